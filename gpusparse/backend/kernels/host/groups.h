// What the routines that move vertices between groups share: a graph, an objective, and the groups' sums.
#pragma once
#include <algorithm>
#include <numeric>
#include <vector>

#include "../prelude.h"
#include "../random.h"

#define EDGE_LIST i32 vertices, i64 edges, const i32 *src, const i32 *dst, const double *weight

// Each vertex's neighbours. A vertex may stand for many, and then has an inner weight.
struct AdjacencyList {
    std::vector<i64> start;
    std::vector<i32> to;
    std::vector<double> weight;
    std::vector<double> volume;  // the sum of degrees
    std::vector<double> inner;   // the weight inside, counted from both ends

    i32 size() const { return (i32)start.size() - 1; }

    // For a visit in random order that has come to order[at]: asks for the edges of a later vertex.
    void fetch_ahead(const std::vector<i32>& order, size_t at) const {
        const i64 MOST_ARCS = 64;  // the processor goes on by itself in a longer list
        if (at + 8 >= order.size()) return;
        __builtin_prefetch(&start[order[at + 8]]);
        const i64 first = start[order[at + 3]], end = std::min(start[order[at + 3] + 1], first + MOST_ARCS);
        for (i64 arc = first; arc < end; arc += 8)
            __builtin_prefetch(&weight[arc]), __builtin_prefetch(&to[arc]);
    }
};

inline AdjacencyList adjacency_list(EDGE_LIST) {
    AdjacencyList net{
        std::vector<i64>(vertices + 1), std::vector<i32>(2 * edges), std::vector<double>(2 * edges), {}, {}};
    for (i64 e = 0; e < edges; ++e) ++net.start[src[e] + 1], ++net.start[dst[e] + 1];
    std::partial_sum(net.start.begin(), net.start.end(), net.start.begin());
    std::vector<i64> next(net.start);
    for (i64 e = 0; e < edges; ++e) {
        const i32 u = src[e], v = dst[e];
        net.to[next[u]] = v, net.weight[next[u]++] = weight[e];
        net.to[next[v]] = u, net.weight[next[v]++] = weight[e];
    }
    return net;
}

struct Sums {
    double volume = 0, inner = 0;
    i32 members = 0;

    // `link` is the weight between the two.
    Sums with(const Sums& other, double link) const {
        return {volume + other.volume, inner + other.inner + 2 * link, members + other.members};
    }
    Sums without(const Sums& part, double link) const {
        if (members == part.members) return {};
        return {volume - part.volume, inner - part.inner - 2 * link, members - part.members};
    }
};

// A sum over the groups, which is to be raised. For the normalised cut, each adds the share of its volume
// that stays inside. For modularity, it adds its inner weight less `penalty` times its squared volume.
struct Objective {
    bool normalised;
    double penalty;

    double of(const Sums& group) const {
        if (!normalised) return group.inner - penalty * group.volume * group.volume;
        return group.volume > 0 ? std::clamp(group.inner / group.volume, 0.0, 1.0) : 0;
    }
    // What a group gains by taking in a part, less what is the same for all groups.
    double gain(const Sums& group, const Sums& part, double link) const {
        return normalised ? of(group.with(part, link)) - of(group)
                          : 2 * (link - penalty * part.volume * group.volume);
    }
    // A smaller gain may be rounding.
    double least_gain(const Sums& part) const { return normalised ? 1e-13 : 1e-12 * part.volume; }
};

// The weight from one vertex or group to each of those that it touches.
struct Links {
    std::vector<double> weight;
    std::vector<i32> touched;
    i32 count = 0;

    explicit Links(i64 size) : weight(size), touched(size + 1) {}
    // Without a branch, since no predictor could tell which neighbour is the first of its group.
    void add(i32 to, double value) {
        touched[count] = to, count += (weight[to] == 0) & (value > 0);
        weight[to] += value;
    }
    // Adds v's edges, by the name that `name` gives their other ends.
    void add_edges(const AdjacencyList& net, i32 v, const i32* name) {
        const i32* to = net.to.data();
        const double* value = net.weight.data();
        double* __restrict sums = weight.data();
        i32* __restrict found = touched.data(), size = count;
        for (i64 arc = net.start[v], end = net.start[v + 1]; arc < end; ++arc) {
            const i32 g = name[to[arc]];
            const double before = sums[g];
            found[size] = g, size += (bits_of(before) == 0) & (bits_of(value[arc]) != 0);
            sums[g] = before + value[arc];
        }
        count = size;
    }
    i32* begin() { return touched.data(); }
    i32* end() { return touched.data() + count; }
    void clear() {
        for (i32 to : *this) weight[to] = 0;
        count = 0;
    }
};

inline std::vector<i32> shuffled(i32 size, u64 seed) {
    std::vector<i32> order(size);
    std::iota(order.begin(), order.end(), 0);
    for (i32 i = size - 1; i > 0; --i) std::swap(order[i], order[draw(seed, i) % (i + 1)]);
    return order;
}
