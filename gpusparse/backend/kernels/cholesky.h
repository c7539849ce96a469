// Dense linear algebra for a team, on square matrices that are stored by rows.
//
// The order is a multiple of PANEL. A member works on PANEL rows of one Part of the columns at a time, and
// keeps them in registers.

const int PANEL = 8;

INLINE Part& part_at(double* matrix, i64 order, i64 row, i64 part) {
    return ((Part*)(matrix + row * order))[part];
}

#define FOR_PANEL(r) _Pragma(UNROLL) for (int r = 0; r < PANEL; ++r)

// A panel takes in this many rows at a time, so that their cache lines are used whole.
const i64 ROWS_AT_ONCE = 24;

// out[top + r, j] -= Σ left[k, top + r]·right[k, j], for the rows k in `rows` and the columns j in `columns`.
// If `right` is lower triangular, its zeros are skipped.
INLINE void subtract_products(const double* left, double* right, bool is_lower, double* out, i64 order,
                              i64 top, Tile rows, Tile columns) {
    for (i64 block = rows.begin; block < rows.end; block += ROWS_AT_ONCE) {
        const i64 end = block + ROWS_AT_ONCE < rows.end ? block + ROWS_AT_ONCE : rows.end;
        FOR_TEAM(part, columns.begin / PART_WIDTH,
                 (is_lower && end < columns.end ? end : columns.end) / PART_WIDTH) {
            Part sums[PANEL];
            FOR_PANEL(r) sums[r] = part_at(out, order, top + r, part);
            for (i64 k = block; k < end; ++k) {
                const Part factor = part_at(right, order, k, part);
                FOR_PANEL(r) sums[r] = sums[r] - factor * left[k * order + top + r];
            }
            FOR_PANEL(r) part_at(out, order, top + r, part) = sums[r];
        }
    }
}

// Forward substitution with the panel's diagonal block of `upper`.
INLINE void substitute_panel(const double* upper, double* matrix, i64 order, i64 top, i64 part) {
    const double* block = upper + top * order + top;
    Part solved[PANEL];
    FOR_PANEL(r) {
        Part rest = part_at(matrix, order, top + r, part);
        FOR_PANEL(k) if (k < r) rest = rest - solved[k] * block[k * order + r];
        part_at(matrix, order, top + r, part) = solved[r] = rest / block[r * order + r];
    }
}

// Factors a diagonal block. Returns whether all its pivots were positive.
INLINE bool factor_block(double* block, i64 order) {
    for (int r = 0; r < PANEL; ++r) {
        double* row = block + r * order;
        for (int k = 0; k < r; ++k)
            for (int j = r; j < PANEL; ++j) row[j] -= block[k * order + r] * block[k * order + j];
        if (!(row[r] > 0)) return false;
        row[r] = sqrt(row[r]);
        for (int j = r + 1; j < PANEL; ++j) row[j] /= row[r];
    }
    return true;
}

// The left-looking Cholesky factorisation A = UᵀU, in place in the upper triangle. It returns false at the
// first pivot that is not positive. If `inverse` is given, it starts as the identity and ends as U⁻ᵀ.
INLINE bool cholesky(double* matrix, double* inverse, i64 order) {
    for (i64 top = 0; top < order; top += PANEL) {
        const i64 next = (top + PANEL) / PART_WIDTH, parts = order / PART_WIDTH;
        subtract_products(matrix, matrix, false, matrix, order, top, {0, top, 1}, {top, order, 1});
        if (inverse) subtract_products(matrix, inverse, true, inverse, order, top, {0, top, 1}, {0, top, 1});
        team_sync();
        bool failed = false;
        FOR_TEAM(leader, 0, 1) failed = !factor_block(matrix + top * order + top, order);
        if (team_sum(failed) > 0) return false;
        FOR_TEAM(part, next, parts) substitute_panel(matrix, matrix, order, top, part);
        if (inverse) FOR_TEAM(part, 0, next) substitute_panel(matrix, inverse, order, top, part);
        team_sync();
    }
    return true;
}

INLINE void clear(double* values, i64 count) {
    FOR_TEAM(i, 0, count) values[i] = 0;
    team_sync();
}

// out = lowerᵀ·lower, for a lower triangular matrix.
INLINE void gram_of_triangle(double* lower, i64 order, double* out) {
    clear(out, order * order);
    for (i64 top = 0; top < order; top += PANEL)
        subtract_products(lower, lower, true, out, order, top, {top, order, 1}, {top, order, 1});
    team_sync();
    for (i64 top = 0; top < order; top += PANEL) FOR_TEAM(v, top, order)
    FOR_PANEL(r)
    if (top + r <= v) out[v * order + top + r] = out[(top + r) * order + v] = -out[(top + r) * order + v];
    team_sync();
}

// out = matrix·x, for a symmetric matrix. A member has the same columns in every panel.
INLINE void symmetric_product(double* matrix, i64 order, const double* x, double* out) {
    for (i64 top = 0; top < order; top += PANEL) FOR_TEAM(part, 0, order / PART_WIDTH) {
            Part sum = top ? ((Part*)out)[part] : Part{};
            FOR_PANEL(r) sum = sum + part_at(matrix, order, top + r, part) * x[top + r];
            ((Part*)out)[part] = sum;
        }
    team_sync();
}
