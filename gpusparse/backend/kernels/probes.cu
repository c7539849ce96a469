// Arithmetic on probes: 32 vectors of float32, stored side by side as (vertices, 32). See
// algorithms/sparsify/probes.py.

const int PROBES = 32, ROWS_PER_TEAM = 16;

// A member of a team takes PROBE_PARTS parts of a row: a CPU has vector registers, and a GPU has a warp a row.
#ifdef __CUDACC__
typedef float ProbePart;
const int PROBE_PARTS = 1;
INLINE ProbePart with_signs(float size, u32 signs) { return float_from_bits(bits_of(size) | signs << 31); }
#else
typedef float ProbePart __attribute__((vector_size(32), aligned(4), may_alias));
const int PROBE_PARTS = 4;
// Element k gets the sign in bit k.
#define with_signs(size, signs) \
    (ProbePart)(((ProbeBits{} + (signs)) << ProbeBits{31, 30, 29, 28, 27, 26, 25, 24} & 1u << 31) | bits_of(size))
typedef u32 ProbeBits __attribute__((vector_size(32)));
#endif
const int PROBES_PER_PART = sizeof(ProbePart) / sizeof(float);
const int MEMBERS_PER_ROW = PROBES / PROBES_PER_PART / PROBE_PARTS;

#define FOR_OWN_PARTS(k) _Pragma(UNROLL) for (int k = 0; k < PROBE_PARTS; ++k)
#define PARTS_AT(probes, row) ((ProbePart*)((probes) + (i64)(row) * PROBES + first_probe))
#define FOR_PROBE_ROWS(row, first_probe, rows)                                       \
    FOR_EACH_TEAM(item)                                                              \
    FOR_TEAM(member, 0, ROWS_PER_TEAM * MEMBERS_PER_ROW)                             \
    if (const i64 row = item * ROWS_PER_TEAM + member / MEMBERS_PER_ROW; row < rows) \
        if (const int first_probe = (int)(member % MEMBERS_PER_ROW); true)

// Row u has the arcs from starts[u] up to starts[u + 1]. What an arc to v adds to its row's sum is
//   w·(x_u - x_v)  with `ground`, which makes the product with a grounded Laplacian;
//   -w·x_v         without it;
//   ±√w            without x, where the sign is random for each pair and probe, and opposite at the other end.
#define PROBE_ARCS \
    i64 rows, const i64 *starts, const i32 *head, const float *weight, const float *ground, const float *x, u64 seed

INLINE void add_arcs(const i32* head, const float* weight, const float* ground, const float* x, u64 seed, i64 u,
                     int first_probe, Tile arcs, ProbePart* sum) {
    if (!x) {
        FOR_TILE(arc, arcs) {
            const i32 v = head[arc];
            const u32 bits = (u32)draw(seed, u < v ? pair_key((i32)u, v) : pair_key(v, (i32)u));
            const u32 signs = (u < v ? bits : ~bits) >> first_probe;
            const float size = sqrtf(weight[arc]);
            FOR_OWN_PARTS(k) sum[k] += with_signs(size, signs >> k * PROBES_PER_PART);
        }
        return;
    }
    ProbePart own[PROBE_PARTS], flows[PROBE_PARTS] = {};
    FOR_OWN_PARTS(k) own[k] = ground ? PARTS_AT(x, u)[k] : ProbePart{};
    FOR_TILE(arc, arcs) {
        const ProbePart* other = PARTS_AT(x, head[arc]);
        const float w = weight[arc];
        FOR_OWN_PARTS(k) flows[k] += w * (own[k] - other[k]);
    }
    FOR_OWN_PARTS(k) sum[k] += flows[k];
}

// The sum of each stretch of LONG_WALK arcs, as far as the end of the row that it starts in.
TEAM_KERNEL(sum_probe_heads, PROBE_ARCS, i64 stretches, float* heads) {
    FOR_PROBE_ROWS(stretch, first_probe, stretches) {
        const i64 begin = stretch * LONG_WALK, u = segment_at(starts, rows, begin);
        const Tile arcs{begin, end_of_walk(begin, starts[u + 1]), 1};
        ProbePart sum[PROBE_PARTS] = {};
        add_arcs(head, weight, ground, x, seed, u, first_probe, arcs, sum);
        FOR_OWN_PARTS(k) PARTS_AT(heads, stretch)[k] = sum[k];
    }
}

// out = base + factor·(each row's sum). `base` may be null or `out`. For `heads`, see sum_members.
TEAM_KERNEL(sum_probe_arcs, PROBE_ARCS, const float* heads, double factor, const float* base, float* out) {
    const float scale = (float)factor;
    FOR_PROBE_ROWS(u, first_probe, rows) {
        const i64 end = starts[u + 1], walked = heads ? end_of_walk(starts[u], end) : end;
        ProbePart sum[PROBE_PARTS] = {};
        add_arcs(head, weight, ground, x, seed, u, first_probe, {starts[u], walked, 1}, sum);
        for (i64 arc = walked; arc < end; arc += LONG_WALK)
            FOR_OWN_PARTS(k) sum[k] += PARTS_AT(heads, arc / LONG_WALK)[k];
        if (x && ground) FOR_OWN_PARTS(k) sum[k] += ground[u] * PARTS_AT(x, u)[k];
        FOR_OWN_PARTS(k) PARTS_AT(out, u)[k] = scale * sum[k] + (base ? PARTS_AT(base, u)[k] : ProbePart{});
    }
}

// One level of the preconditioner, z_v = coefficient_v·residual_v + coarse_group(v), and a step of Chebyshev's
// iteration: direction ← momentum·direction + step·z, and x ← x + direction. `x` may be null.
TEAM_KERNEL(precondition_probes, i64 rows, const float* coefficient, const i32* group, const float* residual,
            const float* coarse, double momentum, double step, float* direction, float* x) {
    const float kept = (float)momentum, length = (float)step;
    FOR_PROBE_ROWS(v, first_probe, rows) FOR_OWN_PARTS(k) {
        ProbePart move = length * (coefficient[v] * PARTS_AT(residual, v)[k] + PARTS_AT(coarse, group[v])[k]);
        if (kept != 0) move += kept * PARTS_AT(direction, v)[k];
        PARTS_AT(direction, v)[k] = move;
        if (x) PARTS_AT(x, v)[k] += move;
    }
}

// For each edge that has a weight, the mean over the probes of (x_u - x_v)·(y_u - y_v); and 0 for the others.
KERNEL(mean_gap_products, const i32* src, const i32* dst, const double* weight, const float* x, const float* y,
       double* means) {
    const int PART = 8;
    FOR_EACH(e) {
        const i64 u = (i64)src[e] * PROBES, v = (i64)dst[e] * PROBES;
        float sums[PART] = {};
        if (weight[e] > 0)
            for (int first = 0; first < PROBES; first += PART)
                for (int k = 0; k < PART; ++k)
                    sums[k] += (x[u + first + k] - x[v + first + k]) * (y[u + first + k] - y[v + first + k]);
        const float sum = ((sums[0] + sums[4]) + (sums[1] + sums[5])) + ((sums[2] + sums[6]) + (sums[3] + sums[7]));
        means[e] = (double)sum / PROBES;
    }
}
