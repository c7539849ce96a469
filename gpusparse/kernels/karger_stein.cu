// One level of Karger and Stein's recursion, on a batch of dense weight matrices.

// A place drawn in proportion to its weight.
INLINE i64 pick(const double* weights, i64 count, double fraction) {
    double total = 0;
    for (i64 i = 0; i < count; ++i) total += weights[i];
    double left = total * fraction;
    i64 last = 0;
    for (i64 i = 0; i < count && left >= 0; ++i) {
        if (weights[i] > 0) last = i;
        left -= weights[i];
    }
    return last;
}

// Contracts matrix (start + child) / branches from `from` vertices to `to`. Each child has
// from * (from + 1) doubles of scratch; `names` says where each vertex went.
TILED_KERNEL(contract_matrices, const double* parents, i64 branches, i64 start, i64 first_counter, i64 from,
             i64 to, u64 seed, double* scratch, double* children, i32* names) {
    FOR_EACH(child) {
        const double* parent = parents + (start + child) / branches * from * from;
        double *matrix = scratch + child * from * (from + 1), *degree = matrix + from * from;
        i32* name = names + child * from;
        for (i64 u = 0; u < from; ++u) {
            double sum = 0;
            for (i64 v = 0; v < from; ++v) sum += matrix[u * from + v] = parent[u * from + v];
            degree[u] = sum;
            name[u] = (i32)u;
        }
        u64 stream = draw(mix(seed), first_counter + start + child);
        for (i64 last = from - 1; last >= to; --last) {
            i64 a = pick(degree, last + 1, uniform(draw(stream, 2 * last)));
            i64 b = pick(matrix + a * from, last + 1, uniform(draw(stream, 2 * last + 1)));
            i64 kept = a < b ? a : b, gone = a < b ? b : a;
            double sum = 0;
            for (i64 v = 0; v <= last; ++v) {
                double merged =
                    v == kept || v == gone ? 0 : matrix[kept * from + v] + matrix[gone * from + v];
                sum += matrix[kept * from + v] = matrix[v * from + kept] = merged;
            }
            degree[kept] = sum;
            // The last vertex takes the free place.
            for (i64 v = 0; v < last; ++v)
                matrix[gone * from + v] = matrix[v * from + gone] = v == gone ? 0 : matrix[last * from + v];
            degree[gone] = degree[last];
            for (i64 v = 0; v < from; ++v)
                name[v] = (i32)(name[v] == gone ? kept : name[v] == last ? gone : name[v]);
        }
        for (i64 u = 0; u < to; ++u)
            for (i64 v = 0; v < to; ++v) children[(child * to + u) * to + v] = matrix[u * from + v];
    }
}

// The lightest cut of each small matrix, by trying them all; `side` holds one bit a vertex.
TILED_KERNEL(lightest_matrix_cuts, const double* matrices, i32 vertices, double* value, i32* side) {
    FOR_EACH(item) {
        const double* matrix = matrices + item * vertices * vertices;
        value[item] = infinity();
        for (i32 set = 1; set < 1 << (vertices - 1); ++set) {
            double sum = 0;
            for (i32 u = 0; u < vertices; ++u)
                if (set >> u & 1)
                    for (i32 v = 0; v < vertices; ++v) sum += matrix[u * vertices + v] * (~set >> v & 1);
            if (sum < value[item]) {
                value[item] = sum;
                side[item] = set;
            }
        }
    }
}
