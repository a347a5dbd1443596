/* main.c: becoming PID 1 of a device, a sandbox or a container. */
#include "base/cli.h"
#include "base/fd.h"
#include "base/log.h"
#include "base/number.h"
#include "daemon/frame.h"
#include "daemon/inherit.h"
#include "pid1/descriptors.h"
#include "pid1/initd.h"
#include "pid1/loop.h"
#include "pid1/processes.h"
#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/reboot.h>
#include <sys/resource.h>
#include <sys/signalfd.h>
#include <sys/stat.h>
#include <unistd.h>

enum { EXIT_SETUP = 125, FILES_WANTED = 65536 };
#define FIRST_PID_NAMESPACE_INODE 0xEFFFFFFCU

static const char usage[] =
    "Usage: initd [second_stage | --sandbox] [--ready-fd N]\n"
    "PID 1: keeps triggerd, propd, svcd and ueventd alive. They must be in its own folder.\n\n"
    "  (nothing)      as a container's PID 1\n"
    "  second_stage   on a device; init starts it so\n"
    "  --sandbox      in the sandbox; initbox starts it so\n"
    "  --ready-fd N   close descriptor N once the endpoints listen\n";

struct options {
    enum system_kind system;
    bool resume;
    int ready_fd;
};

static struct options parse_options(int argc, char *argv[]) {
    struct options options = { .system = SYSTEM_CONTAINER, .ready_fd = -1 };
    for (int i = 1; i < argc; i++) {
        int64_t fd;
        if (text_equal(argv[i], "second_stage")) {
            options.system = SYSTEM_DEVICE;
        } else if (text_equal(argv[i], "--sandbox")) {
            options.system = SYSTEM_SANDBOX;
        } else if (text_equal(argv[i], "--resume")) {
            options.resume = true;
        } else if (text_equal(argv[i], "--ready-fd")) {
            if (++i == argc || parse_int(argv[i], 3, INT32_MAX, &fd) < 0)
                cli_wrong_call("--ready-fd wants a descriptor from 3 up");
            options.ready_fd = (int)fd;
        } else {
            cli_wrong_call("unknown argument '%s'", argv[i]);
        }
    }
    return options;
}

static void prepare_device(void) {
    OWNED(fd_drop) int kernel_log = open("/dev/kmsg", O_WRONLY);
    dup2(kernel_log, STDERR_FILENO);
    (void)file_write_existing(AT_FDCWD, "/proc/self/oom_score_adj", "-1000");
    reboot(RB_DISABLE_CAD);
}

static void choose_crash_point(struct board *board) {
    const char *setting = getenv("SPLITINIT_CRASH_AT");
    for (Process process = PROCESS__TRIGGERD; setting && (int)process < PROCESS_COUNT; process++) {
        const char *rest = text_after(setting, process_name(process));
        uint64_t number;
        if (rest && *rest == ':' && parse_uint(rest + 1, UINT32_MAX, &number) == 0)
            board->fatal_crash_point[process] = (uint32_t)number;
    }
}

static struct board *begin_boot(struct options *options) {
    struct stat pids;
    if (options->system != SYSTEM_DEVICE &&
        (stat("/proc/self/ns/pid", &pids) < 0 || pids.st_ino == FIRST_PID_NAMESPACE_INODE))
        cli_fail(EXIT_SETUP,
                 "this is no container with /proc mounted; a device boots through init");
    /* Whatever was inherited could be taken for one of the family's descriptors. */
    int first_stray = STDERR_FILENO + 1;
    if (options->ready_fd >= 0)
        options->ready_fd = dup2(options->ready_fd, first_stray++);
    closefrom(first_stray);
    for (int fd; (fd = open("/dev/null", O_RDWR)) >= 0;)
        if (fd > STDERR_FILENO && close(fd) == 0)
            break;
    if (options->system == SYSTEM_DEVICE)
        prepare_device();
    umask(0);

    struct rlimit files = { 0 };
    getrlimit(RLIMIT_NOFILE, &files);
    rlim_t first_limit = files.rlim_cur;
    if (files.rlim_cur < FILES_WANTED)
        files.rlim_cur = files.rlim_max < FILES_WANTED ? files.rlim_max : FILES_WANTED;
    setrlimit(RLIMIT_NOFILE, &files);

    struct diag diag;
    if (descriptors_create(options->system, &diag) < 0)
        cli_fail(EXIT_SETUP, "%s", diag.text);
    struct board *board = board_map(held_fd(PROCESS__INITD, FD_BOARD));
    if (!board)
        cli_fail(EXIT_SETUP, "can't map shared memory");
    board->first_file_limit = first_limit;
    choose_crash_point(board);
    fd_drop(&options->ready_fd);
    return board;
}

static struct daemon *self;
static int signal_fd;

static void on_signal(UNUSED void *user) {
    struct signalfd_siginfo info;
    if (read(signal_fd, &info, sizeof(info)) == sizeof(info))
        initd_take_signal(daemon_self(self), (int)info.ssi_signo);
    daemon_end_turn(self);
}

static int check_state(void) {
    struct daemon_setup setup = inherited_setup(&initd_spec);
    struct diag diag;
    setup.read_only = true;
    return report_state_check(frame_open(&initd_spec, &setup, &poll_loop, &self, &diag), &diag);
}

int main(int argc, char *argv[]) {
    cli_answer_standard_options(argc, argv, usage);
    if (argc == 2 && text_equal(argv[1], "--check-state"))
        return check_state();
    struct options options = parse_options(argc, argv);
    if (getpid() != 1)
        cli_wrong_call("it only runs as PID 1; use initbox or initvm to boot a system");

    sigset_t signals;
    sigemptyset(&signals);
    sigaddset(&signals, SIGCHLD);
    sigaddset(&signals, SIGTERM);
    sigaddset(&signals, SIGINT);
    sigprocmask(SIG_SETMASK, &signals, NULL);
    signal(SIGCHLD, SIG_DFL);
    prctl(PR_SET_NAME, "initd");

    struct daemon_setup setup = { .board = options.resume
                                               ? board_map(held_fd(PROCESS__INITD, FD_BOARD))
                                               : begin_boot(&options) };
    if (!setup.board)
        cli_wrong_call("--resume is for an initd that replaces itself");
    for (int which = 0; which < FAMILY_FD_END; which++)
        setup.fds[which] = held_fd(PROCESS__INITD, (enum family_fd)which);
    log_setup("initd", setup.board->boot_time, &setup.board->log_threshold);

    if (setup.board->single_user && !options.resume)
        log_warning("there is only one user id here, so changes of owner and user are skipped");

    struct diag diag;
    if ((signal_fd = signalfd(-1, &signals, SFD_CLOEXEC | SFD_NONBLOCK)) < 0)
        cli_fail(EXIT_SETUP, "signalfd: %m");
    poll_loop.watch_set(poll_loop.watch_new(&poll_loop, signal_fd, on_signal, NULL), POLLIN, 0);
    if (frame_open(&initd_spec, &setup, &poll_loop, &self, &diag) < 0 ||
        daemon_start(self, &diag) < 0)
        cli_fail(EXIT_SETUP, "%s", diag.text);
    const char *agent = getenv("SPLITINIT_AGENT");
    if (agent && !options.resume)
        start_agent(agent);
    poll_loop_run();
}
