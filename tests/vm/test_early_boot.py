"""From the kernel's first process to `boot`, in each layout of the root."""

import shutil
from pathlib import Path

import pytest
from harness import MAIN_RC, Link, run_program, write_tree
from harness.vm import EXAMPLE_POLICY, VM_BUILD, ext4_disk, system_image

POLICY_FOLDER = "system/etc/selinux"
SYSTEM = {
    MAIN_RC: """
        on boot
            setprop test.booted 1
            class_start main

        service worker /system/bin/worker
            class main
            user nobody
    """,
    "system/bin/worker": "#!/bin/sh\nexec sleep 100000\n",
}
SYSTEM_ENTRY = "/dev/block/vda /system ext4 ro wait,first_stage_mount\n"
BALLAST_KIB = 64 * 1024


@pytest.fixture(scope="module")
def binary_policy(tmp_path_factory):
    policy = tmp_path_factory.mktemp("policy") / "sepolicy"
    source = EXAMPLE_POLICY / POLICY_FOLDER / "plat_sepolicy.cil"
    run_program(["secilc", "-o", policy, "-f", "/dev/null", source]).check()
    return policy


def contexts():
    names = ("plat_file_contexts", "plat_property_contexts")
    return {f"{POLICY_FOLDER}/{name}": EXAMPLE_POLICY / POLICY_FOLDER / name for name in names}


def mounts(system):
    """Each mount point's source and type."""
    rows = [line.split() for line in system.sh("cat /proc/mounts").splitlines()]
    return {row[1]: (row[0], row[2]) for row in rows}


def check_runs_from_system_image(system):
    assert system.getprop("test.booted") == "1"
    worker = system.service("worker")
    assert worker["state"] == "running"
    assert mounts(system)["/"] == ("/dev/block/vda", "ext4")
    assert system.sh("cat /proc/1/comm") == "initd"
    assert system.sh(f"stat -L -c %d /proc/{worker['pid']}/exe") == system.sh("stat -c %d /")
    in_memory = int(system.sh("awk '/^(Shmem|Unevictable):/ {n += $2} END {print n}' /proc/meminfo"))
    assert in_memory < BALLAST_KIB / 4, "the ramdisk was not freed"


def test_ramdisk_switches_root_and_loads_a_binary_policy(vm, tree, tmp_path, binary_policy):
    image = system_image(tree({**SYSTEM, **contexts(), "sepolicy": binary_policy}), tmp_path / "s.img")
    vendor = tree({"etc/init/vendor.rc": "on boot\n    setprop vendor.seen 1\n"})
    system = vm(
        {
            # As an editor on Windows saves them.
            "fstab.board": b"\xef\xbb\xbf" + (
                SYSTEM_ENTRY + "/dev/block/vdb\t/vendor\tf2fs\tro\tfirst_stage_mount,nofail\n"
                "/dev/block/vdb /odm ext4 ro first_stage_mount\n"
            ).replace("\n", "\r\n").encode(),
            "lib/modules/modules.load": b"# for swap\r\nzram",
            "system/etc/ramdisk/build.prop": "ro.from.ramdisk=1\n",
            "ballast": bytes(BALLAST_KIB * 1024),
        },
        disks=[image, ext4_disk(tmp_path / "odm.img", "-d", vendor)],
        props={"ro.boot.hardware": "board", "test.from.bootloader": "two words"},
        cmdline="zram.num_devices=3",
    )
    check_runs_from_system_image(system)
    assert mounts(system)["/odm"] == ("/dev/block/vdb", "ext4")
    assert "/vendor" not in mounts(system) and "init: warning: /fstab.board:2: " in system.log
    assert "/second_stage_resources" not in mounts(system)
    assert system.getprop("vendor.seen") == "1"
    assert system.getprop("ro.from.ramdisk") == "1"
    assert system.getprop("test.from.bootloader") == "two words"
    assert system.sh("ls -d /sys/block/zram* | wc -l") == "3"
    assert "zsmalloc" in system.sh("cat /proc/modules"), "zram's dependency"

    assert system.sh("cat /sys/fs/selinux/enforce") == "1"
    assert system.sh("cat /proc/1/attr/current") == "u:r:init:s0\0"

    times = {name: int(system.getprop(f"ro.boottime.init{name}"))
             for name in ("", ".first_stage", ".selinux", ".modules", ".cold_boot_wait")}
    assert 0 < times[".modules"] * 10**6 < times[".first_stage"]
    assert times[".selinux"] > 0
    second_stage = times[""] + times[".first_stage"] + times[".selinux"]
    assert 0 < times[""] < second_stage < int(system.getprop("ro.boottime.worker"))
    environment = system.sh(f"cat /proc/{system.service('worker')['pid']}/environ")
    assert "STARTED_AT" not in environment and "DURATION" not in environment


RECOVERY = {
    "system/bin/recovery": "#!/bin/sh\n",
    MAIN_RC: "on boot\n    setprop test.in_recovery 1\n",
    "lib/modules/modules.load": "",
    "lib/modules/modules.load.recovery": "loop\n",
    "first_stage_ramdisk/fstab.board": SYSTEM_ENTRY,
    "ballast": bytes(BALLAST_KIB * 1024),
}


def test_recovery_ramdisk_boots_the_system_with_a_precompiled_policy(vm, tree, tmp_path, binary_policy):
    policy = {
        f"{POLICY_FOLDER}/plat_sepolicy.cil": "(this would not compile",
        f"{POLICY_FOLDER}/plat_sepolicy_and_mapping.sha256": b"\xef\xbb\xbfabc123\r\n",
        "vendor/etc/selinux/precompiled_sepolicy": binary_policy,
        "vendor/etc/selinux/precompiled_sepolicy.plat_sepolicy_and_mapping.sha256": "abc123",
    }
    image = system_image(tree({**SYSTEM, **contexts(), **policy}), tmp_path / "system.img")
    system = vm(RECOVERY, disks=[image], cmdline="androidboot.hardware=board "
                "androidboot.force_normal_boot=1 androidboot.selinux=permissive")
    check_runs_from_system_image(system)
    assert system.getprop("test.in_recovery") == ""
    assert "loop" not in system.sh("cat /proc/modules")
    assert system.sh("cat /sys/fs/selinux/enforce") == "0"
    assert system.sh("cat /proc/1/attr/current") == "u:r:init:s0\0"


def test_recovery_ramdisk_boots_recovery_unless_forced(run_vm):
    files = {**RECOVERY, "ballast": b"", "etc/recovery.fstab": SYSTEM_ENTRY}
    result = run_vm(files, "getprop test.in_recovery; grep -c ^loop /proc/modules",
                    cmdline="androidboot.hardware=board")
    assert result.stdout == "1\n1\n"


def test_system_as_root_without_a_policy(vm, tree, tmp_path):
    """Debian's kernel needs modules to mount a disk, so a ramdisk does that, and only that."""
    files = {**SYSTEM, "fstab.board": "/dev/block/vdb /odm ext4 ro first_stage_mount\n"}
    disks = [system_image(tree(files), tmp_path / "system.img"), ext4_disk(tmp_path / "odm.img")]
    system = vm({"ballast": bytes(BALLAST_KIB * 1024)}, disks=disks,
                cmdline="root=/dev/vda androidboot.hardware=board")
    check_runs_from_system_image(system)
    assert mounts(system)["/odm"] == ("/dev/block/vdb", "ext4"), "the image's own first stage"
    assert system.log.count("init: there is no SELinux policy") == 1


def test_plain_busybox_root_filled_by_install(vm, tmp_path):
    root = tmp_path / "root"
    run_program(["cmake", "--install", VM_BUILD, "--prefix", "/usr"], env={"DESTDIR": root}).check()
    suite = root / "usr/libexec/splitinit"
    programs = [suite / name for name in ("initd", "triggerd", "propd", "svcd", "ueventd", "initctl")]
    libraries = {word for word in run_program(["ldd", *programs]).check().stdout.split()
                 if word.startswith(("/lib", "/usr/lib"))}
    for library in libraries:
        (root / library[1:]).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(library, root / library[1:])
    applets = run_program(["busybox", "--list"]).stdout.split()
    write_tree(root, {
        "bin/busybox": Path(shutil.which("busybox")),
        **{f"bin/{name}": Link("busybox") for name in applets if name != "busybox"},
        "sbin/init": Link("/usr/libexec/splitinit/init"),
        "dev": None, "proc": None, "sys": None,
        "etc/passwd": "root:x:0:0::/:/bin/sh\nwww:x:4321:4321::/:/bin/false\n",
        "etc/group": "root:x:0:\nwww:x:4321:\n",
        MAIN_RC: """
            on boot
                start web

            service web /bin/sleep 100000
                user www
                group www
        """,
    })
    uuid = "0a1b2c3d-1111-2222-3333-444455556666"
    disk = ext4_disk(tmp_path / "root.img", "-d", root, "-U", uuid, size="128M")
    system = vm({}, disks=[disk], cmdline=f"root=UUID={uuid} rw")
    assert system.sh("ls /").split() == sorted({*(path.name for path in root.iterdir()), "lost+found"})
    assert system.sh("readlink /proc/1/exe") == "/usr/libexec/splitinit/initd"
    assert system.sh(f"stat -c %u:%g /proc/{system.service('web')['pid']}") == "4321:4321"
    system.sh("echo kept > /note")
    assert system.stop() == 0
    assert "error" not in system.log
    header = run_program(["/sbin/dumpe2fs", "-h", disk]).check().stdout
    assert "needs_recovery" not in header, "the root was left mounted"


def test_a_failure_names_what_is_missing(run_vm):
    result = run_vm({"fstab.board": "/dev/block/by-name/system /system ext4 ro first_stage_mount\n"},
                    "true", status=125,
                    cmdline="androidboot.hardware=board androidboot.init_fatal_reboot_target=help")
    assert "can't boot: /fstab.board:1: /dev/block/by-name/system did not appear" in result.log
    assert "Restarting system with command 'help'" in result.log
