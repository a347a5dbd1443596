/* The service that every supervisor starts. It appends its start time to the file $BENCH_RECORD.
 * The first $BENCH_VICTIMS to start are killed in turn, once every restart period is over. */
#include <fcntl.h>
#include <signal.h>
#include <stdint.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

enum { FIRST_DEATH_MS = 1500, DEATHS_APART_MS = 40, LONGEST_LIFE_S = 600 };
enum event { STARTED, KILLED };

struct record {
    uint64_t time, event;
};

static void record(int fd, enum event event) {
    struct timespec now;
    clock_gettime(CLOCK_BOOTTIME, &now);
    struct record entry = { (uint64_t)now.tv_sec * 1000000000 + (uint64_t)now.tv_nsec, event };
    if (write(fd, &entry, sizeof(entry)) != sizeof(entry))
        _exit(EXIT_FAILURE);
}

int main(void) {
    const char *path = getenv("BENCH_RECORD"), *victims = getenv("BENCH_VICTIMS");
    int fd = path ? open(path, O_WRONLY | O_APPEND) : -1;
    record(fd, STARTED);
    long place = victims ? lseek(fd, 0, SEEK_CUR) / (long)sizeof(struct record) - 1 : 0;
    if (victims && place < strtol(victims, NULL, 10)) {
        long life = FIRST_DEATH_MS + place * DEATHS_APART_MS;
        nanosleep(&(struct timespec){ life / 1000, life % 1000 * 1000000 }, NULL);
        record(fd, KILLED);
        raise(SIGKILL);
    }
    sleep(LONGEST_LIFE_S);
    return EXIT_SUCCESS;
}
