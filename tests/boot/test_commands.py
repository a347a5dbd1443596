"""The commands that act on files and on the kernel's settings, as seen from outside."""

import pytest
from harness import MAIN_RC, Link

SCRIPT = r"""
    on boot
        mkdir /data/new
        mkdir /data//owned/ 02750 system log
        mkdir /data/kept 0700
        mkdir /data/kept
        mkdir /data/changed 0700 system system
        mkdir /data/changed 0711 shell
        mkdir /data/no/parent
        mkdir /data/stranger 0700 nobdy
        mkdir /data/keyed 0700 root root encryption=None key=ref

        write /data/text "a b\n"
        write /data/escaped a\tb\n
        write /data/short "a long first text"
        write /data/short ${ro.word}
        write /data/empty ""
        write /nowhere/file x

        write /data/mode x
        chmod 04751 /data/mode
        chmod 0999 /data/mode
        write /data/owner x
        chown system log /data/owner
        chown shell /data/owner

        copy /etc/source /data/copy
        write /data/loose x
        chmod 0666 /data/loose
        copy /data/loose /data/loose-copy
        copy_per_line /etc/source /data/last-line
        copy_per_line /etc/source-link /data/last-line-by-link

        symlink /etc/source /data/link
        symlink /elsewhere /data/link
        write /data/removed x
        rm /data/removed
        rm /data/never-there
        mkdir /data/removed-folder
        rmdir /data/removed-folder
        mkdir /data/full
        write /data/full/file x
        rmdir /data/full

        write /data/secret original
        mkdir /data/secret-folder 0700
        symlink /data/secret /data/trap
        symlink /data/secret-folder /data/folder-trap
        symlink /data/planted /data/dangling-trap
        write /data/trap changed
        write /data/dangling-trap planted
        copy /etc/source /data/trap
        copy_per_line /etc/source /data/trap
        copy /data/trap /data/leak
        load_exports /data/trap
        chmod 0666 /data/trap
        chown shell shell /data/trap
        mkdir /data/folder-trap 0777 shell shell

        hostname box
        domainname example.test
        ifup lo
        ifup absent0
        mknod /dev/whiteout c 0 0;
        mknod /dev/pipe p 1 2
        wait /data/never 0.05
        readahead /etc --fully
        readahead /absent

    on await
        wait /data/late 600
        setprop debug.waited yes

    on feed
        copy_per_line /etc/lines /data/fifo

    on linker
        update_linker_config
        enter_default_mount_ns
"""
LINKERCONFIG = """
    #!/bin/sh
    mkdir "$2/default" && echo "$*" > "$2/default/ld.config.txt"
"""


@pytest.fixture(scope="module")
def system(module_boot):
    return module_boot({
        MAIN_RC: SCRIPT,
        "etc/source": b"one\r\n\0two\nthree",
        "etc/source-link": Link("source"),
        "etc/lines": b"a\nb\n\nc\n",
        "linkerconfig": None,
        "apex/com.android.runtime/bin/linkerconfig": LINKERCONFIG,
    }, props={"ro.word": "tiny"})


def stat(system, path):
    return system.sh(["stat", "-c", "%a %u:%g", path])


def exists(system, path):
    return system.exec(["test", "-e", path]).returncode == 0


def assert_failed(system, command, reason):
    """The log names the command's file and line, and the reason."""
    number = [line.strip() for line in SCRIPT.splitlines()].index(command)
    lines = [line for line in system.log.splitlines() if f"/{MAIN_RC}:{number}: " in line]
    assert any(reason in line for line in lines), lines


@pytest.mark.keywords("mkdir")
def test_mkdir(system):
    assert stat(system, "/data/new") == "755 0:0"
    assert stat(system, "/data/owned") == "2750 1000:1007"
    assert stat(system, "/data/kept") == "700 0:0"
    assert stat(system, "/data/changed") == "711 2000:1000"
    assert not any(exists(system, f"/data/{name}") for name in ("no", "stranger", "keyed"))
    assert_failed(system, "mkdir /data/stranger 0700 nobdy", "nobdy")


@pytest.mark.keywords("write")
def test_write_stores_exactly_its_bytes(system):
    assert system.read("/data/text") == "a b\\n"
    assert system.read("/data/escaped") == "a\tb\n"
    assert system.read("/data/short") == "tiny"
    assert system.read("/data/empty") == ""
    assert stat(system, "/data/text") == "600 0:0"


@pytest.mark.keywords("chmod", "chown")
def test_chmod_and_chown(system):
    assert stat(system, "/data/mode") == "4751 0:0"
    assert_failed(system, "chmod 0999 /data/mode", "0999")
    assert stat(system, "/data/owner") == "600 2000:1007"


@pytest.mark.keywords("copy")
def test_copy(system):
    system.sh("cmp /etc/source /data/copy")
    assert stat(system, "/data/copy") == "600 0:0"
    assert not exists(system, "/data/loose-copy")
    assert_failed(system, "copy /data/loose /data/loose-copy", "writable by group or others")


@pytest.mark.keywords("copy_per_line")
def test_copy_per_line_writes_each_line_by_itself(system):
    assert system.read("/data/last-line") == system.read("/data/last-line-by-link") == "three"
    fed = system.sh("mkfifo /data/fifo; exec 3<>/data/fifo; initctl trigger feed; initctl settle;"
                    "echo >&3; head -n 1 <&3")
    assert fed == "abc"


@pytest.mark.keywords("symlink", "rm", "rmdir")
def test_symlink_rm_and_rmdir(system):
    assert system.sh("readlink /data/link") == "/etc/source"
    assert_failed(system, "symlink /elsewhere /data/link", "File exists")
    assert not exists(system, "/data/removed") and not exists(system, "/data/removed-folder")
    assert_failed(system, "rm /data/never-there", "No such file")
    assert_failed(system, "rmdir /data/full", "not empty")


def test_no_command_follows_a_final_symlink(system):
    assert system.read("/data/secret") == "original"
    assert stat(system, "/data/secret") == "600 0:0"
    assert stat(system, "/data/secret-folder") == "700 0:0"
    assert stat(system, "/data/trap") == "777 2000:2000"
    assert not exists(system, "/data/planted") and not exists(system, "/data/leak")
    for command in ("write /data/trap changed", "copy /data/trap /data/leak", "chmod 0666 /data/trap",
                    "load_exports /data/trap", "mkdir /data/folder-trap 0777 shell shell"):
        assert_failed(system, command, "symlink")


@pytest.mark.keywords("hostname", "domainname", "ifup")
def test_names_and_interfaces(system):
    assert system.sh("cat /proc/sys/kernel/hostname /proc/sys/kernel/domainname") == "box\nexample.test"
    assert int(system.read("/sys/class/net/lo/flags"), 16) & 1
    assert_failed(system, "ifup absent0", "No such device")


@pytest.mark.keywords("mknod")
def test_mknod(system):
    # The one node that a user namespace may make.
    assert system.sh(["stat", "-c", "%F %t:%T %a", "/dev/whiteout"]) == "character special file 0:0 600"
    assert_failed(system, "mknod /dev/pipe p 1 2", "want c or b")


@pytest.mark.keywords("wait")
def test_wait_holds_the_queue_until_the_path_exists(system):
    assert_failed(system, "wait /data/never 0.05", "timed out")
    system.initctl("trigger", "await")
    system.wait_until(lambda: "wait /data/late" in system.initctl("why"))
    assert system.getprop("debug.waited") == ""
    system.sh("touch /data/late; initctl settle")
    assert system.getprop("debug.waited") == "yes"


@pytest.mark.keywords("update_linker_config", "enter_default_mount_ns")
def test_the_linker_configuration(system):
    system.sh("initctl trigger linker; initctl settle")
    assert system.read("/linkerconfig/ld.config.txt") == "--target /linkerconfig\n"


@pytest.mark.keywords("readahead")
def test_readahead_reads_a_tree_but_no_symlink(boot, system):
    assert_failed(system, "readahead /absent", "No such file")
    other = boot({MAIN_RC: "on read\n  readahead /tree --fully\n", "tree/a-link": Link("/outside"),
                  "tree/deep/file": b"x" * 300_000, "outside": b"y" * 900_000})

    def bytes_read():
        return int(other.read(f"/proc/{other.daemon('triggerd')['pid']}/io").split()[1])

    def is_reading():
        return other.sh(f"cat /proc/{other.daemon('triggerd')['pid']}/task/*/stat").count(" 39 19 ")

    before = bytes_read()
    other.initctl("trigger", "read")
    other.wait_until(lambda: bytes_read() - before >= 300_000 and not is_reading())
    assert bytes_read() - before < 900_000


def test_stand_ins_release_a_wait(run):
    result = run("on boot\n  wait /dev/absent 600\n", "true", stand_ins=True)
    assert "released the wait for /dev/absent" in result.log


def test_a_container_lists_what_it_skips(run):
    """No setting by these names exists. tests/vm tries real ones, in a privileged container."""
    skipped = ["write /data/kernel/vm/absent 1", "mkdir /sys/kernel/absent", "insmod /absent.ko",
               "swapoff /absent"]
    lines = ["symlink /proc/sys /data/kernel", *skipped, "write /data/plain 1", "write /dev/null 1",
             "write /data/kernel/net/core/absent 1"]
    result = run("on boot\n" + "\n".join(lines), "cat /data/plain", options=["--container"])
    listed = [line.split(": ")[-1] for line in result.log.splitlines() if "skipped, as it" in line]
    assert listed == skipped
    assert result.stdout == "1"
