// Linear algebra on four vectors at once, stored as (vertices, 4): one pass over the edges
// serves them all, and a vertex's four values fill one vector register.

const int LANES = 4;
#define FOR_LANES(k) for (int k = 0; k < LANES; ++k)

struct Lanes {
    double at[LANES];
};

INLINE Lanes lanes_at(const double* values, i64 row) {
    Lanes lanes;
    FOR_LANES(k) lanes.at[k] = values[row * LANES + k];
    return lanes;
}

INLINE void accumulate_lanes(double* sums, i64 row, const Lanes& lanes) {
    FOR_LANES(k) accumulate(sums + row * LANES + k, lanes.at[k]);
}

// L x from differences along edges. D x - A x would round a faint cut away.
TILED_KERNEL(laplacian_product, SCATTER, const i32* src, const i32* dst, const double* weight, const double* x) {
    FOR_SCATTER_TILE(tile, sums) {
        for (i64 e = tile.begin; e < tile.end;) {
            const i32 u = src[e];
            const Lanes here = lanes_at(x, u);
            Lanes outflow = {};
            do {
                Lanes flow = lanes_at(x, dst[e]);
                FOR_LANES(k) flow.at[k] = weight[e] * (flow.at[k] - here.at[k]);
                FOR_LANES(k) outflow.at[k] -= flow.at[k];
                accumulate_lanes(sums, dst[e], flow);
                e += tile.step;
            } while (e < tile.end && src[e] == u);
            accumulate_lanes(sums, u, outflow);
        }
    }
}

// Normal vectors whose covariance is the Laplacian; with no `dst`, the diagonal matrix `weight`.
TILED_KERNEL(laplacian_noise, SCATTER, const i32* src, const i32* dst, const double* weight, u64 seed) {
    FOR_SCATTER_TILE(tile, sums) FOR_TILE(e, tile) {
        Lanes flow;
        for (int k = 0; k < LANES; k += 2) normal_pair(draw(seed, e * LANES + k), flow.at + k);
        FOR_LANES(k) flow.at[k] *= sqrt(weight[e]);
        accumulate_lanes(sums, src[e], flow);
        FOR_LANES(k) flow.at[k] = -flow.at[k];
        if (dst) accumulate_lanes(sums, dst[e], flow);
    }
}

// y += diag(weight) x, at the listed vertices.
KERNEL(add_diagonal, const i32* vertex, const double* weight, const double* x, double* y) {
    FOR_EACH(i) FOR_LANES(k) y[(i64)vertex[i] * LANES + k] += weight[i] * x[(i64)vertex[i] * LANES + k];
}

TILED_KERNEL(lane_dots, SCATTER, const double* x, const double* y) {
    FOR_SCATTER_TILE(tile, sums) {
        Lanes dot = {};
        FOR_TILE(v, tile) FOR_LANES(k) dot.at[k] += x[v * LANES + k] * y[v * LANES + k];
        accumulate_lanes(sums, 0, dot);
    }
}

// out = x + scale * y, with one scale a lane. `out` may be x or y.
KERNEL(add_scaled, const double* x, const double* scale, const double* y, double* out) {
    const Lanes factor = lanes_at(scale, 0);
    FOR_EACH(v) {
        const Lanes a = lanes_at(x, v), b = lanes_at(y, v);
        FOR_LANES(k) out[v * LANES + k] = a.at[k] + factor.at[k] * b.at[k];
    }
}

TILED_KERNEL(sum_groups, SCATTER, const i32* group, const double* x) {
    FOR_SCATTER_TILE(tile, sums) FOR_TILE(v, tile) accumulate_lanes(sums, group[v], lanes_at(x, v));
}

// One level of the preconditioner: a Jacobi step, whose part that is constant on each group is
// replaced by the coarse solution.
KERNEL(refine_solution, const double* residual, const double* diagonal, const i32* group,
       const double* coarse_residual, const double* group_diagonal, const double* coarse, double* fine) {
    FOR_EACH(v) {
        const i64 g = group[v];
        const Lanes own = lanes_at(residual, v), shared = lanes_at(coarse_residual, g), base = lanes_at(coarse, g);
        Lanes out;
        FOR_LANES(k) out.at[k] = base.at[k] + (own.at[k] / diagonal[v] - shared.at[k] / group_diagonal[g]);
        FOR_LANES(k) fine[v * LANES + k] = out.at[k];
    }
}

// y = matrix x, for a square matrix that is zero above its diagonal, or below it.
TILED_KERNEL(triangular_product, const double* matrix, i64 order, i32 upper, const double* x, double* y) {
    FOR_EACH(row) {
        Lanes sum = {};
        for (i64 column = upper ? row : 0; column < (upper ? order : row + 1); ++column)
            FOR_LANES(k) sum.at[k] += matrix[row * order + column] * x[column * LANES + k];
        FOR_LANES(k) y[row * LANES + k] = sum.at[k];
    }
}
