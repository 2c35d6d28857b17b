#include "threads.h"

#include <stddef.h>

#define MAX_WORKERS 256
#define SECONDS_BETWEEN_QUESTIONS 0.05

typedef struct {
    Job job;
    void *context;
    int64_t n_jobs;
    Interruption *interruption;
    volatile int64_t next_job, next_worker, finished_helpers;
} Team;

static void help(Team *team);

#ifdef _WIN32
#include <windows.h>
typedef HANDLE Thread;
static DWORD WINAPI thread_main(void *team) { help(team); return 0; }
static int start_thread(Thread *thread, Team *team) {
    return (*thread = CreateThread(NULL, 0, thread_main, team, 0, NULL)) != NULL;
}
static void join_thread(Thread thread) { WaitForSingleObject(thread, INFINITE); CloseHandle(thread); }
static uintptr_t this_thread(void) { return GetCurrentThreadId(); }
static double seconds(void) { return 1e-3 * (double)GetTickCount64(); }
static void rest(int briefly) { Sleep(briefly ? 0 : 1); }
static int64_t fetch_add(volatile int64_t *at, int64_t step) { return InterlockedExchangeAdd64(at, step); }
#else
#include <pthread.h>
#include <sched.h>
#include <time.h>
typedef pthread_t Thread;
static void *thread_main(void *team) { help(team); return NULL; }
static int start_thread(Thread *thread, Team *team) { return !pthread_create(thread, NULL, thread_main, team); }
static void join_thread(Thread thread) { pthread_join(thread, NULL); }
static uintptr_t this_thread(void) { return (uintptr_t)pthread_self(); }
static double seconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}
static void rest(int briefly) {
    struct timespec pause = {0, 200000};
    if (briefly) sched_yield();
    else nanosleep(&pause, NULL);
}
static int64_t fetch_add(volatile int64_t *at, int64_t step) {
    return __atomic_fetch_add(at, step, __ATOMIC_SEQ_CST);
}
#endif

void lccr_start_interruption(Interruption *interruption, int (*interrupted)(void *), void *context) {
    const double first_question = seconds() + SECONDS_BETWEEN_QUESTIONS;
    *interruption = (Interruption){0, interrupted, context, this_thread(), first_question, NULL};
}

int lccr_is_interrupted(Interruption *interruption) {
    if (!interruption->stopped && interruption->interrupted && interruption->owner == this_thread()
        && seconds() > interruption->next_question) {
        if (interruption->interrupted(interruption->context)) interruption->stopped = 1;
        interruption->next_question = seconds() + SECONDS_BETWEEN_QUESTIONS;
    }
    return interruption->stopped;
}

void lccr_count_done(Interruption *interruption, int stage) {
    if (interruption->done) fetch_add(interruption->done + stage, 1);
}

static void work(Team *team, int worker) {
    int64_t job;
    while ((job = fetch_add(&team->next_job, 1)) < team->n_jobs && !lccr_is_interrupted(team->interruption))
        team->job(team->context, job, worker);
}

static void help(Team *team) {
    work(team, (int)fetch_add(&team->next_worker, 1));
    fetch_add(&team->finished_helpers, 1);
}

void lccr_run_jobs(Job job, void *context, int64_t n_jobs, int n_workers, Interruption *interruption) {
    Team team = {job, context, n_jobs, interruption, 0, 1, 0};
    Thread helpers[MAX_WORKERS];
    int n_helpers = 0;
    while (n_helpers + 1 < n_workers && n_helpers + 1 < n_jobs && n_helpers < MAX_WORKERS
           && start_thread(&helpers[n_helpers], &team))
        n_helpers++;
    work(&team, 0);
    /* A plain join would leave nobody to notice Ctrl-C while a helper ends a long job. */
    for (int waits = 0; fetch_add(&team.finished_helpers, 0) < n_helpers; waits += waits < 1000) {
        lccr_is_interrupted(interruption);
        rest(waits < 1000);
    }
    while (n_helpers) join_thread(helpers[--n_helpers]);
}
