// Small sequential parts of the certificate: currents in a spanning forest, and the dense factor
// of the preconditioner's coarsest level.
#include <vector>

#include "../prelude.h"

constexpr int LANES = 4;

// Hangs each tree from its first vertex in `preference`. `order` has parents before children, and
// `conductance` is the weight of the edge to the parent. A root's parent is -1.
HOST_ROUTINE(root_forest, i32 vertices, i64 edges, const i32* src, const i32* dst, const double* weight,
             const i64* preference, i32* order, i32* parent, double* conductance) {
    std::vector<i64> first(vertices, -1), next(2 * edges);
    for (i64 arc = 0; arc < 2 * edges; ++arc) {
        const i32 tail = arc % 2 ? dst[arc / 2] : src[arc / 2];
        next[arc] = first[tail];
        first[tail] = arc;
    }
    std::vector<bool> seen(vertices);
    for (i32 rank = 0, listed = 0, done = 0; rank < vertices; ++rank) {
        const i32 root = (i32)preference[rank];
        if (seen[root]) continue;
        seen[root] = true, parent[root] = -1, order[listed++] = root;
        for (; done < listed; ++done)
            for (i64 arc = first[order[done]]; arc >= 0; arc = next[arc]) {
                const i32 child = arc % 2 ? src[arc / 2] : dst[arc / 2];
                if (seen[child]) continue;
                seen[child] = true, parent[child] = order[done], conductance[child] = weight[arc / 2];
                order[listed++] = child;
            }
    }
    return 0;
}

// The sum of degree times resistance to the ground along the forest. A root's conductance leads to
// the ground. Long doubles hold the reciprocal of the faintest weight.
HOST_ROUTINE(forest_condition, i32 vertices, const i32* order, const i32* parent, const double* conductance,
             const double* degree, double* condition) {
    std::vector<long double> resistance(vertices);
    long double sum = 0;
    for (i32 place = 0; place < vertices; ++place) {
        const i32 v = order[place];
        resistance[v] = 1.0L / conductance[v] + (parent[v] < 0 ? 0 : resistance[parent[v]]);
        sum += degree[v] * resistance[v];
    }
    *condition = sum < 1e300L ? (double)sum : infinity();
    return 0;
}

// The energy of leading `current` (which is overwritten) to the ground along the forest.
HOST_ROUTINE(forest_energy, i32 vertices, const i32* order, const i32* parent, const double* conductance,
             double* current, double* energy) {
    for (i32 place = vertices - 1; place >= 0; --place) {
        const i64 v = order[place];
        for (int k = 0; k < LANES; ++k) {
            const double flow = current[v * LANES + k];
            energy[k] += flow / conductance[v] * flow;
            if (parent[v] >= 0) current[(i64)parent[v] * LANES + k] += flow;
        }
    }
    return 0;
}

// A lower triangular F for which F'F inverts the grounded Laplacian of `weights`. Pivots are sums
// of weights, never differences (Grassmann, Taksar and Heyman), so faint edges keep their effect.
// `weights` and `ground` are overwritten, and `factor` starts as the identity.
HOST_ROUTINE(inverse_factor, i64 order, double* weights, double* ground, double* factor) {
    for (i64 p = 0; p < order; ++p) {
        const double* __restrict row = weights + p * order;
        double* __restrict done = factor + p * order;
        double pivot = ground[p];
        for (i64 j = p + 1; j < order; ++j) pivot += row[j];
        for (i64 i = p + 1; i < order; ++i) {
            if (row[i] == 0) continue;
            const double share = row[i] / pivot;
            ground[i] += share * ground[p];
            for (i64 j = i + 1; j < order; ++j) weights[i * order + j] += share * row[j];
            for (i64 j = 0; j <= p; ++j) factor[i * order + j] += share * done[j];
        }
        for (i64 j = 0; j <= p; ++j) done[j] /= std::sqrt(pivot);
    }
    return 0;
}
