/* initd has no libselinux, so it asks the kernel what each thing would be labelled if the daemon
 * had made it. The policy's type_transition rules decide. */
#include "pid1/labels.h"
#include "base/fd.h"
#include "base/log.h"
#include "pid1/descriptors.h"
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/xattr.h>
#include <unistd.h>

#define SELINUXFS "/sys/fs/selinux"
#define LABEL_NAME "security.selinux"

struct label {
    char text[512]; /* empty if there is none */
};

static struct label label_of(const char *path) {
    struct label label = { "" };
    (void)getxattr(path, LABEL_NAME, label.text, sizeof(label.text) - 1);
    return label;
}

static struct label transition(const char *source, const char *target, const char *class) {
    struct label result = { "" };
    char path[64];
    snprintf(path, sizeof(path), SELINUXFS "/class/%s/index", class);
    OWNED(buf_clear) struct buf index = { 0 };
    OWNED(fd_drop) int fd = -1;
    if (!*source || !*target || file_read(AT_FDCWD, path, 16, &index) < 0)
        return result;
    fd = open(SELINUXFS "/create", O_RDWR | O_CLOEXEC);
    OWNED(buf_clear) struct buf question = { 0 };
    buf_format(&question, "%s %s %s", source, target, buf_text(&index));
    if (fd_write_all(fd, buf_span(&question)) < 0 ||
        read(fd, result.text, sizeof(result.text) - 1) < 0)
        log_warning("can't ask the SELinux policy for a label: %s", strerror(errno));
    return result;
}

static struct label domain_of(Process process) {
    char program[64];
    OWNED(buf_clear) struct buf own = { 0 };
    if (process == PROCESS__INITD || access(SELINUXFS "/class/process", F_OK) < 0 ||
        file_read(AT_FDCWD, "/proc/self/attr/current", sizeof(struct label), &own) < 0)
        return (struct label){ "" };
    snprintf(program, sizeof(program), "/proc/self/fd/%d/%s", held_fd(process, FD_PROGRAMS),
             process_name(process));
    return transition(buf_text(&own), label_of(program).text, "process");
}

static void set_socket_label(const char *label) {
    OWNED(fd_drop) int fd = open("/proc/self/attr/sockcreate", O_WRONLY | O_CLOEXEC);
    if (write(fd, label, strlen(label) + 1) < 0)
        log_warning("can't make sockets as %s: %s", *label ? label : "initd", strerror(errno));
}

/* parent is what the rules name as the target. */
static void relabel(const char *path, const char *domain, const char *parent, const char *class) {
    struct label label = transition(domain, label_of(parent).text, class);
    if (*label.text && !text_equal(label.text, label_of(path).text) &&
        setxattr(path, LABEL_NAME, label.text, strlen(label.text) + 1, 0) < 0)
        log_warning("can't label %s as %s: %s", path, label.text, strerror(errno));
}

void labels_begin(Process process) {
    struct label domain = domain_of(process);
    if (*domain.text)
        set_socket_label(domain.text);
}

void labels_end(Process process) {
    struct label domain = domain_of(process);
    if (!*domain.text)
        return;
    char state[32];
    snprintf(state, sizeof(state), "/proc/self/fd/%d", held_fd(process, FD_STATE));
    set_socket_label("");
    relabel(state, domain.text, state, "file");
    relabel(endpoint_address(process).sun_path, domain.text, ENDPOINT_FOLDER, "sock_file");
    if (process == PROCESS__PROPD)
        relabel(PROPERTY_SOCKET, domain.text, "/dev/socket", "sock_file");
}
