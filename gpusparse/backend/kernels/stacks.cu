// Small square matrices as lists of edges. A team takes a matrix, and a member a row's cells above the
// diagonal. Matrix g has the rows from first_row[g] and the cells from first_cell[g].

#define SMALL_MATRICES const double *cells, const i64 *first_cell, const i64 *first_row, i32 absolute

struct MatrixRow {
    const double *above, *below;
    i64 size;
    bool absolute;

    INLINE MatrixRow(const double* matrix, i64 size, i32 absolute, i64 u)
        : above(matrix + u * size), below(matrix + u), size(size), absolute(absolute) {}

    // As CellRules.usable: a missing cell weighs nothing, and so does a negative one unless `absolute`.
    INLINE double usable(double cell) const { return larger(absolute ? fabs(cell) : cell, 0); }
    INLINE double forward(i64 v) const { return usable(above[v]); }
    INLINE double backward(i64 v) const { return usable(below[v * size]); }
};

// Counts each row's edges. Six counts go to each matrix: its edges; the usable cells above, and below; the
// pairs whose two differ by more than `equal_within`; the negative cells; and those that are missing or larger
// than `most`.
TEAM_KERNEL(count_cells, SMALL_MATRICES, double equal_within, double most, i64* row_edges, i64* counts) {
    FOR_EACH_TEAM(g) {
        const i64 size = first_row[g + 1] - first_row[g];
        i64 edges = 0, in_upper = 0, in_lower = 0, unequal = 0, negative = 0, bad = 0;
        FOR_TEAM(u, 0, size) {
            const MatrixRow row(cells + first_cell[g], size, absolute, u);
            const i64 before = edges;
            for (i64 v = u + 1; v < size; ++v) {
                const double above = row.above[v], below = row.below[v * size];
                const double forward = row.usable(above), backward = row.usable(below);
                const double top = larger(forward, backward);
                edges += top > 0;
                in_upper += forward > 0;
                in_lower += backward > 0;
                unequal += fabs(forward - backward) > equal_within * top;
                negative += (above < 0) + (below < 0);
                bad += !(fabs(above) <= most) + !(fabs(below) <= most);
            }
            row_edges[first_row[g] + u] = edges - before;
        }
        const i64 own[6] = {edges, in_upper, in_lower, unequal, negative, bad};
        _Pragma(UNROLL) for (int k = 0; k < 6; ++k) {
            const double total = team_sum((double)own[k]);
            FOR_TEAM(leader, 0, 1) counts[6 * g + k] = (i64)total;
        }
    }
}

// Writes each row's edges, up to its place in `ends`. `rule` indexes vocabulary.DUPLICATES: sum, max or mean.
TEAM_KERNEL(list_cells, SMALL_MATRICES, i32 rule, const i64* ends, i32* src, i32* dst, double* weight) {
    FOR_EACH_TEAM(g) {
        const i64 size = first_row[g + 1] - first_row[g];
        FOR_TEAM(u, 0, size) {
            const MatrixRow row(cells + first_cell[g], size, absolute, u);
            const i64 place = first_row[g] + u, end = ends[place];
            for (i64 v = u + 1, e = place ? ends[place - 1] : 0; v < size && e < end; ++v) {
                const double forward = row.forward(v), backward = row.backward(v);
                const double top = larger(forward, backward);
                const double mean = smaller(forward, backward) > 0 ? (forward + backward) / 2 : top;
                src[e] = (i32)u;
                dst[e] = (i32)v;
                weight[e] = rule == 0 ? forward + backward : rule == 1 ? top : mean;
                e += top > 0;
            }
        }
    }
}
