#include "library.h"
#include "base/fd.h"
#include "base/log.h"
#include "selinux/policy.h"
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/magic.h>
#include <pthread.h>
#include <stdio.h>
#include <sys/vfs.h>
#include <unistd.h>

#define SELINUX_MOUNT "/sys/fs/selinux"

static _Atomic enum { POLICY_UNKNOWN, POLICY_ABSENT, POLICY_LOADED } policy;
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static struct libselinux functions;
static bool bound;

#ifdef LINK_LIBSELINUX
static bool bind_functions(void) {
#define BIND(name) functions.name = name;
    LIBSELINUX_FUNCTIONS(BIND)
    return true;
}
#else
static bool bind_functions(void) {
    void *handle = dlopen("libselinux.so.1", RTLD_NOW | RTLD_LOCAL);
    bool found = handle != NULL;
#define BIND(name) found = found && (*(void **)&functions.name = dlsym(handle, #name));
    LIBSELINUX_FUNCTIONS(BIND)
    if (!found)
        log_error("SELinux is on, but libselinux can't be used, so every check fails: %s",
                  dlerror());
    return found;
}
#endif

static PRINTF_LIKE(2, 3) int log_for_library(int type, const char *format, ...) {
    char text[800];
    va_list args;
    va_start(args, format);
    vsnprintf(text, sizeof(text), format, args);
    va_end(args);
    bool trouble = type == SELINUX_ERROR || type == SELINUX_WARNING || type == SELINUX_AVC;
    log_line(trouble ? LOG_LEVEL_WARNING : LOG_LEVEL_DEBUG, "%.*s", (int)strcspn(text, "\n"), text);
    return 0;
}

static int describe_for_audit(void *detail, UNUSED security_class_t object_class, char *out,
                              size_t size) {
    snprintf(out, size, "%s", detail ? (const char *)detail : "");
    return 0;
}

/* Before a policy is loaded, every process has the bare context "kernel". */
static bool kernel_has_policy(void) {
    struct statfs info;
    OWNED(buf_clear) struct buf context = { 0 };
    return statfs(SELINUX_MOUNT, &info) == 0 && (uint32_t)info.f_type == SELINUX_MAGIC &&
           file_read(AT_FDCWD, "/proc/self/attr/current", 4096, &context) == 0 &&
           strchr(buf_text(&context), ':');
}

bool se_probe(void) {
    int saved = errno;
    pthread_mutex_lock(&lock);
    bool loaded = policy == POLICY_LOADED || kernel_has_policy();
    if (loaded && !bound && (bound = bind_functions())) {
        functions.set_selinuxmnt(SELINUX_MOUNT);
        functions.selinux_set_callback(SELINUX_CB_LOG,
                                       (union selinux_callback){ .func_log = log_for_library });
        functions.selinux_set_callback(
            SELINUX_CB_AUDIT, (union selinux_callback){ .func_audit = describe_for_audit });
    }
    policy = loaded ? POLICY_LOADED : POLICY_ABSENT;
    pthread_mutex_unlock(&lock);
    errno = saved;
    return loaded;
}

bool se_enabled(void) {
    return policy == POLICY_UNKNOWN ? se_probe() : policy == POLICY_LOADED;
}

const struct libselinux *library_get(void) {
    if (!se_enabled())
        return NULL;
    pthread_mutex_lock(&lock);
    if (bound)
        return &functions;
    pthread_mutex_unlock(&lock);
    return NULL;
}

void library_put(const struct libselinux **library) {
    if (*library)
        pthread_mutex_unlock(&lock);
}

/* libselinux's own setters allocate and cache, which the child of a threaded process must not. */
int attribute_write(const char *path, const char *context) {
    if (!se_enabled())
        return 0;
    OWNED(fd_drop) int fd = open(path, O_WRONLY | O_CLOEXEC);
    const char *text = context ? context : "\n";
    return fd < 0 || write(fd, text, strlen(text)) < 0 ? -errno : 0;
}
