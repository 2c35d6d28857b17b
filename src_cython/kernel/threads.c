#include "threads.h"

#include <stddef.h>

#define MOST_WORKERS 256
#define SECONDS_BETWEEN_QUESTIONS 0.05

typedef struct {
    Job job;
    void *context;
    int64_t n_jobs;
    Watch *watch;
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

void watch_start(Watch *watch, int (*interrupted)(void *), void *context) {
    *watch = (Watch){0, interrupted, context, this_thread(), seconds() + SECONDS_BETWEEN_QUESTIONS};
}

int watch_stopped(Watch *watch) {
    if (!watch->stopped && watch->interrupted && watch->owner == this_thread()
        && seconds() > watch->next_question) {
        if (watch->interrupted(watch->context)) watch->stopped = 1;
        watch->next_question = seconds() + SECONDS_BETWEEN_QUESTIONS;
    }
    return watch->stopped;
}

static void work(Team *team, int worker) {
    int64_t job;
    while ((job = fetch_add(&team->next_job, 1)) < team->n_jobs && !watch_stopped(team->watch))
        team->job(team->context, job, worker);
}

static void help(Team *team) {
    work(team, (int)fetch_add(&team->next_worker, 1));
    fetch_add(&team->finished_helpers, 1);
}

void run_jobs(Job job, void *context, int64_t n_jobs, int n_workers, Watch *watch) {
    Team team = {job, context, n_jobs, watch, 0, 1, 0};
    Thread helpers[MOST_WORKERS];
    int n_helpers = 0;
    while (n_helpers + 1 < n_workers && n_helpers + 1 < n_jobs && n_helpers < MOST_WORKERS
           && start_thread(&helpers[n_helpers], &team))
        n_helpers++;
    work(&team, 0);
    /* A plain join would leave nobody to notice Ctrl-C while a helper ends a long job. */
    for (int waits = 0; fetch_add(&team.finished_helpers, 0) < n_helpers; waits += waits < 1000) {
        watch_stopped(watch);
        rest(waits < 1000);
    }
    while (n_helpers) join_thread(helpers[--n_helpers]);
}
