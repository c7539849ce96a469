// Local moving on an input that is seen only in passes. A vertex has `width` candidate groups, padded with
// -1, and a pass gives its true weight to each.
#include "groups.h"

// Each vertex's own group, then those of largest modularity gain in the sample: w(v, g) - penalty·d_v·vol(g).
HOST_ROUTINE(choose_candidates, EDGE_LIST, const i32* group, const double* degree, const double* volume,
             double penalty, i32 width, i32* slots) {
    const AdjacencyList sample = adjacency_list(vertices, edges, src, dst, weight);
    Links links(vertices);
    for (i32 v = 0; v < vertices; ++v) {
        links.clear();
        for (i64 arc = sample.start[v]; arc < sample.start[v + 1]; ++arc)
            if (group[sample.to[arc]] != group[v]) links.add(group[sample.to[arc]], sample.weight[arc]);
        const auto gain = [&](i32 g) {
            return std::pair(links.weight[g] - penalty * degree[v] * volume[g], g);
        };
        std::sort(links.begin(), links.end(), [&](i32 a, i32 b) { return gain(a) > gain(b); });
        i32* own = slots + (i64)v * width;
        own[0] = group[v];
        for (i32 k = 1; k < width; ++k) own[k] = k <= links.count ? links.touched[k - 1] : -1;
    }
    return 0;
}

// Moves about `share` of the vertices that gain by it, and sets `gained` to what that should bring.
//
// A move changes the vertex-to-group weights `links`. They are updated exactly for the listed heavy edges,
// and by the configuration model for the rest: w_uv = light_u·light_v, where
//   light_u = (unlisted degree of u) / √(Σ unlisted degrees).
HOST_ROUTINE(move_to_candidates, EDGE_LIST, const double* degree, const double* light, i32 normalised,
             double penalty, i32 width, const i32* slots, double* links, double share, u64 seed, i32* group,
             double* gained) {
    const AdjacencyList heavy = adjacency_list(vertices, edges, src, dst, weight);
    const Objective objective{normalised != 0, penalty};
    std::vector<Sums> sums(2 * (i64)vertices);  // a vertex that leaves for no group gets a new one
    std::vector<double> light_arrived(sums.size());
    const auto slot_of = [&](i64 v, i32 g) {
        return std::find(slots + v * width, slots + (v + 1) * width, g) - slots;
    };
    const auto link = [&](i32 v, i64 slot) {
        return larger(links[slot] + light[v] * light_arrived[slots[slot]], 0);
    };
    for (i32 v = 0; v < vertices; ++v)
        sums[group[v]] = sums[group[v]].with({degree[v], 0, 1}, links[slot_of(v, group[v])] / 2);
    *gained = 0;
    i64 moved = 0;
    for (i32 v : shuffled(vertices, seed)) {
        const i32 own = group[v];
        if (!(degree[v] > 0) || (normalised && sums[own].members == 1) || uniform(draw(~seed, v)) > share)
            continue;
        const double own_link = link(v, slot_of(v, own));
        const Sums part{degree[v], 0, 1}, rest = sums[own].without(part, own_link);
        const double staying = objective.gain(rest, part, own_link);
        double top = staying + objective.least_gain(part), best_link = 0;
        i32 best = own;
        if (!normalised && top < 0) top = 0, best = vertices + v;
        for (i64 slot = (i64)v * width; slot < (i64)(v + 1) * width; ++slot) {
            const i32 g = slots[slot];
            if (g < 0 || g == own) continue;
            if (const double gain = objective.gain(sums[g], part, link(v, slot)); gain > top)
                top = gain, best = g, best_link = link(v, slot);
        }
        if (best == own) continue;
        sums[own] = rest, sums[best] = sums[best].with(part, best_link), group[v] = best;
        light_arrived[own] -= light[v], light_arrived[best] += light[v];
        *gained += top - staying, ++moved;
        for (i64 arc = heavy.start[v]; arc < heavy.start[v + 1]; ++arc)
            for (i64 u = heavy.to[arc], slot = u * width; slot < (u + 1) * width; ++slot)
                links[slot] += ((slots[slot] == best) - (slots[slot] == own)) * heavy.weight[arc];
    }
    return moved;
}
