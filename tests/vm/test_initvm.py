"""initvm itself: its streams, its exit status and its images."""

import fcntl
import os
import random
import select
import struct
import subprocess
import termios

import pytest
from harness import MAIN_RC, Link, run_program
from harness.vm import INITVM, VM_PATIENCE

BOOT = "on boot\n    setprop test.booted 1\n"


def test_the_command_has_stdio_and_the_exit_status(tree):
    data = random.Random(1).randbytes(300_000)
    files = {
        # As on Android: / becomes read-only, and /bin and /etc lead into /system.
        MAIN_RC: BOOT + "    mount rootfs rootfs / remount bind ro nodev\n",
        "bin": Link("/system/bin"),
        "etc": Link("/system/etc"),
        "init": Link("/system/bin/init"),
        "vendor/etc/fstab.board": """
            system /system ext4 ro wait,logical,slotselect,avb,first_stage_mount
            /dev/block/by-name/metadata /metadata ext4 noatime wait,first_stage_mount
        """,
    }
    script = """
        printf '%s\\n' "$1" "$(getprop test.booted) $(getprop test.given) $(id -u)"
        cat
        echo to stderr >&2
        touch /data/a /dev/a /mnt/a /cache/a /metadata/a && ! touch /a && exit 7
    """
    done = subprocess.run(
        [INITVM, "run", tree(files), "--prop", "test.given=a 'b'", "--timeout", str(VM_PATIENCE),
         "--prop", "ro.boot.hardware=board", "--stand-ins",
         "--", "/system/bin/sh", "-c", script, "sh", 'odd "word"\n$x'],
        input=data, capture_output=True)
    assert done.returncode == 7, done.stderr
    assert done.stdout == b'odd "word"\n$x\n' + b"1 a 'b' 0\n" + data
    assert b"to stderr\n" in done.stderr and b"triggerd: " in done.stderr
    assert b"\r" not in done.stderr
    assert b"fstab.board:1: stand-ins: /system is skipped, as system_a is absent" in done.stderr
    assert b"slotselect needs" not in done.stderr
    assert b"fstab.board:2: stand-ins: /metadata is skipped" in done.stderr


def test_a_real_device_tree_boots_with_stand_ins(run_vm, corpus):
    props = {"ro.boot.hardware": "rpi4", "ro.zygote": "zygote64"}
    result = run_vm(corpus / "aosp", "getprop init.svc.zygote; getprop init.svc.installd;"
                    " grep -c '/config configfs' /proc/mounts; stat -c '%a %g' /dev/input/event0",
                    overlays=[corpus / "raspberrypi-4"], props=props, stand_ins=True)
    assert result.stdout.splitlines() == ["running", "running", "1", "660 1004"]


def test_a_shell_on_a_terminal(tree):
    outer, inner = os.openpty()
    fcntl.ioctl(inner, termios.TIOCSWINSZ, struct.pack("4H", 33, 111, 0, 0))
    mode = termios.tcgetattr(inner)
    process = subprocess.Popen(["setsid", "--ctty", "--wait", INITVM, "run", tree(BOOT), "--timeout",
                                str(VM_PATIENCE), "--", "sh"],
                               stdin=inner, stdout=inner, stderr=subprocess.DEVNULL)

    def expect(text):
        seen = b""
        while text not in seen:
            assert select.select([outer], [], [], VM_PATIENCE)[0], seen
            seen += os.read(outer, 4096)

    expect(b"# ")
    os.write(outer, b"stty size\r")
    expect(b"33 111")
    os.write(outer, b"sh -c 'echo asl\"\"eep; exec sleep 100000'\r")
    expect(b"asleep")
    os.write(outer, b"\x03")
    expect(b"# ")
    os.write(outer, b"exit 5\r")
    assert process.wait(VM_PATIENCE) == 5
    assert termios.tcgetattr(inner) == mode


def test_the_timeout_says_what_the_queue_waits_for(run_vm):
    # A loaded host may need longer to get as far as the wait.
    for timeout in (12, 40, 160):
        result = run_vm("on boot\n    wait_for_prop never.set 1\n", "true", status=124, timeout=timeout)
        explanation = result.log.partition(f"initvm: timed out after {timeout} s\n")[2]
        if "never.set" in explanation:
            break
    assert "never.set" in explanation and "init.rc:2" in explanation


def test_image_is_an_initramfs_with_a_static_init(tree, tmp_path):
    image, root = tmp_path / "a b,c.cpio", tmp_path / "root"
    run_program([INITVM, "image", tree(BOOT), "-o", image], timeout=VM_PATIENCE).check()
    root.mkdir()
    run_program(["cpio", "-i", "--nonmatching", "dev/console"], input=image.read_bytes(), cwd=root).check()
    assert (root / MAIN_RC).read_text() == BOOT
    assert "statically linked" in run_program(["file", root / "init"]).stdout
    (modules,) = (root / "lib/modules").iterdir()
    assert {"virtio_blk", "ext4"} <= set((modules / "modules.load").read_text().split())
    listing = run_program(["cpio", "-tvn", "--quiet"], input=image.read_bytes()).check().stdout
    assert {tuple(line.split()[2:4]) for line in listing.splitlines()} == {("0", "0")}


def test_an_ext4_image_keeps_odd_names(tree, tmp_path):
    name, image = 'system/a "b" $c', tmp_path / "system.img"
    files = {name: "text", "system/etc/selinux/plat_file_contexts": "/system/a.* u:object_r:odd:s0\n"}
    run_program([INITVM, "image", tree(files), "--format", "ext4", "-o", image],
                timeout=VM_PATIENCE).check()
    run_program(["/sbin/e2fsck", "-n", "-f", image]).check()
    facts = run_program(["/sbin/debugfs", "-R", 'stat "/system/a ""b"" $c"', image]).stdout
    assert "u:object_r:odd:s0" in facts


@pytest.mark.parametrize("words, status, message", [
    (["run"], 2, "TREE"),
    (["fly"], 2, "unknown command 'fly'"),
    (["image", "TREE"], 2, "-o FILE"),
    (["image", "TREE", "-o", "x", "--disk", "y"], 2, "--disk"),
    (["run", "TREE", "--accel", "fast"], 2, "kvm or tcg"),
    (["run", "TREE", "--disk", "absent.img"], 125, "can't read the disk absent.img"),
    (["run", "TREE", "--kernel", "absent"], 125, "can't read the kernel absent"),
    (["run", "TREE", "--module", "absent"], 125, "lists no module absent"),
    (["run", "TREE", "--program", "absent"], 125, "there is no program absent"),
    (["run", "TREE", "--cmdline", "x" * 3000], 125, "limit of 2047"),
])
def test_a_wrong_call_says_why(tree, tmp_path, words, status, message):
    argv = [INITVM, *(tree(BOOT) if word == "TREE" else word for word in words)]
    result = run_program(argv, cwd=tmp_path, timeout=VM_PATIENCE).check(status)
    assert message in result.stderr.splitlines()[-1] and result.stdout == ""
