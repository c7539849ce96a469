// Passes over one tile of a similarity graph on one CPU thread. Each weight is computed once, used at both
// ends, and never stored. Fused multiply-adds are allowed here, since BLAS rounds as it likes anyway.
#include "../prelude.h"
#include "../lanes.h"
#include "../weights.h"

constexpr i64 SPAN =
    256;  // pairs of a row at a time; their rows of x and of the sums stay in the first cache

// Calls step(u, first v, count, weights) for each span of the pairs above the diagonal.
template <class Step>
INLINE void each_span(const Pairs& pairs, Step step) {
    double weight[SPAN];
    const i64 end = pairs.first_column + pairs.columns;
    for (i64 start = pairs.first_column; start < end; start += SPAN)
        for (i64 u = pairs.first_row; u < pairs.first_row + pairs.rows; ++u) {
            const i64 begin = start > u ? start : u + 1,
                      count = (start + SPAN < end ? start + SPAN : end) - begin;
            if (count <= 0) break;
            pairs.weigh(u, begin, count, weight);
            step(u, begin, count, weight);
        }
}

TILED_KERNEL(tile_flows, SIMILARITY, PRODUCTS, const double* x, double* sums) {
    FOR_EACH(once)
        each_span(TILE_OF_PAIRS,
                  [=](i64 u, i64 v, i64 count, const double* weight) __attribute__((always_inline)) {
                      const Row here = row_at(x, u);
                      Row outflow[2] = {zero_row(),
                                        zero_row()};  // two sums, so that one add need not wait for the last
                      auto add = [&](i64 j, Row& total) __attribute__((always_inline)) {
                          const Row gap = row_at(x, v + j) - here;
                          total = total - gap * weight[j];
                          set_row(sums, v + j, row_at(sums, v + j) + gap * weight[j]);
                      };
                      for (i64 j = 0; j + 1 < count; j += 2) add(j, outflow[0]), add(j + 1, outflow[1]);
                      if (count % 2) add(count - 1, outflow[0]);
                      accumulate_row(sums, u, outflow[0] + outflow[1]);
                  });
}

// Adds the weight that leaves each vertex's group to that vertex.
TILED_KERNEL(tile_leaving, SIMILARITY, PRODUCTS, const i32* group, double* sums) {
    FOR_EACH(once)
        each_span(TILE_OF_PAIRS,
                  [=](i64 u, i64 v, i64 count, double* __restrict weight) __attribute__((always_inline)) {
                      double* __restrict at_others = sums + v;
                      const i32 own = group[u];
                      for (i64 j = 0; j < count; ++j)
                          at_others[j] += weight[j] = group[v + j] == own ? 0 : weight[j];
                      Row leaving = zero_row();
                      for (i64 j = count; j % LANES; ++j) weight[j] = 0;
                      for (i64 j = 0; j * LANES < count; ++j) leaving = leaving + row_at(weight, j);
                      sums[u] += sum_of(leaving);
                  });
}

// Adds each weight to a square matrix of groups, in the row of the pair's first vertex only.
TILED_KERNEL(tile_between, SIMILARITY, PRODUCTS, const i32* group, i64 groups, double* sums) {
    FOR_EACH(once)
        each_span(TILE_OF_PAIRS,
                  [=](i64 u, i64 v, i64 count, const double* weight) __attribute__((always_inline)) {
                      double* row = sums + group[u] * groups;
                      for (i64 j = 0; j < count; ++j) row[group[v + j]] += weight[j];
                  });
}
