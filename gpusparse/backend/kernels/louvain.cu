// The Louvain method (Blondel, Guillaume, Lambiotte and Lefebvre), cut short at two sweeps a level. One
// thread takes a whole graph, so on a GPU it is only for the small graphs of a union.

const int LOUVAIN_SWEEPS = 2;

struct Louvain {
    // The graph. Its ends count from `first`.
    const i32 *src, *dst;
    const double* weight;
    i64 edges;
    i32 first, vertices;
    i32* node_of;  // each vertex's node on the present level, and in the end its community
    // The level's arcs, by tail. Weights are shares of the sum of all degrees.
    i64* starts;
    i32* head;
    float* share;
    // For each node, or for each community.
    i32* community;
    double *volume, *community_volume, *link;

    // The edges between nodes. Parallel ones are not merged.
    INLINE void list_arcs(i32 nodes, double scale) const {
        for (i32 a = 0; a <= nodes; ++a) starts[a] = 0;
        for (i32 a = 0; a < nodes; ++a) volume[a] = link[a] = 0;
        for (i64 e = 0; e < edges; ++e) {
            const i32 a = node_of[src[e] - first], b = node_of[dst[e] - first];
            volume[a] += weight[e] * scale;
            volume[b] += weight[e] * scale;
            starts[a] += a != b;
            starts[b] += a != b;
        }
        for (i32 a = 0; a < nodes; ++a) starts[a + 1] += starts[a];
        for (i64 e = 0; e < edges; ++e) {
            const i32 a = node_of[src[e] - first], b = node_of[dst[e] - first];
            if (a == b) continue;
            const i64 forward = --starts[a], backward = --starts[b];
            head[forward] = b;
            head[backward] = a;
            share[forward] = share[backward] = (float)(weight[e] * scale);
        }
    }

    // Moves a node to the neighbouring community in which modularity is highest.
    INLINE void move(i32 a) const {
        const i64 begin = starts[a], end = starts[a + 1];
        for (i64 arc = begin; arc < end; ++arc) link[community[head[arc]]] += share[arc];
        i32 best = community[a];
        community_volume[best] -= volume[a];
        double top = link[best] - volume[a] * community_volume[best];
        for (i64 arc = begin; arc < end; ++arc) {
            const i32 other = community[head[arc]];
            const double gain = link[other] - volume[a] * community_volume[other];
            best = gain > top ? other : best;
            top = larger(gain, top);
            link[other] = 0;
        }
        community_volume[best] += volume[a];
        community[a] = best;
    }

    // Makes the communities the nodes of the next level, and returns their number.
    INLINE i32 contract(i32 nodes) const {
        i64* number = starts;
        i32 count = 0;
        for (i32 a = 0; a < nodes; ++a) number[a] = -1;
        for (i32 v = 0; v < vertices; ++v) {
            const i32 own = community[node_of[v]];
            if (number[own] < 0) number[own] = count++;
            node_of[v] = (i32)number[own];
        }
        return count;
    }
};

// Gives each vertex of the chosen graphs its community, numbered from its graph's first vertex on.
// `starts` has a place for each vertex and each graph; `head` and `share` two for each edge; `community` one,
// and `sums` three, for each vertex. `cancel` may be null.
TILED_KERNEL(louvain_by_graph, const i32* cancel, const i64* chosen, const i64* first_vertex,
             const i64* first_edge, const i32* src, const i32* dst, const double* weight, i64* starts,
             i32* head, float* share, i32* community, double* sums, i32* group) {
    FOR_EACH(item) {
        const i64 g = chosen[item], begin = first_edge[g];
        const i32 first = (i32)first_vertex[g], vertices = (i32)first_vertex[g + 1] - first;
        double* own_sums = sums + 3 * (i64)first;
        const Louvain graph{src + begin,      dst + begin,         weight + begin,
                            first_edge[g + 1] - begin,             first,
                            vertices,         group + first,       starts + first + g,
                            head + 2 * begin, share + 2 * begin,   community + first,
                            own_sums,         own_sums + vertices, own_sums + 2 * (i64)vertices};
        double total = 0;
        for (i64 e = 0; e < graph.edges; ++e) total += 2 * graph.weight[e];
        for (i32 v = 0; v < vertices; ++v) graph.node_of[v] = v;
        // A level that merges under a fifth of its nodes is the last.
        for (i32 nodes = vertices, before = 2 * vertices; 5 * (i64)nodes < 4 * (i64)before && nodes > 2;) {
            graph.list_arcs(nodes, 1 / total);
            for (i32 a = 0; a < nodes; ++a) graph.community[a] = a, graph.community_volume[a] = graph.volume[a];
            for (int sweep = 0; sweep < LOUVAIN_SWEEPS; ++sweep) {
                if (cancel && shared_load(cancel)) return;
                for (i32 a = 0; a < nodes; ++a) graph.move(a);
            }
            before = nodes;
            nodes = graph.contract(nodes);
        }
        for (i32 v = 0; v < vertices; ++v) graph.node_of[v] += first;
    }
}
