#include "base/clock.h"
#include "props/private.h"
#include "props/props.h"
#include "scratch/testing.h"
#include "storage/encryption.h"
#include "storage/fake_effects.h"
#include "storage/mount_watch.h"
#include "storage/storage.h"
#include <errno.h>

enum disk_kind { CLEAN, UNCLEAN, BLANK, GARBAGE };

static struct arena memory;
static struct command command;
static struct diag diag;

static int set_up(void **state) {
    static const char *const tools[] = { "e2fsck", "tune2fs", "mke2fs", "mkswap", "vdc" };
    scratch_set_up(state);
    props_private_begin();
    fake = (struct fake_storage){ 0 };
    command = (struct command){ .file = "/init.rc", .line = 1, .system = SYSTEM_SANDBOX };
    for (size_t i = 0; i < ARRAY_LEN(tools); i++)
        scratch_write_bytes(arena_format(&memory, "/system/bin/%s", tools[i]), span_of(""), 0755);
    return 0;
}

static int tear_down(void **state) {
    props_private_end();
    arena_clear(&memory);
    return scratch_tear_down(state);
}

static void make_disk(const char *name, enum disk_kind kind) {
    uint8_t bytes[8192] = { 0 }, *superblock = bytes + 1024;
    if (kind == GARBAGE)
        bytes[4095] = 1;
    if (kind == CLEAN || kind == UNCLEAN) {
        superblock[0x05] = 0x10; /* 4096 blocks */
        superblock[0x38] = 0x53;
        superblock[0x39] = 0xEF;
        superblock[0x3A] = 1;
        superblock[0x60] = kind == UNCLEAN ? 4 : 0;
        memcpy(superblock + 0x78, name, strlen(name) + 1);
    }
    scratch_write_bytes(arena_format(&memory, "/dev/block/%s", name),
                        (struct span){ bytes, sizeof(bytes) }, 0600);
}

static int run_again(command_fn *handler) {
    return handler(&command, &diag);
}

/* The word FSTAB stands for the scratch folder's /fstab. */
static int run(command_fn *handler, const char *line) {
    command.argv = NULL;
    command.argc = command.progress = 0;
    for (char *rest = arena_copy(&memory, line), *word; (word = strsep(&rest, " "));)
        ARENA_PUSH(&memory, command.argv, command.argc,
                   text_equal(word, "FSTAB") ? arena_format(&memory, "%s/fstab", scratch_root())
                                             : word);
    ARENA_PUSH(&memory, command.argv, command.argc, NULL);
    command.argc--;
    return run_again(handler);
}

static int mount_all(const char *fstab, const char *more) {
    scratch_write("/fstab", fstab);
    return run(do_mount_all, arena_format(&memory, "mount_all FSTAB%s", more));
}

static void mount_words(UNUSED void **state) {
    scratch_write("/proc/mtd",
                  "dev: size erasesize name\nmtd0: 1 2 \"sys\"\nmtd12: 1 2 \"system\"\n");
    assert_int_equal(run(do_mount, "mount tmpfs t /a lost=1 nodev rw ro size=1m"), 0);
    assert_int_equal(run(do_mount, "mount yaffs2 mtd@system /b wait"), 0);
    assert_int_equal(fake.slept, 5 * NS_PER_S);
    assert_int_equal(run(do_mount, "mount yaffs2 mtd@syste /b"), -ENODEV);
    assert_int_equal(run(do_mount, "mount ext4 loop@/image /c ro"), 0);
    assert_int_equal(run(do_ubiattach, "ubiattach mtd@sys"), 0);
    assert_int_equal(run(do_insmod, "insmod -f /m.ko a=1 b"), 0);
    assert_int_equal(run(do_insmod, "insmod -f"), -EINVAL);
    assert_diary("mount tmpfs t /a 5 [size=1m]\nmount yaffs2 /dev/block/mtdblock12 /b 0 []\n"
                 "loop /image ro\nmount ext4 /dev/block/loop7 /c 1 []\nubi 0\n"
                 "insmod -f /m.ko [a=1 b]\n");
}

static void a_second_run_repeats_nothing(UNUSED void **state) {
    assert_int_equal(run(do_mount, "mount tmpfs low /a"), 0);
    assert_int_equal(run(do_mount, "mount tmpfs high /a"), 0);
    assert_int_equal(run_again(do_mount), 0);
    assert_int_equal(run(do_umount, "umount /a"), 0);
    assert_int_equal(run_again(do_umount), 0);
    assert_diary("mount tmpfs low /a 0 []\nmount tmpfs high /a 0 []\numount /a\n");
    fake = (struct fake_storage){ .failing = "insmod", .error = -EEXIST };
    assert_int_equal(run(do_insmod, "insmod /m.ko"), -EEXIST);
    assert_int_equal(run_again(do_insmod), 0);
}

static void early_and_late(UNUSED void **state) {
    const char *fstab = "a /a tmpfs nodev defaults\n"
                        "b /data tmpfs defaults latemount,fileencryption\n"
                        "c /c tmpfs defaults first_stage_mount\nd /d tmpfs defaults recoveryonly\n"
                        "e /e vfat defaults voldmanaged=x:1\nf /f emmc defaults defaults\n"
                        "g none swap defaults defaults\nh /system tmpfs ro defaults\n";
    assert_int_equal(mount_all(fstab, " --early"), 0);
    assert_diary("mount tmpfs a /a 4 []\n");
    assert_true(props_equal("ro.crypto.state", ""));
    assert_false(props_equal("ro.boottime.init.mount_all.early", ""));
    assert_false(props_equal("ro.boottime.init.mount.a", ""));
    assert_int_equal(mount_all(fstab, " --late"), 0);
    assert_diary("mount tmpfs b /data 0 []\nraise nonencrypted\n");
    assert_true(props_equal("ro.crypto.state", "encrypted") &&
                props_equal("ro.crypto.type", "file"));
    assert_true(props_equal("ro.fstype.data", "tmpfs"));
    assert_int_equal(mount_all(fstab, " --soon"), -EINVAL);
}

static void the_legacy_dialect_mounts_system_and_imports(UNUSED void **state) {
    command.legacy = true;
    assert_int_equal(mount_all("h /system tmpfs ro defaults\n", " /a.rc"), 0);
    assert_diary("mount tmpfs h /system 1 []\nimport /a.rc\nraise nonencrypted\n");
    assert_true(props_equal("ro.crypto.state", "unsupported"));
}

static void checks_and_tuning(UNUSED void **state) {
    make_disk("plain", CLEAN);
    make_disk("dirty", UNCLEAN);
    make_disk("tuned", CLEAN);
    scratch_link("/dev/block/by-name/p", "../plain");
    assert_int_equal(mount_all("/dev/block/by-name/p /p f2fs ro defaults\n"
                               "/dev/block/by-name/p /p ext4 ro check,readahead_size_kb=8\n"
                               "LABEL=dirty /d ext4 noatime defaults\n"
                               "/dev/block/tuned /t ext4 defaults quota,reservedsize=1G,fsverity\n",
                               " --early"),
                     0);
    assert_diary("run e2fsck -y /dev/block/plain\nmount ext4 /dev/block/plain /p 1 []\n"
                 "read-only /dev/block/plain\nwrite /sys/class/block/plain/queue/read_ahead_kb 8\n"
                 "mount ext4 /dev/block/dirty /d 40a [errors=remount-ro]\numount /d\n"
                 "run e2fsck -f -y /dev/block/dirty\nmount ext4 /dev/block/dirty /d 400 []\n"
                 "run tune2fs -O quota -Q usrquota,grpquota /dev/block/tuned\n"
                 "run e2fsck -f -y /dev/block/tuned\nrun tune2fs -r 81 -g 1065 /dev/block/tuned\n"
                 "run tune2fs -O verity /dev/block/tuned\nmount ext4 /dev/block/tuned /t 0 []\n");
    assert_false(props_equal("ro.boottime.init.fsck.d", ""));
}

static void format_on_mke2fs(const char *line) {
    if (text_after(line, "run mke2fs") && !fake.failing)
        make_disk("d", CLEAN);
}

static void only_a_blank_disk_is_formatted(UNUSED void **state) {
    const char *fstab = "/dev/block/d /d ext4 defaults formattable\n";
    fake.on_effect = format_on_mke2fs;
    make_disk("d", GARBAGE);
    assert_int_equal(mount_all(fstab, ""), -EIO);
    make_disk("d", BLANK);
    assert_int_equal(mount_all("/dev/block/d /d ext4 defaults defaults\n", ""), -EIO);
    assert_diary("");
#define FORMAT "run mke2fs -t ext4 -b 4096 -I 512 -O extent /dev/block/d 2\n"
    fake.failing = "run mke2fs";
    fake.error = -1;
    assert_int_equal(mount_all(fstab, ""), -EIO);
    assert_diary(FORMAT "power reboot,recovery\n");
    fake.failing = NULL;
    assert_int_equal(mount_all(fstab, ""), 0);
    assert_diary(FORMAT "mount ext4 /dev/block/d /d 0 []\nraise nonencrypted\n");
    assert_int_equal(mount_all(fstab, " --early"), 0);
    assert_diary("");
}

static void what_counts_as_a_failure(UNUSED void **state) {
    assert_int_equal(
        mount_all("/dev/block/gone /a ext4 ro wait\n/dev/block/gone /b ext4 ro nofail\n", ""), 0);
    assert_int_equal(fake.slept, 20 * NS_PER_S);
    assert_diary("raise nonencrypted\n");
    make_disk("d", CLEAN);
    fake = (struct fake_storage){ .failing = "mount ext4", .error = -EINVAL };
    assert_int_equal(mount_all("/dev/block/d /d ext4 ro defaults\nt /t tmpfs ro defaults\n", ""),
                     -EIO);
    assert_diary("mount ext4 /dev/block/d /d 1 []\nrun e2fsck -f -y /dev/block/d\n"
                 "mount ext4 /dev/block/d /d 1 []\nmount tmpfs t /t 1 []\n");
    assert_non_null(strstr(diag.text, "/fstab:1: /d is not mounted"));
}

static void a_container_leaves_the_hosts_disks_alone(UNUSED void **state) {
    command.system = SYSTEM_CONTAINER;
    make_disk("d", BLANK);
    assert_int_equal(mount_all("/dev/block/d /d ext4 defaults formattable\n", " --early"), 0);
    assert_diary("");
}

static void the_avb_rule(UNUSED void **state) {
    const char *fstab = "/dev/block/v /vendor ext4 defaults avb\n";
    make_disk("v", CLEAN);
    make_disk("dm-3", CLEAN);
    assert_int_equal(mount_all(fstab, " --early"), 0);
    assert_diary("");
    props_private_set("ro.boot.verifiedbootstate", "orange");
    assert_int_equal(mount_all(fstab, " --early"), 0);
    assert_int_equal(run(do_umount_all, "umount_all FSTAB"), 0);
    assert_diary("mount ext4 /dev/block/v /vendor 0 []\numount /vendor\n");
    scratch_write("/sys/block/dm-3/dm/name", "vendor-verity\n");
    assert_int_equal(mount_all(fstab, " --early"), 0);
    assert_int_equal(run(do_umount_all, "umount_all FSTAB"), 0);
    assert_diary("mount ext4 /dev/block/dm-3 /vendor 0 []\numount /vendor\nunmap vendor-verity\n");
}

static uint64_t progress_at_death;
static const char *mounts_at_death;

static void die_in_journal_replay(const char *line) {
    if (text_equal(line, "umount /d") && !mounts_at_death) {
        progress_at_death = command.progress;
        mounts_at_death = arena_copy(&memory, scratch_read("/proc/self/mountinfo"));
    }
}

static void mount_all_goes_on_where_it_died(UNUSED void **state) {
    make_disk("d", UNCLEAN);
    fake.on_effect = die_in_journal_replay;
    assert_int_equal(mount_all("a /a tmpfs defaults defaults\n/dev/block/gone /b ext4 ro defaults\n"
                               "/dev/block/d /d ext4 defaults defaults\n",
                               ""),
                     -EIO);
    diary_take();
    assert_int_equal(run_again(do_mount_all), -EIO);
    assert_diary("");

    command.progress = progress_at_death;
    scratch_write("/proc/self/mountinfo", mounts_at_death);
    make_disk("d", CLEAN);
    assert_int_equal(run_again(do_mount_all), -EIO);
    assert_diary("umount /d\nmount ext4 /dev/block/d /d 0 []\n");
}

static void swap_on_zram(UNUSED void **state) {
    scratch_write("/fstab", "/dev/block/zram0 none swap defaults zramsize=8M,max_comp_streams=2,"
                            "zram_backingdev_size=1M,swapprio=7\n"
                            "/dev/block/used none swap defaults defaults\n");
    scratch_write("/proc/swaps", "Filename Type\n/dev/block/used\tpartition\n");
    assert_int_equal(run(do_swapon_all, "swapon_all FSTAB"), 0);
    assert_diary(
        "allocate /data/per_boot/zram_swap 1048576\nloop /data/per_boot/zram_swap\n"
        "write /sys/block/zram0/backing_dev /dev/block/loop7\n"
        "write /sys/block/zram0/max_comp_streams 2\nwrite /sys/block/zram0/disksize 8388608\n"
        "run mkswap /dev/block/zram0\nswapon /dev/block/zram0 7\n");
}

static void encryption_options(UNUSED void **state) {
    static const struct {
        const char *options;
        int api_level;
        uint8_t want[5]; /* the policy's first bytes; all 0 for an error */
    } rows[] = {
        { "", 30, { 2, 1, 4, 2, 0 } },
        { "software", 29, { 0, 1, 4, 0, 'k' } },
        { "ice::v1", 30, { 0, 127, 4, 2, 'k' } },
        { "adiantum", 30, { 2, 9, 9, 6, 0 } },
        { ":aes-256-hctr2:v2+inlinecrypt_optimized+wrappedkey_v0+dusize_4k",
          29,
          { 2, 1, 10, 10, 12 } },
        { "adiantum:aes-256-cts", 30, { 0 } },
        { "::inlinecrypt_optimized+emmc_optimized", 30, { 0 } },
        { "rot13", 30, { 0 } },
        { "::v2:more", 30, { 0 } },
    };
    for (size_t i = 0; i < ARRAY_LEN(rows); i++) {
        union encryption_policy policy;
        struct span key = span_of(rows[i].want[4] == 'k' ? "key-of-8" : "key-of-16-bytes!");
        int r = encryption_policy_parse(rows[i].options, key, rows[i].api_level, &policy, &diag);
        assert_int_equal(r, rows[i].want[1] ? 0 : -EINVAL);
        if (r == 0)
            assert_memory_equal(&policy, rows[i].want, sizeof(rows[i].want));
    }
}

static int encrypt_folder(enum rc_encryption action, bool per_boot) {
    struct rc_mkdir folder = { .path = "/data/x", .encryption = action, .per_boot_key = per_boot };
    return storage_encrypt_folder(&command, &folder, &diag);
}

static void encrypted_folders(UNUSED void **state) {
    assert_int_equal(encrypt_folder(RC_ENCRYPTION_REQUIRE, false), 0);
    assert_int_equal(run(do_installkey, "installkey /data"), 0);
    assert_diary("");
    props_private_set("ro.crypto.type", "file");
    assert_int_equal(encrypt_folder(RC_ENCRYPTION_DELETE_IF_NECESSARY, false), -ENOKEY);
    assert_diary("power reboot,recovery\n");

    assert_int_equal(run(do_installkey, "installkey /data"), 0);
    assert_diary("mkdir /data/unencrypted 700\nrun vdc --wait cryptfs enablefilecrypto\n");
    scratch_write("/data/unencrypted/mode", "aes-256-xts\n");
    scratch_write("/data/unencrypted/ref", "main-key-16bytes");
    scratch_write("/data/unencrypted/per_boot_ref", "boot-key-16bytes");
    fake = (struct fake_storage){ .failing = "encrypt", .error = -ENOTEMPTY };
    assert_int_equal(encrypt_folder(RC_ENCRYPTION_NONE, false), 0);
    assert_int_equal(encrypt_folder(RC_ENCRYPTION_ATTEMPT, false), 0);
    assert_int_equal(encrypt_folder(RC_ENCRYPTION_REQUIRE, false), -ENOKEY);
    assert_int_equal(encrypt_folder(RC_ENCRYPTION_DELETE_IF_NECESSARY, true), 0);
    assert_diary("encrypt /data/x main\nencrypt /data/x main\npower reboot,recovery\n"
                 "encrypt /data/x boot\nempty /data/x\nencrypt /data/x boot\n");
}

static void properties_of_mounts(UNUSED void **state) {
    scratch_write("/sys/devices/vda/vda7/partition", "7\n");
    scratch_write("/sys/devices/dm-3/slaves/vda7", "");
    scratch_write("/sys/devices/loop0/dev", "");
    static const char *const links[][3] = { { "254:7", "vda7", "vda/vda7" },
                                            { "254:0", "vda", "vda" },
                                            { "253:3", "dm-3", "dm-3" },
                                            { "7:0", "loop0", "loop0" } };
    for (size_t i = 0; i < ARRAY_LEN(links); i++) {
        const char *target = arena_format(&memory, "../../devices/%s", links[i][2]);
        scratch_link(arena_format(&memory, "/sys/dev/block/%s", links[i][0]), target);
        scratch_link(arena_format(&memory, "/sys/class/block/%s", links[i][1]), target);
    }
    OWNED(mount_table_clear)
    struct mount_table table =
        mount_table_parse(span_of("1 1 254:0 / / ro - ext4 /dev/root ro\n"
                                  "2 1 253:3 / /mnt/a rw shared:1 - ext4 /dev/block/by-name/x rw\n"
                                  "3 1 7:0 / /loop rw - ext4 /dev/block/loop0 rw\n"
                                  "4 1 253:3 / /apex/x rw - ext4 /dev/block/dm-3 rw\n"
                                  "5 1 254:7 / /my\\040disk rw - ext4 /dev/block/vda7 rw\n"
                                  "6 1 0:9 / /tmp rw - tmpfs tmpfs rw\nbroken - line\n"));
    assert_string_equal(table.mounts[4].point, "/my disk");
    OWNED(map_clear) struct map found = { 0 };
    mount_properties(&table, &memory, &found);
    assert_int_equal(found.count, 6);
    assert_string_equal(map_get(&found, "dev.mnt.rootdisk.root"), "vda");
    assert_string_equal(map_get(&found, "dev.mnt.dev.mnt.a"), "dm-3");
    assert_string_equal(map_get(&found, "dev.mnt.blk.mnt.a"), "vda7");
    assert_string_equal(map_get(&found, "dev.mnt.rootdisk.mnt.a"), "vda");
}

static void shutdown_frees_the_writable_disks(UNUSED void **state) {
    scratch_write("/proc/swaps",
                  "Filename\n/dev/block/zram0 p\n/dev/block/zram1 p\n/data/swap f\n");
    scratch_write("/sys/block/zram1/backing_dev", "/dev/block/loop1\n");
    scratch_write("/sys/block/loop0/loop/backing_file", "/data/a.img\n");
    scratch_write("/proc/self/mountinfo", "1 1 8:1 / / rw - ext4 /dev/root rw\n"
                                          "2 1 8:2 / /odm ro - ext4 /dev/block/o ro\n"
                                          "3 1 8:3 / /data rw - ext4 /dev/block/d rw\n"
                                          "4 1 0:5 / /database rw - tmpfs t rw\n"
                                          "5 3 0:6 / /data/tmp rw - tmpfs t rw\n"
                                          "6 1 8:3 / /mirror rw - ext4 /dev/block/d rw\n"
                                          "7 1 7:0 / /apex/a ro - ext4 /dev/block/loop0 ro\n");
    storage_shut_down(&command);
    assert_diary(
        "sync\nswapoff /dev/block/zram1\nwrite /sys/block/zram1/reset 1\nswapoff /data/swap\n"
        "umount /apex/a\numount /mirror\numount /data/tmp\numount /data\n"
        "run e2fsck -y /dev/block/d\n");

    scratch_write("/proc/self/mountinfo", "3 1 8:3 / /data rw - ext4 /dev/block/d rw\n");
    fake = (struct fake_storage){ .failing = "umount", .error = -EBUSY };
    storage_shut_down(&command);
    assert_null(strstr(diary_take(), "e2fsck"));
    assert_in_range(fake.slept, 1, NS_PER_S);
}

#define storage_test(test) cmocka_unit_test_setup_teardown(test, set_up, tear_down)

int main(void) {
    const struct CMUnitTest tests[] = {
        storage_test(mount_words),
        storage_test(a_second_run_repeats_nothing),
        storage_test(early_and_late),
        storage_test(the_legacy_dialect_mounts_system_and_imports),
        storage_test(checks_and_tuning),
        storage_test(only_a_blank_disk_is_formatted),
        storage_test(what_counts_as_a_failure),
        storage_test(a_container_leaves_the_hosts_disks_alone),
        storage_test(the_avb_rule),
        storage_test(mount_all_goes_on_where_it_died),
        storage_test(swap_on_zram),
        storage_test(encryption_options),
        storage_test(encrypted_folders),
        storage_test(properties_of_mounts),
        storage_test(shutdown_frees_the_writable_disks),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
