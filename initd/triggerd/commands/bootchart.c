#include "commands/bootchart.h"
#include "base/alloc.h"
#include "base/clock.h"
#include "base/fd.h"
#include "base/log.h"
#include "base/number.h"
#include "props/props.h"
#include <ctype.h>
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdio.h>
#include <sys/stat.h>
#include <sys/utsname.h>
#include <time.h>
#include <unistd.h>

#define FOLDER "data/bootchart/"
#define SAMPLE_PERIOD (200 * NS_PER_MS)
#define NS_PER_TICK (10 * NS_PER_MS)
#define NO_DEADLINE UINT64_MAX
enum { LONGEST_LEGACY_SECONDS = 600, PROC_FILE_LIMIT = 4 * 1024 * 1024, LONGEST_NAME = 256 };

static const struct log {
    const char *path, *source; /* no source: the processes */
} logs[] = {
    { FOLDER "proc_stat.log", "proc/stat" },
    { FOLDER "proc_diskstats.log", "proc/diskstats" },
    { FOLDER "proc_ps.log", NULL },
};

/* The lock is held while a sample is written, so the logs are whole once `stop` returns. */
static struct {
    pthread_mutex_t lock;
    pthread_cond_t changed;
    int root;
    _Atomic uint64_t *deadline; /* 0: not sampling */
    bool has_thread;
    bool may_be_torn; /* the last triggerd may have died in a write */
} sampler = { PTHREAD_MUTEX_INITIALIZER, PTHREAD_COND_INITIALIZER, .root = -1 };

/* Readers split a line at single spaces, and take the first ") " as the end of the name. */
static void add_process_name(struct buf *out, struct span name) {
    size_t at = out->len;
    buf_add_printable(out, name);
    for (size_t begin = at; at < out->len; at++) {
        bool is_inner = at > begin && at + 1 < out->len;
        if (out->data[at] == ' ' && (!is_inner || out->data[at - 1] == ')' ||
                                     out->data[at - 1] == '_' || out->data[at + 1] == ' '))
            out->data[at] = '_';
    }
}

static size_t read_start(int proc, const char *pid, const char *file, char *out, size_t size) {
    char path[NAME_MAX + 16];
    snprintf(path, sizeof(path), "%s/%s", pid, file);
    OWNED(fd_drop) int fd = openat(proc, path, O_RDONLY | O_CLOEXEC);
    ssize_t len = fd < 0 ? 0 : read(fd, out, size - 1);
    len = len < 0 ? 0 : len;
    out[len] = '\0';
    return (size_t)len;
}

static void add_process(struct buf *out, int proc, const char *pid) {
    char stat[2048], program[LONGEST_NAME];
    read_start(proc, pid, "stat", stat, sizeof(stat));
    read_start(proc, pid, "cmdline", program, sizeof(program));
    const char *name = strchr(stat, '('), *rest = strrchr(stat, ')');
    if (!name || !rest || rest < name || !strchr(rest, '\n'))
        return; /* it has ended */
    name++;
    buf_add(out, stat, (size_t)(name - stat));
    add_process_name(out, *program ? span_of(program)
                                   : (struct span){ (const uint8_t *)name, (size_t)(rest - name) });
    buf_add_text(out, rest);
}

static void add_processes(struct buf *out) {
    OWNED(fd_drop) int fd = openat(sampler.root, "proc", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    DIR *proc = fd < 0 ? NULL : fdopendir(fd);
    if (!proc)
        return;
    fd_move(&fd);
    for (const struct dirent *entry; (entry = readdir(proc));)
        if (isdigit((unsigned char)entry->d_name[0]))
            add_process(out, dirfd(proc), entry->d_name);
    closedir(proc);
}

/* Cuts the log back to the empty line that ends its last whole sample. */
static int drop_torn_sample(int fd, off_t end) {
    char block[4096];
    while (end > 1) {
        off_t begin = end > (off_t)sizeof(block) ? end - (off_t)sizeof(block) : 0;
        if (pread(fd, block, (size_t)(end - begin), begin) != end - begin)
            return -EIO;
        for (; end > begin + 1; end--)
            if (block[end - begin - 1] == '\n' && block[end - begin - 2] == '\n')
                return ftruncate(fd, end) < 0 ? -errno : 0;
    }
    return ftruncate(fd, 0) < 0 ? -errno : 0;
}

/* No descriptor is kept, so /data can be unmounted. On Android the folder belongs to the shell
 * user, who must not be able to aim root's writes at another file. */
static int append(const char *path, struct span text) {
    OWNED(fd_drop)
    int fd = openat(sampler.root, path, O_RDWR | O_APPEND | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC);
    struct stat info;
    if (fd < 0 || fstat(fd, &info) < 0)
        return -errno;
    if (!S_ISREG(info.st_mode) || info.st_nlink != 1)
        return -EPERM;
    int error = sampler.may_be_torn ? drop_torn_sample(fd, info.st_size) : 0;
    return error < 0 ? error : fd_write_all(fd, text);
}

static bool take_sample(void) {
    unsigned long long ticks = clock_now() / NS_PER_TICK;
    for (const struct log *log = logs; log < logs + ARRAY_LEN(logs); log++) {
        OWNED(buf_clear) struct buf sample = { 0 };
        buf_format(&sample, "%llu\n", ticks);
        if (log->source)
            (void)file_read(sampler.root, log->source, PROC_FILE_LIMIT, &sample);
        else
            add_processes(&sample);
        buf_add_byte(&sample, '\n');
        int error = append(log->path, buf_span(&sample));
        if (error < 0) {
            log_warning("bootchart has stopped: can't write /%s: %s", log->path, strerror(-error));
            return false;
        }
    }
    sampler.may_be_torn = false;
    return true;
}

/* A file that holds one number, or else 0. */
static uint64_t read_number(const char *path) {
    char text[32];
    uint64_t number = 0;
    OWNED(fd_drop) int fd = openat(sampler.root, path, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    ssize_t len = fd < 0 ? 0 : read(fd, text, sizeof(text) - 1);
    text[len < 0 ? 0 : len] = '\0';
    char *begin = text + strspn(text, " \t\xef\xbb\xbf");
    begin[strcspn(begin, " \t\r\n")] = '\0';
    (void)parse_uint(begin, UINT32_MAX, &number);
    return number;
}

static bool is_over(void) {
    return *sampler.deadline != NO_DEADLINE &&
           (clock_now() > *sampler.deadline || read_number(FOLDER "stop"));
}

static void *keep_sampling(UNUSED void *user) {
    pthread_mutex_lock(&sampler.lock);
    while (*sampler.deadline) {
        struct timespec due;
        clock_gettime(CLOCK_MONOTONIC, &due);
        uint64_t nanoseconds = (uint64_t)due.tv_nsec + SAMPLE_PERIOD;
        due.tv_sec += (time_t)(nanoseconds / NS_PER_S);
        due.tv_nsec = (long)(nanoseconds % NS_PER_S);
        if (pthread_cond_clockwait(&sampler.changed, &sampler.lock, CLOCK_MONOTONIC, &due) ==
                ETIMEDOUT &&
            *sampler.deadline && (!take_sample() || is_over()))
            *sampler.deadline = 0;
    }
    sampler.has_thread = false;
    pthread_mutex_unlock(&sampler.lock);
    return NULL;
}

/* With the lock held. */
static int sample_until(uint64_t deadline, struct diag *diag) {
    *sampler.deadline = deadline;
    pthread_cond_signal(&sampler.changed);
    if (!deadline || sampler.has_thread)
        return 0;
    pthread_t thread;
    int error = pthread_create(&thread, NULL, keep_sampling, NULL);
    if (error) {
        *sampler.deadline = 0;
        return diag_fail(diag, -error, "can't start a thread: %s", strerror(error));
    }
    pthread_setname_np(thread, "bootchart");
    pthread_detach(thread);
    sampler.has_thread = true;
    return 0;
}

void bootchart_resume(int root, _Atomic uint64_t *saved_deadline) {
    struct diag diag;
    pthread_mutex_lock(&sampler.lock);
    sampler.root = root;
    sampler.deadline = saved_deadline;
    sampler.may_be_torn = true;
    if (sample_until(*saved_deadline, &diag) < 0)
        log_warning("bootchart has stopped: %s", diag.text);
    pthread_mutex_unlock(&sampler.lock);
}

static int make_file(const char *path, const char *text, struct diag *diag) {
    (void)unlinkat(sampler.root, path, 0);
    OWNED(fd_drop)
    int fd = openat(sampler.root, path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0644);
    if (fd < 0)
        return diag_errno(diag, "can't create /%s", path);
    int error = fd_write_all(fd, span_of(text));
    return error < 0 ? diag_fail(diag, error, "can't write /%s: %s", path, strerror(-error)) : 0;
}

static int write_header(struct diag *diag) {
    char date[32] = "";
    time_t now = time(NULL);
    struct tm local;
    if (localtime_r(&now, &local))
        strftime(date, sizeof(date), "%F %T", &local);
    struct utsname system = { 0 };
    uname(&system);
    struct prop_value copy;
    OWNED(buf_clear) struct buf options = { 0 };
    OWNED(buf_clear) struct buf header = { 0 };
    (void)file_read(sampler.root, "proc/cmdline", PROC_FILE_LIMIT, &options);
    buf_set_len(&options, strcspn(buf_text(&options), "\n"));
    buf_format(&header, "version = Android init 0.8\ntitle = Boot chart for Android (%s)\n", date);
    buf_format(&header, "system.uname = %s %s %s %s\nsystem.release = ", system.sysname,
               system.release, system.version, system.machine);
    buf_add_printable(&header, span_of(props_get_or("ro.build.fingerprint", "unknown", &copy)));
    buf_format(&header, "\nsystem.cpu = %s\nsystem.kernel.options = ", system.machine);
    buf_add_printable(&header, buf_span(&options));
    buf_add_byte(&header, '\n');
    return make_file(FOLDER "header", buf_text(&header), diag);
}

/* A deadline of 0 stops the sampling. */
static int set_sampling(uint64_t deadline, struct diag *diag) {
    if (!sampler.deadline)
        return 0;
    pthread_mutex_lock(&sampler.lock);
    int error = deadline ? write_header(diag) : 0;
    for (size_t i = 0; deadline && !error && i < ARRAY_LEN(logs); i++)
        error = make_file(logs[i].path, "", diag);
    if (!error)
        error = sample_until(deadline, diag);
    pthread_mutex_unlock(&sampler.lock);
    if (deadline && !error)
        log_info("bootchart: sampling into /" FOLDER);
    return error;
}

int do_bootchart(struct command *command, struct diag *diag) {
    if (!text_equal(command->argv[1], "start"))
        return set_sampling(0, diag);
    if (faccessat(sampler.root, FOLDER "enabled", R_OK, 0) < 0) {
        log_debug("bootchart: off, since there is no /" FOLDER "enabled");
        return 0;
    }
    return set_sampling(NO_DEADLINE, diag);
}

/* Android 5 and 6 sample for the seconds in the file "start", or until "stop" holds 1. */
int do_bootchart_init(UNUSED struct command *command, struct diag *diag) {
    uint64_t seconds = read_number(FOLDER "start");
    if (!seconds)
        return 0;
    (void)unlinkat(sampler.root, FOLDER "stop", 0);
    seconds = seconds < LONGEST_LEGACY_SECONDS ? seconds : LONGEST_LEGACY_SECONDS;
    return set_sampling(clock_now() + seconds * NS_PER_S, diag);
}
