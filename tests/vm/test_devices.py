"""ueventd and the storage commands on a real kernel. All the tests share one boot."""

import re
from types import SimpleNamespace

import pytest
from harness import MAIN_RC, run_program
from harness.vm import VM_BUILD

MIB = 1024 * 1024
PARTITIONS = {"userdata": 32, "cache": 16, "odm": 8, "odm_hash": 2, "my notes": 1, "misc": 1}
MODULES = ["brd", "dm-verity", "jffs2", "loop", "mtdblock", "mtdram", "pcspkr", "test_firmware",
           "ubi", "zram", "cts", "ecb", "sha512_generic", "xts"]

# /mnt/k stands for the kernel's own folder of modules, whose name depends on its release.
INIT_RC = """
    on early-init
        exec -- /system/bin/sh -c "ln -s /lib/modules/`uname -r`/kernel /mnt/k"
        exec -- /system/bin/sh -c "modprobe -a dm-verity jffs2 loop mtdblock test_firmware zram"
        exec -- /system/bin/sh -c "modprobe -a cts ecb sha512_generic xts"

    on fs
        mount_all --early
        setprop test.data_device ${dev.mnt.blk.data}
        exec -- /system/bin/sh /system/bin/map-odm

    on late-fs
        mount_all --late
        verity_update_state
        swapon_all

    on nonencrypted
        setprop test.nonencrypted 1

    on post-fs-data
        installkey /data
        mkdir /data/secret 0700 root root
        mkdir /data/plain 0700 root root encryption=None
        mkdir /data/stale 0700 root root encryption=None
        write /data/stale/old 1
        mkdir /data/stale 0700 root root encryption=DeleteIfNecessary key=per_boot_ref
        init_user0

    on add-flash
        insmod /mnt/k/drivers/mtd/devices/mtdram.ko total_size=2048
    on mount-flash
        mkdir /mnt/flash
        mount jffs2 "mtd@mtdram test device" /mnt/flash wait
    on unmount-flash
        umount /mnt/flash
    on attach-flash
        ubiattach "mtd@mtdram test device"
    on device-added-/dev/mtd0
        exec -- /system/bin/sh -c "echo added >>/mnt/events"
    on device-removed-/dev/mtd0
        exec -- /system/bin/sh -c "echo removed >>/mnt/events"
    on device-added-/dev/block/ram1
        exec -- /system/bin/sh -c "echo added >>/mnt/ram-events"
    on device-removed-/dev/block/ram1
        exec -- /system/bin/sh -c "echo removed >>/mnt/ram-events"

    on mount-image
        mkdir /mnt/image
        mount ext4 loop@/mnt/image.img /mnt/image ro
    on stop-swap
        swapoff /dev/block/zram0
    on unmount-odm
        umount_all /vendor/etc/fstab.odm
    on cover-dev
        mount tmpfs tmpfs /dev mode=0755
"""

FSTAB = """
    /dev/block/by-name/userdata /data ext4 noatime,nosuid wait,check,fileencryption=aes-256-xts
    /dev/block/by-name/cache /cache ext4 noatime wait,formattable,readahead_size_kb=64
    /dev/block/by-name/odm /odm ext4 ro wait,avb,latemount
    /dev/block/by-name/odm /mnt/unverified ext4 ro wait,avb,latemount
    /dev/block/zram0 none swap defaults wait,zramsize=16M,swapprio=7
"""

UEVENTD_RC = """
    uevent_socket_rcvbuf_size 64k
    modalias_handling enabled
    firmware_directories /vendor/firmware/
    external_firmware_handler /devices/virtual/misc/test_firmware/by-handler system /vendor/bin/pick
    subsystem input
        devname uevent_devpath
        dirname /dev/input
    /dev/null 0666 root root
    /dev/zero 0666 root root
    /dev/block/by-name/cache 0660 system cache
    /dev/block/ram* 0640 root system
    /sys/class/block/vda* ro 0440 system radio
"""

VDC = """
    #!/system/bin/sh
    exec 2>/dev/kmsg
    echo $3 >>/mnt/vdc-calls
    [ $3 = enablefilecrypto ] || exit 0
    device-probe install-key /data a >/data/unencrypted/ref
    device-probe install-key /data b >/data/unencrypted/per_boot_ref
    echo aes-256-xts:aes-256-cts:v2 >/data/unencrypted/mode
"""

PICK = """
    #!/system/bin/sh
    echo "a remark" >&2
    echo "picked-$(id -u)-$FIRMWARE"
"""


def make_disk(folder):
    """Returns a disk with GPT names, and the verity table of its odm partition."""
    content = folder / "content"
    content.mkdir()
    (content / "marker").write_text("verified\n")
    for name in ("userdata", "odm"):
        run_program(["/sbin/mke2fs", "-q", "-t", "ext4", "-b", "4096", "-d", content, folder / name,
                     f"{PARTITIONS[name]}M"]).check()
    report = run_program(["/sbin/veritysetup", "format", "--no-superblock", "--salt=00",
                          folder / "odm", folder / "odm_hash"]).check().stdout
    digest = re.search(r"Root hash:\s+(\w+)", report)[1]

    disk, script, start = folder / "disk.img", "label: gpt\n", 1
    with disk.open("wb") as image:
        image.truncate((sum(PARTITIONS.values()) + 2) * MIB)
        for name, size in PARTITIONS.items():
            script += f'start={start}MiB, size={size}MiB, name="{name}"\n'
            if (folder / name).exists():
                image.seek(start * MIB)
                image.write((folder / name).read_bytes())
            start += size
    run_program(["/sbin/sfdisk", "--quiet", "--no-reread", "--no-tell-kernel", "--wipe=never",
                 "--wipe-partitions=never", disk], input=script).check()
    blocks = PARTITIONS["odm"] * MIB // 4096
    table = (f"0 {blocks * 8} verity 1 /dev/block/by-name/odm /dev/block/by-name/odm_hash "
             f"4096 4096 {blocks} 0 sha256 {digest} 00")
    return SimpleNamespace(path=disk, table=table, digest=digest)


@pytest.fixture(scope="module")
def disk(tmp_path_factory):
    return make_disk(tmp_path_factory.mktemp("disk"))


@pytest.fixture(scope="module")
def system(module_vm, disk):
    files = {
        MAIN_RC: INIT_RC,
        "system/etc/ueventd.rc": UEVENTD_RC,
        "system/bin/vdc": VDC,
        "system/bin/map-odm": "dmsetup create odm-verity --readonly --noudevsync --uuid TEST-1 "
                              f"--table '{disk.table}'\n",
        "vendor/bin/pick": PICK,
        "vendor/etc/fstab.board": FSTAB,
        "vendor/etc/fstab.odm": "/dev/block/by-name/odm /odm ext4 ro avb\n",
        "vendor/firmware/plain": "the plain one",
        "vendor/firmware/late": "the late one",
        "vendor/firmware/picked-1000-by-handler": "the picked one",
        "vendor/lib/modules/modules.dep": "/mnt/k/drivers/input/misc/pcspkr.ko:\n",
        "vendor/lib/modules/modules.alias": "alias platform:pcs* pcspkr\n",
        "odm": None,
    }
    return module_vm(files, disks=[disk.path], modules=MODULES,
                     programs=["dmsetup", VM_BUILD / "bin" / "device-probe"],
                     cmdline="androidboot.hardware=board androidboot.veritymode=enforcing")


def trigger(system, event):
    system.sh(f"initctl trigger {event} && initctl settle")


def wait_for(system, test):
    system.wait_until(lambda: system.exec(test).returncode == 0, test)


def mount_at(system, point):
    """The source, type and options of the topmost mount there, or None."""
    rows = [line.split() for line in system.sh("cat /proc/mounts").splitlines()]
    found = [(row[0], row[2], row[3].split(",")) for row in rows if row[1] == point]
    return found[-1] if found else None


def test_coldboot_makes_nodes_links_and_permissions(system):
    assert system.getprop("ro.cold_boot_done") == "true"
    assert system.sh("stat -c '%F %a %u %g %t:%T' /dev/block/vda2 /dev/zero /dev/port").replace(
        system.sh("stat -c %t /dev/block/vda") + ":", "disk:").splitlines() == [
        "block special file 660 1000 2001 disk:2",
        "character special file 666 0 0 1:5",
        "character special file 600 0 0 1:4",
    ]
    assert system.sh("cd /dev/block; for link in by-name/my_notes pci/*/*/by-name/odm pci/*/*/vda1;"
                     " do readlink $link; done").split() == [
        "/dev/block/vda5", "/dev/block/vda3", "/dev/block/vda1"]
    assert system.sh("stat -c '%a %u %g' /sys/class/block/vda3/ro") == "440 1000 1001"
    assert system.sh("ls /dev/input") != ""


@pytest.mark.keywords("mount_all")
def test_mount_all_mounts_checks_and_formats(system):
    source, kind, options = mount_at(system, "/data")
    assert (source, kind) == ("/dev/block/vda1", "ext4") and {"noatime", "nosuid"} <= set(options)
    assert system.read("/data/marker") == "verified\n"
    assert mount_at(system, "/cache")[:2] == ("/dev/block/vda2", "ext4")
    assert system.read("/sys/block/vda/queue/read_ahead_kb") == "64\n"
    assert system.sh("for name in test.nonencrypted ro.crypto.state ro.fstype.data;"
                     " do getprop $name; done").split() == ["1", "encrypted", "ext4"]


@pytest.mark.keywords("verity_update_state")
def test_a_verity_mount_is_reported(system, disk):
    assert mount_at(system, "/odm")[0] == "/dev/block/dm-0"
    assert system.read("/odm/marker") == "verified\n"
    assert mount_at(system, "/mnt/unverified") is None
    assert "no dm-verity device named unverified-verity" in system.log
    assert system.sh("for end in '' .hash_alg .root_digest .check_at_most_once;"
                     " do getprop partition.odm.verified$end; done").split() == [
        "2", "sha256", disk.digest, "0"]
    assert system.sh("cd /dev/block/mapper; readlink odm-verity; readlink by-uuid/TEST-1").split() \
        == ["/dev/block/dm-0"] * 2


@pytest.mark.keywords("installkey", "init_user0", "mkdir")
def test_folders_get_their_encryption_policy(system):
    assert system.read("/mnt/vdc-calls").split() == ["enablefilecrypto", "init_user0"]
    for folder, key in (("secret", "ref"), ("stale", "per_boot_ref")):
        reference = system.sh(f"xxd -p /data/unencrypted/{key}")
        assert system.sh(f"device-probe policy /data/{folder}") == f"2 1 4 {reference}"
    assert "No data available" in system.exec("device-probe policy /data/plain").stderr
    assert system.exec("ls /data/stale").stdout == ""


@pytest.mark.keywords("umount_all")
def test_mount_properties_follow_the_mount_table(system):
    def odm():
        return system.sh("for kind in dev blk rootdisk; do getprop dev.mnt.$kind.odm; done").split()

    assert system.getprop("test.data_device") == "vda1"
    assert odm() == ["dm-0", "vda3", "vda"]
    trigger(system, "unmount-odm")
    assert odm() == []
    wait_for(system, "! [ -e /dev/block/dm-0 -o -L /dev/block/mapper/odm-verity ]")

    # Another program's mount is seen, and so is an unmount that a restart hides.
    system.sh("mount -t ext4 -o ro /dev/block/by-name/odm /odm")
    system.wait_until(lambda: odm() == ["vda3", "vda3", "vda"])
    pid = system.daemon("triggerd")["pid"]
    system.sh(f"kill -STOP {pid}; umount /odm; kill -KILL {pid}")
    system.wait_until(lambda: odm() == [])


@pytest.mark.keywords("swapon_all", "swapoff")
def test_swap_on_zram(system):
    assert system.read("/proc/swaps").split()[5:] == [
        "/dev/block/zram0", "partition", "16380", "0", "7"]
    trigger(system, "stop-swap")
    assert "zram0" not in system.read("/proc/swaps")


@pytest.mark.keywords("insmod", "mount", "umount", "ubiattach")
def test_flash_comes_and_goes(system):
    trigger(system, "add-flash")
    assert '00200000 00020000 "mtdram test device"' in system.read("/proc/mtd")
    trigger(system, "mount-flash")
    assert mount_at(system, "/mnt/flash")[:2] == ("/dev/block/mtdblock0", "jffs2")
    trigger(system, "unmount-flash")
    system.sh("rmmod mtdram")
    system.wait_until(lambda: system.read("/mnt/events") == "added\nremoved\n")
    assert system.exec("ls /dev/mtd0 || ls /dev/block/mtdblock0").returncode != 0

    system.sh("modprobe ubi")
    wait_for(system, "test -c /dev/ubi_ctrl")
    trigger(system, "add-flash")
    trigger(system, "attach-flash")
    wait_for(system, "test -c /dev/ubi0")


def test_a_loop_mount_frees_its_device(system):
    system.sh("cat /dev/block/by-name/odm >/mnt/image.img")
    trigger(system, "mount-image")
    assert system.read("/mnt/image/marker") == "verified\n"
    assert system.read("/sys/block/loop0/ro") == "1\n"
    system.sh("umount /mnt/image")
    wait_for(system, "test ! -e /sys/block/loop0/loop")


def test_firmware(system):
    system.sh("echo 1 >/proc/sys/kernel/firmware_config/force_sysfs_fallback")
    ask = "printf {} >/sys/devices/virtual/misc/test_firmware/trigger_request"
    assert system.sh(ask.format("plain") + " && cat /dev/test_firmware") == "the plain one"
    assert system.sh(ask.format("by-handler") + " && cat /dev/test_firmware") == "the picked one"
    system.wait_for_log("] a remark")
    assert system.exec(ask.format("absent")).returncode != 0
    system.wait_for_log("the firmware absent is in none of the firmware_directories")

    # The kernel sends no event for this kind of request, so only a restart's scan can find it.
    system.sh(ask.format("late").replace("request", "custom_fallback") + " 2>/dev/null &")
    wait_for(system, "test -e /sys/class/firmware/late")
    system.initctl("restart-daemon", "ueventd")
    wait_for(system, "grep -q late /dev/test_firmware")


def test_a_modalias_loads_its_module(system):
    system.sh("rmmod pcspkr; echo add >/sys/devices/platform/pcspkr/uevent")
    wait_for(system, "test -e /sys/module/pcspkr/initstate")


def test_only_the_kernel_is_believed(system):
    system.sh("rm /dev/full; device-probe send-event ACTION=add DEVPATH=/devices/forged"
              " SUBSYSTEM=mem MAJOR=1 MINOR=1; echo add >/sys/devices/virtual/mem/full/uevent")
    wait_for(system, "test -c /dev/full")
    assert system.exec("test -e /dev/forged").returncode == 1


def test_devices_are_found_after_an_overflow_and_after_a_death(system):
    flood = "for i in $(seq 400); do echo change >/sys/devices/virtual/mem/null/uevent; done"
    pid = system.daemon("ueventd")["pid"]
    system.sh("chmod 0604 /dev/zero /sys/class/block/vda3/ro")

    system.sh(f"kill -STOP {pid}; {flood}; modprobe brd rd_nr=2; kill -CONT {pid}")
    wait_for(system, "test -b /dev/block/ram1")
    assert "events were lost" in system.log
    system.sh(f"kill -STOP {pid}; {flood}; rmmod brd; kill -CONT {pid}")
    wait_for(system, "grep -q removed /mnt/ram-events")
    assert system.exec("test -e /dev/block/ram1").returncode == 1

    system.sh(f"kill -STOP {pid}; modprobe brd rd_nr=3; kill -KILL {pid}")
    wait_for(system, "test -b /dev/block/ram2 -a $(wc -l </mnt/ram-events) = 3")
    system.sh("initctl restart-daemon ueventd; initctl settle")
    assert system.sh("stat -c %a /dev/block/ram2 /dev/zero /sys/class/block/vda3/ro").split() == [
        "640", "604", "604"]
    assert system.read("/mnt/ram-events") == "added\nremoved\nadded\n"


def test_a_new_dev_is_filled_again(system):
    trigger(system, "cover-dev")
    assert system.sh("grep -c ' /dev ' /proc/mounts") == "2"
    assert system.sh("readlink /dev/block/by-name/userdata") == "/dev/block/vda1"
    assert system.sh("test -b /dev/block/vda1 && setprop test.after 1 && getprop test.after") == "1"
    system.sh("true </dev/ptmx")


def test_a_reboot_leaves_its_request_for_the_bootloader(system, disk):
    system.send("setprop sys.powerctl reboot,sideload")
    assert system.wait() == 3
    assert system.log.endswith("\nreboot: recovery\n")
    misc = disk.path.read_bytes()[-2 * MIB:]
    assert misc[:32].rstrip(b"\0") == b"boot-recovery"
    assert misc[64:832].rstrip(b"\0") == b"recovery\n--sideload\n"
