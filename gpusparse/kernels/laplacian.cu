// Products with a Laplacian, and the arithmetic of the certificate's vectors.

// L x from differences along edges. D x - A x would round a faint cut away.
// Neighbouring edges share their first end, whose flows are summed before they are added.
TILED_KERNEL(laplacian_product, SCATTER, const i32* src, const i32* dst, const double* weight,
             const double* x) {
    const i64 AHEAD = 16, CACHED_VALUES = 1 << 19;
    FOR_SCATTER_STRETCH(tile, sums) {
        const i64 last_fetched = width > CACHED_VALUES ? tile.end - AHEAD : 0;
        for (i64 e = tile.begin; e < tile.end;) {
            const i32 u = src[e];
            const Row here = row_at(x, u);
            Row outflow = zero_row();
            do {
                if (e < last_fetched) {
                    prefetch(x + (i64)dst[e + AHEAD] * LANES);
                    prefetch(sums + (i64)dst[e + AHEAD] * LANES);
                }
                const i32 v = dst[e];
                const Row flow = (row_at(x, v) - here) * weight[e];
                outflow = outflow - flow;
                accumulate_row(sums, v, flow);
                ++e;
            } while (e < tile.end && src[e] == u);
            accumulate_row(sums, u, outflow);
        }
    }
}

// Copies the edges of vertex order[i] to new_starts[i] and on, with their ends renamed to their places.
KERNEL(reorder_rows, const i64* starts, const i64* new_starts, const i32* order, const i32* place,
       const i32* dst, const double* weight, i32* new_src, i32* new_dst, double* new_weight) {
    FOR_EACH(i) {
        for (i64 from = starts[order[i]], to = new_starts[i]; to < new_starts[i + 1]; ++from, ++to) {
            new_src[to] = (i32)i;
            new_dst[to] = place[dst[from]];
            new_weight[to] = weight[from];
        }
    }
}

// Adds the ties to the ground to two Laplacian products of x, and sums x times each product.
TILED_KERNEL(ground_and_weigh, SCATTER, const double* ground, const double* x, double* original,
             double* sparse) {
    FOR_SCATTER_TILE(tile, sums) {
        Row in_original = zero_row(), in_sparse = zero_row();
        FOR_TILE(v, tile) {
            const Row here = row_at(x, v);
            if (ground[v] > 0) {
                set_row(original, v, row_at(original, v) + here * ground[v]);
                set_row(sparse, v, row_at(sparse, v) + here * ground[v]);
            }
            in_original = in_original + here * row_at(original, v);
            in_sparse = in_sparse + here * row_at(sparse, v);
        }
        accumulate_row(sums, 0, in_original);
        accumulate_row(sums, 1, in_sparse);
    }
}

// The sums of x times y, and of x times z.
TILED_KERNEL(lane_dots, SCATTER, const double* x, const double* y, const double* z) {
    FOR_SCATTER_TILE(tile, sums) {
        Row with_y = zero_row(), with_z = zero_row();
        FOR_TILE(v, tile) {
            with_y = with_y + row_at(x, v) * row_at(y, v);
            with_z = with_z + row_at(x, v) * row_at(z, v);
        }
        accumulate_row(sums, 0, with_y);
        accumulate_row(sums, 1, with_z);
    }
}

// out = scales[0] * x + scales[1] * y + scales[2] * z, lane by lane. z may be null, and out may be any.
KERNEL(combine_lanes, const double* scales, const double* x, const double* y, const double* z, double* out) {
    FOR_EACH(v) {
        const Row sum = row_at(x, v) * row_at(scales, 0) + row_at(y, v) * row_at(scales, 1);
        set_row(out, v, z ? sum + row_at(z, v) * row_at(scales, 2) : sum);
    }
}

KERNEL(take_rows, const i32* place, const double* x, double* out) {
    FOR_EACH(v) set_row(out, v, row_at(x, place[v]));
}

TILED_KERNEL(sum_groups, SCATTER, const i32* group, const double* x) {
    FOR_SCATTER_TILE(tile, sums)
        FOR_TILE(v, tile) accumulate_row(sums, group[v], row_at(x, v));
}

// Standard normal numbers, times the square root of their vertex's variance.
KERNEL(normal_rows, u64 seed, const double* variance, double* out) {
    FOR_EACH(v) {
        double normals[LANES];
        for (int lane = 0; lane < LANES; lane += 2) normal_pair(draw(seed, v * LANES + lane), normals + lane);
        set_row(out, v, row_at(normals, 0) * sqrt(variance[v]));
    }
}

// Turns the Laplacian's product with x into scale * (a step of the random walk) + shift * x - before.
KERNEL(walk_rows, const double* degree, const double* x, double scale, double shift, const double* before,
       double* flows) {
    FOR_EACH(v) {
        if (!(degree[v] > 0)) continue;
        const Row walked = row_at(x, v) * (scale + shift) - row_at(flows, v) / degree[v] * scale;
        set_row(flows, v, before ? walked - row_at(before, v) : walked);
    }
}
