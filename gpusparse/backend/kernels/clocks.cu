// The early clocks of many contraction runs.
//
// An edge's clock is Exp(1) / weight in each run. Runs come in bundles of up to 16, and an edge draws
// a bundle's clocks in rising order, so one hash shows that none of them rings before the horizon.

#define CLOCKS                                                                                         \
    const i32 *src, const i32 *dst, const double *weight, const i64 *clock_key, const double *horizon, \
        u64 seed, i32 bundle_size, i64 first_bundle, i64 bundles

INLINE u64 bundle_stream(u64 seed, i64 bundle) { return seed + bundle * 0xd1b54a32d192ed03ull; }

INLINE u64 clock_stream(u64 seed, i64 bundle, const i64* clock_key, i64 e, i32 u, i32 v) {
    return draw(bundle_stream(seed, bundle), clock_key ? (u64)clock_key[e] : pair_key(u, v));
}

// horizon_v = reach / min(d_v, mean degree): later clocks are not listed.
// `totals` holds the sum of the degrees, and how many are not zero.
KERNEL(set_horizons, double reach, const double* degree, const double* totals, double* horizon) {
    const double average = totals[0] / larger(totals[1], 1);
    FOR_EACH(v) horizon[v] = reach / smaller(degree[v], average);
}

// Flags each (edge, bundle) in which a clock may ring in time. Edges inside a group are passed over.
KERNEL(flag_early_clocks, CLOCKS, const i32* group, bool* early) {
    // An exponential variable is never below the uniform one that it is made from.
    if (bundles == 1 && !clock_key) {  // the usual case, in a loop that is short enough for the registers
        const u64 stream = bundle_stream(seed, first_bundle);
        const double size = bundle_size;
        FOR_EACH(e) {
            const i32 u = src[e], v = dst[e];
            if (group && group[u] == group[v]) continue;
            early[e] =
                uniform(draw(stream, pair_key(u, v))) <= weight[e] * larger(horizon[u], horizon[v]) * size;
        }
        return;
    }
    FOR_EACH(e) {
        const i32 u = src[e], v = dst[e];
        if (group && group[u] == group[v]) continue;
        const double expected = weight[e] * larger(horizon[u], horizon[v]) * bundle_size;
        for (i64 b = 0; b < bundles; ++b)
            early[e * bundles + b] =
                uniform(clock_stream(seed, first_bundle + b, clock_key, e, u, v)) <= expected;
    }
}

// Writes the early clocks of flagged items in runs first_run, first_run + 1, ... as edges on the
// runs' own copies of the vertices. Without `ends`, the running total of `room`, it only finds that
// room, by a bound that needs no logarithm. What stays unused is filled with self-loops.
KERNEL(list_early_clocks, CLOCKS, const i64* flagged, i64 first_run, i64 runs, i64 vertices, i64* room,
       const i64* ends, i32* out_src, i32* out_dst, double* out_clock) {
    FOR_EACH(i) {
        i64 e = bundles == 1 ? flagged[i] : flagged[i] / bundles, bundle = flagged[i] - e * bundles;
        i32 u = src[e], v = dst[e];
        u64 stream = clock_stream(seed, first_bundle + bundle, clock_key, e, u, v), bits = stream;
        u64 waiting = 0xfedcba9876543210ull;  // the runs whose clock has not rung, four bits each
        double limit = weight[e] * larger(horizon[u], horizon[v]), time = 0;
        i64 place = ends ? ends[i] - room[i] : 0;
        for (int left = bundle_size; left > 0; --left) {
            // The gap to the next of `left` exponential clocks is Exp(1) / left.
            const double u01 = uniform(bits), mean_gap = 1.0 / left;
            // The start of the series of -log(1 - u01), shrunk so that rounding cannot raise it.
            const double at_least = time + 0.999 * u01 * (1 + u01 * (0.5 + u01 * 0.333)) * mean_gap;
            if (at_least > limit) break;
            time = ends ? time + exponential(bits) * mean_gap : at_least;
            if (time > limit) break;
            bits = draw(stream, left);
            int shift = 4 * (int)((draw(stream, bundle_size + left) >> 32) * left >> 32);
            i64 run = (first_bundle + bundle) * bundle_size + (i64)(waiting >> shift & 15) - first_run;
            waiting = (waiting & ((1ull << shift) - 1)) | (waiting >> shift >> 4 << shift);
            if (run < 0 || run >= runs) continue;
            if (ends) {
                out_src[place] = (i32)(u + run * vertices);
                out_dst[place] = (i32)(v + run * vertices);
                out_clock[place] = time / weight[e];
            }
            ++place;
        }
        if (!ends) room[i] = place;
        for (; ends && place < ends[i]; ++place) out_src[place] = out_dst[place] = 0, out_clock[place] = 0;
    }
}
