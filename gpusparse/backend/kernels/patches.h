// How a GPU sums over a tile. A team takes a patch of 128 × 128 pairs, and visits each pair once.
//
// It walks down the patch in strips of 8 rows. Each member decodes one column of a strip into shared memory,
// so a warp's loads are contiguous whatever the tile's storage and alignment. Pairs outside the tile, or not
// above the diagonal, get the weight 0.

const int PATCH = 128, STRIP = 8;  // PATCH is _PATCH in dense/steps.py
const int RUN_COLUMNS = 8, RUNS = PATCH / RUN_COLUMNS;

struct Patch {
    i64 first_row, end_row, first_column, end_column;  // as vertices

    INLINE Patch(const WeightTile& tile, i64 item) {
        const u32 across = (u32)(tile.columns + PATCH - 1) / PATCH;
        first_row = tile.first_row + (i64)((u32)item / across) * PATCH;
        first_column = tile.first_column + (i64)((u32)item % across) * PATCH;
        end_column = least(first_column + PATCH, tile.first_column + tile.columns);
        // The rows from the last column on have no pair above the diagonal.
        end_row = least(least(first_row + PATCH, tile.first_row + tile.rows), end_column - 1);
    }

    INLINE bool has(i64 u, i64 v) const { return u < v && u < end_row && v < end_column; }

    static INLINE i64 least(i64 a, i64 b) { return a < b ? a : b; }
};

template <int STORAGE>
INLINE void read_column_as(const WeightTile& tile, const Patch& patch, i64 top, i64 v, double* weights) {
    const i64 at = (top - tile.first_row) * tile.stride + v - tile.first_column;
    _Pragma(UNROLL) for (int r = 0; r < STRIP; ++r) weights[r] =
        patch.has(top + r, v) ? tile.weight_as<STORAGE>(at + r * tile.stride) : 0;
}

// The weights of v with the strip that starts at the vertex `top`.
INLINE void read_column(const WeightTile& tile, const Patch& patch, i64 top, i64 v, double* weights) {
    if (tile.storage == SHORT_CODES)
        read_column_as<SHORT_CODES>(tile, patch, top, v, weights);
    else if (tile.storage == LONG_CODES)
        read_column_as<LONG_CODES>(tile, patch, top, v, weights);
    else if (tile.storage == FLOATS)
        read_column_as<FLOATS>(tile, patch, top, v, weights);
    else
        read_column_as<DOUBLES>(tile, patch, top, v, weights);
}

// sum_patch adds up, in each lane, what a `Terms` gives each pair's two vertices. A Terms has
//   Weight weight(double)               a pair's weight as `add` takes it
//   Value value(vertex, lane)           what `add` needs to know of a vertex
//   add(weight, row, column, to_row, to_column)
//   carry(total, part)                  adds a strip's part to a column's total
//   begin(total)                        the Sum in which a strip's part starts
//   finish(total)                       converts a column's total to the Sum that is emitted
//   emit(vertex, lane, sum)             adds a Sum to the result.
// A row's Sum passes through at most 7 + 4 additions. A column's passes through 7, and then 16 carries.
#ifdef __CUDACC__

INLINE double from_member(double value, int gap) { return __shfl_xor_sync(~0u, value, gap); }
INLINE DoubleFloat from_member(DoubleFloat value, int gap) {
    return {__shfl_xor_sync(~0u, value.high, gap), __shfl_xor_sync(~0u, value.low, gap)};
}

// Two members each hold a part of two sums. The one with `takes_second` gets the second sum, the other the
// first.
template <class Sum>
INLINE Sum exchanged(Sum first, Sum second, bool takes_second, int gap) {
    return (takes_second ? second : first) + from_member(takes_second ? first : second, gap);
}

// A member keeps one lane of a run of 8 columns in registers, so a row's value is loaded once for 8 pairs.
template <class Terms>
INLINE void sum_patch(const WeightTile& tile, const Patch& patch, const Terms& terms) {
    typedef typename Terms::Weight Weight;
    typedef typename Terms::Sum Sum;
    // The padding puts the four runs of a warp into different banks.
    struct alignas(16) PaddedRun {
        Weight at[RUN_COLUMNS + 16 / sizeof(Weight)];
    };
    __shared__ PaddedRun strip[STRIP][RUNS];
    __shared__ Sum of_warp[TEAM / WARP][STRIP][LANES];
    if (patch.first_row >= patch.end_row) return;

    const int member = threadIdx.x, lane = member % LANES, run = member / LANES;
    const i64 left = patch.first_column + run * RUN_COLUMNS;
    typename Terms::Value column[RUN_COLUMNS];
    Sum total[RUN_COLUMNS] = {};
    _Pragma(UNROLL) for (int k = 0; k < RUN_COLUMNS; ++k) column[k] =
        terms.value(Patch::least(left + k, patch.end_column - 1), lane);

    _Pragma("unroll 1") for (i64 top = patch.first_row; top < patch.end_row; top += STRIP) {
        double weights[STRIP];
        read_column(tile, patch, top, patch.first_column + member, weights);
        _Pragma(UNROLL) for (int r = 0; r < STRIP; ++r) strip[r][run].at[lane] = terms.weight(weights[r]);
        team_sync();  // the strip is whole

        Sum of_row[STRIP] = {};
        if (left < patch.end_column && top < left + RUN_COLUMNS - 1) {
            Sum part[RUN_COLUMNS];
            _Pragma(UNROLL) for (int k = 0; k < RUN_COLUMNS; ++k) part[k] = terms.begin(total[k]);
            _Pragma(UNROLL) for (int r = 0; r < STRIP; ++r) {
                const typename Terms::Value row = terms.value(Patch::least(top + r, patch.end_row - 1), lane);
                const PaddedRun own = strip[r][run];
                _Pragma(UNROLL) for (int k = 0; k < RUN_COLUMNS; ++k)
                    terms.add(own.at[k], row, column[k], of_row[r], part[k]);
            }
            _Pragma(UNROLL) for (int k = 0; k < RUN_COLUMNS; ++k) terms.carry(total[k], part[k]);
        }
        // A warp's four runs add up four rows at a time, and each is left with one of them.
        _Pragma(UNROLL) for (int r = 0; r < STRIP; r += 4) {
            const Sum first = exchanged(of_row[r], of_row[r + 1], run & 1, LANES);
            const Sum second = exchanged(of_row[r + 2], of_row[r + 3], run & 1, LANES);
            of_warp[member / WARP][r + run % 4][lane] = exchanged(first, second, run & 2, 2 * LANES);
        }
        team_sync();  // the warps' sums are whole
        if (run < STRIP && top + run < patch.end_row)
            terms.emit(top + run, lane,
                       (of_warp[0][run][lane] + of_warp[1][run][lane]) +
                           (of_warp[2][run][lane] + of_warp[3][run][lane]));
    }
    _Pragma(UNROLL) for (int k = 0; k < RUN_COLUMNS; ++k) {
        if (patch.has(patch.first_row, left + k)) terms.emit(left + k, lane, terms.finish(total[k]));
    }
}

#else

// The same operations in the same order, by one thread. `doctor` and the tests compare a GPU with it.
template <class Terms>
inline void sum_patch(const WeightTile& tile, const Patch& patch, const Terms& terms) {
    typedef typename Terms::Sum Sum;
    Sum total[LANES][PATCH] = {};
    for (i64 top = patch.first_row; top < patch.end_row; top += STRIP) {
        Sum of_run[LANES][STRIP][RUNS] = {};
        for (i64 k = 0; k < patch.end_column - patch.first_column; ++k) {
            double weights[STRIP];
            read_column(tile, patch, top, patch.first_column + k, weights);
            for (int lane = 0; lane < LANES; ++lane) {
                Sum part = terms.begin(total[lane][k]);
                for (int r = 0; r < STRIP && top + r < patch.end_row; ++r)
                    terms.add(terms.weight(weights[r]), terms.value(top + r, lane),
                              terms.value(patch.first_column + k, lane), of_run[lane][r][k / RUN_COLUMNS],
                              part);
                terms.carry(total[lane][k], part);
            }
        }
        for (int lane = 0; lane < LANES; ++lane)
            for (int r = 0; r < STRIP && top + r < patch.end_row; ++r) {
                Sum* sums = of_run[lane][r];
                for (int gap = 1; gap < RUNS; gap *= 2)
                    for (int at = 0; at < RUNS; at += 2 * gap) sums[at] = sums[at] + sums[at + gap];
                terms.emit(top + r, lane, sums[0]);
            }
    }
    for (i64 v = patch.first_column; v < patch.end_column; ++v)
        for (int lane = 0; lane < LANES && patch.has(patch.first_row, v); ++lane)
            terms.emit(v, lane, terms.finish(total[lane][v - patch.first_column]));
}

#endif
