// Passes over one tile of a dense graph, and its codes.

KERNEL(encode_weights, const double* weight, i32 shift, u32* codes) {
    FOR_EACH(i) codes[i] = code_of(weight[i], shift);
}

// Rounds long codes in place.
KERNEL(round_codes, i32 shift, u32* codes) {
    FOR_EACH(i) codes[i] = rounded_code(codes[i], shift);
}

// The caller has seen that each rounded code but zero lies within 16 bits above `base`.
KERNEL(shorten_codes, const u32* codes, i64 base, i32 shift, u16* short_codes) {
    const u32 offset = (u32)base;
    FOR_EACH(i) short_codes[i] = codes[i] ? (u16)((rounded_code(codes[i], shift) >> shift) - offset) : 0;
}

// Flags the pairs that have a weight. With `cell`, only those that a SamplingFilter selects.
// `vertex` holds the vertex of each row and column.
KERNEL(flag_pairs, TILE, i64 run_length, const i32* vertex, u64 seed, const i32* cell, const double* near,
       const double* far, bool* flagged) {
    const WeightTile tile = THE_TILE;
    FOR_EACH(item) {
        const Run run = THE_RUN(item);
        bool* __restrict flags = flagged + run.at;
        double weight[RUN];
        tile.read(run.u, run.v, run.count, weight);
        if (cell) {
            const i32 own_cell = cell[run.u];
            const double own_near = near[run.u], own_far = far[run.u];
            const i32 own_vertex = vertex[run.u];
            for (i64 j = 0; j < run.count; ++j) {
                const double inside = own_near + near[run.v + j], outside = own_far + far[run.v + j];
                const double reach = cell[run.v + j] == own_cell ? inside : outside;
                const u64 key = pair_key(own_vertex, vertex[run.v + j]);
                flags[j] = at_most_uniform(draw(seed, key)) < weight[j] * reach;
            }
        } else {
            for (i64 j = 0; j < run.count; ++j) flags[j] = weight[j] > 0;
        }
        for (i64 j = 0; j < run.below; ++j) flags[j] = false;
    }
}

KERNEL(list_pairs, TILE, const i32* vertex, const i64* flagged, i32* src, i32* dst, double* weight) {
    const WeightTile tile = THE_TILE;
    FOR_EACH(i) {
        const i64 row = (u32)flagged[i] / (u32)columns;
        const i64 u = first_row + row, v = first_column + flagged[i] - row * columns;
        src[i] = vertex[u], dst[i] = vertex[v], weight[i] = tile.weight(u, v);
    }
}

// The two steps of contracting a tile on a GPU. A segment is a few vertices of one group: order[starts[s]] up
// to order[starts[s + 1]]. This step sums each column over each segment of the rows.
TILED_KERNEL(sum_row_segments, TILE, const i32* order, const i32* starts, double* partial) {
    const WeightTile tile = THE_TILE;
    FOR_EACH(item) {
        const i64 segment = item / columns, v = first_column + item - segment * columns;
        double sum = 0;
        for (i64 at = starts[segment]; at < starts[segment + 1]; ++at)
            sum += order[at] < v ? tile.weight(order[at], v) : 0;
        partial[item] = sum;
    }
}

// This step sums those over each segment of the columns, and makes one atomic add for two segments.
TILED_KERNEL(sum_column_segments, const double* partial, i64 first_column, i64 columns, const i32* order,
             const i32* row_starts, const i32* column_starts, i64 column_segments, const i32* group,
             i64 groups, double* sums) {
    FOR_EACH(item) {
        const i64 row = item / column_segments, column = item - row * column_segments;
        const i64 one = group[order[row_starts[row]]], other = group[order[column_starts[column]]];
        if (one == other) continue;
        double sum = 0;
        for (i64 at = column_starts[column]; at < column_starts[column + 1]; ++at)
            sum += partial[row * columns + order[at] - first_column];
        if (sum > 0) accumulate(sums + one * groups + other, sum);
    }
}

// A fingerprint of each `length` bytes, which also depends on where they lie.
TILED_KERNEL(hash_bytes, const u8* data, i64 size, i64 length, u64* hashes) {
    FOR_EACH(item) {
        const i64 begin = item * length, end = begin + length < size ? begin + length : size;
        const i64 words = (u64)data % 4 ? 0 : (end - begin) / 4;
        const u32* word = (const u32*)(data + begin);
        u64 sum = 0;
        for (i64 i = 0; i < words; ++i) sum += (u64)word[i] * ((u32)i * 0x9e3779b1u | 1);
        for (i64 at = begin + 4 * words; at < end; ++at) sum = draw(sum, data[at]);
        hashes[item] = draw(sum, item);
    }
}
