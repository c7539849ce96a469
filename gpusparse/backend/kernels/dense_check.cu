// The certificate for each small graph of a disjoint union, by dense factorisations. certify/dense.py gives
// the argument. G and H are the grounded Laplacians of a graph and of its sample.

// The fields of certify.dense.DenseCertifier.arguments.
#define SMALL_GRAPHS                                                                                      \
    const i64 *first_vertex, const i64 *first_edge, const i32 *src, const i32 *dst, const double *weight, \
        const double *degree, const double *ground, const i64 *orders, const i64 *first_cell,             \
        const i64 *first_scratch, double *inverses, double *squares

// The edges of one graph. Their ends count from `first`.
struct EdgeRange {
    const i32 *src, *dst;
    const double* weight;
    i64 begin, end, first;
};

struct SmallGraph {
    EdgeRange edges;
    i64 vertices, order;  // the rows past the last vertex are padding, and held by the ground alone
    const double *degree, *ground;
    double *inverse, *square;

    INLINE SmallGraph(i64 g, SMALL_GRAPHS)
        : edges{src, dst, weight, first_edge[g], first_edge[g + 1], first_vertex[g]},
          vertices(first_vertex[g + 1] - first_vertex[g]),
          order(orders[g]),
          degree(degree + first_vertex[g]),
          ground(ground + first_vertex[g]),
          inverse(inverses + first_cell[g]),
          square(squares + first_scratch[g]) {}

    INLINE double ground_of(i64 v) const { return v < vertices ? ground[v] : 1; }
    INLINE double diagonal(i64 v) const { return v < vertices ? degree[v] + ground[v] : 1; }
};
#define THE_GRAPH(g)                                                                              \
    SmallGraph(g, first_vertex, first_edge, src, dst, weight, degree, ground, orders, first_cell, \
               first_scratch, inverses, squares)

// Adds factor times the Laplacian's entries above the diagonal.
INLINE void add_off_diagonal(const EdgeRange& edges, double factor, i64 order, double* matrix) {
    FOR_TEAM(e, edges.begin, edges.end)
    matrix[(edges.src[e] - edges.first) * order + edges.dst[e] - edges.first] -= factor * edges.weight[e];
    team_sync();
}

// Sets each graph's G⁻¹, and `condition` to trace(diag(G)·G⁻¹); infinity if G cannot be factored.
TEAM_KERNEL(invert_laplacians, SMALL_GRAPHS, double* condition) {
    FOR_EACH_TEAM(g) {
        const SmallGraph graph = THE_GRAPH(g);
        const i64 order = graph.order;
        clear(graph.inverse, order * order), clear(graph.square, order * order);
        FOR_TEAM(v, 0, order)
        graph.inverse[v * order + v] = graph.diagonal(v), graph.square[v * order + v] = 1;
        add_off_diagonal(graph.edges, 1, order, graph.inverse);
        double trace = infinity();
        if (cholesky(graph.inverse, graph.square, order)) {
            gram_of_triangle(graph.square, order, graph.inverse);
            trace = 0;
            FOR_TEAM(v, 0, order) trace += graph.diagonal(v) * graph.inverse[v * order + v];
            trace = team_sum(trace);
        }
        FOR_TEAM(leader, 0, 1) condition[g] = trace;
    }
}

const int LANCZOS_STEPS = 32;

// A team's working memory: LANCZOS_STEPS + 5 vectors, and 6·LANCZOS_STEPS values for the tridiagonal matrix.
struct Workspace {
    double *basis, *image, *previous_image, *residual, *sample_degree, *alpha, *beta, *per_end;

    INLINE Workspace(double* start, i64 order)
        : basis(start),
          image(basis + (LANCZOS_STEPS + 1) * order),
          previous_image(image + order),
          residual(previous_image + order),
          sample_degree(residual + order),
          alpha(sample_degree + order),
          beta(alpha + LANCZOS_STEPS),
          per_end(beta + LANCZOS_STEPS) {}
};

// The Lanczos method for G⁻¹·H in the inner product of G, from a random start. It fills the basis q, and the
// diagonal α and off-diagonal β of the tridiagonal matrix. Returns the number of steps.
INLINE int lanczos(const SmallGraph& graph, const EdgeRange& sample, u64 seed, const Workspace& work) {
    const i64 order = graph.order;
    double* residual = work.residual;
    FOR_TEAM(v, 0, order) {
        residual[v] = v < graph.vertices ? (uniform(draw(seed, v)) - 0.5) * sqrt(graph.diagonal(v)) : 0;
        work.image[v] = 0;
    }
    team_sync();
    for (int step = 0; step < LANCZOS_STEPS; ++step) {
        double* q = work.basis + step * order;
        symmetric_product(graph.inverse, order, residual, q);
        double square = 0;
        FOR_TEAM(v, 0, order) square += q[v] * residual[v];
        const double beta = sqrt(team_sum(square));
        if (step > 0 && !(beta > 1e-9)) return step;  // the basis spans an invariant subspace
        FOR_TEAM(v, 0, order) {                       // the images are G·q
            work.previous_image[v] = work.image[v];
            work.image[v] = residual[v] / beta;
            q[v] /= beta;
            residual[v] = graph.ground_of(v) * q[v];
        }
        team_sync();
        FOR_TEAM(e, sample.begin, sample.end) {
            const i64 u = sample.src[e] - sample.first, v = sample.dst[e] - sample.first;
            const double flow = sample.weight[e] * (q[u] - q[v]);
            accumulate(residual + u, flow), accumulate(residual + v, -flow);
        }
        team_sync();
        double energy = 0;
        FOR_TEAM(v, 0, order) energy += q[v] * residual[v];
        const double alpha = team_sum(energy);
        FOR_TEAM(v, 0, order) residual[v] -= alpha * work.image[v] + beta * work.previous_image[v];
        FOR_TEAM(leader, 0, 1) work.alpha[step] = alpha, work.beta[step] = step ? beta : 0;
        team_sync();
    }
    return LANCZOS_STEPS;
}

// The pivots of sign·(T - shift·I), for the tridiagonal T. Returns whether all are positive.
INLINE bool tridiagonal_pivots(const Workspace& work, int steps, double sign, double shift, double* pivot) {
    for (int k = 0; k < steps; ++k) {
        pivot[k] = sign * (work.alpha[k] - shift) - (k ? work.beta[k] * work.beta[k] / pivot[k - 1] : 0);
        if (!(pivot[k] > 0)) return false;
    }
    return true;
}

// The least eigenvalue of T if `sign` is 1, and the greatest if it is -1, by bisection. Two steps of inverse
// iteration give its eigenvector y.
INLINE double extreme_ritz_pair(const Workspace& work, int steps, double sign, double* pivot, double* y) {
    double radius = 0;
    for (int k = 0; k < steps; ++k)
        radius = larger(radius, fabs(work.alpha[k] - work.alpha[0]) + 2 * work.beta[k]);
    double inside = work.alpha[0], outside = inside - sign * (2 * radius + 1e-9);
    for (int halving = 0; halving < 20; ++halving) {
        const double middle = (inside + outside) / 2;
        const bool is_outside = tridiagonal_pivots(work, steps, sign, middle, pivot);
        outside = is_outside ? middle : outside, inside = is_outside ? inside : middle;
    }
    tridiagonal_pivots(work, steps, sign, outside, pivot);
    for (int k = 0; k < steps; ++k) y[k] = k == 0;
    for (int iteration = 0; iteration < 2; ++iteration) {
        for (int k = 1; k < steps; ++k) y[k] -= sign * work.beta[k] / pivot[k - 1] * y[k - 1];
        double square = 0;
        for (int k = steps - 1; k >= 0; --k) {
            y[k] = (y[k] - (k + 1 < steps ? sign * work.beta[k + 1] * y[k + 1] : 0)) / pivot[k];
            square += y[k] * y[k];
        }
        for (int k = 0; k < steps; ++k) y[k] /= sqrt(square);
    }
    return inside;
}

// Whether sign·(H - limit·G) is proved to be positive definite.
INLINE bool proves(const SmallGraph& graph, const EdgeRange& sample, const Workspace& work, double sign,
                   double limit) {
    const i64 order = graph.order;
    const double rounding = 4 * (order + 4.0) * (order + 4.0) / 9007199254740992.0;
    clear(graph.square, order * order);
    FOR_TEAM(v, 0, order) {
        const double in_sample = work.sample_degree[v] + graph.ground_of(v),
                     in_graph = limit * graph.diagonal(v);
        graph.square[v * order + v] = sign * (in_sample - in_graph) - rounding * (in_sample + in_graph);
    }
    add_off_diagonal(graph.edges, -sign * limit, order, graph.square);
    add_off_diagonal(sample, sign, order, graph.square);
    return cholesky(graph.square, nullptr, order);
}

// A proved limit just outside `seen`, which is an estimate from inside; NaN if none is found. The margin is
// a factor on the limit, which grows until a proof succeeds. Bisection then takes back what was too much.
INLINE double proved_limit(const SmallGraph& graph, const EdgeRange& sample, const Workspace& work,
                           double sign, double seen, double error) {
    const double least_margin = 0.01 * smaller(error, 1) + 1e-6;
    const auto limit_at = [&](double margin) { return sign > 0 ? seen / (1 + margin) : seen * (1 + margin); };
    double failed = 0, proved = infinity(), margin = least_margin;
    for (int attempt = 0; attempt < 24 && !(proved - failed < 1.5 * least_margin * (1 + failed)); ++attempt) {
        const bool holds = proves(graph, sample, work, sign, limit_at(margin));
        proved = holds ? margin : proved, failed = holds ? failed : margin;
        margin = proved < infinity() ? (proved + failed) / 2 : 4 * margin;
    }
    return proved < infinity() ? limit_at(proved) : not_a_number();
}

// Checks the sample of each graph in `chosen`. Its edges are sample_starts[item] up to the next start.
// `limits` holds the lower and the upper limit to prove, or NaN where tight ones are to be found. It gets
// those that are proved, and NaN for the others. `seen` gets estimates of the two extreme ratios, and the two
// columns of `directions` their vectors, with unit energy in G.
TEAM_KERNEL(check_samples, SMALL_GRAPHS, const i64* chosen, const i64* sample_starts, const i32* sample_src,
            const i32* sample_dst, const double* sample_weight, const u64* seeds, const i64* first_value,
            double* workspaces, double* limits, double* seen, double* directions) {
    FOR_EACH_TEAM(item) {
        const i64 g = chosen[item];
        const SmallGraph graph = THE_GRAPH(g);
        const EdgeRange sample{
            sample_src,       sample_dst, sample_weight, sample_starts[item], sample_starts[item + 1],
            graph.edges.first};
        const Workspace work(workspaces + first_value[g], graph.order);
        const double wanted[2] = {limits[2 * item], limits[2 * item + 1]};
        clear(work.sample_degree, graph.order);
        FOR_TEAM(e, sample.begin, sample.end) {
            accumulate(work.sample_degree + sample.src[e] - sample.first, sample.weight[e]);
            accumulate(work.sample_degree + sample.dst[e] - sample.first, sample.weight[e]);
        }
        const int steps = lanczos(graph, sample, mix(seeds[g] + 1), work);
        FOR_TEAM(end, 0, 2) {
            double* y = work.per_end + 2 * end * LANCZOS_STEPS;
            seen[2 * item + end] = extreme_ritz_pair(work, steps, 1 - 2 * end, y + LANCZOS_STEPS, y);
        }
        team_sync();
        FOR_TEAM(at, 0, 2 * graph.vertices) {
            const double* y = work.per_end + 2 * (at % 2) * LANCZOS_STEPS;
            double sum = 0;
            for (int k = 0; k < steps; ++k) sum += y[k] * work.basis[k * graph.order + at / 2];
            directions[2 * graph.edges.first + at] = sum;
        }
        const double least = smaller(larger(seen[2 * item], 1e-9), 1),
                     greatest = larger(seen[2 * item + 1], 1);
        bool holds = wanted[0] < least && greatest < wanted[1];
        for (int end = 0; end < 2; ++end) {
            const double sign = 1 - 2 * end;
            double limit = end ? wanted[1] : wanted[0];
            if (limit != limit) {
                limit = proved_limit(graph, sample, work, sign, end ? greatest : least,
                                     larger(1 - least, greatest - 1));
            } else {
                holds = holds && proves(graph, sample, work, sign, limit);
                if (!holds) limit = not_a_number();
            }
            FOR_TEAM(leader, 0, 1) limits[2 * item + end] = limit;
        }
    }
}
