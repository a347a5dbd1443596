#include "keeper.h"
#include "base/fd.h"
#include "cgroup.h"
#include "channel.h"
#include "files.h"
#include "process.h"
#include <fcntl.h>
#include <linux/capability.h>
#include <poll.h>
#include <sched.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#define RELOAD_SOCKET "dev/socket/splitinit/initbox"
#define HOST_NAME "localhost"

static const unsigned docker_capabilities =
    1U << CAP_AUDIT_WRITE | 1U << CAP_CHOWN | 1U << CAP_DAC_OVERRIDE | 1U << CAP_FOWNER |
    1U << CAP_FSETID | 1U << CAP_KILL | 1U << CAP_MKNOD | 1U << CAP_NET_BIND_SERVICE |
    1U << CAP_NET_RAW | 1U << CAP_SETFCAP | 1U << CAP_SETGID | 1U << CAP_SETPCAP |
    1U << CAP_SETUID | 1U << CAP_SYS_CHROOT;

static void listen_for_reloads(int socket) {
    struct sockaddr_un address = { AF_UNIX, RELOAD_SOCKET };
    must(make_parents(AT_FDCWD, RELOAD_SOCKET, 0755), "make /dev/socket");
    must(bind(socket, (struct sockaddr *)&address, sizeof(address)), "make /" RELOAD_SOCKET);
    must(chmod(RELOAD_SOCKET, 0600), "protect /" RELOAD_SOCKET);
    must(listen(socket, SOMAXCONN), "listen on /" RELOAD_SOCKET);
}

static int build_root(struct keeper_setup *setup) {
    must(host_folder_detach(&setup->programs), "bind %s", setup->programs.path);
    if (setup->data.path)
        must(host_folder_detach(&setup->data), "bind %s", setup->data.path);
    process_become(setup->ids.users.root, setup->ids.groups.root);
    /* A change of user hides /proc/PID from its new owner, who must write initd's id maps there. */
    prctl(PR_SET_DUMPABLE, 1);
    umask(0);
    int root = mounts_make_root();
    listen_for_reloads(setup->reload);
    if (!files_receive(setup->channel, root))
        _exit(EXIT_SETUP);
    mounts_add_host(root, setup->tree, &setup->programs, &setup->data);
    return root;
}

static void limit_to_docker_capabilities(void) {
    for (unsigned number = 0; prctl(PR_CAPBSET_READ, number) >= 0; number++)
        if (number >= 32 || !(docker_capabilities >> number & 1))
            must(prctl(PR_CAPBSET_DROP, number), "drop a capability");
}

static _Noreturn void become_initd(const struct keeper_setup *setup, int keeper) {
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    if (!channel_await_nudge(keeper))
        _exit(EXIT_SETUP);
    setsid();
    mounts_enter();
    must(sethostname(HOST_NAME, strlen(HOST_NAME)), "set the host name");
    must(access(TREE_PROGRAMS "/initd", X_OK),
         "run %s/initd, which must be built, and open to all users", setup->programs.path);
    if (setup->container)
        limit_to_docker_capabilities();
    int null = must(open("/dev/null", O_RDWR), "open /dev/null");
    channel_nudge(keeper);
    process_keep_only((int[]){ null, setup->log, setup->log, setup->ready }, 4);
    char *mode = setup->container ? NULL : "--sandbox";
    char *initd = TREE_PROGRAMS "/initd";
    process_exec((char *[]){ initd, "--ready-fd", "3", mode, NULL }, TREE_PATH);
}

static pid_t start_initd(const struct keeper_setup *setup) {
    int ends[2];
    channel_pair(ends);
    pid_t pid = process_fork(CLONE_NEWUSER | CLONE_NEWNS | CLONE_NEWPID | CLONE_NEWNET |
                                 CLONE_NEWUTS | CLONE_NEWIPC | CLONE_NEWCGROUP,
                             -1);
    close(ends[pid == 0 ? 0 : 1]);
    if (pid == 0)
        become_initd(setup, ends[1]);
    ids_map_from_zero(&setup->ids, pid);
    channel_nudge(ends[0]);
    if (!channel_await_nudge(ends[0])) { /* nobody may join it before it has left the host's root */
        process_reap(pid);
        _exit(EXIT_SETUP);
    }
    close(ends[0]);
    return pid;
}

static void serve(int channel, int root, int initd) {
    for (;;) {
        struct pollfd watched[] = { { .fd = initd, .events = POLLIN },
                                    { .fd = channel, .events = POLLIN } };
        poll(watched, ARRAY_LEN(watched), -1);
        if (watched[0].revents || watched[1].revents & POLLHUP)
            return;
        if (watched[1].revents)
            files_receive(channel, root);
    }
}

void keeper_main(struct keeper_setup *setup) {
    int root = build_root(setup);
    pid_t pid = start_initd(setup);
    close(setup->ready);
    int initd = process_open(pid);
    channel_send_fd(setup->channel, initd);
    serve(setup->channel, root, initd);
    process_signal(initd, SIGKILL);
    int status = process_reap(pid);
    cgroup_empty(setup->cgroup);
    /* This is how the kernel reports a reboot(2) in a PID namespace. */
    if (status == EXIT_SIGNAL_BASE + SIGHUP || status == EXIT_SIGNAL_BASE + SIGINT)
        status = status == EXIT_SIGNAL_BASE + SIGHUP ? EXIT_REBOOT : EXIT_SUCCESS;
    _exit(status);
}
