// Passes over one tile of a dense graph on one CPU thread. Each weight is read once, and used at both ends.
// Fused multiply-adds are allowed here, since BLAS rounds the weights as it likes anyway.
#include <algorithm>

#include "../prelude.h"
#include "../lanes.h"
#include "../tiles.h"

namespace {

// A patch of weights is decoded at a time. Its rows' vectors then stay in registers.
constexpr i64 HEIGHT = 8, WIDTH = 128;

struct Patch {
    alignas(64) double weight[HEIGHT][WIDTH];
    i64 u, v, rows, columns;
    const u8* next;  // the first cell of the patch after this one
    i64 row_bytes, cell_bytes;

    // Asks for the next patch bit by bit, as j runs through WIDTH. Its rows are too short for the processor
    // to guess.
    INLINE void fetch_ahead(i64 j) const {
        __builtin_prefetch(next + j % HEIGHT * row_bytes + j / HEIGHT * HEIGHT * cell_bytes, 0, 2);
    }

    INLINE void fetch_row_ahead(i64 k) const {
        for (i64 at = 0; at < WIDTH * cell_bytes; at += 64)
            __builtin_prefetch(next + k * row_bytes + at, 0, 2);
    }
};

// A whole row of a patch, from codes. Compilers widen them with several times the instructions.
template <int STORAGE>
INLINE void decode_row(const WeightTile& tile, i64 at, double* weights) {
#ifdef HAS_VECTOR_CLONES
    typedef u16 Short __attribute__((vector_size(32)));
    typedef u32 Unaligned __attribute__((vector_size(32), aligned(1), may_alias));
    typedef u32 Long __attribute__((vector_size(32), aligned(4), may_alias));
    // Each shuffle stays inside the halves of a register, but for the first.
    const auto store = [&](const Long& codes, i64 j) __attribute__((always_inline)) {
        *(Long*)(weights + j) = __builtin_shuffle(Long{}, codes, Long{0, 8, 1, 9, 4, 12, 5, 13});
        *(Long*)(weights + j + 4) = __builtin_shuffle(Long{}, codes, Long{2, 10, 3, 11, 6, 14, 7, 15});
    };
    const u32 base = (u32)tile.base, shift = tile.shift;
    const u8* cells = tile.cells;
    for (i64 j = 0; STORAGE == LONG_CODES && j < WIDTH; j += 8)
        store(__builtin_shuffle(*(const Long*)(cells + 4 * (at + j)), Long{0, 1, 4, 5, 2, 3, 6, 7}), j);
    for (i64 j = 0; STORAGE == SHORT_CODES && j < WIDTH; j += 16) {
        const Long pairs = *(const Unaligned*)(cells + 2 * (at + j));
        const Short codes = (Short)__builtin_shuffle(pairs, Long{0, 2, 4, 6, 1, 3, 5, 7});
        const Long low = (Long)__builtin_shuffle(
            codes, Short{}, Short{0, 16, 1, 17, 2, 18, 3, 19, 8, 24, 9, 25, 10, 26, 11, 27});
        const Long high = (Long)__builtin_shuffle(
            codes, Short{}, Short{4, 20, 5, 21, 6, 22, 7, 23, 12, 28, 13, 29, 14, 30, 15, 31});
        store(((low + base) << shift) & ~(Long)(low == 0), j);
        store(((high + base) << shift) & ~(Long)(high == 0), j + 8);
    }
#else
    tile.read_as<STORAGE>(at, WIDTH, weights);
#endif
}

// Calls step(patch) for the pairs above the diagonal. All other cells of a patch hold zeros.
template <class Step>
INLINE void each_patch(const WeightTile& tile, Step step) {
    Patch patch;
    patch.cell_bytes = tile.storage == SHORT_CODES ? 2 : tile.storage == DOUBLES ? 8 : 4;
    patch.row_bytes = tile.stride * patch.cell_bytes;
    const i64 last_row = tile.first_row + tile.rows, last_column = tile.first_column + tile.columns;
    for (patch.u = tile.first_row; patch.u < last_row; patch.u += HEIGHT) {
        patch.rows = std::min(HEIGHT, last_row - patch.u);
        for (patch.v = std::max(tile.first_column, patch.u); patch.v < last_column; patch.v += WIDTH) {
            patch.columns = std::min(WIDTH, last_column - patch.v);
            for (i64 k = 0; k < patch.rows; ++k) {
                const i64 at = (patch.u + k - tile.first_row) * tile.stride + patch.v - tile.first_column;
                if (patch.columns < WIDTH) {
                    tile.read(patch.u + k, patch.v, patch.columns, patch.weight[k]);
                    std::fill(patch.weight[k] + patch.columns, patch.weight[k] + WIDTH, 0.0);
                } else if (tile.storage == SHORT_CODES) {
                    decode_row<SHORT_CODES>(tile, at, patch.weight[k]);
                } else if (tile.storage == LONG_CODES) {
                    decode_row<LONG_CODES>(tile, at, patch.weight[k]);
                } else {
                    tile.read(patch.u + k, patch.v, WIDTH, patch.weight[k]);
                }
                if (patch.v <= patch.u + k) std::fill_n(patch.weight[k], patch.u + k - patch.v + 1, 0.0);
            }
            for (i64 k = patch.rows; k < HEIGHT; ++k) std::fill_n(patch.weight[k], WIDTH, 0.0);
            const bool row_goes_on = patch.v + WIDTH < last_column;
            const i64 row = patch.u - tile.first_row + (row_goes_on ? 0 : HEIGHT);
            const i64 column = row_goes_on ? patch.v - tile.first_column + WIDTH : 0;
            patch.next =
                tile.cells + std::min(row, tile.rows - 1) * patch.row_bytes + column * patch.cell_bytes;
            step(patch);
        }
    }
}

// Adds the flows of the vectors x. A register holds BYTES, a vertex takes PIECES of them, and ROWS rows are
// in registers at once.
template <int BYTES, int PIECES, int ROWS>
INLINE void add_flows(const Patch& patch, const double* x, double* sums) {
    constexpr int STRIDE = LANES * sizeof(double) / BYTES;
    typedef double Vector __attribute__((vector_size(BYTES), aligned(8), may_alias));
    const Vector* values = (const Vector*)x;
    Vector* totals = (Vector*)sums;
    const i64 columns = patch.columns, first_column = patch.v;
    for (int first = 0; first < HEIGHT; first += ROWS) {
        Vector here[ROWS][PIECES], found[ROWS][PIECES];
        i64 row[ROWS];
        _Pragma(UNROLL) for (int k = 0; k < ROWS; ++k) {
            row[k] = patch.u + std::min<i64>(first + k, patch.rows - 1);
            _Pragma(UNROLL) for (int p = 0; p < PIECES; ++p) here[k][p] = values[row[k] * STRIDE + p],
                                                             found[k][p] = Vector{};
            patch.fetch_row_ahead(first + k);
        }
        _Pragma("GCC unroll 4") for (i64 j = 0; j < columns; ++j) {
            _Pragma(UNROLL) for (int p = 0; p < PIECES; ++p) {
                const Vector there = values[(first_column + j) * STRIDE + p];
                Vector total = totals[(first_column + j) * STRIDE + p];
                _Pragma(UNROLL) for (int k = 0; k < ROWS; ++k) {
                    const Vector gap = there - here[k][p];
                    found[k][p] -= gap * patch.weight[first + k][j];
                    total += gap * patch.weight[first + k][j];
                }
                totals[(first_column + j) * STRIDE + p] = total;
            }
        }
        _Pragma(UNROLL) for (int k = 0; k < ROWS; ++k) _Pragma(UNROLL) for (int p = 0; p < PIECES; ++p)
            totals[row[k] * STRIDE + p] += found[k][p];
    }
}

template <int BYTES, int PIECES, int ROWS>
INLINE void add_tile_flows(const WeightTile& tile, const double* x, double* sums) {
    each_patch(tile, [=](const Patch& patch)
                         __attribute__((always_inline)) { add_flows<BYTES, PIECES, ROWS>(patch, x, sums); });
}

#ifdef HAS_VECTOR_CLONES
__attribute__((target("arch=x86-64-v4"))) void add_wide_flows(const WeightTile& tile, const double* x,
                                                              double* sums) {
    add_tile_flows<64, 1, 8>(tile, x, sums);
}
#endif

// `zero_half` is the half of the lanes in which x is zero, or -1. Late steps of a proof often have one.
VECTOR_CLONES void add_flows_of(const WeightTile& tile, const double* x, i32 zero_half, double* sums) {
#ifdef HAS_VECTOR_CLONES
    if (__builtin_cpu_supports("x86-64-v4")) return add_wide_flows(tile, x, sums);
#endif
    if (zero_half < 0) return add_tile_flows<32, 2, 2>(tile, x, sums);
    const int first_lane = zero_half ? 0 : LANES / 2;
    add_tile_flows<32, 1, 4>(tile, x + first_lane, sums + first_lane);
}

// Numbers the groups of some vertices from 1, in `name`. Returns how many there are.
INLINE i64 name_groups(const i32* group, i64 count, i32* name) {
    i32 named = 0;
    for (i64 j = 0; j < count; ++j)
        if (!name[group[j]]) name[group[j]] = ++named;
    return named;
}

}  // namespace

TILED_KERNEL(tile_flows, TILE, const double* x, double* sums) {
    FOR_EACH(once) add_flows_of(THE_TILE, x, -1, sums);
}

// The same for many tiles of codes, which saves a call from Python for each. A row is a Tile.description.
TILED_KERNEL(table_flows, const i64* table, i64 tiles, const double* x, i32 zero_half, double* sums) {
    FOR_EACH(once)
        for (const i64* row = table; row < table + 8 * tiles; row += 8) {
            const WeightTile tile = {row[0],      row[1], row[2], row[3],      (const u8*)row[4],
                                     (i32)row[5], row[3], row[6], (i32)row[7], 0,
                                     0,           1};
            add_flows_of(tile, x, zero_half, sums);
        }
}

// As gather_to_candidates, for all batches. It sums each vertex's weight to every group that the tile holds,
// and then picks the named ones. `names` is 2·groups zeros, and `scratch` has room for (LANES + groups in the
// rows)·columns.
TILED_KERNEL(tile_slots, TILE, const i32* group, i64 groups, i64 vertices, i64 batches, const i32* slots,
             i32* names, double* scratch, double* sums) {
    static_assert(HEIGHT == LANES);
    i32 *const row_name = names, *const column_name = names + groups;
    // Adds to vertex v the sums that its slots name. They lie `step` apart, by the names of their groups.
    const auto pick = [=](i64 v, const i32* name, const double* found, i64 step) {
        for (i64 batch = 0; batch < batches; ++batch)
            for (i64 at = (batch * vertices + v) * LANES, k = 0; k < LANES; ++k, ++at)
                if (slots[at] >= 0 && slots[at] < groups && name[slots[at]])
                    sums[at] += found[(name[slots[at]] - 1) * step];
    };
    FOR_EACH(once) {
        const i64 row_groups = name_groups(group + first_row, rows, row_name);
        const i64 column_groups = name_groups(group + first_column, columns, column_name);
        double *const of_rows = scratch, *const of_columns = scratch + column_groups * HEIGHT;
        std::fill_n(scratch, column_groups * HEIGHT + row_groups * columns, 0.0);
        each_patch(THE_TILE, [=](const Patch& patch) __attribute__((always_inline)) {
            const i64 width = patch.columns;
            for (i64 j = 0; j < width; ++j) {
                double column[HEIGHT];
                _Pragma(UNROLL) for (i64 k = 0; k < HEIGHT; ++k) column[k] = patch.weight[k][j];
                patch.fetch_ahead(j);
                accumulate_row(of_rows, column_name[group[patch.v + j]] - 1, row_at(column, 0));
            }
            for (i64 k = 0; k < patch.rows; ++k) {
                const i64 at = (row_name[group[patch.u + k]] - 1) * columns + patch.v - first_column;
                double* __restrict at_others = of_columns + at;
                for (i64 j = 0; j < width; ++j) at_others[j] += patch.weight[k][j];
            }
            if (patch.v + width < first_column + columns) return;
            for (i64 k = 0; k < patch.rows; ++k) pick(patch.u + k, column_name, of_rows + k, HEIGHT);
            std::fill_n(of_rows, column_groups * HEIGHT, 0.0);
        });
        for (i64 j = 0; j < columns; ++j) pick(first_column + j, row_name, of_columns + j, columns);
    }
}

// As gather_leaving, but `counts` gets all counts of a patch at its first vertex.
TILED_KERNEL(tile_leaving, TILE, const i32* group, double* sums, double* counts) {
    typedef i64 Counts __attribute__((vector_size(sizeof(Part))));
    constexpr int STEP = sizeof(Part) / sizeof(double);
    FOR_EACH(once)
        each_patch(THE_TILE, [=](const Patch& patch) __attribute__((always_inline)) {
            alignas(64) double others[WIDTH] = {}, of_columns[WIDTH], own[HEIGHT] = {};
            std::copy_n(group + patch.v, patch.columns, others);
            std::copy_n(group + patch.u, patch.rows, own);
            Part of_rows[HEIGHT] = {};
            Counts count = {};
            for (i64 k = 0; k < HEIGHT; ++k) patch.fetch_row_ahead(k);
            for (i64 j = 0; j < WIDTH; j += STEP) {
                Part total = {};
                _Pragma(UNROLL) for (i64 k = 0; k < HEIGHT; ++k) {
                    const Part weight = *(const Part*)(patch.weight[k] + j);
                    const Part leaving = (Part)((Counts)weight & (*(const Part*)(others + j) != own[k]));
                    total += leaving, of_rows[k] += leaving, count -= (Counts)leaving > 0;
                }
                *(Part*)(of_columns + j) = total;
            }
            double* __restrict at_others = sums + patch.v;
            for (i64 j = 0, width = patch.columns; j < width; ++j) at_others[j] += of_columns[j];
            _Pragma(UNROLL) for (i64 k = 0; k < HEIGHT; ++k) if (k < patch.rows) sums[patch.u + k] +=
                (of_rows[k][0] + of_rows[k][1]) + (of_rows[k][2] + of_rows[k][3]);
            counts[patch.u] += 2 * (count[0] + count[1] + count[2] + count[3]);
        });
}

// Adds each weight to a square matrix of groups, in the row of the pair's first vertex only.
TILED_KERNEL(tile_between, TILE, const i32* group, i64 groups, double* sums) {
    FOR_EACH(once)
        each_patch(THE_TILE, [=](const Patch& patch) __attribute__((always_inline)) {
            double* row[HEIGHT];
            for (i64 k = 0; k < HEIGHT; ++k)
                row[k] = sums + group[patch.u + std::min(k, patch.rows - 1)] * groups;
            for (i64 j = 0; j < patch.columns; ++j) {
                const i32 other = group[patch.v + j];
                patch.fetch_ahead(j);
                _Pragma(UNROLL) for (i64 k = 0; k < HEIGHT; ++k) row[k][other] += patch.weight[k][j];
            }
        });
}
