"""The storage commands, as far as a sandbox can show them. tests/vm has the rest."""

import pytest
from harness import BIN, MAIN_RC, run_program

FSTAB = """
    tmpfs /mnt/early tmpfs nodev,size=1m defaults
    /dev/block/absent /mnt/optional ext4 ro nofail
    tmpfs /mnt/late tmpfs noexec latemount
"""


def mounts(text):
    """The options of each mount point's topmost mount, from /proc/mounts."""
    return {row[1]: set(row[3].split(",")) for row in map(str.split, text.splitlines())}


@pytest.mark.keywords("mount", "umount")
def test_mount_and_umount(run):
    result = run("""
        on init
            mkdir /mnt/a
            mkdir /mnt/b
            mkdir /mnt/gone
            mount tmpfs tmpfs /mnt/a mode=0700 nodev noexec size=1m
            write /mnt/a/file text
            mount none /mnt/a /mnt/b bind
            mount none none /mnt/b remount bind ro
            mount tmpfs tmpfs /mnt/gone
            umount /mnt/gone
            umount /mnt/gone
            mount nosuchfs none /mnt/gone
            mount yaffs2 mtd@nowhere /mnt/gone
    """, "test $(cat /mnt/b/file) = text && cat /proc/mounts")
    table = mounts(result.stdout)
    assert {"rw", "nodev", "noexec", "size=1024k"} <= table["/mnt/a"]
    assert "ro" in table["/mnt/b"]
    assert "/mnt/gone" not in table
    assert "init.rc:5: mount ignores 'mode=0700'" in result.log
    assert "can't unmount /mnt/gone: it is not a mount point" in result.log
    assert "the kernel lacks this file system" in result.log
    assert 'no partition named "nowhere"' in result.log


def test_the_system_outlives_a_mount_over_dev(boot):
    system = boot("""
        on init
            setprop test.before 1
            mount tmpfs tmpfs /dev
            mkdir /dev/socket
            write /dev/null nothing
        service idle /system/bin/sh -c "exec sleep 1000"
            socket idle stream 0600
        on boot
            start idle
    """)
    system.initctl("restart-daemon", "propd")
    system.setprop("test.after", "2")
    assert system.sh("getprop test.before; getprop test.after; head -c 3 /dev/zero | wc -c;"
                     " grep -c ' /dev ' /proc/mounts").split() == ["1", "2", "3", "2"]
    system.sh("test -c /dev/null -a -S /dev/socket/property_service -a -S /dev/socket/idle")


@pytest.mark.keywords("mount_all", "umount_all")
def test_mount_all_in_two_steps(boot):
    system = boot({"vendor/etc/fstab.board": FSTAB, MAIN_RC: """
        on fs
            mount_all --early
        on later
            mount_all --late
        on nonencrypted
            setprop test.mounted ${ro.crypto.state}
        on done
            umount_all
    """}, props={"ro.boot.hardware": "board"})

    def mounted():
        return {point for point in mounts(system.read("/proc/mounts")) if point.startswith("/mnt/")}

    assert (mounted(), system.getprop("test.mounted")) == ({"/mnt/early"}, "")
    assert "fstab.board:2: can't read /dev/block/absent" in system.log
    system.sh("initctl trigger later && initctl settle")
    assert mounted() == {"/mnt/early", "/mnt/late"}
    assert system.getprop("test.mounted") == "unsupported"
    system.sh("initctl trigger done && initctl settle")
    assert mounted() == set()


def test_a_bad_fstab_mounts_nothing_and_raises_nothing(run):
    result = run({"fstab": "tmpfs /mnt/a tmpfs ro defaults\ntmpfs /mnt/b\n", MAIN_RC: """
        on fs
            mount_all /fstab
            mount_all
        on nonencrypted
            setprop test.raised 1
    """}, "getprop test.raised no; ls /mnt")
    assert result.stdout.split()[0] == "no" and "a" not in result.stdout.split()
    assert "/fstab:2: want 5 fields" in result.log
    assert "no default fstab" in result.log


def test_stand_ins_skip_absent_devices(run):
    fstab = """
        system /system_ext ext4 ro wait,logical,slotselect,avb
        /dev/block/by-name/userdata /data f2fs noatime wait,formattable,fileencryption=ice
        /dev/block/zram0 none swap defaults zramsize=50%
    """
    result = run({"fstab": fstab, MAIN_RC: """
        on fs
            mount_all /fstab
            swapon_all /fstab
            mount ext4 /dev/block/absent /mnt wait
            mkdir /data/misc
        on nonencrypted
            setprop test.raised 1
    """}, "getprop test.raised; getprop ro.crypto.state; ls /data", stand_ins=True)
    assert result.stdout.split() == ["1", "unsupported", "misc"]
    assert result.log.count("is skipped, as") == 3
    assert "not waiting for /dev/block/absent" in result.log


def test_legacy_mount_all_imports_scripts(run):
    result = run({
        "init.rc": "on fs\n  mount_all /fstab /more.rc\n",
        "fstab": "tmpfs /mnt/a tmpfs ro defaults\n",
        "more.rc": "on nonencrypted\n  setprop test.imported 1\n",
    }, "getprop test.imported")
    assert result.stdout == "1\n"


def test_real_device_files_have_no_false_errors(corpus, tmp_path):
    """Each file gets a name that tells rcverify its kind."""
    paths = []
    for path in sorted([*corpus.rglob("ueventd*.rc"), *corpus.rglob("*fstab*")]):
        kind = "ueventd" if path.suffix == ".rc" else "fstab"
        paths.append(tmp_path / f"{kind}.{path.relative_to(corpus).parts[0]}.{len(paths)}.{path.name}")
        paths[-1].write_bytes(path.read_bytes())
    assert len(paths) >= 28
    # Vendors built these into their own ueventd.
    vendors_users = ["bridge_rw", "hsm", "loop_radio", "mot_pwric", "mot_sec_rtc", "mot_tcmd",
                     "mot_usb", "mot_whisper"]
    passwd = tmp_path / "passwd"
    passwd.write_text("".join(f"{name}::{9000 + i}:{9000 + i}::/:/bin/sh\n"
                              for i, name in enumerate(vendors_users)))
    lines = run_program([BIN / "rcverify", "--passwd", passwd, *paths]).stdout.splitlines()
    errors = [line for line in lines if ": error: " in line]
    # Android rejects these two lines too.
    assert len(errors) == 2 and all("exynos-9810" in line for line in errors), errors
    assert "/data/modem.bin" in errors[0] + errors[1]
    assert "want /sys/PATTERN ATTRIBUTE" in errors[0] + errors[1]


@pytest.mark.parametrize("name, line", [("fstab", "a /a ext4 ro\u00a0wait"),
                                        ("ueventd.rc", "/dev/a 0660\u00a0root root")])
def test_a_no_break_space_is_named(tmp_path, name, line):
    (tmp_path / name).write_bytes(line.encode())
    assert "(it holds a no-break space)" in run_program([BIN / "rcverify", tmp_path / name]).check(1).stdout
