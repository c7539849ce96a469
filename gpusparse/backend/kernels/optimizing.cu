// The sparse steps of method="optimized". Each vertex has a row of `columns` floats.

// flows = L·rows, as Σ w_uv·(row_u - row_v). Vertex u has the arcs from starts[u] up to starts[u + 1].
TEAM_KERNEL(flows_of_rows, i64 columns, const i64* starts, const i32* head, const float* weight,
            const float* __restrict rows, float* __restrict flows) {
    FOR_EACH_TEAM(u) {
        const float* own = rows + u * columns;
        float* sum = flows + u * columns;
        FOR_TEAM(j, 0, columns) sum[j] = 0;
        i64 arc = starts[u];
        for (; arc + 4 <= starts[u + 1]; arc += 4) {
            const float *a = rows + head[arc] * columns, *b = rows + head[arc + 1] * columns,
                        *c = rows + head[arc + 2] * columns, *d = rows + head[arc + 3] * columns;
            const float wa = weight[arc], wb = weight[arc + 1], wc = weight[arc + 2], wd = weight[arc + 3];
            FOR_TEAM(j, 0, columns)
            sum[j] +=
                (wa * (own[j] - a[j]) + wb * (own[j] - b[j])) + (wc * (own[j] - c[j]) + wd * (own[j] - d[j]));
        }
        for (; arc < starts[u + 1]; ++arc) {
            const float *other = rows + head[arc] * columns, w = weight[arc];
            FOR_TEAM(j, 0, columns) sum[j] += w * (own[j] - other[j]);
        }
    }
}

// The floats that one member of a team takes at once: a CPU has vector registers, and a GPU has threads.
#ifdef __CUDACC__
const int FLOATS_AT_ONCE = 1;
#else
const int FLOATS_AT_ONCE = 16;
#endif

// (left_u - left_v)·(right_u - right_v) for each edge (u, v).
TEAM_KERNEL(dots_of_gaps, const i32* src, const i32* dst, i64 columns, const float* left, const float* right,
            double* dots) {
    FOR_EACH_TEAM(e) {
        const i64 u = src[e] * columns, v = dst[e] * columns, runs = columns / FLOATS_AT_ONCE;
        const auto term = [&](i64 j) { return (left[u + j] - left[v + j]) * (right[u + j] - right[v + j]); };
        float sums[FLOATS_AT_ONCE] = {}, sum = 0;
        FOR_TEAM(run, 0, runs)
        _Pragma(UNROLL) for (int k = 0; k < FLOATS_AT_ONCE; ++k) sums[k] += term(run * FLOATS_AT_ONCE + k);
        FOR_TEAM(j, runs * FLOATS_AT_ONCE, columns) sum += term(j);
        for (int k = 0; k < FLOATS_AT_ONCE; ++k) sum += sums[k];
        const double total = team_sum(sum);
        FOR_TEAM(leader, 0, 1) dots[e] = total;
    }
}
