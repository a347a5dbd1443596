#include "base/fd.h"
#include "base/hash.h"
#include "props/contexts.h"
#include "props/private.h"
#include "props/props.h"
#include "props/store.h"
#include "scratch.h"
#include <errno.h>
#include <fcntl.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#define AREA_FILE PROP_FOLDER_NAME "/" PROP_DEFAULT_CONTEXT
enum { HEADER = 128 };

static struct scratch dev;
static struct prop_store *store;
static struct prop_reader *reader;
static uint8_t *area;
static uint32_t area_size;
static struct diag diag;

static void create_unpublished(uint32_t size) {
    OWNED(buf_clear) struct buf info = { 0 };
    prop_contexts_serialize(&(struct prop_contexts){ 0 }, &info);
    struct prop_store_plan plan = { .info = buf_span(&info), .area_size = size };
    dev = scratch_new();
    assert_int_equal(prop_store_create(dev.fd, &plan, &store, &diag), 0);
    OWNED(fd_drop) int fd = openat(dev.fd, AREA_FILE, O_RDWR);
    area = mmap(NULL, area_size = size, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
    assert_true(area != MAP_FAILED);
}

static void create(uint32_t size) {
    create_unpublished(size);
    assert_int_equal(prop_store_publish(store, &diag), 0);
    assert_int_equal(prop_reader_open(dev.fd, PROP_FOLDER_NAME, &reader), 0);
}

static int destroy(UNUSED void **state) {
    prop_reader_close(reader);
    prop_store_close(store);
    munmap(area, area_size);
    scratch_remove(&dev);
    reader = NULL;
    return 0;
}

static void reopen(void) {
    prop_store_close(store);
    assert_int_equal(prop_store_open(dev.fd, &store, &diag), 0);
}

static void set(const char *name, const char *value) {
    if (prop_store_set(store, name, value, &diag) < 0)
        fail_msg("%s", diag.text);
}

static const char *get(const char *name) {
    static struct prop_value copy;
    const char *value = prop_reader_get(reader, name, &copy);
    return value ? value : "(unset)";
}

static uint32_t word(size_t offset) {
    return *(uint32_t *)(area + offset);
}

static const char *numbered(unsigned number) {
    static char name[32];
    snprintf(name, sizeof(name), "init.svc.s%u", number);
    return name;
}

static void count_one(void *count, struct prop prop) {
    struct prop_value copy;
    *(size_t *)count += strlen(prop_read(prop, &copy)) + strlen(prop_name(prop)) < SIZE_MAX;
}

static size_t listed(void) {
    size_t count = 0;
    prop_reader_each(reader, count_one, &count);
    return count;
}

static void has_bionics_bytes(UNUSED void **state) {
    create(PROP_AREA_SMALLEST);
    assert_int_equal(word(0), 112);
    set("hw.led", "on");
    assert_int_equal(word(0), 264);
    assert_int_equal(word(8), 0x504F5250);
    assert_int_equal(word(12), 0xFC6ED0AB);
    assert_int_equal(word(HEADER + 16), 112);
    assert_int_equal(word(HEADER + 112 + 16), 136);
    assert_int_equal(word(HEADER + 136 + 4), 160);
    assert_int_equal(word(HEADER + 160), 0x02000000);
    set("hw.led", "off");
    assert_int_equal(word(HEADER + 160), 0x03000002);
    assert_string_equal((char *)area + HEADER + 160 + 4, "off");
    assert_string_equal((char *)area + HEADER + 160 + 96, "hw.led");
    assert_int_equal(prop_reader_serial(reader), 2);
}

static void holds_long_values_only_for_new_ro_names(UNUSED void **state) {
    char value[1001] = { 0 };
    memset(value, 'x', 1000);
    create(PROP_AREA_SMALLEST);
    set("ro.long", value);
    assert_string_equal(get("ro.long"), value);
    assert_int_equal(prop_store_set(store, "ro.long", "short", &diag), -EROFS);
    assert_int_equal(prop_store_set(store, "plain", value, &diag), -EINVAL);
    set("plain", value + 1000 - 91);
    assert_int_equal(strlen(get("plain")), 91);
    /* The counter of a plain name runs through the bit that means "long". */
    for (int i = 0; i < 0x8000; i++)
        set("plain", "v");
    assert_string_equal(get("plain"), "v");
}

static void is_hidden_until_published(UNUSED void **state) {
    create_unpublished(PROP_AREA_SMALLEST);
    set("a", "1");
    assert_int_equal(prop_reader_open(dev.fd, PROP_FOLDER_NAME, &reader), -ENOENT);
    reopen();
    assert_int_equal(prop_store_publish(store, &diag), 0);
    assert_int_equal(prop_reader_open(dev.fd, PROP_FOLDER_NAME, &reader), 0);
    assert_string_equal(get("a"), "1");
}

static void finds_names_added_in_any_order(UNUSED void **state) {
    enum { COUNT = 3000 };
    static const unsigned strides[] = { 1, COUNT - 1, 1117 };
    for (size_t order = 0; order < ARRAY_LEN(strides); order++) {
        create(PROP_AREA_SIZE);
        for (unsigned i = 0; i < COUNT; i++) {
            const char *name = numbered(i * strides[order] % COUNT);
            set(name, name);
            if (i % 1000 == 999)
                reopen();
        }
        assert_int_equal(listed(), COUNT);
        /* Without the link to the index, a reader walks the tree as bionic does. */
        for (int pass = 0; pass < 2; pass++, memset(area + 16, 0, 4)) {
            for (unsigned i = 0; i < COUNT; i += 1 + 6 * (unsigned)pass)
                assert_string_equal(get(numbered(i)), numbered(i));
            assert_string_equal(get(numbered(COUNT)), "(unset)");
            assert_string_equal(get("init.svc"), "(unset)");
        }
        if (order + 1 < ARRAY_LEN(strides))
            destroy(NULL);
    }
}

static void holds_the_limit_and_refuses_more(UNUSED void **state) {
    char name[96];
    create(PROP_AREA_SIZE);
    for (unsigned i = 0; i < PROP_COUNT_LIMIT; i++) {
        snprintf(name, sizeof(name), "vendor.some.rather.long.name.s%u.of.it", i);
        set(name, "1");
    }
    reopen();
    assert_int_equal(prop_store_set(store, "more", "1", &diag), -ENOSPC);
    assert_contains(diag.text, "limit of 100000 properties");
    set(name, "2");
    assert_string_equal(get(name), "2");
    assert_int_equal(listed(), PROP_COUNT_LIMIT);
}

static void a_full_area_says_so(UNUSED void **state) {
    unsigned count = 0;
    create(PROP_AREA_SMALLEST);
    while (prop_store_set(store, numbered(count), "1", &diag) == 0)
        count++;
    assert_contains(diag.text, "full at its limit of 131072 bytes");
    assert_true(count > 700);
    assert_int_equal(listed(), count);
}

static unsigned steps_left;

static void die_at_step(UNUSED const char *name) {
    if (--steps_left == 0)
        raise(SIGKILL);
}

/* Returns whether the writer was killed before the end. */
static bool set_until_step(const char *name, const char *value, unsigned step) {
    pid_t writer = fork();
    if (writer == 0) {
        steps_left = step;
        prop_store_trace(store, die_at_step);
        _exit(prop_store_set(store, name, value, &diag));
    }
    int status;
    assert_int_equal(waitpid(writer, &status, 0), writer);
    return status != 0;
}

static void survives_a_kill_at_each_step_of_an_update(UNUSED void **state) {
    unsigned step = 1;
    create(PROP_AREA_SMALLEST);
    set("other", "its first value");
    for (bool killed = true; killed; step++) {
        set("a", "the old and longer value");
        killed = set_until_step("a", "new", step);
        OWNED(memory_drop) char *seen = must_copy(get("a"));
        assert_true(text_equal(seen, "the old and longer value") || text_equal(seen, "new"));
        reopen();
        set("other", "this one takes the backup slot");
        assert_string_equal(get("a"), seen);
        assert_int_equal(prop_store_count(store), 2);
    }
    assert_true(step > 5);
}

static void survives_a_kill_at_each_step_of_an_add(UNUSED void **state) {
    create(PROP_AREA_SMALLEST);
    /* Enough names to meet the making of the index, and its growth, at each step. */
    for (unsigned i = 0; i < 70; i++) {
        for (unsigned step = 1; text_equal(get(numbered(i)), "(unset)"); step += 1 + i % 3) {
            set_until_step(numbered(i), "1", step);
            reopen();
            assert_int_equal(listed(), prop_store_count(store));
        }
        assert_int_equal(prop_store_count(store), i + 1);
    }
}

static const char *const flips[] = {
    "a",
    "bbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbb",
    "cccccccccccccccccccccccccccccccccccccccc"
};
static atomic_bool flipping;
static atomic_uint torn, changes_seen;

static void *read_flips(UNUSED void *user) {
    struct prop_value copy;
    for (char last = 'a'; flipping;) {
        const char *value = prop_reader_get(reader, "flip", &copy);
        unsigned which = (unsigned)(value[0] - 'a');
        torn += which >= ARRAY_LEN(flips) || !text_equal(value, flips[which]);
        changes_seen += value[0] != last;
        last = value[0];
    }
    return NULL;
}

static void readers_never_see_a_torn_value(UNUSED void **state) {
    pthread_t readers[2];
    create(PROP_AREA_SMALLEST);
    set("flip", flips[0]);
    flipping = true;
    for (size_t i = 0; i < ARRAY_LEN(readers); i++)
        assert_int_equal(pthread_create(&readers[i], NULL, read_flips, NULL), 0);
    for (unsigned i = 0; i < 1000000 || changes_seen < 100; i++) {
        set("flip", flips[i % ARRAY_LEN(flips)]);
        if (i % 16 == 0)
            set("neighbour", "shares the backup slot");
    }
    flipping = false;
    for (size_t i = 0; i < ARRAY_LEN(readers); i++)
        pthread_join(readers[i], NULL);
    assert_int_equal(torn, 0);
}

enum { NO_SECCOMP = 77 };

static int read_with_only_exit_allowed(void) {
    struct sock_filter steps[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_exit_group, 0, 1),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_KILL_PROCESS),
    };
    struct sock_fprog filter = { ARRAY_LEN(steps), steps };
    struct prop_value copy;
    if (prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) < 0 ||
        prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &filter) < 0)
        return NO_SECCOMP;
    return !prop_reader_get(reader, "b", &copy) || prop_reader_get(reader, "unset", &copy);
}

static void a_read_of_a_mapped_area_makes_no_system_call(UNUSED void **state) {
    int status;
    create(PROP_AREA_SMALLEST);
    set("a", "1");
    set("b", "2");
    assert_string_equal(get("a"), "1");
    pid_t pid = fork();
    if (pid == 0) /* a sanitizer's _exit() makes calls of its own */
        syscall(SYS_exit_group, read_with_only_exit_allowed());
    assert_int_equal(waitpid(pid, &status, 0), pid);
    if (WIFEXITED(status) && WEXITSTATUS(status) == NO_SECCOMP) {
        print_message("needs seccomp, which an emulator lacks\n");
        skip();
    }
    assert_int_equal(status, 0);
}

static void *wait_for_change(void *seen) {
    struct prop prop;
    return prop_reader_find(reader, span_of("a"), &prop) && prop_wait(prop, *(uint32_t *)seen, NULL)
               ? seen
               : NULL;
}

static void a_repair_wakes_those_who_wait(UNUSED void **state) {
    struct prop_value copy;
    pthread_t waiter;
    void *result;
    create(PROP_AREA_SMALLEST);
    set("a", "1");
    prop_reader_get(reader, "a", &copy);
    assert_false(prop_reader_wait(reader, prop_reader_serial(reader), &(struct timespec){ 0 }));
    assert_true(set_until_step("a", "2", 3));
    assert_int_equal(pthread_create(&waiter, NULL, wait_for_change, &copy.serial), 0);
    reopen();
    pthread_join(waiter, &result);
    assert_non_null(result);
}

static void a_damaged_area_does_readers_no_harm(UNUSED void **state) {
    create(PROP_AREA_SMALLEST);
    for (unsigned i = 0; i < 40; i++)
        set(numbered(i * 7 % 40), "1");
    uint32_t words = (HEADER + word(0)) / 4, *raw = (uint32_t *)area;
    assert_int_equal(listed(), 40);
    for (uint64_t round = 1; round <= 3000; round++) {
        uint64_t random = hash_number(round);
        uint32_t *victim = &raw[random % words], before = *victim;
        *victim = round % 2 ? (uint32_t)(random >> 32) : (uint32_t)(random >> 32) % words * 4;
        assert_true(listed() <= area_size / 20);
        assert_true(strlen(get(numbered((unsigned)round % 40))) <= PROP_VALUE_LIMIT);
        *victim = before;
    }
}

static void a_process_can_have_a_private_store(UNUSED void **state) {
    struct prop_value copy;
    assert_int_equal(props_private_set("a.flag", "off"), 0);
    assert_int_equal(props_private_set("a.number", "0x10"), 0);
    assert_int_equal(props_private_set("a.empty", ""), 0);
    assert_false(props_get_bool("a.flag", true));
    assert_true(props_get_bool("a.number", true));
    assert_int_equal(props_get_int("a.number", 1), 16);
    assert_int_equal(props_get_int("a.flag", 1), 1);
    assert_string_equal(props_get("a.empty", &copy), "");
    assert_string_equal(props_get_or("a.empty", "x", &copy), "x");
    props_private_begin();
    assert_null(props_get("a.flag", &copy));
    props_private_end();
}

#define STORE_TEST(name) cmocka_unit_test_teardown(name, destroy)

int main(void) {
    const struct CMUnitTest tests[] = {
        STORE_TEST(has_bionics_bytes),
        STORE_TEST(holds_long_values_only_for_new_ro_names),
        STORE_TEST(is_hidden_until_published),
        STORE_TEST(finds_names_added_in_any_order),
        STORE_TEST(holds_the_limit_and_refuses_more),
        STORE_TEST(a_full_area_says_so),
        STORE_TEST(survives_a_kill_at_each_step_of_an_update),
        STORE_TEST(survives_a_kill_at_each_step_of_an_add),
        STORE_TEST(readers_never_see_a_torn_value),
        STORE_TEST(a_read_of_a_mapped_area_makes_no_system_call),
        STORE_TEST(a_repair_wakes_those_who_wait),
        STORE_TEST(a_damaged_area_does_readers_no_harm),
        cmocka_unit_test(a_process_can_have_a_private_store),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
