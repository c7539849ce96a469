// Boruvka's rounds, union-find, and look-ups in the tree that the rounds leave.

// Halves the path as it goes. Concurrent walkers only ever write an ancestor, so any order works.
INLINE i32 root_of(i32* parent, i32 v) {
    for (;;) {
        i32 up = shared_load(parent + v);
        if (up == v) return v;
        i32 above = shared_load(parent + up);
        if (above != up) shared_store(parent + v, above);
        v = above;
    }
}

// Numbers the roots within each stretch of vertices, and counts them.
TILED_KERNEL(count_roots, i64 vertices, i32 stretch, const i32* parent, i32* number, i32* counts) {
    FOR_EACH(item) {
        const i64 end = (item + 1) * stretch < vertices ? (item + 1) * stretch : vertices;
        i32 count = 0;
        for (i64 v = item * stretch; v < end; ++v) number[v] = count, count += parent[v] == v;
        counts[item] = count;
    }
}

// `before` counts the roots of all earlier stretches. If there are `values`, those of the vertices that are
// no roots are packed too.
KERNEL(name_by_roots, i32 stretch, i32* parent, const i32* number, const i32* before, i32* group,
       const i64* values, i64* packed) {
    FOR_EACH(v) {
        const i32 root = root_of(parent, (i32)v);
        group[v] = before[(u32)root / (u32)stretch] + number[root];
        if (values && root != v) packed[v - before[(u32)v / (u32)stretch] - number[v]] = values[v];
    }
}

// The larger root goes under the smaller, so a component's root is its first vertex. A retry
// means that another thread has made progress.
KERNEL(unite_ends, const i32* src, const i32* dst, i32* parent) {
    FOR_EACH(e) {
        i32 u = src[e], v = dst[e];
        for (;;) {
            u = root_of(parent, u);
            v = root_of(parent, v);
            if (u == v || (u < v ? swap_if(parent + v, v, u) : swap_if(parent + u, u, v))) break;
        }
    }
}

// Each vertex's best key. Keys are not negative, so they order as their bits do. `flip` is all ones to
// prefer small keys. The atomic is always a maximum, so that the arrays can start from zero.
KERNEL(find_best_keys, const i32* src, const i32* dst, const double* key, u64 flip, u64* best_key) {
    FOR_EACH(e) {
        if (src[e] == dst[e]) continue;
        u64 rank = bits_of(key[e]) ^ flip;
        raise_to(best_key + src[e], rank);
        raise_to(best_key + dst[e], rank);
    }
}

// Each vertex's best edge. Ties go by a hash of its index: by the index alone, a path would become one group.
// Where edges have been dropped, `origin` gives the indices that the others had.
KERNEL(find_best_edges, const i32* src, const i32* dst, const double* key, u64 flip, const u64* best_key,
       const i64* origin, u64* best_edge) {
    FOR_EACH(e) {
        if (src[e] == dst[e]) continue;
        const u64 rank = bits_of(key[e]) ^ flip;
        if (best_key[src[e]] != rank && best_key[dst[e]] != rank) continue;
        const u64 tie_breaker = ~(mix(origin ? origin[e] : e) >> 33 << 32 | (u64)e);
        if (best_key[src[e]] == rank) raise_to(best_edge + src[e], tie_breaker);
        if (best_key[dst[e]] == rank) raise_to(best_edge + dst[e], tie_breaker);
    }
}

INLINE i64 chosen_edge(const u64* best_edge, const double* key, const double* limit, i64 v) {
    if (best_edge[v] == 0) return -1;
    i64 e = (i64)(~best_edge[v] & 0xffffffffull);
    return limit && key[e] > limit[v] ? -1 : e;
}

// Hangs each vertex under the far end of its best edge, unless that edge's key is past its limit.
// Of two that chose each other the first stays a root.
KERNEL(hook_vertices, const i32* src, const i32* dst, const double* key, const u64* best_edge,
       const double* limit, const i64* origin, i32* parent, i64* joined_by, double* height) {
    FOR_EACH(v) {
        i64 e = chosen_edge(best_edge, key, limit, v);
        i32 other = e < 0 ? (i32)v : src[e] == v ? dst[e] : src[e];
        bool stays = e < 0 || (v < other && chosen_edge(best_edge, key, limit, other) == e);
        parent[v] = stays ? (i32)v : other;
        joined_by[v] = origin && !stays ? origin[e] : e;
        height[v] = e < 0 ? infinity() : key[e];
    }
}

KERNEL(rename_ends, const i32* src, const i32* dst, const i32* name, i32* new_src, i32* new_dst,
       bool* crosses) {
    FOR_EACH(e) {
        i32 u = name[src[e]], v = name[dst[e]];
        new_src[e] = u;
        new_dst[e] = v;
        crosses[e] = u != v;
    }
}

// The largest key on the forest path from u to v equals the largest height on their paths up the
// Boruvka tree (King 1997). A node with no parent has infinite height.
INLINE double merge_height(const i32* parent, const double* height, i32 u, i32 v) {
    double top = 0;
    while (u != v) {
        top = larger(top, larger(height[u], height[v]));
        u = parent[u];
        v = parent[v];
    }
    return top;
}

// Adds each pair's merge height in `runs` forests that lie `stride` vertices apart.
KERNEL(add_merge_heights, const i32* src, const i32* dst, const i32* parent, const double* height, i32 runs,
       i32 stride, double* total) {
    FOR_EACH(e) {
        double sum = total[e];
        for (i32 run = 0; run < runs; ++run)
            sum += merge_height(parent, height, src[e] + run * stride, dst[e] + run * stride);
        total[e] = sum;
    }
}

// A fingerprint of the groups that a vertex has in all runs.
KERNEL(hash_groups, const i32* group, i64 runs, i64 stride, u64 seed, u64* hash) {
    FOR_EACH(v) {
        u64 state = seed;
        for (i64 run = 0; run < runs; ++run) state = draw(state, group[v + run * stride]);
        hash[v] = state;
    }
}
