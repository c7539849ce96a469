// Degrees, and the merging and finding of edges.

// The weight that leaves each group of vertices; with no groups, the degrees.
TILED_KERNEL(boundary_weights, SCATTER, const i32* src, const i32* dst, const double* weight,
             const i32* group) {
    FOR_SCATTER_STRETCH(tile, sums) {
        i32 row = 0;
        double row_sum = 0;  // sorted edges share their first end
        FOR_TILE(e, tile) {
            i32 u = group ? group[src[e]] : src[e], v = group ? group[dst[e]] : dst[e];
            if (u == v) continue;
            if (u != row) {
                if (row_sum > 0) accumulate(sums + row, row_sum);
                row = u;
                row_sum = 0;
            }
            row_sum += weight[e];
            accumulate(sums + v, weight[e]);
        }
        if (row_sum > 0) accumulate(sums + row, row_sum);
    }
}

TILED_KERNEL(pin_degrees, SCATTER, PINS, const double* weight) {
    FOR_SCATTER_STRETCH(tile, sums) {
        DegreeSums degrees{sums, 0, 0};
        FOR_TILE(e, tile) degrees.add(PINS_OF(e), weight[e]);
        degrees.finish();
    }
}

// The degrees that the edges inside parts make. Part -1 is left out.
TILED_KERNEL(inner_degrees, SCATTER, const i32* src, const i32* dst, const double* weight, const i32* part) {
    FOR_SCATTER_STRETCH(tile, sums) {
        DegreeSums degrees{sums, 0, 0};
        FOR_TILE(e, tile) {
            const bool inside = (part[src[e]] >= 0) & (part[src[e]] == part[dst[e]]);
            degrees.add(Pins(nullptr, src, dst, e), from_bits(bits_of(weight[e]) & (0 - (u64)inside)));
        }
        degrees.finish();
    }
}

// Flags the edges whose ends both have a name that is not -1: the same name, or different ones.
KERNEL(flag_named_pairs, const i32* src, const i32* dst, const i32* name, i32 same, bool* flagged) {
    FOR_EACH(e) {
        const i32 u = name[src[e]], v = name[dst[e]];
        flagged[e] = (u >= 0) & (v >= 0) & ((u == v) == (same != 0));
    }
}

// The weights between groups, as a square matrix. Group -1 is left out.
TILED_KERNEL(dense_adjacency, SCATTER, const i32* src, const i32* dst, const double* weight, const i32* group,
             i64 groups) {
    FOR_SCATTER_TILE(tile, sums)
        FOR_TILE(e, tile) {
            i64 u = group[src[e]], v = group[dst[e]];
            if (u == v || u < 0 || v < 0) continue;
            accumulate(sums + u * groups + v, weight[e]);
            accumulate(sums + v * groups + u, weight[e]);
        }
}

// Adds the weight of each vertex to each group that its row of `slots` names.
TILED_KERNEL(weights_to_candidates, SCATTER, const i32* src, const i32* dst, const double* weight,
             const i32* group, const double* slots) {
    FOR_SCATTER_STRETCH(tile, sums)
    for (i64 e = tile.begin; e < tile.end;) {
        const i32 u = src[e];
        const Row named = row_at(slots, u);
        Row found = zero_row();
        do {
            found = found + where_equal(named, group[dst[e]], weight[e]);
            accumulate_row(sums, dst[e], where_equal(row_at(slots, dst[e]), group[u], weight[e]));
        } while (++e < tile.end && src[e] == u);
        accumulate_row(sums, u, found);
    }
}

// A self-loop and an edge with no weight get the key -1.
KERNEL(pack_pairs, const i32* src, const i32* dst, const double* weight, i32 vertices, i64* keys) {
    FOR_EACH(e) {
        const i32 u = src[e] % vertices, v = dst[e] % vertices;
        keys[e] =
            u == v || (weight && !(weight[e] > 0)) ? -1 : (i64)(u < v ? pair_key(u, v) : pair_key(v, u));
    }
}

KERNEL(unpack_pairs, const i64* keys, i32* low, i32* high) {
    FOR_EACH(e) low[e] = (i32)(keys[e] >> 32), high[e] = (i32)keys[e];
}

KERNEL(take_edges, const i64* indices, const i32* src, const i32* dst, const double* weight, i32* out_src,
       i32* out_dst, double* out_weight) {
    FOR_EACH(i)
        out_src[i] = src[indices[i]], out_dst[i] = dst[indices[i]], out_weight[i] = weight[indices[i]];
}

// Where each pair lies in the order of SciPy's pdist.
KERNEL(pdist_indices, const i32* src, const i32* dst, i64 vertices, i64* place) {
    FOR_EACH(e) place[e] = src[e] * (2 * vertices - src[e] - 1) / 2 + (dst[e] - src[e] - 1);
}

KERNEL(flag_new_keys, const u64* keys, bool* is_first) {
    FOR_EACH(i) is_first[i] = i == 0 || keys[i] != keys[i - 1];
}

// The weights in `order`, negative where an edge is listed backwards. `found` gets a count of those, and of
// the edges that pack_pairs has marked.
TILED_KERNEL(signed_weights, SCATTER, const i64* order, const i64* keys, const i32* src, const i32* dst,
             const double* weight, double* signed_weight) {
    FOR_SCATTER_TILE(tile, found) {
        i64 backward = 0, marked = 0;
        FOR_TILE(i, tile) {
            const i64 e = order[i];
            signed_weight[i] = (weight ? weight[e] : 1) * (src[e] > dst[e] ? -1 : 1);
            backward += keys[e] >= 0 && src[e] > dst[e], marked += keys[e] < 0;
        }
        accumulate(found, (double)backward), accumulate(found + 1, (double)marked);
    }
}

// Adds up the private copies of the sums after a scatter. An item takes `stretch` of the sums.
TILED_KERNEL(add_copies, i64 stretch, i64 copies, i64 width, const double* all_sums, double* total) {
    FOR_EACH(item) {
        const i64 begin = item * stretch, end = begin + stretch < width ? begin + stretch : width;
        for (i64 i = begin; i < end; ++i) total[i] = all_sums[i];
        for (i64 copy = 1; copy < copies; ++copy)
            for (i64 i = begin; i < end; ++i) total[i] += all_sums[copy * width + i];
    }
}

// Sums values[starts[i]] up to the next start, and the negative ones apart if asked. With `heads`, a segment
// stops at its first multiple of LONG_WALK, and takes the rest from there.
KERNEL(sum_segments, const i64* starts, i64 segments, i64 size, const double* values, const double* heads,
       double* positive, double* negative) {
    FOR_EACH(segment) {
        const i64 end = segment + 1 < segments ? starts[segment + 1] : size;
        const i64 walked = heads ? end_of_walk(starts[segment], end) : end;
        double above = 0, below = 0;
        for (i64 i = starts[segment]; i < walked; ++i)
            above += larger(values[i], 0), below += larger(-values[i], 0);
        for (i64 i = walked; i < end; i += LONG_WALK)
            above += heads[i / LONG_WALK * 2], below += heads[i / LONG_WALK * 2 + 1];
        positive[segment] = above;
        if (negative) negative[segment] = below;
    }
}

// From each multiple of LONG_WALK on, the sums as far as that segment goes, or to the next multiple.
KERNEL(sum_segment_heads, const i64* starts, i64 segments, i64 size, const double* values, double* heads) {
    FOR_EACH(head) {
        const i64 begin = head * LONG_WALK, next = segment_at(starts, segments, begin) + 1;
        const i64 end = end_of_walk(begin, next < segments ? starts[next] : size);
        double above = 0, below = 0;
        for (i64 i = begin; i < end; ++i) above += larger(values[i], 0), below += larger(-values[i], 0);
        heads[2 * head] = above, heads[2 * head + 1] = below;
    }
}

KERNEL(segment_maxima, const i64* offsets, const double* values, double* maxima) {
    FOR_EACH(segment) {
        double top = 0;
        for (i64 i = offsets[segment]; i < offsets[segment + 1]; ++i) top = larger(top, values[i]);
        maxima[segment] = top;
    }
}

TILED_KERNEL(group_sums, SCATTER, const i32* group, const double* values) {
    FOR_SCATTER_TILE(tile, sums)
        FOR_TILE(i, tile)
            if (values[i] != 0) accumulate(sums + group[i], values[i]);
}

// The sum of the values, and how many are positive.
TILED_KERNEL(sum_and_count, SCATTER, const double* values) {
    FOR_SCATTER_TILE(tile, sums) {
        double sum = 0, count = 0;
        FOR_TILE(i, tile) sum += values[i], count += values[i] > 0;
        accumulate(sums, sum), accumulate(sums + 1, count);
    }
}

KERNEL(rank_keys, const i64* keys, const i64* distinct, i64 count, i32* rank) {
    FOR_EACH(i) rank[i] = (i32)segment_at(distinct, count, keys[i]);
}

// Lowers the bits of minima[group[i]] to values[i], which must not be negative.
KERNEL(group_minima, const i32* group, const double* values, u64* minima) {
    FOR_EACH(i) lower_to(minima + group[i], bits_of(values[i]));
}

// The index of each pair among sorted edges, or -1.
KERNEL(find_pairs, const i32* low, const i32* high, const i32* src, const i32* dst, i64 edges, i64* place) {
    FOR_EACH(i) {
        u64 key = pair_key(low[i], high[i]);
        i64 begin = 0, end = edges;
        while (begin < end) {
            i64 middle = (begin + end) / 2;
            if (pair_key(src[middle], dst[middle]) < key)
                begin = middle + 1;
            else
                end = middle;
        }
        place[i] = begin < edges && pair_key(src[begin], dst[begin]) == key ? begin : -1;
    }
}

// A fingerprint of each hyperedge's pins.
KERNEL(hash_pins, PINS, u64 seed, u64* hash) {
    FOR_EACH(e) {
        Pins pins = PINS_OF(e);
        u64 state = seed;
        for (i64 place = 0; place < pins.count; ++place) state = draw(state, pins[place]);
        hash[e] = state;
    }
}

KERNEL(same_pins, PINS, const i64* one, const i64* other, bool* same) {
    FOR_EACH(i) {
        Pins a = PINS_OF(one[i]), b = PINS_OF(other[i]);
        bool equal = a.count == b.count;
        for (i64 place = 0; equal && place < a.count; ++place) equal = a[place] == b[place];
        same[i] = equal;
    }
}

// float32 to float64, with the subnormal values that CuPy's own conversion flushes to zero.
KERNEL(widen_floats, const float* narrow, double* wide) {
    FOR_EACH(i) wide[i] = widened(narrow[i]);
}
