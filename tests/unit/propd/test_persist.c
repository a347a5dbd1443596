#include "base/fd.h"
#include "fixture.h"
#include "propd/persist.h"
#include <fcntl.h>
#include <sys/ioctl.h>

static void load(void) {
    assert_int_equal(link_call(PROCESS__TRIGGERD, request_of(PROPD_REQUEST__BODY_LOAD_PERSISTENT)),
                     0);
}

static void boot(void) {
    reboot_system();
    load();
}

static const char *on_disk(void) {
    OWNED(persisted_clear) struct persisted values = { 0 };
    OWNED(buf_clear) struct buf text = { 0 };
    assert_int_equal(persisted_decode(&values, buf_span(fake_propd_file(FAKE_PERSIST_PATH))), 0);
    for (size_t i = 0; i < values.count; i++)
        buf_format(&text, "%s%s=%s", i ? " " : "", values.items[i].name, values.items[i].value);
    return arena_copy(&rig.arena, buf_text(&text));
}

static void writes_androids_bytes(UNUSED void **state) {
    boot();
    assert_string_equal(get("ro.persistent_properties.ready"), "true");
    assert_int_equal(set_as(ROOT, "persist.a", "1"), 0);
    assert_string_equal(buf_text(fake_propd_file(FAKE_PERSIST_PATH)),
                        "\x0A\x0E\x0A\x09persist.a\x12\x01"
                        "1");
}

static void reads_the_file_of_the_first_release(UNUSED void **state) {
    OWNED(buf_clear) struct buf file = { 0 };
    assert_int_equal(
        file_read(AT_FDCWD, SOURCE_DIR "/tests/unit/propd/persistent_properties.v1", 4096, &file),
        0);
    fake_propd_put_file(FAKE_PERSIST_PATH, buf_span(&file));
    boot();
    assert_string_equal(get("persist.sys.timezone"), "Europe/Oslo");
    assert_string_equal(get("persist.lamp.label"), "K\xc3\xb6k\n\"2\"");
    assert_string_equal(get("persist.empty"), "");
    assert_string_equal(get("persist.lamp.level"), "9");
    assert_null(fake_propd_file(FAKE_PERSIST_PATH ".damaged.1"));
}

static void saves_only_what_is_set_after_the_load(UNUSED void **state) {
    put_file("/system/build.prop", "persist.default=1\npersist.a=default");
    restart();
    assert_int_equal(set_as(ROOT, "persist.early", "1"), 0);
    load();
    assert_int_equal(set_as(ROOT, "persist.a", "1"), 0);
    assert_int_equal(set_as(ROOT, "persist.b", ""), 0);
    assert_int_equal(
        link_call(PROCESS__SVCD, set_many_request((const char *[]){ "persist.c", "3", NULL })), 0);
    assert_string_equal(on_disk(), "persist.a=1 persist.b= persist.c=3");
    unsigned writes = fake_propd.disk_writes;
    assert_int_equal(set_as(ROOT, "persist.a", "1"), 0);
    assert_int_equal(fake_propd.disk_writes, writes);
    reboot_system();
    watch("persist.a");
    link_send_request(PROCESS__TRIGGERD, request_of(PROPD_REQUEST__BODY_LOAD_PERSISTENT));
    settle();
    assert_string_equal(triggerd_news(), "1:persist.a=1 answer:0");
    put_file("/vendor/build.prop", "late=1");
    assert_int_equal(link_call(PROCESS__TRIGGERD, request_of(PROPD_REQUEST__BODY_LOAD_FILES)), 0);
    assert_string_equal(get("late"), "1");
    assert_string_equal(get("persist.a"), "1");
}

static bool has_unread_request(int client) {
    int bytes = 0;
    assert_int_equal(ioctl(client, TIOCOUTQ, &bytes), 0);
    return bytes > 0;
}

static void sets_that_arrive_together_share_a_write(UNUSED void **state) {
    int clients[20];
    boot();
    fake_propd.disk_writes = 0;
    for (int i = 0; i < 20; i++)
        clients[i] = client_send(ROOT, set_request(arena_format(&rig.arena, "persist.%d", i), "1"));
    pthread_mutex_lock(&fake_propd_disk);
    for (int i = 0; i < 20; i++)
        while (has_unread_request(clients[i]))
            turn();
    pthread_mutex_unlock(&fake_propd_disk);
    settle();
    for (int i = 0; i < 20; i++)
        assert_int_equal(client_answer(clients[i]), 0);
    assert_int_equal(fake_propd.disk_writes, 2); /* the first, and all that came during it */
}

static void other_sets_dont_wait_for_the_disk(UNUSED void **state) {
    for (int async = 0; async < 2; async++) {
        put_file("/system/build.prop",
                 async ? "ro.property_service.async_persist_writes=true" : "");
        fake_propd_remove_file(FAKE_PERSIST_PATH);
        boot();
        watch("persist.a");
        watch("b");
        link_send_request(PROCESS__UEVENTD, set_request("persist.a", "1"));
        link_send_request(PROCESS__UEVENTD, set_request("b", "1"));
        turn();
        assert_string_equal(get("persist.a"), async ? "1" : "(unset)");
        assert_string_equal(triggerd_news(), "1:b=1");
        assert_non_null(link_take(PROCESS__UEVENTD));
        assert_null(link_take(PROCESS__UEVENTD));
        settle();
        assert_string_equal(triggerd_news(), "2:persist.a=1");
        assert_int_equal(link_take(PROCESS__UEVENTD)->error, 0);
        assert_string_equal(on_disk(), "persist.a=1");
    }
}

static void a_failed_write_changes_nothing(UNUSED void **state) {
    boot();
    assert_int_equal(set_as(ROOT, "persist.a", "1"), 0);
    watch("persist.a");
    fake_propd.disk_error = -ENOSPC;
    assert_int_equal(set_as(ROOT, "persist.a", "2"), -ENOSPC);
    assert_contains(rig.reason, "persist.a is not saved: No space");
    assert_string_equal(get("persist.a"), "1");
    assert_string_equal(triggerd_news(), "");
    fake_propd.disk_error = 0;
    assert_int_equal(set_as(ROOT, "persist.b", "1"), 0);
    assert_string_equal(on_disk(), "persist.a=1 persist.b=1");
}

static void next_boot_values_wait_for_it(UNUSED void **state) {
    boot();
    assert_int_equal(set_as(ROOT, "persist.a", "1"), 0);
    assert_int_equal(set_as(ROOT, "next_boot.persist.a", "2"), 0);
    assert_int_equal(set_as(ROOT, "next_boot.once", "3"), 0);
    load();
    assert_string_equal(get("persist.a"), "1");
    boot();
    assert_string_equal(get("persist.a"), "2");
    assert_string_equal(get("once"), "3");
    assert_string_equal(get("next_boot.persist.a"), "(unset)");
    assert_string_equal(on_disk(), "persist.a=2");
}

static void a_debuggable_build_reads_local_prop(UNUSED void **state) {
    put_file("/data/local.prop", "local=1\nro.debuggable=0");
    boot();
    assert_string_equal(get("local"), "(unset)");
    assert_int_equal(set_as(ROOT, "persist.sys.usb.config", "mtp"), 0);
    put_file("/system/build.prop", "ro.debuggable=1\nro.force.debuggable=1");
    boot();
    assert_string_equal(get("local"), "1");
    assert_string_equal(get("persist.sys.usb.config"), "mtp,adb");
}

static void a_lost_file_is_made_again_from_memory(UNUSED void **state) {
    boot();
    assert_int_equal(set_as(ROOT, "persist.a", "1"), 0);
    put_file(FAKE_PERSIST_PATH, "rubbish");
    assert_int_equal(set_as(ROOT, "persist.b", "2"), 0);
    assert_string_equal(buf_text(fake_propd_file(FAKE_PERSIST_PATH ".damaged.1")), "rubbish");
    assert_contains(on_disk(), "persist.a=1");
    assert_contains(on_disk(), "persist.b=2");
}

static void encode_ten(struct buf *file) {
    OWNED(persisted_clear) struct persisted values = { 0 };
    for (int i = 0; i < 10; i++)
        persisted_put(&values, arena_format(&rig.arena, "persist.n%d", i), "value");
    persisted_encode(&values, file);
}

static void one_bad_byte_costs_one_record(UNUSED void **state) {
    OWNED(buf_clear) struct buf file = { 0 };
    encode_ten(&file);
    for (size_t at = 0; at < file.len; at++) {
        char original = file.data[at];
        for (int byte = 0; byte < 256; byte++) {
            OWNED(persisted_clear) struct persisted values = { 0 };
            file.data[at] = (char)byte;
            persisted_decode(&values, buf_span(&file));
            if (values.count < 9)
                fail_msg("byte %zu as %d leaves %zu records", at, byte, values.count);
        }
        file.data[at] = original;
    }
}

static void a_cut_file_keeps_its_whole_records(UNUSED void **state) {
    OWNED(buf_clear) struct buf file = { 0 };
    encode_ten(&file);
    for (size_t len = 0, record = file.len / 10; len <= file.len; len++) {
        OWNED(persisted_clear) struct persisted values = { 0 };
        assert_int_equal(persisted_decode(&values, (struct span){ (uint8_t *)file.data, len }),
                         len % record);
        assert_int_equal(values.count, len / record);
    }
}

static void unknown_fields_are_no_damage_but_other_names_are(UNUSED void **state) {
    OWNED(persisted_clear) struct persisted values = { 0 };
    assert_int_equal(
        persisted_decode(&values, span_of("\x10\x05\x0A\x0D\x0A\x09persist.a\x18\x01")), 0);
    assert_int_equal(persisted_decode(&values, span_of("\x0A\x06\x0A\x04ro.a")), 8);
    assert_int_equal(values.count, 1);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        PROPD_TEST(writes_androids_bytes),
        PROPD_TEST(reads_the_file_of_the_first_release),
        PROPD_TEST(saves_only_what_is_set_after_the_load),
        PROPD_TEST(sets_that_arrive_together_share_a_write),
        PROPD_TEST(other_sets_dont_wait_for_the_disk),
        PROPD_TEST(a_failed_write_changes_nothing),
        PROPD_TEST(next_boot_values_wait_for_it),
        PROPD_TEST(a_debuggable_build_reads_local_prop),
        PROPD_TEST(a_lost_file_is_made_again_from_memory),
        PROPD_TEST(one_bad_byte_costs_one_record),
        PROPD_TEST(a_cut_file_keeps_its_whole_records),
        PROPD_TEST(unknown_fields_are_no_damage_but_other_names_are),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
