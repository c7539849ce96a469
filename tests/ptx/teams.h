// Kernels that use barriers or shuffles. Each thread of a block is a coroutine, and one host thread runs them
// all.
//
// ThreadSanitizer sees them as several threads, through its interface for fibers. Only a barrier orders
// those, and only within a block: a shuffle orders no memory. The scheduler itself is hidden from the
// sanitizer.
#include <stdlib.h>
#include <ucontext.h>

#ifdef __SANITIZE_THREAD__
#include <sanitizer/tsan_interface.h>
#else
#define __tsan_create_fiber(flags) 0
#define __tsan_get_current_fiber() 0
#define __tsan_switch_to_fiber(fiber, flags)
#define __tsan_release(address)
#define __tsan_acquire(address)
#endif
#define HIDDEN __attribute__((no_sanitize_thread, noinline))

enum { MEMBERS = 128, WARP = 32, STACK_BYTES = 1 << 18, SHARED_BYTES = 48 << 10, UNORDERED = 1 };
// The members of a warp that differ modulo 3 race with each other, and so do warps, and odd and even blocks.
enum { CLASSES = 3 * MEMBERS / WARP };
enum State { READY, AT_SHUFFLE, AT_BARRIER, DONE };

typedef struct {
    void* context[5];
    enum State state;
    word sent, received, gap;
} Member;

static Member members[2][MEMBERS], *running;
static Thread threads[2][MEMBERS];
static _Alignas(16) char shared_memory[2][SHARED_BYTES];
static void *scheduler[5], *host_fiber, *fibers[2][CLASSES];
static word barriers[2];
static Routine* team_kernel;
static const word* team_parameters;

HIDDEN static void jump(void** to) { __builtin_longjmp(to, 1); }
HIDDEN static void switch_context(void** from, void** to) {
    if (!__builtin_setjmp(from)) jump(to);
}
HIDDEN static void pause_as(enum State state) {
    running->state = state;
    switch_context(running->context, scheduler);
}

HIDDEN static void barrier(void) { pause_as(AT_BARRIER); }
HIDDEN static word shuffle(word value, word gap) {
    running->sent = value, running->gap = gap;
    pause_as(AT_SHUFFLE);
    return running->received;
}

HIDDEN static void member_main(void) {
    for (;;) {
        pause_as(DONE);
        team_kernel(team_parameters, threads[0] + (running - members[0]));
    }
}

HIDDEN static void create_members(void) {
    static ucontext_t start;
    for (int parity = 0; parity < 2; ++parity)
        for (int class = 0; class < CLASSES; ++class) fibers[parity][class] = __tsan_create_fiber(0);
    for (running = members[0]; running < members[0] + 2 * MEMBERS; ++running) {
        getcontext(&start);
        start.uc_stack = (stack_t){.ss_sp = malloc(STACK_BYTES), .ss_size = STACK_BYTES};
        makecontext(&start, member_main, 0);
        if (!__builtin_setjmp(scheduler)) setcontext(&start);
    }
}

// Runs a warp until each member is at a barrier or done. All members must take part in a shuffle.
HIDDEN static void run_warp(int parity, int warp) {
    Member* own = members[parity] + warp * WARP;
    for (int shuffling = 1; shuffling;) {
        shuffling = 0;
        for (int lane = 0; lane < WARP; ++lane) {
            if (own[lane].state != READY) continue;
            __tsan_switch_to_fiber(fibers[parity][3 * warp + lane % 3], UNORDERED);
            running = own + lane;
            switch_context(scheduler, running->context);
            shuffling += own[lane].state == AT_SHUFFLE;
        }
        if (shuffling % WARP) abort();
        for (int lane = 0; lane < shuffling; ++lane)
            own[lane].received = own[lane ^ own[lane].gap].sent, own[lane].state = READY;
    }
}

HIDDEN static void order_block(int parity) {
    for (int class = 0; class < 2 * CLASSES; ++class) {
        __tsan_switch_to_fiber(fibers[parity][class % CLASSES], UNORDERED);
        if (class < CLASSES)
            __tsan_release(barriers + parity);
        else
            __tsan_acquire(barriers + parity);
    }
}

// All members must reach each barrier. Shared memory starts as NaNs.
HIDDEN static void run_block(word block, word grid, word shared_bytes) {
    const int parity = block % 2;
    for (word at = 0; at < shared_bytes; at += 8) *(volatile word*)(shared_memory[parity] + at) = ~0ull;
    for (int member = 0; member < MEMBERS; ++member) {
        Thread* thread = &threads[parity][member];
        thread->ctaid = block, thread->nctaid = grid, thread->tid = member, thread->ntid = MEMBERS;
        thread->adds = 0, thread->shared = shared_memory[parity];
    }
    for (int waiting = MEMBERS; waiting;) {
        if (waiting != MEMBERS) abort();
        for (int member = 0; member < MEMBERS; ++member) members[parity][member].state = READY;
        for (int warp = 0; warp < MEMBERS / WARP; ++warp)
            run_warp(parity, parity ? MEMBERS / WARP - 1 - warp : warp);
        order_block(parity);
        waiting = 0;
        for (int member = 0; member < MEMBERS; ++member)
            waiting += members[parity][member].state == AT_BARRIER;
    }
}

// Orders all fibers with the host, as the start and the end of a launch do.
HIDDEN static void order_with_host(void) {
    for (int fiber = 0; fiber < 2 * CLASSES; ++fiber) {
        __tsan_switch_to_fiber(host_fiber, UNORDERED);
        __tsan_switch_to_fiber(fibers[fiber / CLASSES][fiber % CLASSES], 0);
        __tsan_switch_to_fiber(host_fiber, 0);
    }
}

HIDDEN void launch_teams(Routine* kernel, const word* parameters, word grid, word block, word shared_bytes,
                         Counts* counts) {
    if (block != MEMBERS || shared_bytes > SHARED_BYTES) abort();
    if (!running) create_members();
    host_fiber = __tsan_get_current_fiber(), team_kernel = kernel, team_parameters = parameters;
    order_with_host();
    for (word index = 0; index < grid; ++index) run_block(index, grid, shared_bytes);
    order_with_host();
    for (Thread* thread = threads[0]; COUNTING && thread < threads[0] + 2 * MEMBERS; ++thread)
        add_counts(counts, &thread->counts), thread->counts = (Counts){0};
}
