// What translated PTX runs on. Every register is a 64-bit word.
#include <math.h>
#include <pthread.h>
#include <stdint.h>
#include <string.h>

typedef uint64_t word;

static inline double as_f64(word bits) {
    double value;
    memcpy(&value, &bits, 8);
    return value;
}
static inline word from_f64(double value) {
    word bits;
    memcpy(&bits, &value, 8);
    return bits;
}
// CuPy compiles with -ftz, under which a subnormal float counts as zero.
static inline uint32_t flushed(uint32_t bits) { return bits & 0x7f800000 ? bits : bits & 0x80000000; }
static inline float as_f32(word bits) {
    float value;
    uint32_t low = flushed(bits);
    memcpy(&value, &low, 4);
    return value;
}
static inline word from_f32(float value) {
    uint32_t bits;
    memcpy(&bits, &value, 4);
    return flushed(bits);
}
static inline int32_t saturated_s32(double value) {
    return isnan(value) ? INT32_MIN : (int32_t)fmax(fmin(value, INT32_MAX), INT32_MIN);
}

static inline int64_t saturated_s64(double value) {
    return value >= 0x1p63 ? INT64_MAX : value > -0x1p63 ? (int64_t)value : INT64_MIN;
}

// The sanitizer would check each count as a store, which takes longer than the kernels do.
#ifdef __SANITIZE_THREAD__
#define COUNTING 0
#else
#define COUNTING 1
#endif

// Each host thread counts its own, so that counting is no race.
typedef struct {
    word bytes, atomic_adds, zeros_added, float64_instructions;
    word longest_walk;  // the most times that one thread has passed one label
} Counts;

static void add_counts(Counts* total, const Counts* part) {
    total->bytes += part->bytes, total->atomic_adds += part->atomic_adds;
    total->zeros_added += part->zeros_added, total->float64_instructions += part->float64_instructions;
    if (part->longest_walk > total->longest_walk) total->longest_walk = part->longest_walk;
}

// If set, each atomic add is noted here: its warp, its number in its thread, and its address.
word *trace, trace_room, traced;

typedef struct {
    word ctaid, ntid, tid, nctaid, adds;
    Counts counts;
    char* shared;
} Thread;

// If set, this is a hash set of the 32-byte sectors that each load of each warp has touched.
word *loaded, loaded_room, sectors_loaded;

// The threads of a warp share a load if it is the same instruction, which each has run as often before.
static void note_load(const Thread* thread, word instruction, word turn, word address) {
    const word parts[] = {(thread->ctaid * thread->ntid + thread->tid) / 32, instruction, turn, address / 32};
    word key = 0;
    for (int part = 0; part < 4; ++part)
        key = (key + parts[part] + 1) * 0x9e3779b97f4a7c15ull, key ^= key >> 29;
    for (word at = key % loaded_room; sectors_loaded < loaded_room / 2; at = (at + 1) % loaded_room) {
        word found = 0;
        if (__atomic_compare_exchange_n(loaded + at, &found, key, 0, __ATOMIC_RELAXED, __ATOMIC_RELAXED))
            __atomic_fetch_add(&sectors_loaded, 1, __ATOMIC_RELAXED);
        if (found == 0 || found == key) return;
    }
}

static inline word atomic_add_f64(Thread* thread, word* at, word value) {
    if (COUNTING) thread->counts.atomic_adds += 1, thread->counts.zeros_added += as_f64(value) == 0;
    const word place = COUNTING && trace ? __atomic_fetch_add(&traced, 1, __ATOMIC_RELAXED) : 0;
    if (COUNTING && place < trace_room) {
        trace[3 * place] = (thread->ctaid * thread->ntid + thread->tid) / 32;
        trace[3 * place + 1] = thread->adds++, trace[3 * place + 2] = (word)at;
    }
    word old = __atomic_load_n(at, __ATOMIC_RELAXED);
    while (!__atomic_compare_exchange_n(at, &old, from_f64(as_f64(old) + as_f64(value)), 1, __ATOMIC_RELAXED,
                                        __ATOMIC_RELAXED)) {
    }
    return old;
}
static inline word atomic_extreme(word* at, word value, int least) {
    word old = __atomic_load_n(at, __ATOMIC_RELAXED);
    while (!__atomic_compare_exchange_n(at, &old, (value < old) == least ? value : old, 1, __ATOMIC_RELAXED,
                                        __ATOMIC_RELAXED)) {
    }
    return old;
}
static inline word atomic_min_u64(Thread* thread, word* at, word value) {
    return atomic_extreme(at, value, 1);
}
static inline word atomic_max_u64(Thread* thread, word* at, word value) {
    return atomic_extreme(at, value, 0);
}
static inline word atomic_add_u32(Thread* thread, uint32_t* at, uint32_t value) {
    return __atomic_fetch_add(at, value, __ATOMIC_RELAXED);
}
static inline word atomic_cas_b32(Thread* thread, uint32_t* at, uint32_t old, uint32_t value) {
    __atomic_compare_exchange_n(at, &old, value, 0, __ATOMIC_RELAXED, __ATOMIC_RELAXED);
    return old;
}

typedef word Routine(const word* parameters, Thread* thread);

typedef struct {
    Routine* kernel;
    const word* parameters;
    word grid, block, parity;
    Counts counts;
} Half;

// One host thread takes the even GPU threads upward, and the other the odd ones downward.
static void* run_half(void* given) {
    Half* half = given;
    const word count = half->grid * half->block;
    Thread thread = {.ntid = half->block, .nctaid = half->grid};
    for (word step = 0; step < count; step += 2) {
        const word place = half->parity ? count - 1 - step : step;
        thread.ctaid = place / half->block, thread.tid = place % half->block, thread.adds = 0;
        half->kernel(half->parameters, &thread);
    }
    half->counts = thread.counts;
    return 0;
}

// The block size must be even.
void launch(Routine* kernel, const word* parameters, word grid, word block, Counts* counts) {
    Half even = {kernel, parameters, grid, block, 0}, odd = {kernel, parameters, grid, block, 1};
    pthread_t other;
    pthread_create(&other, 0, run_half, &odd);
    run_half(&even);
    pthread_join(other, 0);
    add_counts(counts, &even.counts), add_counts(counts, &odd.counts);
}
