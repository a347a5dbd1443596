#include "fstab/fstab.h"
#include "scratch/testing.h"
#include <errno.h>
#include <sys/mount.h>

static void note(UNUSED void *user, UNUSED const char *file, uint32_t line, bool is_error,
                 const char *check, UNUSED const char *text) {
    diary_add("%u %s %s", line, is_error ? "error" : "warning", check);
}

static int parse(struct fstab *fstab, const char *text, const char *slot, bool legacy) {
    struct fstab_options options = { .slot_suffix = slot, .legacy = legacy, .report = note };
    return fstab_parse(fstab, "fstab", span_of(text), &options);
}

static void fields_and_flags(UNUSED void **state) {
    OWNED(fstab_clear) struct fstab fstab = { 0 };
    assert_int_equal(parse(&fstab,
                           "\xEF\xBB\xBF# comment\r\n\r\n"
                           "  a\t/a ext4 ro,commit=20,nosuid,rw,relatime wait,slotselect extra\r\n"
                           "a /a f2fs defaults slotselect_other,reservedsize=128m,length=-16384\r\n"
                           "z none swap defaults zramsize=25%,swapprio=5,avb=vbmeta",
                           "_a", false),
                     0);
    assert_diary("");
    const struct fstab_entry *entry = fstab.entries;
    assert_int_equal(fstab.count, 3);
    assert_int_equal(fstab_alternatives(&fstab, 0), 2);
    assert_int_equal(entry[0].line, 3);
    assert_string_equal(entry[0].source, "a_a");
    assert_string_equal(entry[0].data, "commit=20,relatime");
    assert_int_equal(entry[0].mount_flags, MS_RDONLY | MS_NOSUID);
    assert_int_equal(entry[0].flags, FSTAB_WAIT | FSTAB_SLOT);
    assert_string_equal(entry[1].source, "a_b");
    assert_true(entry[1].reserved_size == 128 << 20 && entry[1].length == -16384);
    assert_true(entry[2].zram_percent == 25 && entry[2].swap_priority == 5);
    assert_int_equal(entry[2].flags, FSTAB_AVB);
}

static void an_error_rejects_the_file_and_a_warning_does_not(UNUSED void **state) {
    static const struct {
        const char *line, *findings;
        bool legacy;
    } rows[] = {
        { "/dev/a /a ext4 ro", "2 error fstab-syntax\n", false },
        { "a /a ext4 ro slotselect", "2 error fstab-slot\n", false },
        { "a /a ext4 ro forceencrypt=footer", "2 error fstab-encryption\n", false },
        { "a /a ext4 ro forceencrypt=footer", "2 warning fstab-encryption\n", true },
        { "a /a ext4 ro encryptable=footer", "2 warning fstab-encryption\n", false },
        { "a /a vfat ro encryptable=x,voldmanaged=sd:auto", "", false },
        { "a /a ext4 ro wiat", "2 warning fstab-flag\n", false },
        { "a /a swap ro zramsize=201%", "2 warning fstab-flag\n", false },
        { "a /a ext4 ro readahead_size_kb=x", "2 warning fstab-flag\n", false },
        { "a /a ext4 ro eraseblk=5000", "2 warning fstab-flag\n", false },
    };
    for (size_t i = 0; i < ARRAY_LEN(rows); i++) {
        OWNED(fstab_clear) struct fstab fstab = { 0 };
        const char *text = arena_format(&fstab.arena, "b /b ext4 ro wait\n%s\n", rows[i].line);
        bool rejected = strstr(rows[i].findings, "error");
        assert_int_equal(parse(&fstab, text, NULL, rows[i].legacy), rejected ? -EINVAL : 0);
        assert_int_equal(fstab.count, rejected ? 0 : 2);
        assert_diary(rows[i].findings);
    }
    OWNED(fstab_clear) struct fstab fstab = { 0 };
    assert_int_equal(parse(&fstab, "# nothing\n", NULL, false), -EINVAL);
    assert_diary("1 error fstab-syntax\n");
}

static void every_line_ending_counts_once(UNUSED void **state) {
    OWNED(fstab_clear) struct fstab fstab = { 0 };
    const char *text = "# one\ra /a ext4 ro wait\r\nb /b ext4 ro wait\n\rc /c ext4 ro wait";
    assert_int_equal(parse(&fstab, text, NULL, false), 0);
    assert_int_equal(fstab.count, 3);
    assert_int_equal(fstab.entries[2].line, 5);
    assert_diary("");
}

static void other_programs_formats_are_told_apart(UNUSED void **state) {
    OWNED(fstab_clear) struct fstab fstab = { 0 };
    assert_int_equal(parse(&fstab, "/boot mtd boot\n/sd vfat /dev/a /dev/b x=y\n", NULL, false), 0);
    assert_int_equal(parse(&fstab, "dev_mount sd /sd auto /devices/x\nasec sd\n", NULL, false), 0);
    assert_diary("1 warning fstab-format\n1 warning fstab-format\n");
    assert_int_equal(fstab.count, 3);
    for (size_t i = 0; i < fstab.count; i++)
        assert_true(fstab.entries[i].flags & (FSTAB_RECOVERY_ONLY | FSTAB_VOLD));
}

static void the_search_order(UNUSED void **state) {
    static const char *const rising[] = {
        "/vendor/etc/fstab.soc",
        "/first_stage_ramdisk/fstab.board",
        "/fstab.board",
        "/system/etc/fstab.board",
        "/vendor/etc/fstab.board",
        "/odm/etc/fstab.board",
        "/fstab.emmc",
        "/etc/recovery.fstab",
        "/etc/recovery.fstab.board",
    };
    OWNED(bootargs_clear) struct bootargs boot = { 0 };
    bootargs_add_cmdline(&boot, span_of("androidboot.hardware=old androidboot.fstab_suffix=emmc "
                                        "androidboot.hardware.platform=soc\n"));
    bootargs_add_bootconfig(&boot, span_of("androidboot.hardware = \"board\"\n"));
    assert_null(fstab_find_default(scratch_root(), &boot));
    for (size_t i = 0; i < ARRAY_LEN(rising); i++) {
        if (strstr(rising[i], "recovery"))
            scratch_write("/system/bin/recovery", "");
        scratch_write(rising[i], "");
        assert_string_equal(fstab_find_default(scratch_root(), &boot), rising[i]);
    }
}

static void the_device_tree(UNUSED void **state) {
    static const char *const files[][2] = {
        { "compatible", "android,fstab" },
        { "a/dev", "/dev/block/a" },
        { "a/type", "ext4" },
        { "a/mnt_flags", "ro" },
        { "a/fsmgr_flags", "wait" },
        { "a/mnt_point", "/z" },
        { "vendor/dev", "/dev/block/v" },
        { "vendor/type", "erofs" },
        { "vendor/status", "okay" },
        { "vendor/mnt_flags", "ro" },
        { "vendor/fsmgr_flags", "avb" },
        { "off/status", "disabled" },
    };
    OWNED(bootargs_clear) struct bootargs boot = { .device_tree = scratch_root() };
    OWNED(fstab_clear) struct fstab fstab = { 0 };
    struct diag diag;
    assert_int_equal(fstab_read_device_tree(&fstab, &boot, &diag), -ENOENT);
    for (size_t i = 0; i < ARRAY_LEN(files); i++)
        scratch_write_bytes(arena_format(&boot.arena, "/fstab/%s", files[i][0]),
                            (struct span){ (const uint8_t *)files[i][1], strlen(files[i][1]) + 1 },
                            0644);
    assert_int_equal(fstab_read_device_tree(&fstab, &boot, &diag), 0);
    assert_int_equal(fstab.count, 2);
    assert_string_equal(fstab.entries[0].mount_point, "/vendor");
    assert_string_equal(fstab.entries[1].source, "/dev/block/a");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        scratch_test(fields_and_flags),
        scratch_test(an_error_rejects_the_file_and_a_warning_does_not),
        scratch_test(every_line_ending_counts_once),
        scratch_test(other_programs_formats_are_told_apart),
        scratch_test(the_search_order),
        scratch_test(the_device_tree),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
