// The sampler's steps that differ for a disjoint union: each graph has its own seed, boost and rate.
// `graph` holds the graph of each vertex.

// Gives each element the number of the range that it lies in.
TEAM_KERNEL(number_ranges, const i64* starts, i32* owner) {
    FOR_EACH_TEAM(range) {
        const i64 end = starts[range + 1];
        FOR_TEAM(i, starts[range], end) owner[i] = (i32)range;
    }
}

// A random key for each pair. It depends on its graph's seed and its ends there, and not on the other graphs.
KERNEL(key_pairs, const i32* src, const i32* dst, const i32* graph, const i64* first_vertex, const u64* seeds,
       i64* keys) {
    FOR_EACH(e) {
        const i32 g = graph[src[e]], first = (i32)first_vertex[g];
        keys[e] = (i64)draw(mix(seeds[g]), pair_key(src[e] - first, dst[e] - first));
    }
}

KERNEL(score_by_graph, const i32* src, const i32* dst, const double* weight, const i32* graph,
       const double* boosts, const double* vertex_terms, const i32* parent, const double* height,
       double* score) {
    FOR_EACH(e)
        score[e] = edge_score(src[e], dst[e], weight[e], vertex_terms, parent, height, boosts[graph[src[e]]],
                              nullptr, 0);
}

// `rates` holds each graph's rate and its certain score. A graph with the rate 0 gets no candidates.
KERNEL(flag_by_graph, const i32* src, const i32* graph, const double* score, const i64* keys,
       const double* rates, double spare, bool* flagged) {
    FOR_EACH(e) {
        const double* own = rates + 2 * graph[src[e]];
        const KeepProbability keep(score[e], own[0], own[1]);
        flagged[e] = uniform((u64)keys[e]) * keep.denominator < spare * keep.numerator;
    }
}

// The probabilities and draws of the edges in `index`.
KERNEL(draw_by_graph, const i64* index, const i32* src, const i32* graph, const double* score,
       const i64* keys, const double* rates, double* probability, double* uniform_draw) {
    FOR_EACH(i) {
        const i64 e = index[i];
        const double* own = rates + 2 * graph[src[e]];
        const KeepProbability keep(score[e], own[0], own[1]);
        probability[i] = smaller(keep.numerator / keep.denominator, 1);
        uniform_draw[i] = uniform((u64)keys[e]);
    }
}

// The rate at which each graph in `chosen` is expected to keep `sizes` edges: Newton's method on the
// logarithms, with bisection where it leaves the bracket. The certain score is certainty / √rate.
TEAM_KERNEL(rates_for_sizes, const i64* chosen, const i64* first_edge, const double* score, double certainty,
            const double* sizes, double* rates) {
    FOR_EACH_TEAM(item) {
        const i64 g = chosen[item];
        double low = 1e-3, high = 1e15, rate = 4;
        for (int step = 0; step < 30 && high > 1.0001 * low; ++step) {
            const double certain_score = certainty / sqrt(rate);
            double size = 0, slope = 0;  // the slope is d size / d log rate
            FOR_TEAM(e, first_edge[g], first_edge[g + 1]) {
                const KeepProbability keep(score[e], rate, certain_score);
                const double p = smaller(keep.numerator / keep.denominator, 1);
                size += p, slope += p < 1 ? p * (1 - p / 1.15) : 0;
            }
            size = team_sum(size), slope = team_sum(slope);
            if (fabs(size - sizes[item]) < 0.2) break;
            low = size < sizes[item] ? rate : low, high = size < sizes[item] ? high : rate;
            const double change = (sizes[item] - size) / slope;
            rate = change > 0 ? rate * (1 + change) : rate / (1 - change);
            if (!(low < rate && rate < high)) rate = sqrt(low * high);
        }
        FOR_TEAM(leader, 0, 1) rates[item] = rate;
    }
}

// Repairs the scores along two directions. Each graph has a factor for each, and most factors are 0.
KERNEL(repair_by_graph, const i32* src, const i32* dst, const double* weight, const i32* graph,
       const double* factors, const double* directions, double* score) {
    FOR_EACH(e) {
        const double* factor = factors + 2 * graph[src[e]];
        if (factor[0] + factor[1] == 0) continue;
        for (int end = 0; end < 2; ++end) {
            const double gap =
                factor[end] * (directions[2 * (i64)src[e] + end] - directions[2 * (i64)dst[e] + end]);
            score[e] += weight[e] * gap * gap;
        }
    }
}
