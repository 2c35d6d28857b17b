/* Threads that live for one call, so a forked child has no pool to inherit, and the way to stop them. */
#ifndef LCCR_THREADS_H
#define LCCR_THREADS_H

#include <stdint.h>

typedef struct {
    volatile int stopped;
    int (*interrupted)(void *context); /* may be NULL; only the thread that called watch_start asks it */
    void *context;
    uintptr_t owner;
    double next_question;
} Watch;

void watch_start(Watch *watch, int (*interrupted)(void *), void *context);

/* Nonzero once the work should be given up. Cheap enough for inner loops, and safe on any thread. */
int watch_stopped(Watch *watch);

typedef void (*Job)(void *context, int64_t job, int worker);

/* Runs jobs 0 to n_jobs - 1. The caller is worker 0, and does the share of any thread that cannot start. */
void run_jobs(Job job, void *context, int64_t n_jobs, int n_workers, Watch *watch);

#endif
