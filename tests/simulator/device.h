// What CUDA C++ source needs to compile with g++. One thread runs at a time, so atomics are plain.
#pragma once
#include <assert.h>
#include <math.h>
#include <stddef.h>
#include <string.h>
#include <type_traits>
#include <utility>

#define __CUDACC__ 1
#define __CUDA_ARCH__ 800
#define __global__
#define __device__
#define __host__
#define __constant__
#define __shared__ static  // blocks run one after another
#define __forceinline__ inline
#define __noinline__
#define __launch_bounds__(...)
#define __align__(n) __attribute__((aligned(n)))

struct dim3 {
    unsigned x, y, z;
};
struct float2 {
    float x, y;
};
struct double2 {
    double x, y;
};
extern dim3 threadIdx, blockIdx, blockDim, gridDim;
constexpr int warpSize = 32;
extern "C" {
void __syncthreads();
void __syncwarp(unsigned mask = ~0u);
unsigned long sim_exchange(unsigned long bits, int source_lane);
int sim_lane();
bool sim_reachable(const void* pointer);
void sim_grid(void (*thread)(void**), void** args, bool fibers);
}

template <class To, class From>
inline To sim_bits(From from) {
    To to{};
    memcpy(&to, &from, sizeof(To) < sizeof(From) ? sizeof(To) : sizeof(From));
    return to;
}
template <class T>
T __shfl_sync(unsigned, T value, int lane, int width = 32) {
    int source = (sim_lane() & -width) | (lane & (width - 1));
    return sim_bits<T>(sim_exchange(sim_bits<unsigned long>(value), source));
}
#define SHUFFLE(name, source)                                                              \
    template <class T>                                                                     \
    T name(unsigned mask, T value, int by, int width = 32) {                               \
        int own = sim_lane() & (width - 1), other = source;                                \
        return __shfl_sync(mask, value, other < 0 || other >= width ? own : other, width); \
    }
SHUFFLE(__shfl_up_sync, own - by)
SHUFFLE(__shfl_down_sync, own + by)
SHUFFLE(__shfl_xor_sync, own ^ by)
#undef SHUFFLE

// Only the overloads that CUDA documents, so that what NVRTC would refuse is refused here too.
#define ATOMIC(name, T, next)   \
    inline T name(T* at, T v) { \
        T old = *at;            \
        *at = next;             \
        return old;             \
    }
#define INTEGER(T)                                                                     \
    ATOMIC(atomicAdd, T, old + v)                                                      \
    ATOMIC(atomicExch, T, v)                                                           \
    ATOMIC(atomicAnd, T, old& v)                                                       \
    ATOMIC(atomicOr, T, old | v)                                                       \
    ATOMIC(atomicXor, T, old ^ v) EXTREMES(T) inline T atomicCAS(T* at, T seen, T v) { \
        T old = *at;                                                                   \
        if (old == seen) *at = v;                                                      \
        return old;                                                                    \
    }
#define EXTREMES(T) ATOMIC(atomicMin, T, v < old ? v : old) ATOMIC(atomicMax, T, v > old ? v : old)
INTEGER(int)
INTEGER(unsigned)
INTEGER(unsigned long long) EXTREMES(long long) ATOMIC(atomicAdd, float, old + v)
    ATOMIC(atomicAdd, double, old + v) ATOMIC(atomicSub, int, old - v)
#undef ATOMIC
#undef INTEGER
#undef EXTREMES

        inline long long __double_as_longlong(double x) {
    return sim_bits<long long>(x);
}
inline double __longlong_as_double(long long x) { return sim_bits<double>(x); }
inline int __float_as_int(float x) { return sim_bits<int>(x); }
inline float __int_as_float(int x) { return sim_bits<float>(x); }
inline unsigned short __float2half_rn(float x) { return sim_bits<unsigned short>(_Float16(x)); }
inline float __half2float(unsigned short x) { return sim_bits<_Float16>(x); }
inline unsigned short __half_as_ushort(float x) { return __float2half_rn(x); }
inline float __ushort_as_half(unsigned short x) { return __half2float(x); }
inline int __popc(unsigned x) { return __builtin_popcount(x); }
inline int __popcll(unsigned long long x) { return __builtin_popcountll(x); }
inline int __ffs(int x) { return __builtin_ffs(x); }
inline int __clz(int x) { return x ? __builtin_clz(x) : 32; }
inline double rsqrt(double x) { return 1 / sqrt(x); }
template <class A, class B,
          class C = std::enable_if_t<std::is_arithmetic_v<A> && std::is_arithmetic_v<B>, decltype(A() + B())>>
C min(A a, B b) {
    return C(b) < C(a) || a != a ? b : a;
}
template <class A, class B, class C = decltype(min(A(), B()))>
C max(A a, B b) {
    return C(b) > C(a) || a != a ? b : a;
}

// cuLaunchKernel: each argument is read from a pointer, with the size that the kernel declares.
// Returns 0, or the position (from 1) of a pointer that the current device cannot reach.
template <class T>
bool sim_valid(void* arg) {
    if constexpr (std::is_pointer_v<T>) return sim_reachable(*(void**)arg);
    return true;
}
template <auto kernel, class... P, size_t... I>
int sim_unpack(void** args, bool fibers, std::index_sequence<I...>) {
    int bad = 0;
    ((bad = bad || sim_valid<P>(args[I]) ? bad : I + 1), ...);
    if (!bad) sim_grid([](void** a) { kernel(*(P*)a[I]...); }, args, fibers);
    return bad;
}
template <auto kernel, class... P>
int sim_call(void (*)(P...), void** args, bool fibers) {
    return sim_unpack<kernel, P...>(args, fibers, std::index_sequence_for<P...>());
}
#define SIM_ENTRY(name, fibers, ...)                                             \
    extern "C" __attribute__((externally_visible)) int sim_##name(void** args) { \
        return sim_call<__VA_ARGS__>(__VA_ARGS__, args, fibers);                 \
    }
