// The pairs of a Gaussian similarity graph that can matter, found in a k-d tree of its rows.
// storage/similarity/near.py has the argument. An exponent is half a squared distance, in bandwidths.
#include <algorithm>
#include <numeric>
#include <vector>

#include "../prelude.h"
#include "../tiles.h"
#include "../weights.h"

// The fields of Tree in near.py. Node 1 is the root, and node i has the children 2i and 2i + 1.
#define TREE \
    i64 vertices, i64 dimensions, double per_bandwidth, i64 leaves, double *points, i32 *order, double *boxes
#define THE_TREE \
    Tree { vertices, dimensions, per_bandwidth, leaves, points, order, boxes }

namespace {

struct Node {
    i64 id, begin, end;
    Node child(int side) const {
        const i64 middle = (begin + end) / 2;
        return {2 * id + side, side ? middle : begin, side ? end : middle};
    }
};

struct Tree {
    i64 vertices, dimensions;
    double per_bandwidth;
    i64 leaves;
    double* points;
    i32* order;
    double* boxes;

    Node root() const { return {1, 0, vertices}; }
    double* point(i64 place) const { return points + place * dimensions; }
    double* low(i64 node) const { return boxes + 2 * node * dimensions; }
    double* high(i64 node) const { return low(node) + dimensions; }

    INLINE double exponent(const double* x, i64 place) const {
        return half_square(x, point(place), dimensions, per_bandwidth);
    }

    // At most the exponent of x with any point of the node.
    INLINE double least_exponent(const double* x, i64 node) const {
        double sum = 0;
        for (i64 k = 0; k < dimensions; ++k) {
            const double gap = larger(larger(low(node)[k] - x[k], x[k] - high(node)[k]), 0) * per_bandwidth;
            sum += gap * gap;
        }
        return sum * (0.5 - 1e-14);
    }

    void split(const double* rows, Node node) const {
        i64 widest = 0;
        for (i64 k = 0; k < dimensions; ++k) {
            double least = infinity(), most = -infinity();
            for (i64 place = node.begin; place < node.end; ++place) {
                const double value = rows[order[place] * dimensions + k];
                least = smaller(least, value), most = larger(most, value);
            }
            low(node.id)[k] = least, high(node.id)[k] = most;
            if (most - least > high(node.id)[widest] - low(node.id)[widest]) widest = k;
        }
        if (node.id >= leaves) return;
        std::nth_element(order + node.begin, order + node.child(0).end, order + node.end, [=](i32 a, i32 b) {
            return rows[a * dimensions + widest] < rows[b * dimensions + widest];
        });
        split(rows, node.child(0)), split(rows, node.child(1));
    }
};

struct Nearest {
    double exponent;
    i64 place;
};

// `part` names each point's part, and `whole` the one part of a node, or -1 if it has several.
void find_nearest(const Tree& tree, Node node, const double* x, i32 own, const i32* part, const i32* whole,
                  Nearest& best) {
    if (node.id >= tree.leaves) {
        for (i64 place = node.begin; place < node.end; ++place)
            if (part[place] != own)
                if (const double found = tree.exponent(x, place); found < best.exponent)
                    best = {found, place};
        return;
    }
    double least[2];
    for (int side = 0; side < 2; ++side)
        least[side] =
            whole[2 * node.id + side] == own ? infinity() : tree.least_exponent(x, 2 * node.id + side);
    const int first = least[1] < least[0];
    for (int side : {first, 1 - first})
        if (least[side] < best.exponent) find_nearest(tree, node.child(side), x, own, part, whole, best);
}

i32 mark_whole(const Tree& tree, Node node, const i32* part, i32* whole) {
    if (node.id >= tree.leaves) {
        const bool alike =
            std::all_of(part + node.begin, part + node.end, [&](i32 p) { return p == part[node.begin]; });
        return whole[node.id] = alike ? part[node.begin] : -1;
    }
    const i32 left = mark_whole(tree, node.child(0), part, whole),
              right = mark_whole(tree, node.child(1), part, whole);
    return whole[node.id] = left == right ? left : -1;
}

// The largest exponent on the forest's path between two points; see merge_height in forest.cu.
struct Bottlenecks {
    const i32* parent;
    const double* height;

    INLINE double between(i64 u, i64 v) const {
        double top = 0;
        for (; u != v; u = parent[u], v = parent[v]) top = larger(top, larger(height[u], height[v]));
        return smaller(top, -LEAST_EXPONENT);
    }
};

double mark_widest(const Tree& tree, Node node, const Bottlenecks& bottlenecks, double* widest) {
    double top = 0;
    if (node.id >= tree.leaves)
        for (i64 place = node.begin; place < node.end; ++place)
            top = larger(top, bottlenecks.between(node.begin, place));
    else
        top = std::max({mark_widest(tree, node.child(0), bottlenecks, widest),
                        mark_widest(tree, node.child(1), bottlenecks, widest),
                        bottlenecks.between(node.begin, node.child(1).begin)});
    return widest[node.id] = top;
}

}  // namespace

HOST_ROUTINE(build_tree, TREE, const double* rows) {
    const Tree tree = THE_TREE;
    std::iota(order, order + vertices, 0);
    tree.split(rows, tree.root());
    for (i64 place = 0; place < vertices; ++place)
        std::copy_n(rows + order[place] * dimensions, dimensions, tree.point(place));
    return 0;
}

HOST_ROUTINE(mark_whole_nodes, TREE, const i32* part, i32* whole) {
    mark_whole(THE_TREE, THE_TREE.root(), part, whole);
    return 0;
}

// A round of Boruvka's: each part's nearest point outside it is among those found. -1 marks none.
// An item takes `batch` points in turn, and what it has found for a part bounds its next search.
TILED_KERNEL(nearest_outside, TREE, const i32* part, const i32* whole, i64 batch, i32* nearest,
             double* exponent) {
    const Tree tree = THE_TREE;
    FOR_EACH(item) {
        const i64 KNOWN = 64;
        struct {
            i32 part = -1;
            double exponent;
        } known[KNOWN];
        for (i64 place = item * batch; place < std::min((item + 1) * batch, vertices); ++place) {
            auto& bound = known[part[place] % KNOWN];
            if (bound.part != part[place]) bound.part = part[place], bound.exponent = -LEAST_EXPONENT;
            Nearest best{bound.exponent, -1};
            find_nearest(tree, tree.root(), tree.point(place), part[place], part, whole, best);
            nearest[place] = (i32)best.place, exponent[place] = bound.exponent = best.exponent;
        }
    }
}

// For each node, the largest bottleneck between two of its points.
HOST_ROUTINE(mark_widest_bottlenecks, TREE, const i32* parent, const double* height, double* widest) {
    mark_widest(THE_TREE, THE_TREE.root(), {parent, height}, widest);
    return 0;
}

// The pairs of row `first + item` with later rows whose exponent is within `depth` of their bottleneck.
// Without `starts` it counts them, and sums weight over bottleneck weight for the others. With it, it lists
// them.
KERNEL(near_pairs, TREE, const i32* place_of, const i32* parent, const double* height, const double* widest,
       double depth, i64 first, i64* counts, double* skipped, const i64* starts, i32* dst, double* weight) {
    const Tree tree = THE_TREE;
    const Bottlenecks bottlenecks{parent, height};
    const double MARGIN = 2;  // a whole node is skipped only this much deeper, since its bound is loose
    FOR_EACH(item) {
        const i64 u = first + item, own = place_of[u];
        const double* x = tree.point(own);
        i64 count = 0;
        double left_out = 0;
        Node waiting[64] = {tree.root()};
        for (int size = 1; size;) {
            const Node node = waiting[--size];
            const double least = tree.least_exponent(x, node.id);
            if (least > -LEAST_EXPONENT) continue;
            if (node.id < leaves && least <= depth + MARGIN) {
                waiting[size++] = node.child(0), waiting[size++] = node.child(1);
                continue;
            }
            const double bottleneck = larger(widest[node.id], bottlenecks.between(own, node.begin));
            if (least - bottleneck > depth + MARGIN) {
                if (!starts)
                    left_out += (node.end - node.begin) * expf((float)larger(bottleneck - least, -80));
            } else if (node.id < leaves) {
                waiting[size++] = node.child(0), waiting[size++] = node.child(1);
            } else {
                for (i64 place = node.begin; place < node.end; ++place) {
                    if (order[place] <= u) continue;
                    const double exponent = tree.exponent(x, place);
                    if (exponent - bottleneck > depth) {
                        if (!starts) left_out += expf((float)larger(bottleneck - exponent, -80));
                    } else if (exponent < -SUBNORMAL_EXPONENT ||
                               rounded_to_subnormal(scaled_exp(-exponent)) > 0) {
                        if (starts) dst[starts[item] + count] = order[place];
                        ++count;
                    }
                }
            }
        }
        if (!starts) {
            counts[item] = count, skipped[item] = left_out;
            continue;
        }
        i32* others = dst + starts[item];
        double* __restrict found = weight + starts[item];
        std::sort(others, others + count);
        for (i64 j = 0; j < count; ++j) found[j] = tree.exponent(x, place_of[others[j]]);
        for (i64 j = 0; j < count; ++j) found[j] = rounded_to_subnormal(scaled_exp(-found[j]));
    }
}
