/* The threads and each kernel's arithmetic, without Python, for platforms that .ci/windows can only emulate. */
#include <math.h>
#include <stdio.h>

#include "kernel.h"

enum { N_JOBS = 10000, N_WORKERS = 4, LENGTH = 8 * WIDEST_VECTOR };

typedef struct {
    const Kernel *kernel;
    int passes[N_JOBS];
} Work;

static int is_close(double found, double right) { return fabs(found - right) <= 1e-13 * (1 + fabs(right)); }

static void check_arithmetic(void *context, int64_t job, int worker) {
    Work *work = context;
    double x[LENGTH], y[LENGTH], squares = 0;
    int right = 0 <= worker && worker < N_WORKERS;
    for (int i = 0; i < LENGTH; i++) {
        x[i] = y[i] = 10 * (i - LENGTH / 2) + (double)job / N_JOBS;
        squares += x[i] * x[i];
    }
    right &= is_close(work->kernel->dot(x, y, LENGTH), squares);
    work->kernel->exp(y, LENGTH);
    for (int i = 0; i < LENGTH; i++) right &= is_close(y[i] / exp(x[i]), 1);
    work->kernel->log(y, LENGTH);
    for (int i = 0; i < LENGTH; i++) right &= is_close(y[i], x[i]);
    work->passes[job] += right;
}

static int always(void *context) { return 1; }

static void wait_for_interruption(void *interruption, int64_t job, int worker) {
    while (!lccr_is_interrupted(interruption)) continue;
}

int main(void) {
    Interruption interruption;
    int failures = 0;
    for (int number = 0; lccr_usable_kernel(number); number++) {
        Work work = {lccr_usable_kernel(number), {0}};
        int n_right = 0;
        lccr_start_interruption(&interruption, NULL, NULL);
        lccr_run_jobs(check_arithmetic, &work, N_JOBS, N_WORKERS, &interruption);
        for (int job = 0; job < N_JOBS; job++) n_right += work.passes[job] == 1;
        printf("%s: %d of %d jobs ran once and were right\n", work.kernel->name, n_right, N_JOBS);
        failures += n_right != N_JOBS;
    }
    lccr_start_interruption(&interruption, always, NULL);
    lccr_run_jobs(wait_for_interruption, &interruption, N_JOBS, N_WORKERS, &interruption);
    puts("an interruption stopped every thread");
    return failures;
}
