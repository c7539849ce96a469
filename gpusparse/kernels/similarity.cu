// Similarity graphs: preparing their rows, and passes over tiles of their pairs.

// A number as the unrounded sum of two doubles (Dekker; Knuth).
struct Wide {
    double high, low;
};

INLINE Wide exact_sum(double a, double b) {
    const double sum = a + b, part = sum - a;
    return {sum, (a - (sum - part)) + (b - part)};
}

OUT_OF_LINE double Pairs::exact_weight(i64 u, i64 v) const {
    const double *x = given + u * dimensions, *y = given + v * dimensions;
    if (kind == GAUSSIAN) {
        double squares = 0;
        for (i64 k = 0; k < dimensions; ++k) squares += (x[k] - y[k]) / scale * ((x[k] - y[k]) / scale);
        return lifted_exp<11>(-squares / 2);
    }
    // lengths holds each row's unit, which is a power of two, and then its length in that unit.
    const double unit_x = lengths[2 * u], unit_y = lengths[2 * v];
    const double length_x = lengths[2 * u + 1], length_y = lengths[2 * v + 1];
    Wide dot = {0, 0}, sum_x = {0, 0}, sum_y = {0, 0};
    double squares = 0;
    for (i64 k = 0; k < dimensions; ++k) {
        const Wide a = exact_sum(x[k] / unit_x, -terms[u]), b = exact_sum(y[k] / unit_y, -terms[v]);
        const double product = a.high * b.high, together = a.high / length_x + b.high / length_y;
        const Wide sum = exact_sum(dot.high, product), left = exact_sum(sum_x.high, a.high),
                   right = exact_sum(sum_y.high, b.high);
        dot = {sum.high, dot.low + sum.low + fma(a.high, b.high, -product) + a.high * b.low + a.low * b.high};
        sum_x = {left.high, sum_x.low + left.low + a.low},
        sum_y = {right.high, sum_y.low + right.low + b.low};
        squares += together * together;
    }
    // For a correlation `scale` is 1, and this takes out what the rounded means left in.
    const double rest_x = scale * (sum_x.high + sum_x.low), rest_y = scale * (sum_y.high + sum_y.low);
    const double rest = rest_x / length_x + rest_y / length_y;
    if (kind == SHIFTED) return powered((squares - rest * rest / dimensions) / 4);  // (1 + cosine) / 2
    return powered(
        after_negative(((dot.high - rest_x * rest_y / dimensions) + dot.low) / length_x / length_y));
}

// Each row around the centre, in units of the bandwidth; and half its squared length.
TILED_KERNEL(scale_rows, const double* given, i64 dimensions, const double* centre, double bandwidth,
             float* narrow, double* wide, double* halves) {
    FOR_EACH(v) {
        double squares = 0;
        for (i64 at = v * dimensions, k = 0; k < dimensions; ++k, ++at) {
            // A row this far out is never trusted, and its products must only stay finite.
            const double value = larger(smaller((given[at] - centre[k]) / bandwidth, 2e15), -2e15);
            squares += value * value;
            if (narrow)
                narrow[at] = (float)value;
            else
                wide[at] = value;
        }
        halves[v] = squares / 2;
    }
}

// Each row at length 1, after its mean is taken out if `centred`. A row with no length gets zeros.
TILED_KERNEL(normalise_rows, const double* given, i64 dimensions, i32 centred, double* normal, double* means,
             double* lengths) {
    FOR_EACH(v) {
        const double* row = given + v * dimensions;
        double top = 0, mean = 0, rest = 0, squares = 0;
        bool varies = false;
        for (i64 k = 0; k < dimensions; ++k)
            top = larger(top, larger(row[k], -row[k])), varies |= row[k] != row[0];
        const double unit = larger(from_bits(bits_of(top) >> 52 << 52), 0x1p-1022);
        for (i64 k = 0; centred && k < dimensions; ++k) mean += row[k] / unit / dimensions;
        for (i64 k = 0; centred && k < dimensions; ++k) rest += (row[k] / unit - mean) / dimensions;
        for (i64 k = 0; k < dimensions; ++k)
            squares += (row[k] / unit - mean - rest) * (row[k] / unit - mean - rest);
        const double length = centred && !varies ? 0 : sqrt(squares);
        for (i64 k = 0; k < dimensions; ++k)
            normal[v * dimensions + k] = length > 0 ? (row[k] / unit - mean - rest) / length : 0;
        means[v] = mean, lengths[2 * v] = unit, lengths[2 * v + 1] = length;
    }
}

// Lists each row's pairs with all later rows, in the order of pdist. An item takes `span` pairs of a row.
KERNEL(list_pairs, SIMILARITY, PRODUCTS, i64 span, i32* src, i32* dst, double* weight) {
    const Pairs pairs = TILE_OF_PAIRS;
    const i64 spans = (columns + span - 1) / span, end = first_column + columns;
    FOR_EACH(item) {
        const i64 row = item / spans, u = first_row + row, begin = u + 1 + item % spans * span;
        const i64 count = end - begin < span ? end - begin : span;
        if (count <= 0) continue;
        const i64 at = row * (end - first_row - 1) - row * (row - 1) / 2 + begin - u - 1;
        pairs.weigh(u, begin, count, weight + at);
        for (i64 j = 0; j < count; ++j) src[at + j] = (i32)u, dst[at + j] = (i32)(begin + j);
    }
}

// The next two are for a GPU. An item owns one row or one column of the tile, and a stretch of its pairs.
// So each weight is computed twice, and in return no pair needs an atomic add. host/tiles.cpp has the CPU's.
#define FOR_OWNED_PAIRS(item, parts, own, other, weight)                                      \
    const i64 line = item % (rows + columns);                                                 \
    const bool is_row = line < rows;                                                          \
    const i64 own = is_row ? first_row + line : first_column + line - rows;                   \
    const Tile stretch = stretch_of(item / (rows + columns), parts, is_row ? columns : rows); \
    double weight;                                                                            \
    FOR_TILE(step, stretch)                                                                   \
        if (const i64 other = step + (is_row ? first_column : first_row);                     \
            is_row ? own < other : other < own)                                               \
            if (pairs.weigh(is_row ? own : other, is_row ? other : own, 1, &weight); weight > 0)

// Adds the tile's part of the Laplacian's product with x.
TILED_KERNEL(gather_flows, SIMILARITY, PRODUCTS, i64 parts, const double* x, double* sums) {
    const Pairs pairs = TILE_OF_PAIRS;
    FOR_EACH(item) {
        Row flows = zero_row();
        FOR_OWNED_PAIRS(item, parts, own, other, weight)
        flows = flows + (row_at(x, own) - row_at(x, other)) * weight;
        accumulate_row(sums, own, flows);
    }
}

// Adds the weight that leaves each group; with `groups`, the weights between groups as a square matrix.
TILED_KERNEL(gather_weights, SIMILARITY, PRODUCTS, i64 parts, const i32* group, i64 groups, double* sums) {
    const Pairs pairs = TILE_OF_PAIRS;
    FOR_EACH(item) {
        double leaving = 0;
        FOR_OWNED_PAIRS(item, parts, own, other, weight) {
            if (group[own] == group[other]) continue;
            if (groups) accumulate(sums + group[own] * groups + group[other], weight);
            leaving += weight;
        }
        if (!groups && leaving > 0) accumulate(sums + group[own], leaving);
    }
}
