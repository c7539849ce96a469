// A Row is one vertex's values in eight vectors, which are stored side by side as (vertices, 8).

const int LANES = 8;

#ifdef __CUDACC__
typedef double Part;
const int PARTS = LANES;
#else
// Four doubles in one vector register. Compilers spill a wider type where registers are narrower.
typedef double Part __attribute__((vector_size(32), aligned(8), may_alias));
const int PARTS = LANES / 4;
INLINE void accumulate(Part* at, const Part& value) { *at += value; }
#endif

const int PART_WIDTH = LANES / PARTS;

struct Row {
    Part part[PARTS];
};

#define FOR_PARTS(k) _Pragma(UNROLL) for (int k = 0; k < PARTS; ++k)
#define ROW_OPERATOR(op)                                      \
    INLINE Row operator op(const Row& a, const Row& b) {      \
        Row result;                                           \
        FOR_PARTS(k) result.part[k] = a.part[k] op b.part[k]; \
        return result;                                        \
    }                                                         \
    INLINE Row operator op(const Row& a, double b) {          \
        Row result;                                           \
        FOR_PARTS(k) result.part[k] = a.part[k] op b;         \
        return result;                                        \
    }
ROW_OPERATOR(+)
ROW_OPERATOR(-)
ROW_OPERATOR(*)
ROW_OPERATOR(/)

INLINE Row row_at(const double* rows, i64 place) {
    Row row;
    FOR_PARTS(k) row.part[k] = ((const Part*)(rows + place * LANES))[k];
    return row;
}

INLINE void set_row(double* rows, i64 place, const Row& row) {
    FOR_PARTS(k)((Part*)(rows + place * LANES))[k] = row.part[k];
}

INLINE void accumulate_row(double* rows, i64 place, const Row& row) {
    FOR_PARTS(k) accumulate((Part*)(rows + place * LANES) + k, row.part[k]);
}

INLINE Row zero_row() {
    Row row;
    FOR_PARTS(k) row.part[k] = Part{};
    return row;
}

INLINE double sum_of(const Row& row) {
    double values[LANES], sum = 0;
    set_row(values, 0, row);
    for (int lane = 0; lane < LANES; ++lane) sum += values[lane];
    return sum;
}

// `value` in the lanes that hold `name`, and zero in the others.
INLINE Row where_equal(const Row& names, double name, double value) {
    Row result;
    FOR_PARTS(k) result.part[k] = names.part[k] == name ? Part{} + value : Part{};
    return result;
}

// `values` in the lanes whose flag is not zero, and zero in the others.
INLINE Row where_set(const Row& flags, const Row& values) {
    Row result;
    FOR_PARTS(k) result.part[k] = flags.part[k] != 0 ? values.part[k] : Part{};
    return result;
}

INLINE Row magnitude(const Row& row) {
    Row result;
    FOR_PARTS(k) result.part[k] = row.part[k] < 0 ? -row.part[k] : row.part[k];
    return result;
}
