"""gdb, strace and valgrind on a service and on a daemon, as docs/debugging.md shows them."""

import pytest

SCRIPT = """
    service target /bin/sh -c "exit 5"
        user system
        sigstop
        oneshot
        disabled
    service later /bin/sleep 1000
        disabled
    on work
        exec -- /bin/true
        setprop test.worked yes
    """
HANG_LIMIT_MS = 1500
# LeakSanitizer refuses to run in a process that is traced.
ENV = {"SPLITINIT_HANG_TIMEOUT_MS": HANG_LIMIT_MS, "ASAN_OPTIONS": "detect_leaks=0"}
GDB = "gdb -q -nx -batch -iex 'set debuginfod enabled off' "


@pytest.fixture(scope="module")
def system(module_boot):
    return module_boot(SCRIPT, env={"ASAN_OPTIONS": ENV["ASAN_OPTIONS"]})


def start_stopped(system, name):
    system.initctl("start", name)
    system.wait_until(lambda: "stopped by a signal" in system.initctl("why", name))
    return system.service(name)["pid"]


def test_gdb_follows_a_sigstop_service_from_its_first_instruction(system):
    pid = start_stopped(system, "target")
    output = system.sh(GDB + f"-p {pid} -ex 'handle SIGCONT nostop' -ex 'catch exec' "
                       f"-ex 'shell kill -CONT {pid}' -ex continue -ex continue")
    assert "is executing new program" in output and "exited with code 05" in output
    system.wait_until(lambda: system.service("target")["last_exit"] == "exit 5")


def test_strace_sees_the_exec_after_ctl_sigstop_on(system):
    system.setprop("ctl.sigstop_on", "later")
    pid = start_stopped(system, "later")
    tracer = system.spawn(f"exec strace -e execve -p {pid} 2>&1")
    assert "attached" in tracer.stdout.readline()
    system.kill(pid, "CONT")
    assert any(line.startswith('execve("/bin/sleep"') for line in tracer.stdout)
    system.sh("setprop ctl.sigstop_off later && initctl restart later")
    assert system.read(f"/proc/{system.service('later')['pid']}/comm") == "sleep\n"


def test_a_daemon_held_in_gdb_is_not_taken_for_hung(boot):
    system = boot(SCRIPT, env=ENV)
    before = system.daemon("svcd")
    # The request waits for twice the limit.
    hold = f"initctl start later >/data/out 2>&1 & sleep {2 * HANG_LIMIT_MS / 1000}"
    output = system.sh(GDB + f"-p {before['pid']} -ex 'shell {hold}' "
                       "-ex 'shell echo state=$(getprop init.svc.later).' -ex detach")
    assert "state=.\n" in output
    system.wait_for_prop("init.svc.later", "running")
    after = system.daemon("svcd")
    assert (after["pid"], after["starts"]) == (before["pid"], before["starts"])


def run_under(system, daemon, tool, hold=False):
    """Has the daemon do some work under the tool, and then brings the plain one back."""
    wrapper = f'#!/bin/sh\nexec {tool} /splitinit/bin/{daemon} "$@"\n'
    system.sh("cat >/data/wrapper && chmod +x /data/wrapper", input=wrapper)
    system.initctl("restart-daemon", daemon, "--exec", "/data/wrapper")
    before = system.daemon(daemon)
    if hold:
        system.sh(f"kill -STOP {before['pid']}; initctl call {daemon} ping & "
                  f"sleep {2 * HANG_LIMIT_MS / 1000}; kill -CONT {before['pid']}; wait")
    assert system.sh("setprop test.worked no && initctl trigger work && initctl settle && "
                     "initctl restart later && getprop test.worked") == "yes"
    assert "\nPPid:\t1\n" in system.read(f"/proc/{system.service('later')['pid']}/status")
    assert system.daemon(daemon)["starts"] == before["starts"]
    system.initctl("restart-daemon", daemon, "--exec", f"/splitinit/bin/{daemon}")
    system.sh("initctl stop later && rm /data/wrapper")


def test_svcd_loses_no_exit_under_strace(system):
    run_under(system, "svcd", "strace -o /data/calls")
    assert "clone(" in system.read("/data/calls")


def test_a_daemon_under_valgrind_is_not_taken_for_hung(boot, plain_build):
    system = boot(SCRIPT, env=ENV, programs=plain_build / "bin")
    run_under(system, "triggerd", "valgrind --log-file=/data/valgrind.%p", hold=True)
    report = system.sh("cat /data/valgrind.*")
    assert "Memcheck" in report and "Invalid " not in report and "uninitialised" not in report
