// Importance sampling of edges: a score that estimates each edge's leverage, its probability of being kept,
// and its draw. d_u is a weighted degree, and t_uv the mean merge time of u and v in contraction runs.

// The fields of importance.scores.Scores, which explains them.
#define SCORES                                                                                    \
    const double *vertex_terms, const i32 *parent, const double *height, double bottleneck_boost, \
        const double *directions, i64 columns

struct VertexTerms {
    double inverse_sqrt_degree, cluster, time_in_cluster, time_to_hub;
};

// Removes forest edge (u, v) if t_uv >= 4·(1/d_u + 1/d_v): `ends` replaces `dst`, and makes it a self-loop.
// The trees that remain are the clusters. An edge's `severity` is max(1 - 4·(1/d_u + 1/d_v) / t_uv, 0).
KERNEL(cut_at_bottlenecks, const i32* src, const i32* dst, const double* time, const double* degree,
       i32* ends, double* severity) {
    FOR_EACH(e) {
        const double excess = 1 - (1 / degree[src[e]] + 1 / degree[dst[e]]) / time[e];
        ends[e] = excess < 0.75 ? dst[e] : src[e];
        severity[e] = larger((excess - 0.75) * 4, 0);
    }
}

// Finds each cluster's hub, its first vertex of largest degree; entry `clusters` is for the whole graph.
// A first launch, with no `hub`, finds the least 1/d. A second finds the vertex that has it.
KERNEL(argmax_degree_per_cluster, const double* degree, const i32* cluster, i64 clusters,
       u64* least_inverse_degree, u64* hub) {
    FOR_EACH(v)
        for (int whole = 0; whole < 2; ++whole) {
            const i64 entry = whole ? clusters : cluster[v];
            const u64 inverse = bits_of(1 / degree[v]);
            if (!hub) lower_to(least_inverse_degree + entry, inverse);
            if (hub && least_inverse_degree[entry] == inverse) lower_to(hub + entry, v);
        }
}

KERNEL(set_vertex_terms, const double* degree, const i32* cluster, i64 clusters, const u64* hub,
       const i32* parent, const double* height, double* vertex_terms) {
    FOR_EACH(v)
        ((VertexTerms*)vertex_terms)[v] = {sqrt(1 / degree[v]), (double)cluster[v],
                                           merge_height(parent, height, (i32)v, (i32)hub[cluster[v]]),
                                           merge_height(parent, height, (i32)v, (i32)hub[clusters])};
}

// Merge times are an ultrametric: t_uv <= max(t_uh, t_vh) for any hub h. This bound needs no walk up the
// tree.
INLINE double merge_time_bound(const VertexTerms& a, const VertexTerms& b) {
    return a.cluster == b.cluster ? larger(a.time_in_cluster, b.time_in_cluster)
                                  : larger(a.time_to_hub, b.time_to_hub);
}

// w·|x_u - x_v|², where x holds the directions in which earlier samples failed.
INLINE double repair_score(i32 u, i32 v, double weight, const double* directions, i64 columns) {
    double added = 0;
    for (i64 column = 0; column < columns; ++column) {
        double gap = directions[u * columns + column] - directions[v * columns + column];
        added += weight * gap * gap;
    }
    return added;
}

// With r = 1/d_u + 1/d_v, the score is the sum of three terms; importance.scores.Scores gives their reasons.
//   w·(r - (1/√d_u - 1/√d_v)²/2 · max(1 - 8·w·r, 0))
//   w·(max(t_uv - r, 0) + (boost - 1)·max(t_uv - 4·r, 0))
//   repair_score
INLINE double edge_score(i32 u, i32 v, double weight, SCORES) {
    const VertexTerms* terms = (const VertexTerms*)vertex_terms;
    const double a = terms[u].inverse_sqrt_degree, b = terms[v].inverse_sqrt_degree, local = a * a + b * b;
    const double saving = (a - b) * (a - b) / 2 * larger(1 - 8 * weight * local, 0);
    double score = weight * (local - saving);
    if (merge_time_bound(terms[u], terms[v]) > local) {
        double time = merge_height(parent, height, u, v);
        if (time > local)
            score += weight * (time - local + (bottleneck_boost - 1) * larger(time - 4 * local, 0));
    }
    if (columns == 0) return score;
    const double added = repair_score(u, v, weight, directions, columns);
    // Rounded to the middle of its octave, or to nothing. The last digits of the directions depend on how the
    // edges are sharded, and must not decide a draw.
    return score + (16 * added > score ? 1.5 * from_bits(bits_of(added) >> 52 << 52) : 0);
}
#define SCORE_OF(e) \
    edge_score(src[e], dst[e], weight[e], vertex_terms, parent, height, bottleneck_boost, directions, columns)

// p = 1.15·x / (1.15 + x) with x = rate·score, or 1 from certain_score on; see scores.keep_probability.
// It stays a fraction, so that a comparison needs no division.
struct KeepProbability {
    double numerator, denominator;

    INLINE KeepProbability(double score, double rate, double certain_score)
        : numerator(score < certain_score ? 1.15 * rate * score : 1),
          denominator(score < certain_score ? 1.15 + rate * score : 1) {}
};

// Whether an edge would be kept if its probability were `spare` times as large.
#define CANDIDATES                                                                                   \
    const i32 *src, const i32 *dst, const double *weight, SCORES, double rate, double certain_score, \
        double spare, u64 seed
#define THE_CANDIDATES                                                                               \
    Candidates {                                                                                     \
        src, dst, weight, vertex_terms, parent, height, bottleneck_boost, directions, columns, rate, \
            certain_score, spare, seed, 1.001 * spare* larger(rate, 1 / certain_score)               \
    }

struct Candidates {
    const i32 *src, *dst;
    const double *weight, *vertex_terms;
    const i32* parent;
    const double* height;
    double bottleneck_boost;
    const double* directions;
    i64 columns;
    double rate, certain_score, spare;
    u64 seed;
    double steepest;  // spare·p <= steepest·score

    INLINE double uniform_draw(i64 e) const { return uniform(draw(seed, pair_key(src[e], dst[e]))); }

    // A cheap test against an upper bound on the score. Most edges fail it, and are never scored in full.
    INLINE bool may_hold(i64 e, bool has_repairs) const {
        const VertexTerms* terms = (const VertexTerms*)vertex_terms;
        const VertexTerms &a = terms[src[e]], &b = terms[dst[e]];
        const double local =
            a.inverse_sqrt_degree * a.inverse_sqrt_degree + b.inverse_sqrt_degree * b.inverse_sqrt_degree;
        const double most =
            weight[e] * (local + bottleneck_boost * larger(merge_time_bound(a, b) - local, 0));
        if (!has_repairs) return uniform_draw(e) < steepest * most;
        const double repaired = 1.5 * repair_score(src[e], dst[e], weight[e], directions, columns);
        return !(uniform_draw(e) >= steepest * (most + repaired));
    }

    INLINE bool holds(i64 e) const {
        const KeepProbability keep(SCORE_OF(e), rate, certain_score);
        return uniform_draw(e) * keep.denominator < spare * keep.numerator;
    }
};

KERNEL(flag_candidates, CANDIDATES, bool* flagged) {
    const Candidates candidates = THE_CANDIDATES;
    if (columns == 0)  // a loop of its own, which compiles to vector instructions
        FOR_EACH(e) flagged[e] = candidates.may_hold(e, false);
    else
        FOR_EACH(e) flagged[e] = candidates.may_hold(e, true);
    FOR_EACH(e)
        if (flagged[e]) flagged[e] = candidates.holds(e);
}

// The same for a GPU. A team screens a stretch of edges and packs those that pass, so that full warps score
// them.
TEAM_KERNEL(flag_candidates_packed, i64 edges, CANDIDATES, bool* flagged) {
    const i64 STRETCH = 1024;  // _SCREENED_EDGES in sparsify/samplers.py
    const Candidates candidates = THE_CANDIDATES;
    TEAM_SHARED u32 passed[STRETCH], count;
    FOR_EACH_TEAM(item) {
        const i64 first = item * STRETCH, end = first + STRETCH < edges ? first + STRETCH : edges;
        FOR_TEAM(member, 0, 1) count = 0;
        team_sync();
        FOR_TEAM(e, first, end) {
            if (candidates.may_hold(e, columns != 0))
                passed[take_ticket(&count)] = (u32)(e - first);
            else
                flagged[e] = false;
        }
        team_sync();
        FOR_TEAM(at, 0, count) flagged[first + passed[at]] = candidates.holds(first + passed[at]);
        team_sync();
    }
}

// Each edge's probability and its draw. With no `src`, a draw is keyed by the edge's index.
KERNEL(draw_uniforms, const i32* src, const i32* dst, const double* score, double rate, double certain_score,
       u64 seed, double* probability, double* uniform_draw) {
    FOR_EACH(e) {
        const KeepProbability keep(score[e], rate, certain_score);
        probability[e] = smaller(keep.numerator / keep.denominator, 1);
        uniform_draw[e] = uniform(draw(seed, src ? pair_key(src[e], dst[e]) : (u64)e));
    }
}

// Sets bit k if the edge is in sample k, for k from first_sample to before end_sample. Each sample holds it
// with probability p, independently. The uniform draw U picks the first that does: the least k with
// U < 1 - (1 - p)^(k + 1). So no edge of the first k samples has U >= k·p. Later samples get fresh draws.
KERNEL(mark_samples, const double* probability, const double* uniform_draw, i64 first_sample, i64 end_sample,
       u8* sample_bits) {
    FOR_EACH(e) {
        const double p = probability[e];
        double in_any_so_far = 0;
        u32 bits = 0;
        for (i64 k = 0; k < end_sample; ++k) {
            in_any_so_far += (1 - in_any_so_far) * p;
            const bool holds =
                bits ? uniform(draw(bits_of(uniform_draw[e]), k)) < p : uniform_draw[e] < in_any_so_far;
            bits |= (u32)holds << k;
        }
        sample_bits[e] = (u8)(bits >> first_sample << first_sample);
    }
}

KERNEL(score_edges, const i32* src, const i32* dst, const double* weight, SCORES, double* score) {
    FOR_EACH(e) score[e] = SCORE_OF(e);
}

KERNEL(flag_bernoulli, const double* probability, u64 seed, bool* kept) {
    FOR_EACH(e) kept[e] = uniform(draw(seed, e)) < probability[e];
}

// Counts, then sums, of the scores in each bin. Bins go down from 1, sixteen to a factor of two.
// Neighbouring edges often share a bin, and are then added at once.
TILED_KERNEL(score_histogram, SCATTER, const double* score) {
    FOR_SCATTER_STRETCH(tile, sums) {
        const i64 bins = width / 2;
        i64 open_bin = 0;
        double count = 0, sum = 0;
        FOR_TILE(e, tile) {
            const double capped = smaller(score[e], 1);
            i64 bin = (i64)((bits_of(1.0) - bits_of(capped)) >> 48);
            if (bin >= bins) bin = bins - 1;
            if (bin != open_bin && count > 0) {
                accumulate(sums + open_bin, count), accumulate(sums + bins + open_bin, sum);
                count = sum = 0;
            }
            open_bin = bin, count += 1, sum += capped;
        }
        if (count > 0) accumulate(sums + open_bin, count), accumulate(sums + bins + open_bin, sum);
    }
}

// Adds w·(max x - min x)² over its pins to each hyperedge's score, for each direction x.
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
