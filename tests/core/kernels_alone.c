/* The threads and each kernel's arithmetic, without Python, for platforms that .ci/windows can only emulate. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "chains.h"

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

/* The chains' mean number unseen on 16 units and 3 lists with two classes, whose exact value is 7.418. */
static double mean_unseen(const ChainKernel *kernel, Interruption *interruption) {
    enum { N_LISTS = 3, N_CLASSES = 2, N_SWEEPS = 400000 };
    double counts[] = {4, 3, 5, 1, 3}, classes[(1 + N_LISTS) * N_CLASSES * WIDEST_VECTOR], total = 0;
    uint16_t lists[] = {1, 2, 1, 1, 1, 0, 2, 0, 2, 3, 0, 1, 2};
    uint16_t members[] = {5, 0, 1, 2, 3, 4, 3, 2, 3, 4, 2, 1, 4, 3, 0, 3, 4};
    Chains chains = {N_LISTS, N_CLASSES, 0.25, 0.25, 12, {5, counts, lists, members}, interruption};
    chains.scratch = calloc(kernel->scratch_size(N_LISTS, N_CLASSES), sizeof(double)), chains.classes = classes;
    for (int i = 0; i < (1 + N_LISTS) * N_CLASSES * WIDEST_VECTOR; i++) classes[i] = 1;
    for (int lane = 0; lane < kernel->n_lanes; lane++) {
        chains.streams[lane] = lane + 1;
        chains.alpha[lane] = 1, chains.step_size[lane] = 0.6, chains.ceiling[lane] = 321;
    }
    for (int done = 0; done < N_SWEEPS; done += kernel->n_lanes) {
        kernel->sweep(&chains);
        for (int lane = 0; lane < kernel->n_lanes; lane++) total += chains.unseen[lane];
    }
    free(chains.scratch);
    return total / N_SWEEPS;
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
        const double unseen = mean_unseen(lccr_usable_chain_kernel(number), &interruption);
        printf("%s: the chains leave %.2f unseen\n", work.kernel->name, unseen);
        failures += n_right != N_JOBS || !(fabs(unseen - 7.418) < 0.2);
    }
    lccr_start_interruption(&interruption, always, NULL);
    lccr_run_jobs(wait_for_interruption, &interruption, N_JOBS, N_WORKERS, &interruption);
    puts("an interruption stopped every thread");
    return failures;
}
