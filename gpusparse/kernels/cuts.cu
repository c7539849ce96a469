// Cut weights of 64 vertex sets at a time: bit k of a vertex's word says whether set k holds it.

const int SETS = 64;

// `sides` is (sets, vertices); `words` is (ceil(sets / 64), vertices).
KERNEL(pack_sides, const bool* sides, i64 sets, i64 vertices, u64* words) {
    FOR_EACH(item) {
        i64 first = item / vertices * SETS, v = item % vertices;
        u64 word = 0;
        for (i64 k = 0; k < SETS && first + k < sets; ++k)
            word |= (u64)sides[(first + k) * vertices + v] << k;
        words[item] = word;
    }
}

// Item (word, tile) writes 64 partial sums. Nothing is subtracted, so faint cuts are exact too.
TILED_KERNEL(cut_weights, PINS, const double* weight, i64 edges, i64 tiles, const u64* words, i64 vertices,
             double* partial) {
    FOR_EACH(item) {
        const u64* word = words + item / tiles * vertices;
        const Tile tile = tile_of(item % tiles, tiles, edges);
        double sums[SETS] = {};
        FOR_TILE(e, tile) {
            Pins pins = PINS_OF(e);
            u64 cut = 0, weight_bits = bits_of(weight[e]);
            for (i64 place = 1; place < pins.count; ++place) cut |= word[pins[0]] ^ word[pins[place]];
            if (!cut) continue;
            for (u64 k = 0; k < SETS; ++k) sums[k] += from_bits(weight_bits & (0 - (cut >> k & 1)));
        }
        for (int k = 0; k < SETS; ++k) partial[item * SETS + k] = sums[k];
    }
}

// For each vertex and set: how the cut's weight changes if that vertex alone changes sides.
TILED_KERNEL(flip_gains, SCATTER, PINS, const double* weight, const u64* word) {
    FOR_SCATTER_TILE(tile, sums)
        FOR_TILE(e, tile) {
            Pins pins = PINS_OF(e);
            u64 inside = 0, two_inside = 0, outside = 0, two_outside = 0, weight_bits = bits_of(weight[e]);
            for (i64 place = 0; place < pins.count; ++place) {
                u64 side = word[pins[place]];
                two_inside |= inside & side;
                two_outside |= outside & ~side;
                inside |= side;
                outside |= ~side;
            }
            u64 whole = ~(inside & outside);
            for (i64 place = 0; place < pins.count; ++place) {
                u64 side = word[pins[place]], alone = (side & ~two_inside) | (~side & ~two_outside);
                u64 changes = whole | alone;
                double* gains = sums + (i64)pins[place] * SETS;
                for (u64 k = 0; k < SETS; ++k)
                    accumulate(gains + k,
                               from_bits((weight_bits | alone >> k << 63) & (0 - (changes >> k & 1))));
            }
        }
}

// The running total of these steps is the cut weight of each prefix of a vertex order.
TILED_KERNEL(sweep_steps, SCATTER, PINS, const double* weight, const i32* rank) {
    FOR_SCATTER_TILE(tile, sums)
        FOR_TILE(e, tile) {
            Pins pins = PINS_OF(e);
            i32 low = rank[pins[0]], high = low;
            for (i64 place = 1; place < pins.count; ++place) {
                i32 at = rank[pins[place]];
                low = at < low ? at : low;
                high = at > high ? at : high;
            }
            accumulate(sums + low, weight[e]);
            accumulate(sums + high, -weight[e]);
        }
}

KERNEL(random_uniforms, u64 seed, double* values) {
    FOR_EACH(i) values[i] = uniform(draw(seed, i));
}
