// Vertex factors f that give a sample its original's degrees. First they scale the odds p/(1 - p) of keeping
// edge (u, v) by f_u·f_v. Then, by symmetric Sinkhorn scaling, they scale its weight.

// The product of an edge's two factors; for a hyperedge, the square of their geometric mean.
INLINE double factor_of(const Pins& pins, const double* factor) {
    if (pins.count == 2) return factor[pins[0]] * factor[pins[1]];
    double sum = 0;
    for (i64 place = 0; place < pins.count; ++place) sum += log(factor[pins[place]]);
    return exp(2 * sum / pins.count);
}

// Replaces each candidate's uniform draw U by the least factor on its odds that keeps it:
//   U·(1 - p) / ((1 - U)·p)
// For each vertex it sums the slope dE[degree]/d log f = Σ w·(1 - p), where a candidate stands for
// 1/min(spare·p, 1) edges of the input; and Σ (1 - p), which counts the candidates that could be dropped.
TILED_KERNEL(set_thresholds, SCATTER, PINS, const double* weight, const double* probability, double spare,
             double* uniform_draw, double* drawn_weight) {
    FOR_SCATTER_STRETCH(tile, sums) {
        DegreeSums slope{sums, 0, 0}, uncertain_edges{sums + width / 2, 0, 0};
        FOR_TILE(e, tile) {
            const double p = probability[e];
            uniform_draw[e] = uniform_draw[e] * (1 - p) / ((1 - uniform_draw[e]) * p);
            drawn_weight[e] = weight[e] / p;
            slope.add(PINS_OF(e), weight[e] * (1 - p) / smaller(spare * p, 1));
            uncertain_edges.add(PINS_OF(e), 1 - p);
        }
        slope.finish(), uncertain_edges.finish();
    }
}

// The degrees that count only the edges whose factor is above their threshold.
TILED_KERNEL(degrees_past_thresholds, SCATTER, PINS, const double* weight, const double* threshold,
             const double* factor) {
    FOR_SCATTER_STRETCH(tile, sums) {
        DegreeSums degrees{sums, 0, 0};
        FOR_TILE(e, tile) {
            const Pins pins = PINS_OF(e);
            // A mask, since a branch on a random draw would be mispredicted.
            degrees.add(pins,
                        from_bits(bits_of(weight[e]) & (0 - (u64)(threshold[e] < factor_of(pins, factor)))));
        }
        degrees.finish();
    }
}

KERNEL(flag_past_thresholds, PINS, const double* threshold, const double* factor, bool* kept) {
    FOR_EACH(e) kept[e] = threshold[e] < factor_of(PINS_OF(e), factor);
}

// A damped Newton step on log f toward the wanted degree. `slope` and `uncertain_edges` are from
// set_thresholds.
KERNEL(update_odds_factors, const double* wanted, const double* degree, const double* slope,
       const double* uncertain_edges, double spare, double step, double* factor) {
    FOR_EACH(v) {
        // The first term damps a vertex with few edges. The second ignores a gap under 1e-4 of the degree.
        const double damped_slope = slope[v] * (1 + spare / larger(uncertain_edges[v], 1)) + 1e-4 * wanted[v];
        if (!(damped_slope > 0)) continue;
        const double change = step * (wanted[v] - degree[v]) / damped_slope;
        factor[v] = change > 0 ? factor[v] * (1 + smaller(change, 1)) : factor[v] / (1 + smaller(-change, 1));
    }
}

// The degrees with each adjustable weight multiplied by its factor. Those weights go to `scaled`, if given.
TILED_KERNEL(scaled_degrees, SCATTER, PINS, const double* weight, const bool* adjustable,
             const double* factor, double* scaled) {
    FOR_SCATTER_STRETCH(tile, sums) {
        DegreeSums degrees{sums, 0, 0};
        FOR_TILE(e, tile) {
            const Pins pins = PINS_OF(e);
            const double value = weight[e] * (adjustable[e] ? factor_of(pins, factor) : 1);
            degrees.add(pins, value);
            if (scaled) scaled[e] = value > 0 ? value : weight[e];
        }
        degrees.finish();
    }
}

// f ← f·√(wanted / degree), within [1/most, most]. The root is because both ends of an edge correct it.
KERNEL(update_sinkhorn_factors, const double* wanted, const double* degree, double most, double* factor) {
    FOR_EACH(v) {
        if (degree[v] > 0)
            factor[v] = larger(smaller(factor[v] * sqrt(wanted[v] / degree[v]), most), 1 / most);
    }
}

// The relative change of an edge's weight, λ_u·x_v + λ_v·x_u, for an embedding x and Lagrange multipliers λ
// (`pull`); see sparsify/calibration.py.
INLINE double calibration_change(i64 u, i64 v, const double* embedding, const double* pull, i64 columns) {
    double share = 0;
    for (i64 k = 0; k < columns; ++k)
        share += pull[u * columns + k] * embedding[v * columns + k] +
                 pull[v * columns + k] * embedding[u * columns + k];
    return share;
}

// The product of the adjacency matrix with the embedding. With `pull`, of the change that it makes.
TILED_KERNEL(neighbour_sums, SCATTER, const i32* src, const i32* dst, const double* weight,
             const double* embedding, const double* pull, i64 columns) {
    FOR_SCATTER_TILE(tile, sums)
        FOR_TILE(e, tile) {
            const i64 u = src[e], v = dst[e];
            if (weight[e] == 0) continue;
            const double value = weight[e] * (pull ? calibration_change(u, v, embedding, pull, columns) : 1);
            for (i64 k = 0; k < columns; ++k)
                accumulate(sums + u * columns + k, value * embedding[v * columns + k]);
            for (i64 k = 0; k < columns; ++k)
                accumulate(sums + v * columns + k, value * embedding[u * columns + k]);
        }
}

KERNEL(calibration_changes, const i32* src, const i32* dst, const double* embedding, const double* pull,
       i64 columns, double* share) {
    FOR_EACH(e) share[e] = calibration_change(src[e], dst[e], embedding, pull, columns);
}
