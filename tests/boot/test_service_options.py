"""What each service option does to the process, as seen from outside."""

import re

import pytest

from harness import MAIN_RC

RC = """
    on early-init
        export SHARED exported
        export KEPT exported
        setrlimit core 0 4096
        setprop test.word expanded
        setprop ro.cpuset.default low
        write /data/input "from a file"
        write /data/output ""
        write /data/profiled ""
        write /dev/kmsg_debug ""
        mkdir /dev/cpuset
        mkdir /dev/cpuset/low
        mkdir /dev/fakecpu/top
        write /dev/fakecpu/top/cgroup.procs ""
        mkdir /dev/socket/hw
    on boot
        class_start default

    service plain /bin/sleep 1000
    service worker /bin/sleep 1000
        user shell
        group log inet cache
        setenv SHARED "own ${test.word}"
    service arguments /bin/sh -c "sleep 1000; true" "two words" ${test.word} $$HOME
    service capable /bin/sleep 1000
        user system
        capabilities NET_RAW kill
    service capable_root /bin/sleep 1000
        capabilities CHOWN
    service powerless /bin/sleep 1000
        capabilities
    service modest /bin/sleep 1000
        user shell
        priority 7
        ioprio be 6
        oom_score_adjust 321
        rlimit nofile 100 200
    service greedy /bin/sleep 1000
        priority -20
        rlimit core unlimited unlimited
    service sockets /splitinit/bin/socket-service pump hw/Fan-ctl.0 packets
        user radio
        socket pump stream+listen 0660 system log
        socket hw/Fan-ctl.0 dgram+passcred 0600
        socket packets seqpacket 0666
        socket no/folder stream 0666
    service files /bin/sleep 1000
        user shell
        file /data/input r
        file /data/output w
        file /data/absent r
        shared_kallsyms
    service noted /bin/sleep 1000
        writepid /data/first.pid /data/second.pid
    service profiled /bin/sleep 1000
        user shell
        task_profiles Both NoSuchProfile
    service logging /bin/sh -c "echo out; echo err >&2; exec sleep 1000"
        stdio_to_kmsg
    service on_terminal /bin/sleep 1000
        console terminal
        disabled
    service paused /bin/sleep 1000
        sigstop
    service own_mounts /bin/sh -c "mount -t tmpfs mine /cache && exec sleep 1000"
        namespace mnt
    service own_pids /bin/sh -c "echo $$$$ /proc/[0-9]*; exec sleep 1000"
        namespace pid
    service pids_exit /bin/sh -c "exit 7"
        namespace pid mnt
        oneshot
    service other_network /bin/unshare -n sleep 1000
    service joins_network /bin/sleep 1000
        enter_namespace net /data/net
        disabled
    service replaced /bin/sleep 1
        user shell
    service replaced /bin/sleep 2000
        override
    service unknown_user /bin/sleep 1000
        user nobody_at_all
"""

CGROUPS = '{"Cgroups": [{"Controller": "cpu", "Path": "/dev/fakecpu"}]}'
PROFILES = """
    {"Profiles": [
      {"Name": "Slack", "Actions": [{"Name": "SetTimerSlack", "Params": {"Slack": "1"}}]},
      {"Name": "Noted", "Actions": [
        {"Name": "WriteFile", "Params": {"FilePath": "/data/profiled", "Value": "<uid> <pid>"}},
        {"Name": "JoinCgroup", "Params": {"Controller": "cpu", "Path": "top"}}]}],
     "AggregateProfiles": [{"Name": "Both", "Profiles": ["Slack", "Noted"]}]}
"""
VENDOR_PROFILES = """
    {"Profiles": [{"Name": "Slack", "Actions": [
      {"Name": "SetSchedulerPolicy", "Params": {"Policy": "SCHED_BATCH", "Nice": "3"}}]}]}
"""


@pytest.fixture(scope="module")
def system(module_boot):
    return module_boot({
        MAIN_RC: RC,
        "system/etc/cgroups.json": CGROUPS,
        "system/etc/task_profiles.json": PROFILES,
        "vendor/etc/task_profiles.json": VENDOR_PROFILES,
    })


def pid_of(system, service, program="sleep"):
    """Waits until the service's set-up is over, and its program runs."""
    pid = system.getprop(f"init.svc_debug_pid.{service}")
    system.wait_until(lambda: system.read(f"/proc/{pid}/comm") == program + "\n", service)
    return int(pid)


def status_of(system, service):
    lines = system.read(f"/proc/{pid_of(system, service)}/status").splitlines()
    return {key: " ".join(value.split()) for key, value in (line.split(":", 1) for line in lines)}


def environment_of(system, pid):
    return dict(pair.split("=", 1) for pair in system.read(f"/proc/{pid}/environ").split("\0")[:-1])


def descriptors_of(system, pid):
    """Waits for the loader and libc to close their own."""

    def look():
        listing = system.exec(f"find /proc/{pid}/fd -type l -printf '%f %l\\n'").stdout
        return not re.search(r" /(usr|lib|etc)| $", listing, re.M) and listing

    return dict(line.split(" ", 1) for line in system.wait_until(look).splitlines())


def limit_of(system, pid, name):
    return re.search(rf"Max {name} +(\S+) +(\S+)", system.read(f"/proc/{pid}/limits")).groups()


@pytest.mark.parametrize("service", ["plain", "modest"])
def test_nothing_stray_is_inherited(system, service):
    pid, status = pid_of(system, service), status_of(system, service)
    descriptors = descriptors_of(system, pid)
    assert sorted(descriptors) == ["0", "1", "2"]
    assert descriptors["0"] == "/dev/null"
    for key in ("SigBlk", "SigIgn", "CapInh", "CapAmb"):
        assert int(status[key], 16) == 0, key
    assert (status["PPid"], status["NSpgid"], status["Umask"]) == ("1", str(pid), "0077")
    environment = environment_of(system, pid)
    assert "/system/bin" in environment["PATH"]
    assert not [name for name in environment if name.startswith("SPLITINIT_")]


@pytest.mark.keywords("user", "group")
def test_user_and_groups(system):
    status = status_of(system, "worker")
    assert status["Uid"] == "2000 2000 2000 2000"
    assert status["Gid"] == "1007 1007 1007 1007"
    assert status["Groups"] == "2001 3003"
    assert int(status["CapPrm"], 16) == 0
    assert status_of(system, "plain")["Groups"] == ""


def test_a_service_with_an_unknown_user_never_starts(system):
    refusal = system.exec(["initctl", "start", "unknown_user"]).check(1)
    assert "nobody_at_all" in refusal.stderr
    assert system.service("unknown_user")["starts"] == 0


@pytest.mark.keywords("setenv")
def test_setenv_overrides_export_and_is_not_expanded(system):
    environment = environment_of(system, pid_of(system, "worker"))
    assert (environment["SHARED"], environment["KEPT"]) == ("own ${test.word}", "exported")


def test_arguments_are_expanded(system):
    words = system.read(f"/proc/{pid_of(system, 'arguments', 'sh')}/cmdline").split("\0")
    assert words[3:-1] == ["two words", "expanded", "$HOME"]


@pytest.mark.keywords("capabilities")
@pytest.mark.parametrize("service, mask", [
    ("capable", 1 << 13 | 1 << 5), ("capable_root", 1), ("powerless", 0),
])
def test_capabilities_are_exactly_those_listed(system, service, mask):
    status = status_of(system, service)
    for key in ("CapInh", "CapPrm", "CapEff", "CapBnd", "CapAmb"):
        assert int(status[key], 16) == mask, key


@pytest.mark.keywords("priority", "ioprio", "oom_score_adjust", "rlimit")
def test_priorities_and_limits(system):
    pid = pid_of(system, "modest")
    assert system.read(f"/proc/{pid}/stat").split()[18] == "7" or under_nice(system)
    assert system.sh(f"ionice -p {pid}") == "best-effort: prio 6"
    assert system.read(f"/proc/{pid}/oom_score_adj") == "321\n"
    assert system.read(f"/proc/{system.daemon('svcd')['pid']}/oom_score_adj") != "321\n"
    assert limit_of(system, pid, "open files") == ("100", "200")


def under_nice(system):
    """Tests that were started with a higher nice value can't come down to the service's."""
    return int(system.read("/proc/1/stat").split()[18]) > 7


def test_what_a_sandbox_refuses_is_logged_once(system):
    system.initctl("restart", "greedy")
    assert limit_of(system, pid_of(system, "greedy"), "core file size") == ("4096", "4096")
    assert system.log.count("greedy: its rlimit is refused here") == 1


@pytest.mark.keywords("socket")
def test_sockets(system):
    assert system.wait_until(lambda: system.initctl("logs", "sockets")).splitlines() == [
        "pump type=1 passcred=0 listening=1",
        "hw/Fan-ctl.0 type=2 passcred=1 listening=0",
        "packets type=5 passcred=0 listening=0",
    ]
    assert system.sh("stat -c '%F %a %u:%g' /dev/socket/pump") == "socket 660 1000:1007"
    client = "from socket import *; s = socket(AF_UNIX); s.connect('/dev/socket/pump')\n"
    assert system.sh(["python3", "-c", client + "print(s.recv(99))"]) == r"b'served by uid 1001\n'"
    assert "sockets starts without its socket no/folder" in system.log
    system.initctl("stop", "sockets")
    system.sh("test ! -e /dev/socket/pump")


@pytest.mark.keywords("file", "shared_kallsyms")
def test_files(system):
    pid = pid_of(system, "files")
    environment, descriptors = environment_of(system, pid), descriptors_of(system, pid)
    assert len(descriptors) == 6
    for path, access in (("/data/input", 0), ("/data/output", 1), ("/proc/kallsyms", 0)):
        fd = environment["ANDROID_FILE_" + path.replace("/", "_")]
        assert descriptors[fd] == path
        flags = re.search(r"flags:\s+(\d+)", system.read(f"/proc/{pid}/fdinfo/{fd}"))[1]
        assert int(flags, 8) & 0o4003 == access
    assert "files starts without its file /data/absent" in system.log


@pytest.mark.keywords("writepid")
def test_writepid(system):
    pid = str(pid_of(system, "noted"))
    for path in ("/data/first.pid", "/data/second.pid", "/dev/cpuset/low/tasks"):
        assert system.read(path) == pid


@pytest.mark.keywords("task_profiles")
def test_task_profiles(system):
    pid = pid_of(system, "profiled")
    assert system.read("/data/profiled") == f"2000 {pid}"
    assert system.read("/dev/fakecpu/top/cgroup.procs") == str(pid)
    assert "SCHED_BATCH" in system.sh(f"chrt -p {pid}")
    assert "task profile NoSuchProfile is in no task_profiles.json" in system.log


@pytest.mark.keywords("stdio_to_kmsg")
def test_stdio_to_kmsg(system):
    pid_of(system, "logging")
    assert system.read("/dev/kmsg_debug") == "out\nerr\n"


@pytest.mark.keywords("console")
def test_console(system):
    assert "/dev/terminal" in system.exec(["initctl", "start", "on_terminal"]).check(1).stderr
    holder = system.spawn(["python3", "-uc", "import os; print(os.ttyname(os.openpty()[1])); input()"])
    terminal = holder.stdout.readline().strip()
    system.sh(f"ln -s {terminal} /dev/terminal; initctl start on_terminal")
    pid = pid_of(system, "on_terminal")
    assert set(descriptors_of(system, pid).values()) == {terminal}
    session, controlling = system.read(f"/proc/{pid}/stat").split()[5:7]
    assert (session, controlling) == (str(pid), system.sh(f"stat -c %r {terminal}"))


@pytest.mark.keywords("sigstop")
def test_sigstop_holds_the_process_before_its_program(system):
    pid = pid_of(system, "paused", "paused")
    system.wait_until(lambda: system.read(f"/proc/{pid}/stat").split()[2] == "T")
    assert system.service("paused")["state"] == "running"
    system.kill(pid, "CONT")
    assert pid_of(system, "paused") == pid


@pytest.mark.keywords("namespace")
def test_namespaces(system):
    assert "mine /cache" in system.read(f"/proc/{pid_of(system, 'own_mounts')}/mounts")
    assert "mine /cache" not in system.read("/proc/1/mounts")

    assert system.wait_until(lambda: system.initctl("logs", "own_pids")) == "2 /proc/1 /proc/2"
    pid = pid_of(system, "own_pids", "own_pids")
    assert re.search(rf"NSpid:\s+{pid}\s+1\n", system.read(f"/proc/{pid}/status"))
    system.kill(pid, "TERM")
    system.wait_for_log(f"own_pids (pid {pid}) ended: exit 0")
    system.wait_until(lambda: re.search(r"pids_exit \(pid \d+\) ended: exit 7", system.log))


@pytest.mark.keywords("enter_namespace")
def test_enter_namespace(system):
    failure = system.exec(["initctl", "start", "joins_network"]).check(1)
    assert "enter_namespace step failed: No such file" in failure.stderr
    other = pid_of(system, "other_network")
    system.sh(f"ln -s /proc/{other}/ns/net /data/net; initctl start joins_network")
    pid = pid_of(system, "joins_network")
    networks = system.sh(f"readlink /proc/1/ns/net /proc/{other}/ns/net /proc/{pid}/ns/net").split()
    assert networks[0] != networks[1] == networks[2]
    ours, theirs = system.sh(f"stat -c %d /sys /proc/{pid}/root/sys").split()
    assert ours != theirs
    below = system.sh(f"stat -c %d /sys/fs/cgroup /proc/{pid}/root/sys/fs/cgroup").split()
    assert below[0] == below[1]


@pytest.mark.keywords("override")
def test_override_inherits_nothing(system):
    assert system.read(f"/proc/{pid_of(system, 'replaced')}/cmdline") == "/bin/sleep\x002000\0"
    assert status_of(system, "replaced")["Uid"] == "0 0 0 0"
