#ifndef GPUSPARSE_PRELUDE
#define GPUSPARSE_PRELUDE
// What lets one kernel source compile for the GPU (NVRTC) and for CPU threads.
//
// A KERNEL has one cheap work item an element. A TILED_KERNEL has heavy items, each a tile of
// elements. Both get their item count from the launcher and visit their items with FOR_EACH.
// No item may wait on another: the host runs them in any order, some of them one after another.
//
// A TEAM_KERNEL gives each item a team: a thread block on a GPU, and a single thread on the host. It visits
// its items with FOR_EACH_TEAM, and shares out a loop with FOR_TEAM. What one member has written, the
// others may read after team_sync. All members must reach each team_sync and each team_sum. A variable that
// is TEAM_SHARED exists once for the team.

// NVRTC has no standard headers.
typedef unsigned char u8;
typedef unsigned short u16;
typedef int i32;
typedef unsigned int u32;
typedef long long i64;
typedef unsigned long long u64;

// Elements begin, begin + step, ... below end.
struct Tile {
    i64 begin, end, step;
};

#ifdef __CUDACC__

#define INLINE __device__ __forceinline__
#define UNROLL "unroll"
const bool ATOMIC_SUMS = true;  // so adding a zero is dearer than a branch
#define KERNEL(name, ...) extern "C" __global__ void name(i64 item_count, __VA_ARGS__)
#define TILED_KERNEL KERNEL
#define FOR_EACH(i) \
    for (i64 i = (i64)blockIdx.x * blockDim.x + threadIdx.x; i < item_count; i += (i64)gridDim.x * blockDim.x)

const int TEAM = 128, WARP = 32;  // TEAM is _BLOCK in backend/cuda.py
// Without a number of resident blocks, the compiler aims at more of them and spills registers.
#define TEAM_KERNEL(name, ...) \
    extern "C" __global__ void __launch_bounds__(TEAM, 3) name(i64 item_count, __VA_ARGS__)
#define FOR_EACH_TEAM(i) for (i64 i = blockIdx.x; i < item_count; i += gridDim.x)
#define FOR_TEAM(i, begin, end) for (i64 i = (begin) + threadIdx.x; i < (end); i += TEAM)
#define TEAM_SHARED __shared__

INLINE void team_sync() { __syncthreads(); }
INLINE u32 take_ticket(u32* counter) { return atomicAdd(counter, 1u); }
// The sum of the members' values. Each gets the same bits. It includes a team_sync.
INLINE double team_sum(double value) {
    __shared__ double of_warp[TEAM / WARP];
    _Pragma(UNROLL) for (int gap = WARP / 2; gap > 0; gap /= 2) value += __shfl_xor_sync(~0u, value, gap);
    if (threadIdx.x % WARP == 0) of_warp[threadIdx.x / WARP] = value;
    team_sync();
    value = (of_warp[0] + of_warp[1]) + (of_warp[2] + of_warp[3]);
    team_sync();
    return value;
}

INLINE u64 bits_of(double value) { return (u64)__double_as_longlong(value); }
INLINE double from_bits(u64 bits) { return __longlong_as_double((i64)bits); }
INLINE u32 bits_of(float value) { return (u32)__float_as_int(value); }
INLINE float float_from_bits(u32 bits) { return __int_as_float((i32)bits); }
// CuPy compiles with -ftz, under which a plain conversion would lose the subnormal floats.
INLINE double widened(float value) {
    const u32 bits = bits_of(value), size = bits & 0x7fffffffu;
    const u64 sign = (u64)(bits >> 31) << 63;
    if (size - 1 < 0x7fffffu) return from_bits(sign | (bits_of((double)size) - (149ull << 52)));
    const u64 bias = size == 0 ? 0 : size >= 0x7f800000u ? 2047 - 255 : 1023 - 127;
    return from_bits(sign | (((u64)size << 29) + (bias << 52)));
}
INLINE i32 shared_load(const i32* at) { return *(const volatile i32*)at; }
INLINE void shared_store(i32* at, i32 value) { *(volatile i32*)at = value; }
INLINE bool swap_if(i32* at, i32 old, i32 value) { return atomicCAS(at, old, value) == old; }
INLINE void lower_to(u64* at, u64 value) {
    if (value < *(volatile u64*)at) atomicMin(at, value);
}
INLINE void raise_to(u64* at, u64 value) {
    if (value > *(volatile u64*)at) atomicMax(at, value);
}
INLINE void accumulate(double* at, double value) { atomicAdd(at, value); }
INLINE void prefetch(const double*) {}  // other threads hide the wait

#else

#include "host/entry.h"

#define INLINE inline __attribute__((always_inline))
#define UNROLL "GCC unroll 16"
const bool ATOMIC_SUMS = false;
#define KERNEL(name, ...) HOST_KERNEL(name, false, __VA_ARGS__)
#define TILED_KERNEL(name, ...) HOST_KERNEL(name, true, __VA_ARGS__)
#define FOR_EACH(i) for (i64 i = items.begin; i < items.end; ++i)

#define TEAM_KERNEL TILED_KERNEL
#define FOR_EACH_TEAM FOR_EACH
#define FOR_TEAM(i, begin, end) for (i64 i = (begin); i < (end); ++i)
#define TEAM_SHARED

INLINE void team_sync() {}
INLINE u32 take_ticket(u32* counter) { return (*counter)++; }
INLINE double team_sum(double value) { return value; }

INLINE u64 bits_of(double value) { return reinterpret<u64>(value); }
INLINE double from_bits(u64 bits) { return reinterpret<double>(bits); }
INLINE u32 bits_of(float value) { return reinterpret<u32>(value); }
INLINE float float_from_bits(u32 bits) { return reinterpret<float>(bits); }
INLINE double widened(float value) { return value; }
INLINE i32 shared_load(const i32* at) { return __atomic_load_n(at, __ATOMIC_RELAXED); }
INLINE void shared_store(i32* at, i32 value) { __atomic_store_n(at, value, __ATOMIC_RELAXED); }
INLINE bool swap_if(i32* at, i32 old, i32 value) {
    return __atomic_compare_exchange_n(at, &old, value, false, __ATOMIC_RELAXED, __ATOMIC_RELAXED);
}
INLINE void lower_to(u64* at, u64 value) {
    u64 seen = __atomic_load_n(at, __ATOMIC_RELAXED);
    while (value < seen &&
           !__atomic_compare_exchange_n(at, &seen, value, true, __ATOMIC_RELAXED, __ATOMIC_RELAXED)) {
    }
}
INLINE void raise_to(u64* at, u64 value) {
    u64 seen = __atomic_load_n(at, __ATOMIC_RELAXED);
    while (value > seen &&
           !__atomic_compare_exchange_n(at, &seen, value, true, __ATOMIC_RELAXED, __ATOMIC_RELAXED)) {
    }
}
// Each tile has its own copy of the sums on the host, so they need no lock and their rounding
// does not depend on the number of threads.
INLINE void accumulate(double* at, double value) { *at += value; }
INLINE void prefetch(const double* at) { __builtin_prefetch(at); }

#endif

// One of `tiles` unbroken stretches of the elements.
INLINE Tile stretch_of(i64 tile, i64 tiles, i64 size) {
    i64 length = (size + tiles - 1) / tiles, end = (tile + 1) * length;
    return {tile * length, end < size ? end : size, 1};
}

INLINE Tile tile_of(i64 tile, i64 tiles, i64 size) {
#ifdef __CUDACC__
    return {tile, size, tiles};  // interleaved, so that neighbouring threads read neighbouring elements
#else
    return stretch_of(tile, tiles, size);
#endif
}

#define FOR_TILE(i, tile) for (i64 i = (tile).begin; i < (tile).end; i += (tile).step)

// The leading parameters of a kernel that scatters `size` elements into `width` sums.
// Backend.scatter fills them in and adds up the copies.
#define SCATTER i64 tiles, i64 size, i64 copies, i64 width, double *all_sums
#define FOR_SCATTER(tile, sums, divide)                              \
    FOR_EACH(tile_index)                                             \
        if (const Tile tile = divide(tile_index, tiles, size); true) \
            if (double* const sums = sums_of(all_sums, tile_index, tiles, copies, width); true)
#define FOR_SCATTER_TILE(tile, sums) FOR_SCATTER(tile, sums, tile_of)
// For kernels that sum over neighbouring elements first, and so make fewer atomic adds on a GPU.
#define FOR_SCATTER_STRETCH(tile, sums) FOR_SCATTER(tile, sums, stretch_of)

// Tiles that share a copy find it cleared. A tile with its own clears it.
INLINE double* sums_of(double* all_sums, i64 tile, i64 tiles, i64 copies, i64 width) {
    if (copies == 1 || copies < tiles) return all_sums + tile % copies * width;
    for (i64 i = 0; i < width; ++i) all_sums[tile * width + i] = 0;
    return all_sums + tile * width;
}

// The last of `count` rising starts that is at most `place`.
INLINE i64 segment_at(const i64* starts, i64 count, i64 place) {
    i64 low = 0;
    for (i64 high = count; high - low > 1;) {
        const i64 middle = (low + high) / 2;
        if (starts[middle] <= place)
            low = middle;
        else
            high = middle;
    }
    return low;
}

// A GPU waits for its slowest thread. So a long sum is cut at the multiples of this; see Backend.heads.
const i64 LONG_WALK = 256;

INLINE i64 end_of_walk(i64 begin, i64 end) {
    const i64 limit = (begin / LONG_WALK + 1) * LONG_WALK;
    return limit < end ? limit : end;
}

INLINE double infinity() { return from_bits(0x7ff0000000000000ull); }
INLINE double not_a_number() { return from_bits(0x7ff8000000000000ull); }
INLINE double larger(double a, double b) { return a > b ? a : b; }
INLINE double smaller(double a, double b) { return a < b ? a : b; }
#endif
