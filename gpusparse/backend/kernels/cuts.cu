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

// Item (word, tile) adds to one of that word's `copies` of 64 sums. Nothing is subtracted, so faint cuts
// are exact too.
TILED_KERNEL(cut_weights, PINS, const double* weight, i64 edges, i64 tiles, const u64* words, i64 vertices,
             i64 copies, double* partial) {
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
        double* total = partial + (item / tiles * copies + item % tiles % copies) * SETS;
        for (int k = 0; k < SETS; ++k)
            if (sums[k] > 0) accumulate(total + k, sums[k]);
    }
}

// If a vertex alone changes sides, a cut gains its degree less these losses: the weight of its edges that
// were cut already, and again that of those which the move makes whole. A GPU adds only where an edge is cut.
TILED_KERNEL(flip_losses, SCATTER, PINS, const double* weight, const u64* word) {
    FOR_SCATTER_TILE(tile, sums)
        FOR_TILE(e, tile) {
            Pins pins = PINS_OF(e);
            u64 inside = 0, two_inside = 0, outside = 0, two_outside = 0;
            for (i64 place = 0; place < pins.count; ++place) {
                u64 side = word[pins[place]];
                two_inside |= inside & side;
                two_outside |= outside & ~side;
                inside |= side;
                outside |= ~side;
            }
            // Most edges lose the same at every pin, so that is worked out once.
            const u64 cut = inside & outside;
            if (!cut) continue;
            double loss[SETS];
            if (!ATOMIC_SUMS)
                for (u64 k = 0; k < SETS; ++k) loss[k] = from_bits(bits_of(weight[e]) & (0 - (cut >> k & 1)));
            for (i64 place = 0; place < pins.count; ++place) {
                const u64 side = word[pins[place]], alone = (side & ~two_inside) | (~side & ~two_outside);
                double* losses = sums + (i64)pins[place] * SETS;
                if (ATOMIC_SUMS) {
                    for (int k = 0; k < SETS; ++k)
                        if (cut >> k & 1) accumulate(losses + k, weight[e] * (1 + (alone >> k & 1)));
                } else if (alone == cut || alone == 0) {
                    const double times = alone ? 2 : 1;
                    for (int k = 0; k < SETS; ++k) losses[k] += times * loss[k];
                } else {
                    for (u64 k = 0; k < SETS; ++k)
                        losses[k] += loss[k] + from_bits(bits_of(loss[k]) & (0 - (alone >> k & 1)));
                }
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

// The weight of each group's cut. A pin looks only so far back for one of its own group, so a huge
// hyperedge may count more than once; these weights only choose which cuts are tried.
TILED_KERNEL(group_cuts, SCATTER, PINS, const double* weight, const i32* group) {
    const i64 LOOK_BACK = 256;
    FOR_SCATTER_TILE(tile, sums)
        FOR_TILE(e, tile) {
            const Pins pins = PINS_OF(e);
            const i32 first = group[pins[0]];
            bool cut = false;
            for (i64 place = 1; place < pins.count; ++place) {
                const i32 own = group[pins[place]];
                bool met = own == first;
                for (i64 back = place - 1; !met && back > 0 && back >= place - LOOK_BACK; --back)
                    met = group[pins[back]] == own;
                if (!met) accumulate(sums + own, weight[e]), cut = true;
            }
            if (cut) accumulate(sums + first, weight[e]);
        }
}

// y_v = Σ over hyperedges e that hold v of w_e·mean(x over e's pins): a random walk's step, times the
// degrees.
TILED_KERNEL(diffuse_rows, SCATTER, PINS, const double* weight, const double* x) {
    FOR_SCATTER_TILE(tile, sums)
        FOR_TILE(e, tile) {
            const Pins pins = PINS_OF(e);
            Row sum = zero_row();
            for (i64 place = 0; place < pins.count; ++place) sum = sum + row_at(x, pins[place]);
            const Row share = sum * (weight[e] / pins.count);
            for (i64 place = 0; place < pins.count; ++place) accumulate_row(sums, pins[place], share);
        }
}

KERNEL(add_squared_distances, const i32* src, const i32* dst, const double* x, double* total) {
    FOR_EACH(e) {
        const Row gap = row_at(x, src[e]) - row_at(x, dst[e]);
        total[e] += sum_of(gap * gap);
    }
}

KERNEL(random_uniforms, u64 seed, double* values) {
    FOR_EACH(i) values[i] = uniform(draw(seed, i));
}
