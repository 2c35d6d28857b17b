/* Threads that live for one call, so a forked child has no pool to inherit, and the way to watch and stop them. */
#ifndef LCCR_THREADS_H
#define LCCR_THREADS_H

#include <stdint.h>

enum { STAGE_STARTS, STAGE_POINTS, STAGE_PARTS, N_STAGES }; /* what is counted as progress */

typedef struct {
    volatile int stopped;
    int (*interrupted)(void *context); /* may be NULL; only the thread that called start_interruption asks it */
    void *context;
    uintptr_t owner;
    double next_question;
    volatile int64_t *done; /* [stage]; NULL unless the caller, who reads it when asked, sets it */
} Interruption;

void lccr_start_interruption(Interruption *interruption, int (*interrupted)(void *), void *context);

/* Nonzero once the work should be given up. Cheap enough for inner loops, and safe on any thread. */
int lccr_is_interrupted(Interruption *interruption);

/* One more start, point of a profile or part is done. Safe on any thread. */
void lccr_count_done(Interruption *interruption, int stage);

typedef void (*Job)(void *context, int64_t job, int worker);

/* Runs jobs 0 to n_jobs - 1. The caller is worker 0, and does the share of any thread that cannot start. */
void lccr_run_jobs(Job job, void *context, int64_t n_jobs, int n_workers, Interruption *interruption);

#endif
