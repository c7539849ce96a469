// Groups of a small graph, after Traag, Waltman and van Eck's Leiden method: move vertices, split each group
// into connected pieces, contract the pieces, and repeat. The normalised cut keeps its number of groups.
#include <tuple>

#include "groups.h"

namespace {

using Groups = std::vector<i32>;

// Of a vertex in local moving, on average. It only ends any cycle that rounding could make.
const i64 MOST_VISITS = 100;

// Renames to 0, 1, ... and returns the count.
i32 renumber(Groups& group) {
    Groups name(group.size(), -1);
    i32 count = 0;
    for (i32& g : group) g = name[g] < 0 ? name[g] = count++ : name[g];
    return count;
}

// Union-find with path halving.
struct Forest {
    Groups parent;

    explicit Forest(i32 size) : parent(size) { std::iota(parent.begin(), parent.end(), 0); }
    i32 root(i32 v) {
        while (parent[v] != v) v = parent[v] = parent[parent[v]];
        return v;
    }
    void unite(i32 u, i32 v) {
        u = root(u), v = root(v);
        parent[std::max(u, v)] = std::min(u, v);
    }
    Groups trees() {
        for (i32 v = 0; v < (i32)parent.size(); ++v) parent[v] = parent[parent[v]];
        return parent;
    }
};

Sums own_sums(const AdjacencyList& net, i32 v) { return {net.volume[v], net.inner[v], 1}; }

// Local moving for modularity needs no inner weights, and they take a visit to every edge.
std::vector<Sums> sums_of_groups(const AdjacencyList& net, const Groups& group, bool with_inner = true) {
    std::vector<Sums> sums(net.size());
    for (i32 v = 0; v < net.size(); ++v) {
        double link = 0;
        for (i64 arc = net.start[v]; with_inner && arc < net.start[v + 1]; ++arc)
            link += from_bits(bits_of(net.weight[arc]) & -(u64)(group[net.to[arc]] == group[v]));
        sums[group[v]] = sums[group[v]].with(own_sums(net, v), link / 2);
    }
    return sums;
}

// Leiden's fast local moving: a vertex is visited again only after one of its neighbours has moved.
template <bool NORMALISED>
void move_vertices(const AdjacencyList& net, double penalty, u64 seed, Groups& group) {
    const Objective objective{NORMALISED, penalty};
    std::vector<Sums> sums = sums_of_groups(net, group, NORMALISED);
    Groups empty, sweep = shuffled(net.size(), seed), next_sweep(net.size() + 1);
    for (i32 g = 0; g < net.size(); ++g)
        if (sums[g].members == 0) empty.push_back(g);
    std::vector<i32> waits(net.size(), true);
    Links links(net.size());
    for (i64 visits = 0; !sweep.empty() && visits < MOST_VISITS * net.size(); visits += sweep.size()) {
        i32 queued = 0;
        for (size_t at = 0; at < sweep.size(); ++at) {
            net.fetch_ahead(sweep, at);
            const i32 v = sweep[at], own = group[v];
            waits[v] = false;
            if (NORMALISED && sums[own].members == 1) continue;
            links.clear();
            links.add_edges(net, v, group.data());
            const Sums part = own_sums(net, v), rest = sums[own].without(part, links.weight[own]);
            double top = objective.gain(rest, part, links.weight[own]) + objective.least_gain(part);
            i32 best = own;
            if (!NORMALISED && top < 0) top = 0, best = empty.back();
            for (i32 g : links)
                if (const double gain = objective.gain(sums[g], part, links.weight[g]);
                    gain > top && g != own)
                    top = gain, best = g;
            if (best == own) continue;
            if (sums[best].members == 0) empty.pop_back();
            if (rest.members == 0) empty.push_back(own);
            sums[own] = rest, sums[best] = sums[best].with(part, links.weight[best]), group[v] = best;
            for (i64 arc = net.start[v], end = net.start[v + 1]; arc < end; ++arc) {
                const i32 u = net.to[arc], is_new = (waits[u] ^ 1) & (group[u] != best);
                next_sweep[queued] = u, queued += is_new, waits[u] |= is_new;
            }
        }
        sweep.assign(next_sweep.begin(), next_sweep.begin() + queued);
    }
}

// Leiden's refinement: each vertex that is still alone joins the piece of its group that suits it best.
Groups pieces_of(const AdjacencyList& net, double penalty, u64 seed, const Groups& group) {
    Groups piece(net.size());
    std::iota(piece.begin(), piece.end(), 0);
    std::vector<double> volume(net.volume);
    std::vector<char> alone(net.size(), true);
    Links links(net.size());
    const Groups order = shuffled(net.size(), seed);
    for (size_t at = 0; at < order.size(); ++at) {
        net.fetch_ahead(order, at);
        const i32 v = order[at];
        if (!alone[v]) continue;
        links.clear();
        links.add_edges(net, v, piece.data());
        double top = 0;
        for (i32 p : links) {  // a piece is named by one of its vertices
            const double gain = links.weight[p] - penalty * net.volume[v] * volume[p];
            if ((gain > top) & (group[p] == group[v])) top = gain, piece[v] = p;
        }
        if (piece[v] != v) volume[piece[v]] += net.volume[v], alone[piece[v]] = alone[v] = false;
    }
    return piece;
}

AdjacencyList contracted(const AdjacencyList& net, const Groups& piece, i32 pieces) {
    Groups end(pieces + 1), order(net.size());  // a counting sort of the vertices by their pieces
    for (i32 p : piece) ++end[p + 1];
    std::partial_sum(end.begin(), end.end(), end.begin());
    for (i32 v = 0; v < net.size(); ++v) order[end[piece[v]]++] = v;
    AdjacencyList coarse{{0}, {}, {}, std::vector<double>(pieces), std::vector<double>(pieces)};
    const i64 most_arcs = std::min<i64>(net.to.size(), (i64)pieces * pieces);
    coarse.to.reserve(most_arcs), coarse.weight.reserve(most_arcs);
    Links links(pieces);
    for (i32 p = 0, at = 0; p < pieces; ++p) {
        links.clear();
        for (; at < end[p]; ++at) {
            net.fetch_ahead(order, at);
            const i32 v = order[at];
            coarse.volume[p] += net.volume[v], coarse.inner[p] += net.inner[v];
            links.add_edges(net, v, piece.data());
        }
        coarse.inner[p] += links.weight[p];
        for (i32 other : links)
            if (other != p) coarse.to.push_back(other), coarse.weight.push_back(links.weight[other]);
        coarse.start.push_back((i64)coarse.to.size());
    }
    return coarse;
}

void improve(const AdjacencyList& net, const Objective& objective, u64 seed, Groups& group) {
    const auto move = objective.normalised ? move_vertices<true> : move_vertices<false>;
    move(net, objective.penalty, draw(seed, 0), group);
    const i32 groups = renumber(group);
    if (groups == net.size()) return;
    Groups piece = pieces_of(net, objective.penalty, draw(seed, 1), group);
    i32 pieces = renumber(piece);
    if (pieces > 0.95 * net.size()) piece = group, pieces = groups;  // so the levels stay few
    Groups coarse_group(pieces);
    for (i32 v = 0; v < net.size(); ++v) coarse_group[piece[v]] = group[v];
    improve(contracted(net, piece, pieces), objective, draw(seed, 2), coarse_group);
    for (i32 v = 0; v < net.size(); ++v) group[v] = coarse_group[piece[v]];
}

// Each group's best merge with a linked one, as (gain, group, partner), the best first.
std::vector<std::tuple<double, i32, i32>> best_merges(const AdjacencyList& net, const Objective& objective) {
    std::vector<std::tuple<double, i32, i32>> offers;
    for (i32 g = 0; g < net.size(); ++g) {
        std::tuple<double, i32, i32> best{-infinity(), g, g};
        for (i64 arc = net.start[g]; arc < net.start[g + 1]; ++arc) {
            const Sums other = own_sums(net, net.to[arc]);
            const double gain =
                objective.gain(own_sums(net, g), other, net.weight[arc]) - objective.of(other);
            best = std::max(best, {gain, g, net.to[arc]});
        }
        if (net.start[g] < net.start[g + 1]) offers.push_back(best);
    }
    std::sort(offers.rbegin(), offers.rend());
    return offers;
}

// Greedy agglomeration, in rounds that each remove an eighth of the surplus groups. A round visits each edge
// once, so a hub that takes in all its neighbours costs O(m log n), and not its degree for each of them.
void merge_down_to(i32 wanted, const AdjacencyList& net, const Objective& objective, Groups& group) {
    i32 size = renumber(group);
    if (size <= wanted) return;
    for (AdjacencyList coarse = contracted(net, group, size); size > wanted;) {
        Forest merged(size);
        std::vector<char> changed(size);
        i32 merges = (size - wanted + 7) / 8;
        const auto offers = best_merges(coarse, objective);
        for (const auto& [gain, g, partner] : offers)
            if (merges > 0 && !changed[g])
                merged.unite(g, partner), changed[g] = changed[partner] = true, --merges;
        if (offers.empty())  // no two groups are linked, so any merge is as good as another
            for (i32 g = wanted; g < size; ++g) merged.unite(g, wanted - 1);
        Groups into = merged.trees();
        size = renumber(into);
        coarse = contracted(coarse, into, size);
        for (i32& g : group) g = into[g];
    }
}

// Splits each group into its connected parts, which can only raise modularity.
void split_disconnected(const AdjacencyList& net, Groups& group) {
    Forest parts(net.size());
    for (i32 v = 0; v < net.size(); ++v)
        for (i64 arc = net.start[v]; arc < net.start[v + 1]; ++arc)
            if (group[net.to[arc]] == group[v] && parts.parent[net.to[arc]] != parts.parent[v])
                parts.unite(v, net.to[arc]);
    group = parts.trees();
}

double score_of(const AdjacencyList& net, const Objective& objective, const Groups& group) {
    double score = 0;
    for (const Sums& sums : sums_of_groups(net, group)) score += objective.of(sums);
    return score;
}

}  // namespace

// Improves `group` in up to `rounds` rounds, and sets `score`. With `wanted` above zero the objective is the
// normalised cut, and more groups than that are merged first. Returns the number of groups.
HOST_ROUTINE(improve_groups, const i32* cancel, EDGE_LIST, const double* volume, const double* inner,
             double penalty, i32 wanted, i32 rounds, u64 seed, i32* group, double* score) {
    AdjacencyList net = adjacency_list(vertices, edges, src, dst, weight);
    net.volume.assign(volume, volume + vertices), net.inner.assign(inner, inner + vertices);
    const Objective objective{wanted > 0, penalty};
    Groups found(group, group + vertices);
    if (wanted) merge_down_to(wanted, net, objective, found);
    *score = -infinity();
    for (i32 round = 0; round < rounds; ++round) {
        if (shared_load(cancel)) throw Cancelled{};
        improve(net, objective, draw(seed, round), found);
        const double before = std::exchange(*score, score_of(net, objective, found));
        if (*score - before <= 1e-6 * std::abs(*score)) break;
    }
    if (!wanted) split_disconnected(net, found);
    const i32 groups = renumber(found);
    std::copy(found.begin(), found.end(), group);
    return groups;
}
