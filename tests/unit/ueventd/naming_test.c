#include "base/buf.h"
#include "scratch/testing.h"
#include "sysfs.h"
#include "uevent/naming.h"
#include <errno.h>

#define MMC "/devices/platform/soc/7c4.sdhci/mmc_host/mmc0/mmc0:0001"
#define VIRTIO "/devices/pci0000:00/0000:00:05.0/virtio1/block"

/* Names the device, and writes its node and links to the diary. Keys are one to a line. */
static void name(const char *cmdline, const char *bootconfig, const char *fstab_text,
                 const char *path, const char *subsystem, const char *keys) {
    OWNED(bootargs_clear) struct bootargs boot = { 0 };
    OWNED(fstab_clear) struct fstab fstab = { 0 };
    bootargs_add_cmdline(&boot, span_of(cmdline));
    bootargs_add_bootconfig(&boot, span_of(bootconfig));
    if (*fstab_text)
        assert_int_equal(
            fstab_parse(&fstab, "fstab", span_of(fstab_text), &(struct fstab_options){ 0 }), 0);
    struct naming naming;
    naming_load(&naming, arena_format(&boot.arena, "%s/sys", scratch_root()), &boot, &fstab);

    char *message = arena_format(&boot.arena, "ACTION=add\nDEVPATH=%s\nSUBSYSTEM=%s\n%s", path,
                                 subsystem, keys);
    size_t len = strlen(message);
    for (char *end = message; (end = strchr(end, '\n'));)
        *end++ = '\0';
    struct uevent event;
    struct device_node node;
    assert_int_equal(uevent_parse(message, len, &event), 0);
    if (!naming_name(&naming, &event, &boot.arena, &node))
        return;
    diary_add("%s", node.path);
    for (size_t i = 0; i < node.n_links; i++)
        diary_add("%s", node.links[i].path);
}

static void character_nodes(UNUSED void **state) {
    static const char *const rows[][4] = {
        { "/devices/virtual/misc/tun", "misc", "DEVNAME=net/tun", "/dev/tun\n" },
        { "/devices/virtual/misc/x", "misc", "DEVNAME=dm-user/a", "/dev/dm-user/a\n" },
        { "/devices/virtual/misc/vfio", "misc", "DEVNAME=vfio/vfio", "/dev/vfio/vfio\n" },
        { "/devices/usb1/1-1", "usb", "DEVNAME=bus/usb/001/009", "/dev/bus/usb/001/009\n" },
        { "/devices/usb1/1-1", "usb", "", "/dev/bus/usb/002/003\n" },
        { "/devices/usb1/1-1", "usb", "DEVNAME=../etc/passwd", "" },
        { "/devices/usb1/hiddev0", "usbmisc", "DEVNAME=usb/hiddev0", "" },
        { "/devices/virtual/net/lo", "net", "MINOR=x", "" },
    };
    for (size_t i = 0; i < ARRAY_LEN(rows); i++) {
        OWNED(memory_drop) char *keys = must_format("MAJOR=10\nMINOR=130\n%s", rows[i][2]);
        name("", "", "", rows[i][0], rows[i][1], keys);
        assert_diary(rows[i][3]);
    }
}

static void name_partition(const char *cmdline, const char *bootconfig, const char *fstab) {
    name(cmdline, bootconfig, fstab, MMC "/block/mmcblk0/mmcblk0p1", "block",
         "MAJOR=179\nMINOR=1\nDEVNAME=mmcblk0p1\nPARTNAME=my data/1");
}

static void each_source_of_boot_devices(UNUSED void **state) {
    sysfs_add("/devices/platform/soc", "bus/platform", "");
    sysfs_add("/devices/platform/soc/7c4.sdhci", "bus/platform", "");
#define LINKS                                                                                      \
    "/dev/block/mmcblk0p1\n/dev/block/platform/soc/7c4.sdhci/mmcblk0p1\n"                          \
    "/dev/block/platform/soc/7c4.sdhci/by-name/my_data_1\n"
#define BOOT_LINKS LINKS "/dev/block/by-name/my_data_1\n"
    static const char *const rows[][4] = {
        { "", "", "", LINKS },
        { "androidboot.boot_devices=a,soc/7c4.sdhci", "", "", BOOT_LINKS },
        { "androidboot.boot_device=a androidboot.boot_device=\"soc/7c4.sdhci\"", "", "",
          BOOT_LINKS },
        { "", "androidboot.boot_devices = \"soc/7c4.sdhci\", \"a,b\"\n", "", BOOT_LINKS },
        { "androidboot.boot_devices=soc/7c4.sdhci", "androidboot.boot_device = \"a\"", "", LINKS },
        { "", "", "/dev/block/platform/soc/7c4.sdhci/by-name/x /x ext4 ro wait", BOOT_LINKS },
        { "androidboot.boot_device=a", "",
          "/dev/block/platform/soc/7c4.sdhci/by-name/x /x ext4 ro wait", LINKS },
    };
    for (size_t i = 0; i < ARRAY_LEN(rows); i++) {
        name_partition(rows[i][0], rows[i][1], rows[i][2]);
        assert_diary(rows[i][3]);
    }
}

static void a_partition_uuid_names_the_boot_device(UNUSED void **state) {
    sysfs_add("/devices/platform/soc/7c4.sdhci", "bus/platform", "");
    sysfs_add(MMC, "bus/mmc", "");
    sysfs_add(MMC "/block/mmcblk0/mmcblk0p2", "class/block",
              "MAJOR=179\nMINOR=2\nPARTUUID=ab-12\n");
    name_partition("androidboot.boot_part_uuid=AB-12", "", "");
    assert_diary("/dev/block/mmcblk0p1\n"
                 "/dev/block/mmc/soc/7c4.sdhci/mmc_host/mmc0/mmc0:0001/mmcblk0p1\n"
                 "/dev/block/mmc/soc/7c4.sdhci/mmc_host/mmc0/mmc0:0001/by-name/my_data_1\n"
                 "/dev/block/by-name/my_data_1\n");
}

static void whole_disks_aliases_and_zones(UNUSED void **state) {
    scratch_write("/sys" VIRTIO "/vdb/queue/zoned", "host-managed\n");
    name("androidboot.boot_devices=pci0000:00/0000:00:05.0 "
         "androidboot.partition_map=vda,x;vdb,cache",
         "androidboot.partition_map = \"vdb,oem\"", "", VIRTIO "/vdb", "block",
         "MAJOR=254\nMINOR=16\nDEVNAME=vdb");
    assert_diary("/dev/block/vdb\n/dev/block/pci/pci0000:00/0000:00:05.0/vdb\n"
                 "/dev/block/by-name/vdb\n/dev/block/by-name/cache\n"
                 "/dev/block/by-name/zoned_device\n/dev/sys/block/by-name/zoned_device\n");
    name("", "", "", "/devices/vbd-768/block/xvda", "block", "MAJOR=202\nMINOR=0");
    assert_diary("/dev/block/xvda\n/dev/block/vbd/768/xvda\n");
    name("", "", "", "/devices/virtual/block/loop0", "block", "MAJOR=7\nMINOR=0");
    assert_diary("/dev/block/loop0\n");
}

static void a_name_never_leaves_its_folder(UNUSED void **state) {
    scratch_write("/sys/devices/virtual/block/dm-0/dm/name", "vendor\n");
    scratch_write("/sys/devices/virtual/block/dm-0/dm/uuid", "../../../null\n");
    name("", "", "", "/devices/virtual/block/dm-0", "block", "MAJOR=253\nMINOR=0");
    assert_diary("/dev/block/dm-0\n/dev/block/mapper/vendor\n");
    name("", "", "", VIRTIO "/vda/vda1", "block", "MAJOR=254\nMINOR=1\nPARTNAME=..");
    assert_diary("/dev/block/vda1\n/dev/block/pci/pci0000:00/0000:00:05.0/vda1\n");

    static const char *const bad[] = {
        "/devices/../x", "devices/x", "/devices//x", "/x/", "/", ""
    };
    for (size_t i = 0; i < ARRAY_LEN(bad); i++) {
        OWNED(buf_clear) struct buf message = { 0 };
        buf_format(&message, "ACTION=add%cDEVPATH=%s", 0, bad[i]);
        struct uevent event;
        assert_int_equal(uevent_parse(message.data, message.len, &event), -EBADMSG);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        scratch_test(character_nodes),
        scratch_test(each_source_of_boot_devices),
        scratch_test(a_partition_uuid_names_the_boot_device),
        scratch_test(whole_disks_aliases_and_zones),
        scratch_test(a_name_never_leaves_its_folder),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
