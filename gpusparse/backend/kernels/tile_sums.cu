// Each vertex's sums over one tile, on a GPU; see patches.h. host/tiles.cpp has the CPU's forms.

// What the Terms in float64 have in common.
struct Float64Sums {
    typedef double Weight, Sum;
    double* sums;

    INLINE double weight(double value) const { return value; }
    INLINE double begin(double total) const { return total; }
    INLINE void carry(double& total, double part) const { total = part; }
    INLINE double finish(double total) const { return total; }
    INLINE void emit(i64 vertex, int lane, double sum) const {
        if (bits_of(sum) << 1) accumulate(sums + vertex * LANES + lane, sum);
    }
};

struct Flows : Float64Sums {
    typedef double Value;
    const double* x;

    INLINE double value(i64 vertex, int lane) const { return x[vertex * LANES + lane]; }
    INLINE void add(double weight, double row, double column, double& to_row, double& to_column) const {
        const double gap = row - column;
        to_row = fma(gap, weight, to_row), to_column = fma(gap, weight, to_column);
    }
    // `add` sums w·(x_u - x_v) for both ends. The column v needs its negative, taken once for a patch.
    INLINE double finish(double total) const { return -total; }
};

// Adds the tile's part of (L x)_u = Σ w_uv·(x_u - x_v).
TEAM_KERNEL(gather_flows, TILE, const double* x, double* sums) {
    const WeightTile tile = THE_TILE;
    FOR_EACH_TEAM(item) sum_patch(tile, Patch(tile, item), Flows{{sums}, x});
}

// The double-float form of that product. The weights are exact in a float, and are scaled to under 2⁶⁰.
// Each lane of x is scaled to under 2⁴⁰, so no sum overflows. With the bounds of double_float.h:
//
// 1. A gap is off by at most 4·u²·(|x_u| + |x_v|): u² of each for the split, and 3·u² for the sum, whose
//    terms have slack 1. Both ends get the same wrong gap.
// 2. A flow, the gap times the weight, is off by another 2·u² of itself, and has slack 2.
// 3. A row's sum adds 11 times, with slacks from 2 to 12. That makes Σ (2k + 1) = 165·u² of its flows' sizes.
// 4. A column's part adds 7 times, which makes 77·u² and slack 9. A carry makes 19·u² of the part and 3·u² of
//    the total before it. 16 carries make 19 + 45, and so the column's sum is off by 141·u².
// 5. A result under 2⁻¹²⁶ becomes 0. For a pair that is under 2⁻¹⁶⁰·W·max |x|, where W bounds the weights.
//
// So, with the additions in float64, the error of (L x)_u is at most
//     170·u²·Σ w·|x_u - x_v|  +  Σ w·e_uv  +  2⁻¹⁶⁰·n·W·max |x|,
// where e_uv = -e_vu and |e_uv| ≤ 4·u²·(|x_u| + |x_v|).
// algorithms/certify/rounding.py counts that in the proof.
const i32 WEIGHT_BITS = 60, VALUE_BITS = 40;

// The power of two that takes a lane's largest size, given by its bits, to under 2⁴⁰.
INLINE i32 value_exponent(u64 largest) {
    const i32 exponent = VALUE_BITS - ((i32)(largest >> 52) - 1022);
    return exponent < 1000 ? exponent : 1000;
}

TILED_KERNEL(largest_in_lanes, i64 vertices, const double* x, u64* largest) {
    FOR_EACH(item) {
        u64 most = 0;
        FOR_TILE(v, tile_of(item / LANES, (vertices + LONG_WALK / 2 - 1) / (LONG_WALK / 2), vertices)) {
            const u64 size = bits_of(x[v * LANES + item % LANES]) << 1 >> 1;
            most = size > most ? size : most;
        }
        raise_to(largest + item % LANES, most);
    }
}

KERNEL(split_lanes, const double* x, const u64* largest, float* halves) {
    FOR_EACH(i) ((DoubleFloat*)halves)[i] = split(x[i] * power_of_two(value_exponent(largest[i % LANES])));
}

struct DoubleFloatFlows {
    typedef float Weight;
    typedef DoubleFloat Value, Sum;
    const DoubleFloat* x;
    const u64* largest;
    i32 weight_exponent;
    double* sums;

    INLINE float weight(double value) const { return narrowed(value, weight_exponent); }
    INLINE Value value(i64 vertex, int lane) const { return x[vertex * LANES + lane]; }
    INLINE void add(float weight, Value row, Value column, Sum& to_row, Sum& to_column) const {
        const DoubleFloat flow = weight * normalised(row + -column);
        to_row = to_row + flow, to_column = to_column + -flow;
    }
    INLINE Sum begin(Sum) const { return {}; }
    INLINE void carry(Sum& total, Sum part) const { total = normalised(total + part); }
    INLINE Sum finish(Sum total) const { return total; }
    INLINE void emit(i64 vertex, int lane, Sum sum) const {
        if (sum.high == 0 && sum.low == 0) return;
        const double scaled = ((double)sum.high + (double)sum.low) * power_of_two(-weight_exponent);
        accumulate(sums + vertex * LANES + lane, scaled * power_of_two(-value_exponent(largest[lane])));
    }
};

// `halves` and `largest` come from split_lanes. All weights are under 2^top_exponent.
TEAM_KERNEL(gather_flows_in_double_float, TILE, const float* halves, const u64* largest, i32 top_exponent,
            double* sums) {
    const WeightTile tile = THE_TILE;
    const DoubleFloatFlows terms{(const DoubleFloat*)halves, largest, WEIGHT_BITS - top_exponent, sums};
    FOR_EACH_TEAM(item) sum_patch(tile, Patch(tile, item), terms);
}

struct WeightsToCandidates : Float64Sums {
    struct Value {
        i32 group, candidate;
    };
    const i32 *group, *slots;

    INLINE Value value(i64 vertex, int lane) const { return {group[vertex], slots[vertex * LANES + lane]}; }
    INLINE void add(double weight, Value row, Value column, double& to_row, double& to_column) const {
        if (row.candidate == column.group) to_row += weight;
        if (column.candidate == row.group) to_column += weight;
    }
};

// Adds the weight of each vertex to each group that its row of `slots` names.
TEAM_KERNEL(gather_to_candidates, TILE, const i32* group, const i32* slots, double* sums) {
    const WeightTile tile = THE_TILE;
    FOR_EACH_TEAM(item) sum_patch(tile, Patch(tile, item), WeightsToCandidates{{sums}, group, slots});
}

// Adds to each vertex the weight, and the number, of its edges that leave its group.
TEAM_KERNEL(gather_leaving, TILE, const i32* group, double* sums, double* counts) {
    const WeightTile tile = THE_TILE;
    TEAM_SHARED double strip[STRIP][PATCH], of_column[PATCH], of_run[STRIP][RUNS];
    TEAM_SHARED i32 in_column[PATCH], in_run[STRIP][RUNS];
    const auto emit = [&](i64 vertex, double sum, i32 count) {
        if (count) accumulate(sums + vertex, sum), accumulate(counts + vertex, (double)count);
    };
    FOR_EACH_TEAM(item) {
        const Patch patch(tile, item);
        FOR_TEAM(k, 0, PATCH) of_column[k] = 0, in_column[k] = 0;
        for (i64 top = patch.first_row; top < patch.end_row; top += STRIP) {
            FOR_TEAM(k, 0, PATCH) {
                const i64 v = Patch::least(patch.first_column + k, patch.end_column - 1);
                double weights[STRIP], sum = of_column[k];
                i32 count = in_column[k];
                read_column(tile, patch, top, patch.first_column + k, weights);
                _Pragma(UNROLL) for (int r = 0; r < STRIP; ++r) {
                    const bool leaves = group[Patch::least(top + r, patch.end_row - 1)] != group[v];
                    const double weight = strip[r][k] = leaves ? weights[r] : 0;
                    sum += weight, count += bits_of(weight) != 0;
                }
                of_column[k] = sum, in_column[k] = count;
            }
            team_sync();
            FOR_TEAM(k, 0, STRIP * RUNS) {
                double sum = 0;
                i32 count = 0;
                _Pragma(UNROLL) for (int j = 0; j < RUN_COLUMNS; ++j) {
                    const double weight = strip[k / RUNS][k % RUNS + j * RUNS];
                    sum += weight, count += bits_of(weight) != 0;
                }
                of_run[k / RUNS][k % RUNS] = sum, in_run[k / RUNS][k % RUNS] = count;
            }
            team_sync();
            FOR_TEAM(r, 0, STRIP) {
                double sum = 0;
                i32 count = 0;
                _Pragma(UNROLL) for (int j = 0; j < RUNS; ++j) sum += of_run[r][j], count += in_run[r][j];
                emit(top + r, sum, count);
            }
        }
        FOR_TEAM(k, 0, PATCH) emit(patch.first_column + k, of_column[k], in_column[k]);
    }
}
