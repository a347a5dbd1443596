#include "frame/confine.h"
#include "base/fd.h"
#include "frame/target.h"
#include <errno.h>
#include <fcntl.h>
#include <grp.h>
#include <linux/capability.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sched.h>
#include <signal.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mount.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

enum { NOBODY = 65534 };
/* Any folder that exists will do, as the mount is private. */
#define STAGE "/tmp"

static const unsigned forbidden_calls[] = {
#ifdef SYS_fork
    SYS_fork,
    SYS_vfork,
    SYS_mknod,
#endif
    SYS_execve,
    SYS_execveat,
    SYS_kill,
    SYS_pidfd_send_signal,
    SYS_rt_sigqueueinfo,
    SYS_mknodat,
    SYS_mount,
    SYS_umount2,
    SYS_fsopen,
    SYS_move_mount,
    SYS_pivot_root,
    SYS_chroot,
    SYS_setns,
    SYS_reboot,
    SYS_kexec_load,
    SYS_init_module,
    SYS_finit_module,
    SYS_delete_module,
    SYS_swapon,
    SYS_swapoff,
    SYS_settimeofday,
    SYS_clock_settime,
    SYS_sethostname,
    SYS_setdomainname,
    SYS_sync,
    SYS_setpriority,
    SYS_ioprio_set,
};

static int become_nobody(struct diag *diag) {
    if (setgroups(0, NULL) < 0 || setresgid(NOBODY, NOBODY, NOBODY) < 0 ||
        setresuid(NOBODY, NOBODY, NOBODY) < 0)
        return diag_errno(diag, "can't give up root");
    /* The change of user made our /proc files root's. */
    return prctl(PR_SET_DUMPABLE, 1) < 0 ? diag_errno(diag, "can't stay dumpable") : 0;
}

/* Inside we are uid 0, as the daemons expect. */
static int enter_namespaces(struct diag *diag) {
    char users[32], groups[32];
    snprintf(users, sizeof(users), "0 %u 1", geteuid());
    snprintf(groups, sizeof(groups), "0 %u 1", getegid());
    if (unshare(CLONE_NEWUSER | CLONE_NEWNS | CLONE_NEWNET | CLONE_NEWIPC | CLONE_NEWUTS) < 0)
        return diag_errno(diag, "can't make a user namespace");
    if (file_write_existing(AT_FDCWD, "/proc/self/setgroups", "deny") < 0 ||
        file_write_existing(AT_FDCWD, "/proc/self/uid_map", users) < 0 ||
        file_write_existing(AT_FDCWD, "/proc/self/gid_map", groups) < 0)
        return diag_fail(diag, -EPERM, "can't map the user");
    return 0;
}

static int bind_into_stage(const char *from, const char *to) {
    return mkdir(to, 0755) < 0 ? -1 : mount(from, to, NULL, MS_BIND | MS_REC, NULL);
}

/* The leak checker needs /proc, and libFuzzer /dev/null. */
static int enter_empty_root(struct diag *diag) {
    struct mount_attr read_only = { .attr_set = MOUNT_ATTR_RDONLY };
    if (mount(NULL, "/", NULL, MS_REC | MS_PRIVATE, NULL) < 0 ||
        mount("fuzz", STAGE, "tmpfs", MS_NOSUID | MS_NOEXEC, "size=256m,mode=0755") < 0 ||
        mkdir(STAGE "/fuzz", 0755) < 0 || mount(".", STAGE "/fuzz", NULL, MS_BIND, NULL) < 0 ||
        bind_into_stage("/proc", STAGE "/proc") < 0 ||
        mount_setattr(AT_FDCWD, STAGE "/proc", AT_RECURSIVE, &read_only, sizeof(read_only)) < 0 ||
        mkdir(STAGE "/dev", 0755) < 0 || mknod(STAGE "/dev/null", S_IFREG, 0) < 0 ||
        mount("/dev/null", STAGE "/dev/null", NULL, MS_BIND, NULL) < 0)
        return diag_errno(diag, "can't build an empty root");
    if (chdir(STAGE) < 0 || syscall(SYS_pivot_root, ".", ".") < 0 || umount2(".", MNT_DETACH) < 0 ||
        chdir("/fuzz") < 0)
        return diag_errno(diag, "can't enter the empty root");
    return 0;
}

/* propd needs the one that stays. It only reaches files of the one user in our namespace. */
static int drop_capabilities(struct diag *diag) {
    struct __user_cap_header_struct header = { .version = _LINUX_CAPABILITY_VERSION_3 };
    struct __user_cap_data_struct kept[_LINUX_CAPABILITY_U32S_3] = { 0 };
    kept[0].effective = kept[0].permitted = 1U << CAP_DAC_OVERRIDE;
    if (syscall(SYS_capset, &header, kept) < 0 || prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) < 0)
        return diag_errno(diag, "can't drop capabilities");
    return 0;
}

static void on_forbidden_call(UNUSED int signal_number, siginfo_t *info, UNUSED void *context) {
    finding("system call %d has an effect, and no fake stands in for it", info->si_syscall);
}

#define LOAD(field) BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, field))
#define IF_EQUAL(value, length) BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, (value), 0, (length))
#define RETURN(verdict) BPF_STMT(BPF_RET | BPF_K, (verdict))

static int forbid_effects(struct diag *diag) {
    const struct sock_filter ending[] = {
        /* Its flags are out of a filter's sight, and libc falls back to clone. */
        IF_EQUAL(SYS_clone3, 1),
        RETURN(SECCOMP_RET_ERRNO | ENOSYS),
        /* Threads and the leak checker share our descriptors. A new process doesn't. */
        IF_EQUAL(SYS_clone, 3),
        LOAD(args[0]),
        BPF_JUMP(BPF_JMP | BPF_JSET | BPF_K, CLONE_FILES, 1, 0),
        RETURN(SECCOMP_RET_TRAP),
        RETURN(SECCOMP_RET_ALLOW),
    };
    struct sock_filter code[1 + 2 * ARRAY_LEN(forbidden_calls) + ARRAY_LEN(ending)] = { LOAD(nr) };
    struct sock_filter *next = code + 1;
    for (size_t i = 0; i < ARRAY_LEN(forbidden_calls); i++) {
        *next++ = (struct sock_filter)IF_EQUAL(forbidden_calls[i], 1);
        *next++ = (struct sock_filter)RETURN(SECCOMP_RET_TRAP);
    }
    memcpy(next, ending, sizeof(ending));

    struct sigaction action = { .sa_sigaction = on_forbidden_call, .sa_flags = SA_SIGINFO };
    struct sock_fprog program = { ARRAY_LEN(code), code };
    if (sigaction(SIGSYS, &action, NULL) < 0 ||
        prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &program) < 0)
        return diag_errno(diag, "can't filter system calls");
    return 0;
}

int confine(const char *folder, struct diag *diag) {
    /* First, as nobody may be unable to walk the path. */
    if (chdir(folder) < 0)
        return diag_errno(diag, "can't enter %s", folder);
    int r = geteuid() == 0 ? become_nobody(diag) : 0;
    if (r < 0 || (r = enter_namespaces(diag)) < 0 || (r = enter_empty_root(diag)) < 0 ||
        (r = drop_capabilities(diag)) < 0)
        return r;
    return forbid_effects(diag);
}
