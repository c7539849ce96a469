// A stack of small square matrices as lists of edges. An item is one row's cells above the diagonal.

struct MatrixRow {
    const double *above, *below;
    i64 u, size;
    bool absolute;

    INLINE MatrixRow(const double* cells, i64 size, i32 absolute, i64 row)
        : above(cells + row * size),
          below(cells + row / size * size * size + row % size),
          u(row % size),
          size(size),
          absolute(absolute) {}

    // As CellRules.usable: a missing cell weighs nothing, and so does a negative one unless `absolute`.
    INLINE double usable(double cell) const { return larger(absolute ? fabs(cell) : cell, 0); }
    INLINE double forward(i64 v) const { return usable(above[v]); }
    INLINE double backward(i64 v) const { return usable(below[v * size]); }
};

// Six counts for each row: the edges; the usable cells above, and below; the pairs whose two differ by more
// than `equal_within`; the negative cells; and those that are missing or larger than `most`.
TILED_KERNEL(count_cells, const double* cells, i64 size, i32 absolute, double equal_within, double most,
             i64* counts) {
    FOR_EACH(item) {
        const MatrixRow row(cells, size, absolute, item);
        i64 edges = 0, in_upper = 0, in_lower = 0, unequal = 0, negative = 0, bad = 0;
        for (i64 v = row.u + 1; v < size; ++v) {
            const double above = row.above[v], below = row.below[v * size];
            const double forward = row.usable(above), backward = row.usable(below),
                         top = larger(forward, backward);
            edges += top > 0, in_upper += forward > 0, in_lower += backward > 0;
            unequal += fabs(forward - backward) > equal_within * top;
            negative += (above < 0) + (below < 0), bad += !(fabs(above) <= most) + !(fabs(below) <= most);
        }
        i64* own = counts + 6 * item;
        own[0] = edges, own[1] = in_upper, own[2] = in_lower, own[3] = unequal, own[4] = negative,
        own[5] = bad;
    }
}

// Writes each row's edges, up to its place in `ends`. `rule` indexes vocabulary.DUPLICATES: sum, max or mean.
TILED_KERNEL(list_cells, const double* cells, i64 size, i32 absolute, i32 rule, const i64* ends, i32* src,
             i32* dst, double* weight) {
    FOR_EACH(item) {
        const MatrixRow row(cells, size, absolute, item);
        for (i64 v = row.u + 1, e = item ? ends[item - 1] : 0; v < size && e < ends[item]; ++v) {
            const double forward = row.forward(v), backward = row.backward(v),
                         top = larger(forward, backward);
            const double mean = smaller(forward, backward) > 0 ? (forward + backward) / 2 : top;
            src[e] = (i32)row.u, dst[e] = (i32)v,
            weight[e] = rule == 0   ? forward + backward
                        : rule == 1 ? top
                                    : mean;
            e += top > 0;
        }
    }
}
