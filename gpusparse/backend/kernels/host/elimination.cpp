// An approximate Cholesky factorisation M = L·D·Lᵀ of a sparse grounded Laplacian (Kyng and Sachdeva).
//
// Eliminating a vertex joins its neighbours in a clique. That is done exactly for a few neighbours, so a
// graph that is nearly a tree is factored almost exactly. A larger clique is replaced by a random tree with
// the same expectation. Pivots are sums of weights, never differences, so faint edges keep their effect.
#include <algorithm>
#include <functional>
#include <vector>

#include "../prelude.h"
#include "../random.h"
#include "../lanes.h"

// Step s eliminates the vertex order[s], with the pivot D[s]. Its column of -L holds `share` in the rows
// `neighbour`, from starts[s] up to starts[s + 1].
#define FACTOR(qualifier)                                                                           \
    qualifier i32 *order, qualifier double *pivot, qualifier i64 *starts, qualifier i32 *neighbour, \
        qualifier double *share
// Graph g of a disjoint union has the vertices from first_vertex[g], and draws from its own seed.
#define GRAPHS i64 graphs, const i64 *first_vertex, const u64 *seeds

namespace {

const size_t MOST_EXACT_NEIGHBOURS = 6;

struct Neighbour {
    double weight;
    i32 vertex;
    i64 arc;
};

// Linked lists of arcs. Arc a ^ 1 is the reverse of arc a, and a deleted arc has no weight.
struct Multigraph {
    struct Arc {
        double weight;
        i64 next;
        i32 head;
    };
    struct Vertex {
        i64 first = -1;
        i32 degree = 0;  // counts parallel edges
        i32 place = -1;  // in the list that `merged_neighbours` is building
    };
    std::vector<Arc> arcs;
    std::vector<Vertex> vertices;

    void join(i32 u, i32 v, double weight) {
        if (!(weight > 0)) return;
        for (const auto& [tail, head] : {std::pair{u, v}, {v, u}}) {
            arcs.push_back({weight, std::exchange(vertices[tail].first, (i64)arcs.size()), head});
            ++vertices[tail].degree;
        }
    }

    void remove(i64 arc) {
        for (const i64 each : {arc, arc ^ 1}) arcs[each].weight = 0, --vertices[arcs[each].head].degree;
    }

    // Merges the parallel edges of v, and unlinks its deleted arcs.
    void merged_neighbours(i32 v, std::vector<Neighbour>& found) {
        found.clear();
        for (i64* link = &vertices[v].first; *link >= 0;) {
            Arc& arc = arcs[*link];
            if (i32& place = vertices[arc.head].place; arc.weight > 0 && place < 0) {
                place = (i32)found.size();
                found.push_back({arc.weight, arc.head, *link});
                link = &arc.next;
                continue;
            } else if (arc.weight > 0) {
                Neighbour& first = found[place];
                arcs[first.arc].weight = arcs[first.arc ^ 1].weight = first.weight += arc.weight;
                remove(*link);
            }
            *link = arc.next;
        }
        for (const Neighbour& each : found) vertices[each.vertex].place = -1;
    }

    // The clique with the weights w_i·w_j / pivot, or a sample of it.
    void join_clique(std::vector<Neighbour>& around, double pivot, u64 stream, std::vector<double>& rest) {
        const size_t count = around.size();
        std::sort(around.begin(), around.end(), [](const Neighbour& a, const Neighbour& b) {
            return std::pair{a.weight, a.vertex} < std::pair{b.weight, b.vertex};
        });
        if (count <= MOST_EXACT_NEIGHBOURS) {
            for (size_t i = 0; i < count; ++i)
                for (size_t j = i + 1; j < count; ++j)
                    join(around[i].vertex, around[j].vertex, around[i].weight * (around[j].weight / pivot));
            return;
        }
        rest.assign(count + 1, 0);  // the weight of the neighbours from each place on
        for (size_t i = count; i-- > 0;) rest[i] = rest[i + 1] + around[i].weight;
        for (size_t i = 0; i + 1 < count; ++i) {
            const double drawn = uniform(draw(stream, i)) * rest[i + 1];
            const size_t j = std::lower_bound(&rest[i + 2], &rest[count], drawn, std::greater<>()) - &rest[1];
            join(around[i].vertex, around[j].vertex, around[i].weight * (rest[i + 1] / pivot));
        }
    }
};

}  // namespace

// Returns the number of entries. If that is past `room`, the factor is incomplete. `ground` is overwritten.
// The last vertex of a component with no ground gets the pivot 0.
//
// The order approximates minimum degree by sweeps with a rising limit, which keeps the input's locality.
HOST_ROUTINE(eliminate_vertices, const i32* cancel, GRAPHS, i64 edges, const i32* src, const i32* dst,
             const double* weight, double* ground, i64 room, FACTOR()) {
    Multigraph graph;
    graph.vertices.resize(first_vertex[graphs]);
    graph.arcs.reserve(5 * edges);
    for (i64 e = 0; e < edges; ++e) graph.join(src[e], dst[e], weight[e]);
    std::vector<char> is_gone(graph.vertices.size());
    std::vector<Neighbour> around;
    std::vector<i32> left, waiting;
    std::vector<double> sums;
    i64 step = 0, entries = starts[0] = 0;
    const auto eliminate = [&](i32 v, u64 stream) {
        double total = ground[v];
        for (const Neighbour& each : around) total += each.weight;
        for (const Neighbour& each : around) {
            if (entries < room) neighbour[entries] = each.vertex, share[entries] = each.weight / total;
            ++entries;
            ground[each.vertex] += each.weight * (ground[v] / total);
            graph.remove(each.arc);
        }
        graph.join_clique(around, total, stream, sums);
        is_gone[v] = true, order[step] = v, pivot[step] = total, starts[++step] = entries;
        for (const Neighbour& each : around)
            if (graph.vertices[each.vertex].degree <= 2) waiting.push_back(each.vertex);
    };
    for (i64 g = 0; g < graphs; ++g) {
        left.clear();
        for (i64 v = first_vertex[g]; v < first_vertex[g + 1]; ++v) left.push_back((i32)v);
        for (size_t limit = 2; !left.empty();) {
            if (shared_load(cancel)) throw Cancelled{};
            for (const i32 next : left)
                for (waiting.push_back(next); !waiting.empty();) {
                    const i32 v = waiting.back();
                    waiting.pop_back();
                    if (is_gone[v]) continue;
                    graph.merged_neighbours(v, around);
                    if (around.size() <= limit) eliminate(v, draw(seeds[g], v - first_vertex[g]));
                }
            const size_t before = left.size();
            left.erase(std::remove_if(left.begin(), left.end(), [&](i32 v) { return is_gone[v]; }),
                       left.end());
            if (4 * left.size() > 3 * before) limit += 1 + limit / 4;
        }
    }
    return entries;
}

// x ← M⁻¹·x. A vertex with the pivot 0 gets the potential 0.
HOST_KERNEL(solve_with_factor, true, i64 vertices, FACTOR(const), double* x) {
    (void)items;
    const i64 AHEAD = 24, entries = starts[vertices];
    for (i64 s = 0; s < vertices; ++s) {
        if (s + AHEAD < vertices) prefetch(x + (i64)order[s + AHEAD] * LANES);
        const Row here = row_at(x, order[s]);
        for (i64 at = starts[s]; at < starts[s + 1]; ++at) {
            if (at + AHEAD < entries) prefetch(x + (i64)neighbour[at + AHEAD] * LANES);
            accumulate_row(x, neighbour[at], here * share[at]);
        }
    }
    for (i64 s = vertices; s-- > 0;) {
        if (s >= AHEAD) prefetch(x + (i64)order[s - AHEAD] * LANES);
        Row sum = pivot[s] > 0 ? row_at(x, order[s]) / pivot[s] : zero_row();
        for (i64 at = starts[s]; at < starts[s + 1]; ++at) {
            if (at >= AHEAD) prefetch(x + (i64)neighbour[at - AHEAD] * LANES);
            sum = sum + row_at(x, neighbour[at]) * share[at];
        }
        set_row(x, order[s], sum);
    }
}

// Adds L·√D·z to `noise`, for standard normal z. Its covariance is M.
HOST_ROUTINE(draw_from_factor, GRAPHS, FACTOR(const), double* noise) {
    for (i64 g = 0; g < graphs; ++g)
        for (i64 s = first_vertex[g]; s < first_vertex[g + 1]; ++s) {
            double normals[LANES];
            for (int lane = 0; lane < LANES; lane += 2)
                normal_pair(draw(seeds[g], (s - first_vertex[g]) * LANES + lane), normals + lane);
            const Row own = row_at(normals, 0) * std::sqrt(pivot[s]);
            accumulate_row(noise, order[s], own);
            for (i64 at = starts[s]; at < starts[s + 1]; ++at)
                accumulate_row(noise, neighbour[at], own * -share[at]);
        }
    return 0;
}

// Upper bounds on the diagonal of M⁻¹. A vertex's potential is a weighted mean of those of its later
// neighbours, plus independent noise of the variance 1 / pivot. So r_v <= 1/pivot + Σ share·r_u.
HOST_ROUTINE(bound_inverse_diagonal, i64 vertices, FACTOR(const), double* bound) {
    for (i64 s = vertices; s-- > 0;) {
        double sum = 1 / pivot[s];
        for (i64 at = starts[s]; at < starts[s + 1]; ++at) sum += share[at] * bound[neighbour[at]];
        bound[order[s]] = sum;
    }
    return 0;
}
