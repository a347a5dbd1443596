#include "base/fd.h"
#include "base/log.h"
#include "early.h"
#include "selinux/labels.h"
#include "selinux/policy.h"
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>

/* What is in memory has come without labels. */
static const char *const made_before_policy[] = {
    "/",     "/dev",   "/mnt",      "/apex",          "/linkerconfig",
    "/data", "/cache", "/metadata", "/debug_ramdisk", "/second_stage_resources",
};

static void load_policy(struct arena *arena) {
    OWNED(buf_clear) struct buf policy = { 0 };
    read_policy(arena, &policy);
    OWNED(fd_drop) int fd = open(SELINUXFS "/load", O_WRONLY | O_CLOEXEC);
    if (fd < 0 || write(fd, policy.data, policy.len) != (ssize_t)policy.len)
        boot_fails("the kernel refuses the SELinux policy: %s", strerror(errno));
    if (!se_probe())
        boot_fails("the SELinux policy has not taken effect");
}

static void label_files(const char *initd) {
    struct diag diag;
    for (size_t i = 0; i < ARRAY_LEN(made_before_policy); i++)
        if (is_ramdisk(made_before_policy[i]) &&
            (i == 0 || is_mount_point(made_before_policy[i])) &&
            se_restorecon(made_before_policy[i], RESTORECON_RECURSIVE, &diag) < 0)
            log_warning("%s", diag.text);
    /* Its label is what takes PID 1 out of the kernel's domain. */
    if (se_restorecon(initd, 0, &diag) < 0)
        boot_fails("%s (is the image built with its labels?)", diag.text);
}

static bool wants_permissive(struct bootargs *boot) {
    const char *android = boot_setting(boot, "selinux");
    const char *kernel = bootarg_find(&boot->cmdline, "enforcing");
    return (android && text_equal(android, "permissive")) || (kernel && text_equal(kernel, "0"));
}

void set_up_selinux(struct bootargs *boot, const char *initd) {
    if (!has_policy()) {
        log_info("there is no SELinux policy, so SELinux is off");
        return;
    }
    if (!exists(SELINUXFS "/load")) {
        log_warning("the SELinux policy is not loaded, since the kernel has SELinux off: boot it "
                    "with security=selinux");
        return;
    }
    struct diag diag;
    bool enforcing = !wants_permissive(boot);
    load_policy(&boot->arena);
    label_files(initd);
    if (se_set_enforcing(enforcing, &diag) < 0)
        boot_fails("%s", diag.text);
    log_info("SELinux is %s", enforcing ? "enforcing" : "permissive");
}
