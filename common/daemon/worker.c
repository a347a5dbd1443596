#include "daemon/worker.h"
#include "base/clock.h"
#include "base/log.h"
#include "daemon/frame.h"
#include <errno.h>
#include <pthread.h>
#include <sched.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <sys/queue.h>
#include <unistd.h>

enum { THREAD_LIMIT = 16, STACK_SIZE = 1024 * 1024 };

struct job {
    struct workers *workers;
    void (*work)(struct job *job, void *user);
    void (*done)(void *user);
    void (*ask)(void *user); /* set while it waits for the loop */
    void *user;
    pthread_cond_t resumed;
    STAILQ_ENTRY(job) next;
};
STAILQ_HEAD(job_list, job);

struct workers {
    struct daemon *daemon;
    int wake_fd;
    struct watch *wake, *retry;
    pthread_t threads[THREAD_LIMIT];
    size_t n_threads;

    pthread_mutex_t lock; /* guards the rest */
    pthread_cond_t has_work, has_news;
    struct job_list unstarted, news; /* news: jobs that have finished, or ask something */
    struct job *asking[THREAD_LIMIT];
    size_t n_open;    /* not finished */
    size_t n_working; /* not finished, and not waiting for the loop */
    bool closing;
};

/* Called with the lock, which it drops for the wake-up, or the loop would wake only to wait. */
static void tell_loop(struct job *job) {
    struct workers *workers = job->workers;
    STAILQ_INSERT_TAIL(&workers->news, job, next);
    workers->n_working--;
    pthread_cond_signal(&workers->has_news);
    pthread_mutex_unlock(&workers->lock);
    (void)eventfd_write(workers->wake_fd, 1);
    pthread_mutex_lock(&workers->lock);
}

static void *run_thread(void *user) {
    struct workers *workers = user;
    if (unshare(CLONE_FS) < 0)
        log_debug("a thread shares its working directory: %s", strerror(errno));
    pthread_mutex_lock(&workers->lock);
    while (!workers->closing) {
        struct job *job = STAILQ_FIRST(&workers->unstarted);
        if (!job) {
            pthread_cond_wait(&workers->has_work, &workers->lock);
            continue;
        }
        STAILQ_REMOVE_HEAD(&workers->unstarted, next);
        pthread_mutex_unlock(&workers->lock);
        job->work(job, job->user);
        pthread_mutex_lock(&workers->lock);
        workers->n_open--;
        tell_loop(job);
    }
    pthread_mutex_unlock(&workers->lock);
    return NULL;
}

void job_ask_loop(struct job *job, void (*ask)(void *user)) {
    struct workers *workers = job->workers;
    pthread_mutex_lock(&workers->lock);
    if (!workers->closing) {
        size_t place = 0;
        while (workers->asking[place])
            place++;
        workers->asking[place] = job;
        job->ask = ask;
        tell_loop(job);
        while (job->ask)
            pthread_cond_wait(&job->resumed, &workers->lock);
        workers->asking[place] = NULL;
    }
    pthread_mutex_unlock(&workers->lock);
}

static void resume_locked(struct job *job) {
    if (!job->ask)
        return;
    job->ask = NULL;
    job->workers->n_working++;
    pthread_cond_signal(&job->resumed);
}

void job_resume(struct job *job) {
    struct workers *workers = job->workers;
    pthread_mutex_lock(&workers->lock);
    resume_locked(job);
    pthread_mutex_unlock(&workers->lock);
}

static void free_job(struct job *job) {
    pthread_cond_destroy(&job->resumed);
    free(job);
}

/* Runs one job's callback as a turn. False if no job had any news. */
static bool take_news(struct workers *workers, bool wait) {
    pthread_mutex_lock(&workers->lock);
    while (wait && STAILQ_EMPTY(&workers->news) && workers->n_working && workers->n_threads)
        pthread_cond_wait(&workers->has_news, &workers->lock);
    struct job *job = STAILQ_FIRST(&workers->news);
    if (job)
        STAILQ_REMOVE_HEAD(&workers->news, next);
    pthread_mutex_unlock(&workers->lock);
    if (!job)
        return false;
    if (job->ask) {
        job->ask(job->user);
    } else {
        if (job->done)
            job->done(job->user);
        free_job(job);
    }
    daemon_end_turn(workers->daemon);
    return true;
}

/* One piece of news for each wake-up, so that a stream of quick jobs can't starve clients. */
static void on_wake(void *user) {
    struct workers *workers = user;
    eventfd_t one;
    if (eventfd_read(workers->wake_fd, &one) == 0)
        take_news(workers, false);
}

static void add_thread_if_needed(void *user) {
    struct workers *workers = user;
    pthread_mutex_lock(&workers->lock);
    bool needed = workers->n_open > workers->n_threads && workers->n_threads < THREAD_LIMIT;
    pthread_mutex_unlock(&workers->lock);
    if (!needed)
        return;
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, STACK_SIZE);
    int error =
        pthread_create(&workers->threads[workers->n_threads], &attributes, run_thread, workers);
    pthread_attr_destroy(&attributes);
    if (error)
        log_warning("work must wait: can't start a thread: %s", strerror(error));
    else
        workers->n_threads++;
    if (error || workers->n_threads > 1)
        workers->daemon->loop->watch_set(workers->retry, 0,
                                         clock_now() + (error ? 200 * NS_PER_MS : 0));
}

struct workers *workers_new(struct daemon *daemon, struct diag *diag) {
    int fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK | EFD_SEMAPHORE);
    if (fd < 0) {
        diag_errno(diag, "eventfd");
        return NULL;
    }
    struct loop *loop = daemon->loop;
    struct workers *workers = must_alloc(sizeof(*workers));
    *workers = (struct workers){ .daemon = daemon,
                                 .wake_fd = fd,
                                 .lock = PTHREAD_MUTEX_INITIALIZER,
                                 .has_work = PTHREAD_COND_INITIALIZER,
                                 .has_news = PTHREAD_COND_INITIALIZER };
    STAILQ_INIT(&workers->unstarted);
    STAILQ_INIT(&workers->news);
    workers->wake = loop->watch_new(loop, fd, on_wake, workers);
    workers->retry = loop->watch_new(loop, -1, add_thread_if_needed, workers);
    loop->watch_set(workers->wake, POLLIN, 0);
    return workers;
}

void job_start(struct daemon *daemon, void (*work)(struct job *job, void *user),
               void (*done)(void *user), void *user) {
    struct workers *workers = daemon->workers;
    struct job *job = must_alloc(sizeof(*job));
    *job = (struct job){ .workers = workers,
                         .work = work,
                         .done = done,
                         .user = user,
                         .resumed = PTHREAD_COND_INITIALIZER };
    pthread_mutex_lock(&workers->lock);
    STAILQ_INSERT_TAIL(&workers->unstarted, job, next);
    workers->n_open++;
    workers->n_working++;
    pthread_mutex_unlock(&workers->lock);
    pthread_cond_signal(&workers->has_work);
    add_thread_if_needed(workers);
}

void jobs_drain(struct daemon *daemon) {
    while (take_news(daemon->workers, true))
        continue;
}

bool jobs_step(struct daemon *daemon) {
    struct workers *workers = daemon->workers;
    bool took = take_news(workers, true);
    pthread_mutex_lock(&workers->lock);
    while (workers->n_working && workers->n_threads)
        pthread_cond_wait(&workers->has_news, &workers->lock);
    pthread_mutex_unlock(&workers->lock);
    return took;
}

static void free_jobs(struct job_list *list) {
    for (struct job *job = STAILQ_FIRST(list), *next; job; job = next) {
        next = STAILQ_NEXT(job, next);
        free_job(job);
    }
}

void workers_free(struct workers *workers) {
    if (!workers)
        return;
    pthread_mutex_lock(&workers->lock);
    workers->closing = true;
    for (struct job *job = STAILQ_FIRST(&workers->news), *next; job; job = next) {
        next = STAILQ_NEXT(job, next);
        if (job->ask)
            STAILQ_REMOVE(&workers->news, job, job, next);
    }
    for (size_t i = 0; i < THREAD_LIMIT; i++)
        if (workers->asking[i])
            resume_locked(workers->asking[i]);
    pthread_cond_broadcast(&workers->has_work);
    pthread_mutex_unlock(&workers->lock);
    for (size_t i = 0; i < workers->n_threads; i++)
        pthread_join(workers->threads[i], NULL);
    free_jobs(&workers->unstarted);
    free_jobs(&workers->news);
    workers->daemon->loop->watch_free(workers->wake);
    workers->daemon->loop->watch_free(workers->retry);
    close(workers->wake_fd);
    free(workers);
}
