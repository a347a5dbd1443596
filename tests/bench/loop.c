/* bench_loop COUNT PROGRAM: the least that a supervisor can do. */
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

static void spawn(char *program[]) {
    if (vfork() == 0) { /* NOLINT(clang-analyzer-security.insecureAPI.vfork): it is the subject */
        execv(program[0], program);
        _exit(EXIT_FAILURE);
    }
}

int main(int argc, char *argv[]) {
    if (argc != 3)
        return 2;
    for (long left = strtol(argv[1], NULL, 10); left > 0; left--)
        spawn(argv + 2);
    for (int status; wait(&status) > 0 && WIFSIGNALED(status);)
        spawn(argv + 2);
    return EXIT_FAILURE;
}
