// The preconditioner's levels: how their groups are chosen, and how a vector moves between them.

// A damped Jacobi sweep, x ← x - damping·D⁻¹·L·x, which smooths x along heavy edges. `flows` is L·x.
KERNEL(relax_rows, const double* degree, const double* flows, double damping, double* x) {
    FOR_EACH(v)
        if (degree[v] > 0) set_row(x, v, row_at(x, v) - row_at(flows, v) / degree[v] * damping);
}

// w·near / (|x_u - x_v| + near): the weight, discounted by the algebraic distance of its ends.
KERNEL(edge_affinities, const i32* src, const i32* dst, const double* weight, const double* x, double near,
       double* affinity) {
    FOR_EACH(e) {
        const Row gap = row_at(x, src[e]) - row_at(x, dst[e]);
        affinity[e] = weight[e] * (near / (sqrt(sum_of(gap * gap)) + near));
    }
}

// The members of group g are the vertices from starts[g] up to starts[g + 1].
// With `heads`, a group stops at its first multiple of LONG_WALK, and takes the rest from there.
KERNEL(sum_members, const i64* starts, const double* x, const double* heads, double* sums) {
    FOR_EACH(g) {
        const i64 end = starts[g + 1], walked = heads ? end_of_walk(starts[g], end) : end;
        Row sum = zero_row();
        for (i64 v = starts[g]; v < walked; ++v) sum = sum + row_at(x, v);
        for (i64 v = walked; v < end; v += LONG_WALK) sum = sum + row_at(heads, v / LONG_WALK);
        set_row(sums, g, sum);
    }
}

KERNEL(sum_member_heads, const i64* starts, i64 groups, const double* x, double* heads) {
    FOR_EACH(head) {
        const i64 begin = head * LONG_WALK,
                  end = end_of_walk(begin, starts[segment_at(starts, groups, begin) + 1]);
        Row sum = zero_row();
        for (i64 v = begin; v < end; ++v) sum = sum + row_at(x, v);
        set_row(heads, head, sum);
    }
}

// An item takes `stretch` vertices, whatever the sizes of their groups. It visits each group's part of them.
#define FOR_PARTS_OF_GROUPS(item, g, members)                                             \
    const i64 first = item * stretch,                                                     \
              last = first + stretch < starts[groups] ? first + stretch : starts[groups]; \
    for (i64 g = segment_at(starts, groups, first); g < groups && starts[g] < last; ++g)  \
        if (const Tile members{starts[g] > first ? starts[g] : first,                     \
                               starts[g + 1] < last ? starts[g + 1] : last, 1};           \
            true)

// One level of the preconditioner: fine_v = coarse_g + r_v/D_v - r_g/D_g for v in group g. That is a Jacobi
// step, whose part that is constant on each group is replaced by the coarse solution.
TILED_KERNEL(refine_solution, const i64* starts, const double* diagonal, const double* group_diagonal,
             i64 groups, i64 stretch, const double* residual, const double* coarse_residual,
             const double* coarse, double* fine) {
    FOR_EACH(item) {
        FOR_PARTS_OF_GROUPS(item, g, members) {
            const Row mean = row_at(coarse_residual, g) / group_diagonal[g];
            FOR_TILE(v, members)
                set_row(fine, v, row_at(coarse, g) + (row_at(residual, v) / diagonal[v] - mean));
        }
    }
}

// Gives each group of `noise` the sum `coarse`, by shifting its members in proportion to their diagonal.
TILED_KERNEL(refine_noise, const i64* starts, const double* diagonal, const double* group_diagonal,
             i64 groups, i64 stretch, const double* own_sums, const double* coarse, double* noise) {
    FOR_EACH(item) {
        FOR_PARTS_OF_GROUPS(item, g, members)
        FOR_TILE(v, members) {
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
