// The preconditioner's levels: how their groups are chosen, and how a vector moves between them.

// A damped Jacobi sweep, which evens x out along heavy edges. `flows` is the Laplacian's product with x.
KERNEL(relax_rows, const double* degree, const double* flows, double damping, double* x) {
    FOR_EACH(v)
        if (degree[v] > 0) set_row(x, v, row_at(x, v) - row_at(flows, v) / degree[v] * damping);
}

// An edge's weight over the distance of its ends, where `near` is the least that counts.
KERNEL(edge_affinities, const i32* src, const i32* dst, const double* weight, const double* x, double near,
       double* affinity) {
    FOR_EACH(e) {
        const Row gap = row_at(x, src[e]) - row_at(x, dst[e]);
        affinity[e] = weight[e] * (near / (sqrt(sum_of(gap * gap)) + near));
    }
}

// The members of group g are the vertices from starts[g] up to starts[g + 1].
KERNEL(sum_members, const i64* starts, const double* x, double* sums) {
    FOR_EACH(g) {
        Row sum = zero_row();
        for (i64 v = starts[g]; v < starts[g + 1]; ++v) sum = sum + row_at(x, v);
        set_row(sums, g, sum);
    }
}

// One level of the preconditioner: a Jacobi step, whose part that is constant on each group is
// replaced by the coarse solution.
KERNEL(refine_solution, const i64* starts, const double* diagonal, const double* group_diagonal,
       const double* residual, const double* coarse_residual, const double* coarse, double* fine) {
    FOR_EACH(g) {
        const Row mean = row_at(coarse_residual, g) / group_diagonal[g];
        for (i64 v = starts[g]; v < starts[g + 1]; ++v)
            set_row(fine, v, row_at(coarse, g) + (row_at(residual, v) / diagonal[v] - mean));
    }
}

// Gives each group of `noise` the sum `coarse`, by shifting its members in proportion to their diagonal.
KERNEL(refine_noise, const i64* starts, const double* diagonal, const double* group_diagonal,
       const double* own_sums, const double* coarse, double* noise) {
    FOR_EACH(g) {
        for (i64 v = starts[g]; v < starts[g + 1]; ++v) {
            const double share = diagonal[v] / group_diagonal[g];
            set_row(noise, v, (row_at(noise, v) - row_at(own_sums, g) * share) + row_at(coarse, g) * share);
        }
    }
}

// y += matrix x, for a matrix that is zero above its diagonal, or below it. Past the first `order`
// rows it has only `tail` on its diagonal. Each row is shared among `parts` items.
TILED_KERNEL(triangular_product, const double* matrix, i64 order, i32 upper, const double* tail, i64 parts,
             const double* x, double* y) {
    FOR_EACH(item) {
        const i64 row = item / parts, part = item % parts, first = upper ? row : 0;
        Row sum = zero_row();
        if (row < order) {
            const Tile tile = tile_of(part, parts, upper ? order - row : row + 1);
            FOR_TILE(i, tile) sum = sum + row_at(x, first + i) * matrix[row * order + first + i];
            if (tile.begin < tile.end) accumulate_row(y, row, sum);
        } else if (part == 0) {
            accumulate_row(y, row, row_at(x, row) * tail[row - order]);
        }
    }
}
