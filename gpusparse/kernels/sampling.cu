// Scores, Bernoulli sampling and rebalancing.

// The fields of importance.scores.Scores, which explains them.
#define SCORES                                                                                     \
    const double *inverse_degree, const double *hub_time, const i32 *parent, const double *height, \
        double bottleneck_boost, const double *directions, i64 columns

INLINE double edge_score(i32 u, i32 v, double weight, SCORES) {
    double local = inverse_degree[u] + inverse_degree[v], score = weight * local;
    // Merge times are an ultrametric, so most edges need no look-up.
    if (larger(hub_time[u], hub_time[v]) > local) {
        double time = merge_height(parent, height, u, v);
        if (time > local) score += bottleneck_boost * weight * (time - local);
    }
    for (i64 column = 0; column < columns; ++column) {
        double gap = directions[u * columns + column] - directions[v * columns + column];
        score += weight * gap * gap;
    }
    return score;
}
#define SCORE_OF(e)                                                                                   \
    edge_score(src[e], dst[e], weight[e], inverse_degree, hub_time, parent, height, bottleneck_boost, \
               directions, columns)

KERNEL(flag_scored_edges, const i32* src, const i32* dst, const double* weight, SCORES, double rate, u64 seed,
       bool* kept) {
    FOR_EACH(e) kept[e] = uniform(draw(seed, pair_key(src[e], dst[e]))) < rate * SCORE_OF(e);
}

KERNEL(score_edges, const i32* src, const i32* dst, const double* weight, SCORES, double* score) {
    FOR_EACH(e) score[e] = SCORE_OF(e);
}

KERNEL(flag_bernoulli, const double* probability, u64 seed, bool* kept) {
    FOR_EACH(e) kept[e] = uniform(draw(seed, e)) < probability[e];
}

// Counts, then sums, of the scores in each bin. Bins go down from 1, sixteen to a factor of two.
TILED_KERNEL(score_histogram, SCATTER, const double* score) {
    FOR_SCATTER_TILE(tile, sums)
        FOR_TILE(e, tile) {
            double capped = smaller(score[e], 1);
            i64 bins = width / 2, bin = (i64)((bits_of(1.0) - bits_of(capped)) >> 48);
            if (bin >= bins) bin = bins - 1;
            accumulate(sums + bin, 1);
            accumulate(sums + bins + bin, capped);
        }
}

// Adds weight * (spread of its pins along a direction)^2 to each hyperedge's score.
KERNEL(add_spreads, PINS, const double* weight, const double* directions, i64 columns, double* score) {
    FOR_EACH(e) {
        Pins pins = PINS_OF(e);
        for (i64 column = 0; column < columns; ++column) {
            double low = infinity(), high = -infinity();
            for (i64 place = 0; place < pins.count; ++place) {
                low = smaller(low, directions[pins[place] * columns + column]);
                high = larger(high, directions[pins[place] * columns + column]);
            }
            score[e] += weight[e] * (high - low) * (high - low);
        }
    }
}

// Multiplies each adjustable weight by the geometric mean of its pins' factors.
KERNEL(scale_by_pins, PINS, const double* weight, const bool* adjustable, const double* factor,
       double* scaled) {
    FOR_EACH(e) {
        Pins pins = PINS_OF(e);
        double mean = 0;
        if (pins.count == 2) {
            mean = sqrt(factor[pins[0]] * factor[pins[1]]);
        } else {
            for (i64 place = 0; place < pins.count; ++place) mean += log(factor[pins[place]]);
            mean = exp(mean / pins.count);
        }
        scaled[e] = adjustable[e] ? weight[e] * mean : weight[e];
    }
}
