// The weights of a similarity graph, from the inner products of its rows.
//
// An inner product is quick, but may lose digits: far from the centre for a Gaussian, and near zero for a
// cosine. Where its error could pass the tolerance, the weight is worked out again from the rows as they
// were given. All weights come out multiplied by 2^LIFT_BITS, so that none is subnormal.

const int LIFT_BITS = 180;
const double LEAST_EXPONENT = -745.13;  // exp of less is zero in float64
const double LEAST_VALUE = 1e-16;       // a cosine under this is rounding, and counts as zero
enum Kind { GAUSSIAN, DROP_NEGATIVE, ABSOLUTE, SHIFTED };

// The fields of similarity.prepared.Prepared, which explains them.
#define SIMILARITY                                                                                           \
    const double *given, i64 dimensions, const double *terms, const double *lengths, i32 kind, double scale, \
        double power, double trusted
// The inner products of rows first_row, ... with rows first_column, ..., in either precision.
#define PRODUCTS \
    const float *narrow, const double *wide, i64 first_row, i64 rows, i64 first_column, i64 columns
#define TILE_OF_PAIRS                                                                                  \
    Pairs {                                                                                            \
        given, dimensions, terms, lengths, kind, scale, power, trusted, narrow, wide, first_row, rows, \
            first_column, columns                                                                      \
    }

// exp(x) * 2^LIFT_BITS for x <= 0, with no branch and no call, so that loops over it are vectorised.
// The relative error is under 4e-6 at degree 5, and 1e-13 at degree 11.
template <int DEGREE>
INLINE double lifted_exp(double x) {
    const double ROUNDER = 6755399441055744.0, bounded = smaller(larger(x, -746), 0);
    const double shifted = bounded * 1.4426950408889634 + ROUNDER, twos = shifted - ROUNDER;
    const double rest = (bounded - twos * 0.6931471803691238) - twos * 1.9082149292705877e-10;
    double sum = 1;
    _Pragma(UNROLL) for (int k = DEGREE; k > 0; --k) sum = 1 + rest * (1.0 / k) * sum;
    const double result = from_bits(bits_of(sum) + ((bits_of(shifted) + LIFT_BITS) << 52));
    return x > LEAST_EXPONENT ? result : 0;
}

struct Pairs {
    const double* given;
    i64 dimensions;
    const double *terms, *lengths;
    i32 kind;
    double scale, power, trusted;
    const float* narrow;
    const double* wide;
    i64 first_row, rows, first_column, columns;

    // Out of line, so that its arithmetic is never contracted with a caller's.
    OUT_OF_LINE double exact_weight(i64 u, i64 v) const;

    INLINE double after_negative(double cosine) const {
        return kind == SHIFTED ? (1 + cosine) / 2 : kind == ABSOLUTE ? larger(cosine, -cosine) : cosine;
    }

    INLINE double powered(double value) const {
        return value < LEAST_VALUE ? 0 : lifted_exp<11>(power * log(value));
    }

    // The weights between row u of the graph and `count` rows from v on. All lie in this tile.
    INLINE void weigh(i64 u, i64 v, i64 count, double* __restrict weight) const {
        const i64 at = (u - first_row) * columns + v - first_column;
        if (kind != GAUSSIAN)
            weigh_cosines(wide + at, u, v, count, weight);
        else if (narrow)
            weigh_gaussians<5>(narrow + at, u, v, count, weight);
        else
            weigh_gaussians<11>(wide + at, u, v, count, weight);
    }

    template <int DEGREE, class Product>
    INLINE void weigh_gaussians(const Product* product, i64 u, i64 v, i64 count,
                                double* __restrict weight) const {
        const double own = terms[u], *others = terms + v, limit = trusted;
        i64 doubts = 0;
        for (i64 j = 0; j < count; ++j) {
            const double halves = own + others[j];
            weight[j] = lifted_exp<DEGREE>(product[j] - halves);
            doubts += !(halves <= limit);
        }
        for (i64 j = 0; doubts && j < count; ++j) {
            const double halves = own + others[j];
            if (halves <= limit) continue;
            // The error is at most a hundredth of halves / limit, which seldom brings a weight back from
            // zero.
            const bool vanishes =
                halves < 1e30 && product[j] - halves + halves / limit / 100 < LEAST_EXPONENT;
            weight[j] = vanishes ? 0 : exact_weight(u, v + j);
        }
    }

    INLINE void weigh_cosines(const double* product, i64 u, i64 v, i64 count,
                              double* __restrict weight) const {
        const double lift = from_bits((u64)(1023 + LIFT_BITS) << 52), limit = trusted;
        const bool multiplied = power <= 12 && power == (int)power;
        i64 doubts = 0;
        for (i64 j = 0; j < count; ++j) {
            const double value = after_negative(product[j]);
            weight[j] = value < LEAST_VALUE ? 0 : lift;
            doubts += (value < limit) & (value > -limit);
        }
        for (int times = 0; multiplied && times < power; ++times)
            for (i64 j = 0; j < count; ++j) weight[j] *= larger(after_negative(product[j]), 0);
        for (i64 j = 0; (doubts || !multiplied) && j < count; ++j) {
            const double value = after_negative(product[j]);
            if (value < limit && value > -limit)
                weight[j] = exact_weight(u, v + j);
            else if (!multiplied)
                weight[j] = powered(value);
        }
    }
};
