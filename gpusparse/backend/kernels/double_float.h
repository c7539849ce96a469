// Double-float arithmetic, for cards whose float64 is slow: a value is the sum of two floats (Dekker, 1971).
// The compiler must not contract or reorder these operations; see COMPILE_OPTIONS in backend/cuda.py.
//
// The error bounds use u = 2⁻²⁴, leave out terms in u³, and assume no underflow. A value "has slack k" if
// |low| ≤ k·u·S, where S is the sum of the sizes of its terms. tile_sums.cu adds the bounds up.

struct alignas(8) DoubleFloat {
    float high, low;
};

// a + b, exactly (Knuth).
INLINE DoubleFloat two_sum(float a, float b) {
    const float sum = a + b, b_part = sum - a;
    return {sum, (a - (sum - b_part)) + (b - b_part)};
}

// The same value, with slack 1.
INLINE DoubleFloat normalised(DoubleFloat a) { return two_sum(a.high, a.low); }

// If both have slack k, the error is at most (2k + 1)·u²·S, and the sum has slack k + 1.
INLINE DoubleFloat operator+(DoubleFloat a, DoubleFloat b) {
    const DoubleFloat sum = two_sum(a.high, b.high);
    return {sum.high, sum.low + (a.low + b.low)};
}

INLINE DoubleFloat operator-(DoubleFloat a) { return {-a.high, -a.low}; }

// If b has slack 1, the error is at most 2·u²·|a·b|, and the product has slack 2.
INLINE DoubleFloat operator*(float a, DoubleFloat b) {
    const float high = a * b.high;
    return {high, fmaf(a, b.low, fmaf(a, b.high, -high))};
}

// The error is at most u²·|value|.
INLINE DoubleFloat split(double value) {
    const float high = (float)value;
    return {high, (float)(value - (double)high)};
}

INLINE double power_of_two(i32 exponent) { return from_bits((u64)(exponent + 1023) << 52); }

// value·2^exponent, for a value that is not negative and has at most 24 bits. What a normal float cannot hold
// becomes 0 or infinity. It takes no float64 instruction.
INLINE float narrowed(double value, i32 exponent) {
    const u64 bits = bits_of(value);
    const i32 biased = (i32)(bits >> 52) + exponent - (1023 - 127);
    if (bits == 0 || biased <= 0) return 0;
    return float_from_bits(biased >= 255 ? 0x7f800000u : (u32)biased << 23 | ((u32)(bits >> 29) & 0x7fffffu));
}
