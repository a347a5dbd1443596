"""Killing, replacing, hanging and damaging one process at a time."""

import pytest
from harness import MAIN_RC

DAEMONS = ["triggerd", "propd", "svcd", "ueventd"]
RC = """
    on boot
        setprop runs ${runs:-=}b
        export WORD kept
        class_start default

    on property:go=*
        setprop runs ${runs}g

    on show
        exec -- /bin/sh -c "setprop shown $$$$WORD"

    service first /bin/sleep 100000
        restart_period 0
    service second /bin/sleep 100000
"""
TREE = {
    MAIN_RC: RC,
    "bin2/refuses": "#!/bin/sh\necho 'the state is too new' >&2\nexit 1\n",
    "bin2/crashes": '#!/bin/sh\n[ $# = 1 ] && exec /splitinit/bin/svcd "$1"\nkill -SEGV $$\n',
    "bin2/sleeps": "#!/bin/sh\nexec sleep 100000\n",
    "bin2/fickle": '#!/bin/sh\n[ -e /data/fail ] && exit 1\nexec /splitinit/bin/svcd "$@"\n',
}


def kill_daemon(system, name, signal_name="KILL"):
    old = system.daemon(name)
    system.kill(old["pid"], signal_name)
    system.wait_until(lambda: system.daemon(name)["starts"] > old["starts"], f"a new {name}")


def pids(system):
    return {name: row["pid"] for name, row in system.status()["services"].items()}


def assert_whole(system, before):
    """Nothing has changed, and triggers, the launch context and supervision still work."""
    assert pids(system) == before
    runs = system.getprop("runs")
    assert runs.count("b") == 1
    system.sh("setprop shown ''; setprop go 1; initctl trigger show; initctl settle")
    assert (system.getprop("runs"), system.getprop("shown")) == (runs + "g", "kept")
    system.kill(before["first"])
    system.wait_until(lambda: pids(system)["first"] not in (0, before["first"]), "the restart")


def test_killing_each_daemon_in_turn_loses_nothing(boot):
    system = boot(TREE)
    for name in DAEMONS:
        before, properties = pids(system), system.sh("getprop")
        kill_daemon(system, name)
        system.settle()
        assert system.sh("getprop") == properties
        assert_whole(system, before)


def test_each_process_is_replaced_by_another_binary_and_keeps_it(boot):
    system = boot(TREE)
    for name in ["initd", *DAEMONS]:
        before = pids(system)
        system.initctl("restart-daemon", name)
        system.sh(f"cp /splitinit/bin/{name} /data/new-{name}")
        system.initctl("restart-daemon", name, "--exec", f"/data/new-{name}")
        assert system.daemon(name)["starts"] == 3
        if name != "initd":
            kill_daemon(system, name)
        system.wait_until(lambda: system.sh(f"cat /proc/{system.daemon(name)['pid']}/comm") == name)
        assert system.sh(f"readlink /proc/{system.daemon(name)['pid']}/exe") == f"/data/new-{name}"
        assert_whole(system, before)


def test_a_bad_binary_is_refused_with_the_reason_and_the_old_one_goes_on(boot):
    system = boot(TREE, expect_faults=True)
    for name, path, reason in [
        ("svcd", "/nowhere", "No such file"),
        ("svcd", "/" + MAIN_RC, "not an executable"),
        ("svcd", "/bin/true", "didn't pass the check"),
        ("svcd", "/bin2/refuses", "the state is too new"),
        ("svcd", "/splitinit/bin/propd", "belongs to another daemon"),
        ("svcd", "/bin2/crashes", "failed at once (SIGSEGV)"),
        ("initd", "/bin2/refuses", "the state is too new"),
        ("initd", "/splitinit/bin/svcd", "belongs to another daemon"),
    ]:
        before = pids(system)
        result = system.exec(["initctl", "restart-daemon", name, "--exec", path])
        assert result.returncode == 1 and reason in result.stderr, (path, result.stderr)
        assert system.sh(f"readlink /proc/{system.daemon(name)['pid']}/exe") == f"/splitinit/bin/{name}"
        assert_whole(system, before)


def test_a_daemon_that_keeps_dying_goes_back_to_the_last_good_binary(boot):
    system = boot(TREE, expect_faults=True)
    before = pids(system)
    system.initctl("restart-daemon", "svcd", "--exec", "/bin2/fickle")
    system.sh(f"touch /data/fail; kill -KILL {system.daemon('svcd')['pid']}")
    system.wait_for_log("svcd goes back to the last binary that worked")
    assert "next try in 100 ms" in system.log
    assert_whole(system, before)


def test_a_hung_daemon_is_replaced_once_it_has_work(boot):
    system = boot(TREE, expect_faults=True, env={"SPLITINIT_HANG_TIMEOUT_MS": 2000})
    before = pids(system)
    result = system.exec(["initctl", "restart-daemon", "svcd", "--exec", "/bin2/sleeps"])
    assert result.returncode == 1 and "no answer" in result.stderr
    stopped = {name: system.daemon(name)["pid"] for name in ("triggerd", "propd", "svcd")}
    system.sh("kill -STOP " + " ".join(map(str, stopped.values())))
    system.sh("initctl settle & setprop other 1 & initctl status; wait")
    for name, pid in stopped.items():
        assert f"{name} (pid {pid}) faulted: no answer for 2" in system.log
    assert_whole(system, before)


def test_an_idle_system_makes_no_wake_ups(boot):
    system = boot(TREE)
    family = " ".join(f"/proc/{row['pid']}/task/*/status" for row in system.status()["daemons"].values())
    script = f"count() {{ grep ctxt_switches {family}; }}; a=$(count); sleep 2; [ \"$a\" = \"$(count)\" ]"
    system.wait_until(lambda: system.exec(script).returncode == 0, "two seconds without a wake-up", 30)


def test_a_command_that_faults_twice_is_skipped(boot):
    system = boot("on stuck\n write /data/fifo x\n setprop passed 1\n", expect_faults=True)
    system.sh("mkfifo /data/fifo; initctl trigger stuck")

    def blocked():
        pid = system.daemon("triggerd")["pid"]
        return "write /data/fifo" in system.initctl("why") and pid

    for signal_name in ("KILL", "KILL", "KILL", "ABRT", "ABRT"):
        system.wait_until(blocked)
        assert system.getprop("passed") == ""
        kill_daemon(system, "triggerd", signal_name)
    system.wait_for_prop("passed", "1")
    assert "init.rc:2: write /data/fifo x: skipped, since triggerd faulted twice" in system.log


def test_a_critical_services_crash_count_survives_svcd(boot):
    system = boot("on boot\n start vital\nservice vital /bin/sleep 100000\n critical\n restart_period 0\n")
    for start in range(1, 6):
        row = system.wait_until(
            lambda: (row := system.service("vital"))["starts"] == start and row["pid"] and row)
        kill_daemon(system, "svcd")
        system.exec(f"kill -KILL {row['pid']}")
    assert system.wait() == 3


@pytest.mark.parametrize("name", DAEMONS)
def test_a_shutdown_finishes_though_a_daemon_is_killed_in_it(boot, name):
    system = boot("""
        on boot
            start stubborn
        on shutdown
            exec -- /bin/sh -c "setprop in.shutdown 1; read go < /data/fifo"
        service stubborn /bin/sh -c "trap 'setprop got.term 1' TERM; setprop up 1; while :; do sleep 1; done"
    """, props={"ro.build.shutdown_timeout": 600, "ro.build.shutdown.watchdog.timeout": 600})
    system.wait_for_prop("up", "1")
    pid = system.service("stubborn")["pid"]
    system.sh("mkfifo /data/fifo; setprop sys.powerctl reboot,test")
    system.wait_for_prop("in.shutdown", "1")
    kill_daemon(system, name)
    system.sh("echo > /data/fifo")
    system.wait_for_prop("got.term", "1")
    kill_daemon(system, name)
    system.exec(f"kill -KILL {pid}")
    assert system.wait() == 3
    assert system.log.splitlines()[-1] == "reboot: test"
    assert "deadline" not in system.log and "out of time" not in system.log


def test_an_action_that_never_ends_cannot_hold_up_a_shutdown(run):
    result = run("on shutdown\n exec /bin/sleep 100000\n", "true", props={"ro.build.shutdown_timeout": 0})
    assert "init.rc:2: out of time, and the shutdown goes on" in result.log


RUIN = """
import os, sys
name, pid, share = sys.argv[1], int(sys.argv[2]), float(sys.argv[3])
os.kill(pid, 19)
while open(f"/proc/{pid}/stat").read().rsplit(") ", 1)[1][0] != "T":
    pass
fd = os.open(f"/proc/{pid}/fd/4", os.O_RDWR)
half, length = divmod(int.from_bytes(os.pread(fd, 8, 24), sys.byteorder), 1 << 63)
ruined = int(length * share)
os.pwrite(fd, b"\\xa5" * ruined, (8 << 20) + (half << 30) + length - ruined)
os.kill(pid, 9)
"""


@pytest.mark.parametrize("share", [0.4, 1])
@pytest.mark.parametrize("name", ["triggerd", "svcd", "propd"])
def test_damaged_state_is_reported_and_starts_no_second_copy(boot, name, share):
    system = boot(TREE)
    before = pids(system)
    system.sh(["/usr/bin/python3", "-c", RUIN, name, str(system.daemon(name)["pid"]), str(share)])
    system.wait_for_log(f"{name}: error: the saved state is damaged")
    system.settle()
    system.initctl("reload")
    system.sh("initctl start first; initctl start second")
    assert sorted(map(int, system.sh("grep -lx sleep /proc/*/comm | cut -d/ -f3").split())) \
        == sorted(before.values())
    assert pids(system) == before
    system.sh("setprop go 1; initctl settle")
    assert system.getprop("runs") == "=bg"
