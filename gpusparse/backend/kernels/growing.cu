// Ranking the edges that a graph grown from a spanning tree lacks; see algorithms/sparsify/growing.py.

const i64 RANK_BINS = 256;  // two to a factor of two, around 1

// An edge's key is its energy w·|x_u - x_v|² over an exponential draw. The edges with the largest keys are
// then a sample without replacement, in proportion to energy. `rank` gets the key's bin plus a uniform draw,
// and `cell` that bin among those of all graphs. `salt` has a random number for each vertex.
KERNEL(rank_by_energy, const i32* src, const i32* dst, const double* weight, const double* x, const u64* salt,
       u64 round, const i32* graph, double* rank, i32* cell) {
    FOR_EACH(e) {
        const Row gap = row_at(x, src[e]) - row_at(x, dst[e]);
        const u64 bits = draw(salt[src[e]] + round, salt[dst[e]]);
        const double key = sum_of(gap * weight[e] * gap) / exponential(bits);
        const i64 place = key > 0 ? (i64)(bits_of(key) >> 51) - (i64)(bits_of(1.0) >> 51) + RANK_BINS / 2 : 0;
        const i64 bin = place < 0 ? 0 : place < RANK_BINS ? place : RANK_BINS - 1;
        rank[e] = bin + uniform(mix(bits));
        cell[e] = (i32)(graph[src[e]] * RANK_BINS + bin);
    }
}
