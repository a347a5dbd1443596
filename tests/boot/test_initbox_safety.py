"""What keeps a sandbox from changing the host, for root and for ordinary users."""

import os
import shutil
import signal
import subprocess
import tempfile
from pathlib import Path

import pytest
from harness import BIN, MAIN_RC, run_program, wait_until, write_tree
from harness.users import NOBODY, SUBORDINATE_FIRST, as_nobody

RC = """
    on boot
        chown system system /data
        chmod 0700 /data
        mkdir /data/private 0700 radio radio
        start sleeper
    service sleeper /bin/sleep 1000
        user system
"""

# Only access(2) is used, so a guard that is broken changes nothing.
HOST_PATHS = [
    "/proc/sys/kernel/panic", "/proc/sys/kernel/core_pattern", "/proc/sys/vm/swappiness",
    "/proc/sysrq-trigger", "/sys/power/state", "/sys/kernel/uevent_helper", "/sys/bus/cpu/uevent",
    "/dev/kmsg", "/usr", "/usr/bin", "/usr/bin/env", "/etc/alternatives", "/splitinit/bin",
    "/splitinit/bin/initd",
]


class Caller:
    """Runs initbox as one kind of user, in a folder that this user owns."""

    def __init__(self, kind, home):
        self.kind, self.home = kind, home
        self.uid = os.geteuid() if kind == "self" else NOBODY
        self.tree = write_tree(home / "tree", {MAIN_RC: RC})
        for path in (home, self.tree):
            os.chown(path, self.uid, -1)
        self.tree.chmod(0o700)
        self.initbox = [BIN / "initbox"]
        if kind != "self":
            (home / "bin").mkdir()
            self.initbox = [*as_nobody(home, kind == "range", {BIN: home / "bin"}), home / "bin/initbox"]

    def run(self, *words):
        return run_program([*self.initbox, *words])

    def boot(self, script, *options):
        return self.run("run", self.tree, "--timeout", "90", *options, "--", "sh", "-c", script)


@pytest.fixture(params=["self", "range", "single"])
def caller(request):
    if request.param != "self" and os.geteuid() != 0:
        pytest.skip("only root can stand in for another user")
    home = Path(tempfile.mkdtemp(prefix="splitinit-test-"))
    yield Caller(request.param, home)
    shutil.rmtree(home, ignore_errors=True)


def test_the_sandboxs_root_can_not_write_the_hosts_settings_or_files(caller):
    result = caller.boot(f"""
        id -u; id -G; cat /proc/self/uid_map /proc/self/gid_map; echo
        for folder in /usr /splitinit/bin; do
            mount -o remount,bind,rw $folder 2>/dev/null && echo remounted $folder
            umount -l $folder 2>/dev/null && echo unmounted $folder
        done
        for path in /data {' '.join(HOST_PATHS)}; do /usr/bin/test -w $path && echo $path; done
        test -e {caller.tree} && echo the host is in sight
        ls /sys/class/net""").check()
    identity, writable = result.stdout.split("\n\n")
    user, groups, *maps = identity.splitlines()
    assert user == "0" and (groups == "0" or len(maps) == 2 and caller.uid != 0)
    assert len(maps) >= 2 and all(int(line.split()[1]) > 0 for line in maps)
    assert writable.split()[0] == "/data" and "lo" in writable.split()
    assert set(writable.split()) & {*HOST_PATHS, "remounted", "unmounted", "host", "eth0"} == set()


def test_owners_and_users_change_only_with_a_range(caller):
    if caller.kind == "self" and caller.uid != 0:
        pytest.skip("whether this user has a range is not known")
    result = caller.boot("stat -c %u /data/private; ps -o uid= -C sleep; cat /proc/self/uid_map")
    owner, user, *uid_map = result.check().stdout.split()
    assert (owner, user) == (("0", "0") if caller.kind == "single" else ("1001", "1000"))
    assert uid_map == {
        "self": ["0", "2000000000", "10000000"],
        "range": ["0", str(NOBODY), "1", "1", str(SUBORDINATE_FIRST), "65536"],
        "single": ["0", str(NOBODY), "1"],
    }[caller.kind]
    assert result.log.count("only one user id") == (caller.kind == "single")


def test_data_is_kept_and_clean_gives_it_back(caller):
    data = caller.home / "data"
    outside = write_tree(caller.home / "outside", {"file": ""}) / "file"
    caller.boot(f"""echo kept > /data/private/file; chown 1001 /data/private/file
        chmod 4755 /data/private/file; ln -s {outside} /data/link""", "--data", data).check()
    assert data.stat().st_uid != 0
    assert caller.boot("cat /data/private/file", "--data", data).check().stdout == "kept\n"

    caller.run("clean", data).check()
    assert {path.lstat().st_uid for path in (data, *data.rglob("*"))} == {caller.uid}
    assert (data / "private/file").stat().st_mode & 0o7777 == 0o755
    assert outside.stat().st_uid == os.geteuid()


def test_a_folder_of_other_files_is_neither_taken_nor_cleaned(caller):
    folder = write_tree(caller.home / "documents", {"letter": "dear"})
    os.chown(folder, caller.uid, -1)
    assert "not empty" in caller.boot("true", "--data", folder).check(125).stderr
    assert "not a sandbox's" in caller.run("clean", folder).check(125).stderr
    assert folder.stat().st_uid == caller.uid and os.listdir(folder) == ["letter"]


def test_data_in_use_is_refused(boot, run, tmp_path):
    boot("", data=tmp_path)
    assert "in use" in run("", "true", data=tmp_path, status=125).stderr
    assert "in use" in run_program([BIN / "initbox", "clean", tmp_path]).check(125).stderr


def descendants(pid):
    lists = Path(f"/proc/{pid}/task").glob("*/children")
    children = [int(child) for path in lists for child in path.read_text().split()]
    return children + [below for child in children for below in descendants(child)]


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except (FileNotFoundError, ProcessLookupError):
        return False


def cgroups_of(initbox_pid):
    own = Path("/proc/self/cgroup").read_text().rpartition("0::")[2].strip()
    folders = (Path(f"{top}{own}/initbox-{initbox_pid}") for top in ("/sys/fs/cgroup", "/sys/fs/cgroup/unified"))
    return [folder for folder in folders if folder.exists()]


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM])
def test_nothing_is_left_behind(caller, run, number):
    script = "setsid sleep 1000 & mkdir /sys/fs/cgroup/inner; echo ready; exec sleep 1000"
    mounts = Path("/proc/self/mountinfo").read_text()
    argv = [*caller.initbox, "run", caller.tree, "--", "sh", "-c", script]
    with subprocess.Popen(argv, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE) as initbox:
        try:
            assert initbox.stdout.readline() == b"ready\n"
            family = descendants(initbox.pid)
            assert Path("/proc/self/mountinfo").read_text() == mounts
        finally:
            initbox.send_signal(number)
    assert len(family) >= 9
    if number == signal.SIGKILL:
        wait_until(lambda: not any(map(is_running, family)), "the sandbox's end")
        wait_until(lambda: not cgroups_of(initbox.pid) or not run("", "true"), "the next run's sweep")
    assert not any(map(is_running, family))
    assert cgroups_of(initbox.pid) == []
