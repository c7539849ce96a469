// The end of a scatter on the CPU, where each tile has its own copy of the sums.
#include "../prelude.h"

TILED_KERNEL(add_copies, i64 tiles, i64 copies, i64 width, const double* all_sums, double* total) {
    FOR_EACH(t) {
        const Tile tile = tile_of(t, tiles, width);
        FOR_TILE(i, tile) total[i] = all_sums[i];
        for (i64 copy = 1; copy < copies; ++copy)
            FOR_TILE(i, tile) total[i] += all_sums[copy * width + i];
    }
}
