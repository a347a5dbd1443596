"""Starting, stopping and restarting: commands, ctl.* messages, and the options that steer them."""

import re

import pytest

from harness import MAIN_RC

RC = """
    on boot
        class_start boot
    on property:test.run=*
        trigger ${test.run}

    on start_it
        start by_command
    on restart_it
        restart by_command
    on restart_if_running
        restart --only-if-running by_command
    on stop_it
        stop by_command
    service by_command /bin/sleep 1000
        restart_period 0
        disabled

    on start_class
        class_start team
    on stop_class
        class_stop team
    on reset_class
        class_reset team
    on restart_class
        class_restart team
    on restart_enabled
        class_restart --only-enabled team
    on enable_it
        enable reserve
    service member /bin/sleep 1000
        class other team
        restart_period 0
    service reserve /bin/sleep 1000
        class team
        restart_period 0
        disabled

    on start_interface
        interface_start aidl/clock
    on restart_interface
        interface_restart aidl/clock
    on stop_interface
        interface_stop aidl/clock
    service clock /bin/sleep 1000
        interface aidl clock
        restart_period 0
    service by_message /bin/sleep 1000
        interface acme.led@1.0::ILed default
        restart_period 0

    on run_programs
        exec - shell log inet -- /bin/sh -c "setprop debug.ids $$$$(id -u):$$$$(id -G | tr ' ' ,)"
        setprop test.after_exec ${debug.ids}
        exec_background -- /bin/sh -c "read word </data/gate; setprop test.background $$$$word"
        exec_start awaited
        setprop test.after_exec_start ${test.awaited}
        exec -- /missing
        exec -- /bin/sh -c "echo gave up; exit 3"
        setprop test.programs done
    service awaited /bin/sh -c "setprop test.awaited ran"
        disabled

    service once /bin/true
        class boot
        oneshot
    service flapping /bin/sh -c "exit 1"
        restart_period 0
        onrestart setprop test.state_at_onrestart ${init.svc.flapping}
    service overdue /bin/sleep 1000
        class boot
        oneshot
        timeout_period 1
    service polite /bin/sleep 1000
        gentle_kill
    service stubborn /bin/sh -c "trap '' TERM; setprop test.stubborn ready; exec sleep 1000"
        gentle_kill
    service family /system/bin/family
    service ueventd /system/bin/ueventd
        class boot
"""

FAMILY = """
    #!/bin/sh
    sleep 1000 &
    in_group=$!
    setsid sleep 1000 &
    setprop test.family "$in_group $!"
    wait
"""


@pytest.fixture(scope="module")
def system(module_boot):
    return module_boot({MAIN_RC: RC, "system/bin/family": FAMILY})


def raise_event(system, event):
    system.sh(f"initctl trigger {event} && initctl settle")


def expect(system, service, state, starts):
    def matches():
        row = system.service(service)
        return (row["state"], row["starts"]) == (state, starts)

    system.wait_until(matches, f"{service} to be {state} after {starts} starts")
    if starts:
        system.wait_for_prop(f"init.svc.{service}", state)


@pytest.mark.keywords("start", "stop", "restart", "disabled")
def test_commands(system):
    raise_event(system, "restart_if_running")
    assert system.getprop("init.svc.by_command") == ""
    raise_event(system, "start_it")
    assert system.getprop("init.svc.by_command") == "running"
    first_start = system.getprop("ro.boottime.by_command")
    assert 0 < int(first_start) / 1e9 < float(system.read("/proc/uptime").split()[0]) + 1
    raise_event(system, "restart_it")
    expect(system, "by_command", "running", 2)
    raise_event(system, "restart_if_running")
    expect(system, "by_command", "running", 3)
    pid = system.service("by_command")["pid"]
    assert system.getprop("init.svc_debug_pid.by_command") == str(pid)
    raise_event(system, "stop_it")
    expect(system, "by_command", "stopped", 3)
    assert f"stopped by_command (pid {pid}): SIGKILL" in system.log
    assert system.getprop("init.svc_debug_pid.by_command") == ""
    assert system.getprop("ro.boottime.by_command") == first_start


@pytest.mark.keywords("class", "class_start", "class_stop", "class_reset", "class_restart", "enable")
def test_classes(system):
    def after(event, member, reserve):
        raise_event(system, event)
        expect(system, "member", *member)
        expect(system, "reserve", *reserve)

    after("start_class", ("running", 1), ("stopped", 0))
    after("restart_enabled", ("running", 2), ("stopped", 0))
    after("enable_it", ("running", 2), ("running", 1))
    after("reset_class", ("stopped", 2), ("stopped", 1))
    after("start_class", ("running", 3), ("running", 2))
    after("stop_class", ("stopped", 3), ("stopped", 2))
    after("start_class", ("stopped", 3), ("stopped", 2))
    system.setprop("persist.init.dont_start_class.team", "true")
    after("restart_class", ("stopped", 3), ("stopped", 2))
    system.setprop("persist.init.dont_start_class.team", "false")
    after("restart_class", ("running", 4), ("running", 3))


@pytest.mark.keywords("interface", "interface_start", "interface_stop", "interface_restart")
def test_interface_commands(system):
    for event, state, starts in (("start", "running", 1), ("restart", "running", 2),
                                 ("stop", "stopped", 2)):
        raise_event(system, f"{event}_interface")
        expect(system, "clock", state, starts)


@pytest.mark.parametrize("prefix, target", [
    ("ctl.", "by_message"), ("ctl.interface_", "acme.led@1.0::ILed/default"),
])
def test_control_messages(system, prefix, target):
    before = system.service("by_message")["starts"]

    def send(verb, state=None, starts=None):
        system.setprop(prefix + verb, target)
        if state:
            expect(system, "by_message", state, before + starts)

    def wait_for_process(process_state):
        pid = system.service("by_message")["pid"]
        system.wait_until(lambda: system.read(f"/proc/{pid}/stat").split()[2] == process_state)
        return pid

    send("start", "running", 1)
    send("sigstop_on")
    send("restart", "running", 2)
    send("sigstop_off")
    send("oneshot_on")
    system.kill(wait_for_process("T"))
    expect(system, "by_message", "stopped", before + 2)
    send("oneshot_off")
    send("start", "running", 3)
    system.kill(wait_for_process("S"))
    expect(system, "by_message", "running", before + 4)
    send("stop", "stopped", 4)
    system.exec(["setprop", prefix + "start", "unknown"]).check(1)
    assert system.getprop(prefix + "start") == ""


@pytest.mark.keywords("exec", "exec_background", "exec_start")
def test_exec(system):
    system.sh("mkfifo /data/gate")
    raise_event(system, "run_programs")
    assert system.getprop("test.programs") == "done"
    assert system.getprop("test.after_exec") == "2000:1007,3003"
    assert system.getprop("test.after_exec_start") == "ran"
    expect(system, "awaited", "stopped", 1)
    assert "/missing does not exist" in system.log
    assert "exit 3) wrote: gave up" in system.log
    assert system.getprop("test.background") == ""
    system.sh("echo released >/data/gate")
    system.wait_for_prop("test.background", "released")


@pytest.mark.keywords("oneshot", "timeout_period")
def test_oneshot_and_timeout(system):
    expect(system, "once", "stopped", 1)
    expect(system, "overdue", "stopped", 1)
    assert re.search(r"overdue \(pid \d+\) was killed at its timeout_period", system.log)


@pytest.mark.keywords("onrestart", "restart_period")
def test_restarts_keep_their_distance(system):
    system.setprop("ctl.start", "flapping")
    system.wait_until(lambda: system.service("flapping")["starts"] >= 4)
    system.initctl("stop", "flapping")
    assert system.getprop("test.state_at_onrestart") in ("running", "stopped")
    reply = system.initctl("call", "svcd", 'explain { name: "flapping" }')
    history = reply[reply.index("history"):]
    starts = sorted(int(time) for time in re.findall(r"\bstarted_at: (\d+)", history))
    assert len(starts) >= 3
    assert min(later - earlier for earlier, later in zip(starts, starts[1:])) >= 100_000_000


@pytest.mark.keywords("gentle_kill")
def test_gentle_kill(system):
    system.sh("initctl start polite && initctl start stubborn")
    system.wait_for_prop("test.stubborn", "ready")
    system.sh("initctl stop polite && initctl stop stubborn")
    assert re.search(r"stopped polite \(pid \d+\): SIGTERM", system.log)
    assert re.search(r"stopped stubborn \(pid \d+\): SIGKILL", system.log)


@pytest.mark.parametrize("ending", ["initctl stop family", "kill $(getprop init.svc_debug_pid.family)"])
def test_descendants_end_with_their_service(system, ending):
    system.sh("setprop test.family '' && initctl start family")
    in_group, escaped = system.wait_until(lambda: system.getprop("test.family")).split()
    cgroup = re.search(r"^0::(/uid_0/family\.\d+)$", system.read(f"/proc/{escaped}/cgroup"), re.M)
    system.sh(f"{ending}; initctl stop family")
    system.wait_until(lambda: system.read(f"/proc/{in_group}/stat") is None)
    if "tracked by its process group" in system.log:
        pytest.skip("this host gives the sandbox no cgroup, so only the process group is checked")
    system.wait_until(lambda: system.read(f"/proc/{escaped}/stat") is None)
    system.wait_until(lambda: system.exec(f"test -d /sys/fs/cgroup{cgroup[1]}").returncode == 1)


def test_a_service_named_ueventd_stands_for_the_daemon(system):
    assert system.getprop("init.svc.ueventd") == "running"
    assert "can't start ueventd" not in system.log


@pytest.mark.keywords("updatable")
def test_updatable_services_wait_for_apexes(run):
    result = run("""
        on boot
            start late
            setprop test.before ${init.svc.late:-unset}
            perform_apex_config
            setprop test.after ${init.svc.late:-unset}
        service late /bin/sleep 1000
            updatable
    """, "getprop test.before; getprop test.after")
    assert result.stdout.split() == ["unset", "running"]


@pytest.mark.keywords("critical")
def test_a_critical_service_reboots_at_its_fifth_exit(run):
    log = run("""
        on boot
            start vital
        on shutdown
            exec -- /bin/true orderly
        service vital /bin/sh -c "echo no database; exit 4"
            critical window=2 target=rescue
            restart_period 0
    """, status=3).log
    assert log.splitlines()[-1] == "reboot: rescue"
    assert log.count("started vital") == log.count("ended with exit 4 after") == 5
    assert "vital wrote: no database" in log
    assert "orderly" not in log


@pytest.mark.keywords("reboot_on_failure", "shutdown")
def test_reboot_on_failure_shuts_down_in_order(run):
    log = run("""
        on boot
            start guard
            start first
            start second
            exec_start check
        service guard /bin/sleep 1000
            shutdown critical
        service latecomer /bin/sleep 1000
            shutdown critical
        service first /bin/sleep 1000
        service second /bin/sleep 1000
        service check /bin/false
            reboot_on_failure reboot,check-failed
    """, status=3).log
    assert log.splitlines()[-1] == "reboot: check-failed"
    stopped = re.findall(r"svcd: stopped (\w+) \(pid \d+\): SIGTERM", log)
    assert (sorted(stopped[:2]), sorted(stopped[2:])) == (["first", "second"], ["guard", "latecomer"])


def shut_down_with_vold(run, vdc, value, **options):
    script = """
        service vold /bin/sleep 1000
            shutdown critical
        service app /bin/sleep 1000
        service blank_screen /bin/sleep 1000
            disabled
        on boot
            start app
            setprop sys.powerctl """ + value + "\n"
    return run({MAIN_RC: script, "system/bin/vdc": f"#!/bin/sh\n{vdc}\n"}, **options).log


def test_vold_releases_its_volumes_between_the_other_services_and_itself(run, tmp_path):
    vdc = 'echo "$* $(getprop init.svc.app) $(getprop init.svc.vold)" >> /data/calls'
    log = shut_down_with_vold(run, vdc, "shutdown", data=tmp_path / "data")
    assert (tmp_path / "data/calls").read_text().splitlines() == [
        "volume abort_fuse stopped running", "volume shutdown stopped running"]
    assert "started blank_screen" in log


def test_a_hung_vdc_does_not_hold_up_a_reboot(run):
    log = shut_down_with_vold(run, "exec sleep 1000", "reboot", status=3,
                              props={"ro.build.shutdown_timeout": 0})
    assert "have vold release its volumes: out of time" in log and "stopped vold" in log
    assert "blank_screen" not in log


def test_the_service_past_the_limit_is_refused(run):
    services = "".join(f"service s{number} /bin/sleep 1000\n" for number in range(20001))
    result = run(services, "initctl start s19999 && ! initctl start s20000")
    assert re.search(r"init\.rc:20001: .*20,?000", result.log)
