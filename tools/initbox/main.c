#include "base/cli.h"
#include "base/span.h"
#include "initbox.h"
#include "names.h"
#include <fcntl.h>
#include <unistd.h>

static const char usage[] =
    "usage: initbox run TREE [OPTION]... [-- COMMAND...]\n"
    "       initbox exec [--name NAME] -- COMMAND...\n"
    "       initbox clean DIR\n"
    "\n"
    "run    Boots TREE, a folder laid out like a device's root or a single .rc file, in\n"
    "       namespaces. COMMAND runs inside once the action queue is idle, and the system then\n"
    "       shuts down. Without one, the system runs until SIGINT, SIGTERM or sys.powerctl.\n"
    "exec   Runs COMMAND in a sandbox that is running.\n"
    "clean  Gives a --data folder back to its owner.\n"
    "\n"
    "  --overlay TREE     lay another tree on top (may be repeated)\n"
    "  --prop NAME=VALUE  set a property ahead of every file (may be repeated)\n"
    "  --timeout SECONDS  give up, and say what the queue was waiting for\n"
    "  --data DIR         keep /data in DIR, which is new, empty or from an earlier run\n"
    "  --stand-ins        replace programs that are missing or built for another machine\n"
    "  --container        start initd as a container runtime does, with Docker's capabilities\n"
    "  --name NAME        the sandbox's name for initbox exec\n"
    "\n"
    "Exit status: the command's; otherwise 0 after a shutdown, 3 after a reboot request,\n"
    "124 at the timeout, and 125 if the boot could not be set up.\n";

static bool take_name(char ***args, const char **name) {
    const char *value = option_value(args, "--name");
    if (value && !name_is_valid(value))
        cli_wrong_call("--name wants up to %d letters, digits and ._- signs, not '%s'", NAME_LIMIT,
                       value);
    if (value)
        *name = value;
    return value;
}

static int run_main(char **args) {
    struct run_options options = { 0 };
    while (*args) {
        const char *data = option_value(&args, "--data");
        if (data)
            options.data = data;
        else if (option_flag(&args, "--container"))
            options.container = true;
        else if (!take_name(&args, &options.name))
            boot_options_take(&options.boot, &args);
    }
    boot_options_finish(&options.boot);
    boot_options_default_prop(&options.boot, "ro.splitinit.capture=1");
    int status = initbox_run(&options);
    boot_options_clear(&options.boot);
    return status;
}

static int exec_main(char **args) {
    const char *name = NULL;
    while (*args) {
        char **command = option_command(&args);
        if (command)
            return initbox_exec(name, command);
        if (!take_name(&args, &name))
            cli_wrong_call(**args == '-' ? "unknown option '%s'" : "put -- before the command '%s'",
                           *args);
    }
    cli_wrong_call("missing -- COMMAND");
}

static int clean_main(char **args) {
    if (args[0] && args[0][0] == '-')
        cli_wrong_call("unknown option '%s'", args[0]);
    if (!args[0] || args[1])
        cli_wrong_call("clean wants one folder");
    return initbox_clean(args[0]);
}

/* A closed one would be taken by a descriptor of ours, and then be relayed. */
static void fill_standard_descriptors(void) {
    int fd;
    do
        fd = open("/dev/null", O_RDWR);
    while (fd >= 0 && fd <= STDERR_FILENO);
    if (fd >= 0)
        close(fd);
}

int main(int argc, char *argv[]) {
    static const struct {
        const char *name;
        int (*main)(char **args);
    } subcommands[] = { { "run", run_main }, { "exec", exec_main }, { "clean", clean_main } };

    cli_answer_standard_options(argc, argv, usage);
    if (argc < 2)
        cli_wrong_call("missing subcommand: run, exec or clean");
    fill_standard_descriptors();
    for (size_t i = 0; i < ARRAY_LEN(subcommands); i++) {
        if (text_equal(argv[1], subcommands[i].name)) {
            for (int at = 1; at + 1 < argc && !text_equal(argv[at], "--"); at++)
                cli_answer_standard_options(argc - at, argv + at, usage);
            return subcommands[i].main(argv + 2);
        }
    }
    cli_wrong_call("unknown subcommand '%s': want run, exec or clean", argv[1]);
}
