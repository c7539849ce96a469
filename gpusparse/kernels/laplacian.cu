// Linear algebra on four vectors at once, stored as (vertices, 4): one pass over the edges
// serves them all, and a vertex's four values are one Quad.

#define ROWS(array) ((const Quad*)(array))
#define OUT_ROWS(array) ((Quad*)(array))

// L x from differences along edges. D x - A x would round a faint cut away.
TILED_KERNEL(laplacian_product, SCATTER, const i32* src, const i32* dst, const double* weight,
             const double* x) {
    FOR_SCATTER_TILE(tile, sums) {
        for (i64 e = tile.begin; e < tile.end;) {
            const i32 u = src[e];
            const Quad here = ROWS(x)[u];
            Quad outflow = {};
            do {
                const i32 v = dst[e];
                const Quad flow = (ROWS(x)[v] - here) * weight[e];
                outflow = outflow - flow;
                accumulate(OUT_ROWS(sums) + v, flow);
                e += tile.step;
            } while (e < tile.end && src[e] == u);
            accumulate(OUT_ROWS(sums) + u, outflow);
        }
    }
}

// Normal vectors whose covariance is the Laplacian; with no `dst`, the diagonal matrix `weight`.
TILED_KERNEL(laplacian_noise, SCATTER, const i32* src, const i32* dst, const double* weight, u64 seed) {
    FOR_SCATTER_TILE(tile, sums)
        FOR_TILE(e, tile) {
            double normals[4];
            normal_pair(draw(seed, 2 * e), normals);
            normal_pair(draw(seed, 2 * e + 1), normals + 2);
            const Quad flow = Quad{normals[0], normals[1], normals[2], normals[3]} * sqrt(weight[e]);
            accumulate(OUT_ROWS(sums) + src[e], flow);
            if (dst) accumulate(OUT_ROWS(sums) + dst[e], flow * -1.0);
        }
}

// y += diag(weight) x, at the listed vertices, which are distinct.
KERNEL(add_diagonal, const i32* vertex, const double* weight, const double* x, double* y) {
    FOR_EACH(i) OUT_ROWS(y)[vertex[i]] = ROWS(y)[vertex[i]] + ROWS(x)[vertex[i]] * weight[i];
}

TILED_KERNEL(lane_dots, SCATTER, const double* x, const double* y) {
    FOR_SCATTER_TILE(tile, sums) {
        Quad dot = {};
        FOR_TILE(v, tile) dot = dot + ROWS(x)[v] * ROWS(y)[v];
        accumulate(OUT_ROWS(sums), dot);
    }
}

// out = x + scale * y, with one scale a lane. `out` may be x or y.
KERNEL(add_scaled, const double* x, const double* scale, const double* y, double* out) {
    const Quad factor = *ROWS(scale);
    FOR_EACH(v) OUT_ROWS(out)[v] = ROWS(x)[v] + ROWS(y)[v] * factor;
}

// Zero in the lanes that have run dry.
INLINE void divide_lanes(const double* above, const double* below, Quad* ratio) {
    for (int k = 0; k < 4; ++k) (*ratio)[k] = below[k] > 0 ? above[k] / below[k] : 0;
}

// Conjugate gradients: the move along a direction, and the turn to the next one.
KERNEL(conjugate_move, const double* energy, const double* curvature, const double* direction,
       const double* image, double* x, double* residual) {
    Quad step = {};
    divide_lanes(energy, curvature, &step);
    FOR_EACH(v) {
        OUT_ROWS(x)[v] = ROWS(x)[v] + ROWS(direction)[v] * step;
        OUT_ROWS(residual)[v] = ROWS(residual)[v] - ROWS(image)[v] * step;
    }
}

KERNEL(conjugate_turn, const double* energy, const double* energy_before, const double* smoothed,
       double* direction) {
    Quad kept = {};
    divide_lanes(energy, energy_before, &kept);
    FOR_EACH(v) OUT_ROWS(direction)[v] = ROWS(smoothed)[v] + ROWS(direction)[v] * kept;
}

TILED_KERNEL(sum_groups, SCATTER, const i32* group, const double* x) {
    FOR_SCATTER_TILE(tile, sums)
        FOR_TILE(v, tile) accumulate(OUT_ROWS(sums) + group[v], ROWS(x)[v]);
}

// One level of the preconditioner: a Jacobi step, whose part that is constant on each group is
// replaced by the coarse solution.
KERNEL(refine_solution, const double* residual, const double* diagonal, const i32* group,
       const double* coarse_residual, const double* group_diagonal, const double* coarse, double* fine) {
    FOR_EACH(v) {
        const i32 g = group[v];
        const Quad local = ROWS(residual)[v] / diagonal[v] - ROWS(coarse_residual)[g] / group_diagonal[g];
        OUT_ROWS(fine)[v] = ROWS(coarse)[g] + local;
    }
}

// y = matrix x, for a square matrix that is zero above its diagonal, or below it.
TILED_KERNEL(triangular_product, const double* matrix, i64 order, i32 upper, const double* x, double* y) {
    FOR_EACH(row) {
        Quad sum = {};
        for (i64 column = upper ? row : 0; column < (upper ? order : row + 1); ++column)
            sum = sum + ROWS(x)[column] * matrix[row * order + column];
        OUT_ROWS(y)[row] = sum;
    }
}
