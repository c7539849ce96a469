// Products with a Laplacian, and the arithmetic of the certificate's vectors.

// (L x)_u = Σ w_uv·(x_u - x_v). D x - A x would round a faint cut away.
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

// The same for a GPU. Eight neighbouring threads take the lanes of one stretch of edges, so their loads and
// their atomic adds fall on the two memory sectors of one row. Double-float arithmetic would gain nothing
// here: converting a flow for its atomic add takes as many float64 instructions as computing it.
TILED_KERNEL(laplacian_by_lanes, i64 stretch, i64 edges, const i32* __restrict src, const i32* __restrict dst,
             const double* __restrict weight, const double* __restrict x, double* __restrict sums) {
    const int IN_FLIGHT = 4;  // edges whose loads are all issued before the first is used
    FOR_EACH(item) {
        const i64 lane = item % LANES, begin = item / LANES * stretch;
        const i64 end = begin + stretch < edges ? begin + stretch : edges;
        i64 row = src[begin];
        double here = x[row * LANES + lane], outflow = 0;
        const auto add = [&](i64 u, i64 v, double w, double there) {
            if (u != row) {
                accumulate(sums + row * LANES + lane, outflow);
                row = u, here = x[row * LANES + lane], outflow = 0;
            }
            const double flow = (there - here) * w;
            outflow -= flow;
            accumulate(sums + v * LANES + lane, flow);
        };
        i64 e = begin;
        for (; e + IN_FLIGHT <= end; e += IN_FLIGHT) {
            i32 u[IN_FLIGHT], v[IN_FLIGHT];
            double w[IN_FLIGHT], there[IN_FLIGHT];
            _Pragma(UNROLL) for (int k = 0; k < IN_FLIGHT; ++k) {
                u[k] = src[e + k], v[k] = dst[e + k], w[k] = weight[e + k];
                there[k] = x[(i64)v[k] * LANES + lane];
            }
            _Pragma(UNROLL) for (int k = 0; k < IN_FLIGHT; ++k) add(u[k], v[k], w[k], there[k]);
        }
        for (; e < end; ++e) add(src[e], dst[e], weight[e], x[(i64)dst[e] * LANES + lane]);
        accumulate(sums + row * LANES + lane, outflow);
    }
}

// Copies the edges of vertex order[i] to new_starts[i] and on, with their ends renamed to their indices.
// An item writes `stretch` edges, whatever the lengths of the rows.
TILED_KERNEL(reorder_rows, i64 vertices, i64 stretch, const i64* starts, const i64* new_starts,
             const i32* order, const i32* place, const i32* dst, const double* weight, i32* new_src,
             i32* new_dst, double* new_weight) {
    FOR_EACH(item) {
        const i64 edges = new_starts[vertices],
                  end = (item + 1) * stretch < edges ? (item + 1) * stretch : edges;
        for (i64 to = item * stretch, i = -1; to < end;) {
            i = i >= 0 && new_starts[i + 2] > to ? i + 1 : segment_at(new_starts, vertices, to);
            const i64 stop = new_starts[i + 1] < end ? new_starts[i + 1] : end;
            for (i64 from = starts[order[i]] + to - new_starts[i]; to < stop; ++from, ++to) {
                new_src[to] = (i32)i;
                new_dst[to] = place[dst[from]];
                new_weight[to] = weight[from];
            }
        }
    }
}

// Adds the ground edges to two Laplacian products of x, and sums x times each product.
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

// The two halves of a conjugate-gradient step of certify/proof.py, for A = a·L_G + b·L_H: r ← r - α·A·p, and
// p ← z + β·p. α and β come from sums on the device, exactly as the host works them out afterwards.
// `limits` has the rows on_original, on_sparse and running.
KERNEL(step_residual, const double* limits, const double* size, const double* energies,
       const double* original, const double* sparse, double* residual) {
    const Row on_original = row_at(limits, 0), on_sparse = row_at(limits, 1);
    const Row curvature = on_original * row_at(energies, 0) + on_sparse * row_at(energies, 1);
    const Row alpha = where_set(row_at(limits, 2), magnitude(row_at(size, 0)) / curvature);
    const Row first = alpha * on_original, second = alpha * on_sparse;
    FOR_EACH(v)
        set_row(residual, v,
                (row_at(residual, v) - row_at(original, v) * first) - row_at(sparse, v) * second);
}

// A lane that has stopped gets zeros, which a product may skip.
KERNEL(step_direction, const double* limits, const double* size, const double* size_before,
       const double* smoothed, double* direction) {
    const Row running = row_at(limits, 2),
              beta = magnitude(row_at(size, 0)) / magnitude(row_at(size_before, 0));
    FOR_EACH(v) set_row(direction, v, where_set(running, row_at(smoothed, v) + row_at(direction, v) * beta));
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

// The current that each vertex gets when ±√w is injected across each edge, with a random sign in each lane.
TILED_KERNEL(random_currents, SCATTER, const i32* src, const i32* dst, const double* weight, u64 seed) {
    FOR_SCATTER_TILE(tile, sums)
        FOR_TILE(e, tile) {
            const u64 bits = draw(seed, e), size = bits_of(sqrt(weight[e]));
            double current[LANES];
            _Pragma(UNROLL) for (int k = 0; k < LANES; ++k) current[k] = from_bits(size | bits >> k << 63);
            accumulate_row(sums, src[e], row_at(current, 0));
            accumulate_row(sums, dst[e], zero_row() - row_at(current, 0));
        }
}

// Adds w·(x_u - x_v)², summed over the first lanes, to each edge's total.
KERNEL(add_squared_gaps, const i32* src, const i32* dst, const double* weight, const double* x, i32 lanes,
       double* total) {
    FOR_EACH(e) {
        const Row gap = row_at(x, src[e]) - row_at(x, dst[e]);
        double energies[LANES], sum = 0;
        set_row(energies, 0, gap * weight[e] * gap);
        _Pragma(UNROLL) for (int k = 0; k < LANES; ++k) sum += k < lanes ? energies[k] : 0;
        total[e] += sum;
    }
}
