"""Slow, idle, deaf and greedy clients, and shortages. Each may cost only its cause."""

import errno
import json
import re
from pathlib import Path

import pytest
from harness import MAIN_RC

USER = 10001
DAEMONS = ["triggerd", "propd", "svcd", "ueventd"]
CLIENT = {"system/bin/raw_client": Path(__file__).with_name("raw_client.py")}
MEMORY_CAP_KIB = 256 * 1024
# Otherwise ASan keeps up to 256 MiB of freed memory.
SMALL_QUARANTINE = {"ASAN_OPTIONS": "quarantine_size_mb=4"}


@pytest.fixture(scope="module")
def system(module_boot):
    return module_boot({MAIN_RC: "", **CLIENT}, env=SMALL_QUARANTINE)


def ask(system, *words):
    return json.loads(system.sh(["raw_client", *words]))


def hold(system, *words):
    """Returns the client, which stays until release(), and what it has reported."""
    client = system.spawn(["raw_client", *words])
    return client, json.loads(client.stdout.readline())


def release(*clients):
    for client in clients:
        client.stdin.close()
        assert client.wait() == 0


def assert_serves(system, value):
    system.setprop("debug.served", value)
    assert system.getprop("debug.served") == value
    assert {daemon["starts"] for daemon in system.status()["daemons"].values()} == {1}


def assert_memory_is_bounded(system):
    pids = [daemon["pid"] for daemon in system.status()["daemons"].values()]
    text = system.sh(["cat", *(f"/proc/{pid}/status" for pid in pids)])
    peaks = [int(kib) for kib in re.findall(r"^VmHWM:\s+(\d+) kB", text, re.M)]
    assert len(peaks) == 5 and sum(peaks) < MEMORY_CAP_KIB


def test_root_is_served_beside_idle_slow_and_deaf_clients(system):
    idlers, count = hold(system, 0, "idle", 1000, "propd", "svcd", "triggerd", "initd")
    assert count == 4000
    strangers, _ = hold(system, USER, "idle", 1000, "property_service")
    deaf, never_held_up = hold(system, USER, "deaf", *DAEMONS)
    assert never_held_up == 0
    slow = system.spawn(["raw_client", USER + 1, "drip", "debug.slow"])
    for sent in (1, 2, 3):
        print(file=slow.stdin, flush=True)
        assert slow.stdout.readline() == f"{sent}\n"
    assert_serves(system, "beside them")
    assert_memory_is_bounded(system)
    release(idlers, strangers, deaf)


@pytest.mark.parametrize("endpoint", DAEMONS)
def test_a_user_gets_64_connections_and_others_still_theirs(system, endpoint):
    first, (served, refusal) = hold(system, USER + 2, "crowd", endpoint)
    assert served == 64 and "limit of 64 connections" in refusal
    second, (served, _) = hold(system, USER + 3, "crowd", endpoint)
    assert served == 64
    release(first, second)


@pytest.mark.parametrize("endpoint", ["initd", *DAEMONS])
def test_a_packet_one_byte_past_the_limit_is_refused(system, endpoint):
    full, past, after = ask(system, 0, "sizes", endpoint)
    assert full == after == [0, ""]
    assert past[0] == errno.EMSGSIZE and "64 KiB" in past[1]


def test_refused_sets_do_not_flood_the_log(boot):
    system = boot({MAIN_RC: "", **CLIENT})
    assert ask(system, USER, "flood", "denied.N", 2000)[0] == 0
    assert "not denied.0" in system.log and "pass the limit of 50 log lines" in system.log
    assert system.log.count("not denied.") < 1000


def test_a_flood_of_sets_at_a_blocked_queue_is_refused_at_the_limit(boot, capped):
    room = 500
    script = ("on fill\n" + "trigger x\n" * (100_000 - room) + "setprop debug.full 1\n"
              "wait_for_prop debug.go 1\n"
              "on x && property:never=1\n  stop x\n"
              "on property:debug.flood=*\n  setprop debug.seen ${debug.flood}\n")
    system = boot({MAIN_RC: script, **CLIENT}, programs=capped)
    system.initctl("trigger", "fill")
    system.wait_until(lambda: "wait_for_prop debug.go" in system.initctl("why"))

    taken, (error, reason) = ask(system, USER, "flood", "debug.flood", 3000)
    assert taken == room and error == errno.ENOBUFS and "100000" in reason.replace(",", "")
    assert system.getprop("debug.flood") == str(room - 1)
    assert "100000" in system.exec(["initctl", "trigger", "more"]).check(1).stderr
    assert_serves(system, "at the limit")
    assert_memory_is_bounded(system)

    system.setprop("debug.go", "1")
    system.settle()
    assert system.getprop("debug.seen") == str(room - 1)
    assert ask(system, USER, "flood", "debug.flood", 1)[0] == 1


@pytest.mark.parametrize("script, line", [
    ("on go\n  trigger go\n", 1),
    ("on go\n  setprop a 1\non property:a=1\n  setprop a 1\n", 3),
    ("on go\n" + "  trigger go\n" * 2, 1),
], ids=["events", "properties", "doubling"])
def test_a_trigger_loop_is_named_and_starves_neither_clients_nor_shutdown(boot, script, line):
    system = boot(script)
    system.initctl("trigger", "go")
    system.wait_for_log("this is a trigger loop")
    assert re.search(rf"/{MAIN_RC}:{line}: .*trigger loop", system.log)
    assert_serves(system, "in a loop")
    system.exec(["setprop", "sys.powerctl", "shutdown"])
    assert system.wait() == 0


def limit(system, pid, resource, soft):
    """Sets a soft limit, and returns the old one."""
    old = system.sh(f"prlimit --pid {pid} --{resource} --raw --noheadings --output SOFT")
    system.sh(f"prlimit --pid {pid} --{resource}={soft}:")
    return old


@pytest.mark.parametrize("name", ["initd", *DAEMONS])
def test_without_descriptors_clients_wait_and_are_served_later(system, name):
    pid = system.daemon(name)["pid"]
    room = max(map(int, system.sh(f"ls /proc/{pid}/fd").split())) + 4
    old = limit(system, pid, "nofile", room)
    idlers, _ = hold(system, 0, "idle", room, name)
    waiting = system.spawn(["initctl", "call", name, "ping"])
    system.wait_for_log(f"{name}: warning: clients must wait: Too many open files")
    assert waiting.poll() is None
    release(idlers)
    assert waiting.wait() == 0
    limit(system, pid, "nofile", old)
    assert_serves(system, name)


def test_without_pids_everything_waits_and_goes_on(boot):
    system = boot("service s /bin/sleep 1000\non go\n  start s\n  write /data/written yes\n")
    daemons = {name: row["pid"] for name, row in system.status()["daemons"].items()}
    old = {name: limit(system, daemons[name], "nproc", 1) for name in ("initd", "svcd", "triggerd")}
    system.kill(daemons["ueventd"])
    system.initctl("trigger", "go")
    system.wait_for_log("can't start ueventd, and will try again")
    system.wait_for_log("can't make a process: Resource temporarily unavailable; trying again soon")
    for name, soft in old.items():
        limit(system, daemons[name], "nproc", soft)
    system.wait_for_prop("init.svc.s", "running")
    system.sh("initctl call ueventd ping && initctl settle")
    assert system.read("/data/written") == "yes"
    starts = {name: row["starts"] for name, row in system.status()["daemons"].items()}
    assert starts == dict.fromkeys(daemons, 1) | {"ueventd": 2}


def test_without_memory_initd_waits_and_goes_on(boot, plain_build):
    system = boot({MAIN_RC: "", **CLIENT}, programs=plain_build / "bin")
    old = limit(system, 1, "as", 4096)
    client = system.spawn(["raw_client", 0, "heavy", "initd", 2000])
    system.wait_for_log("initd: error: out of memory")
    limit(system, 1, "as", old)
    assert client.stdout.readline() == "2000\n"
    assert_serves(system, "again")


@pytest.mark.parametrize("name", DAEMONS)
def test_without_memory_a_daemon_comes_back_and_loses_nothing(boot, plain_build, name):
    system = boot({MAIN_RC: "service s /bin/sleep 1000\non boot\n  start s\n  setprop debug.kept 1\n"
                            "on property:debug.go=1\n  setprop debug.went ${debug.kept}\n", **CLIENT},
                  programs=plain_build / "bin", expect_faults=True)
    service = system.service("s")["pid"]
    limit(system, system.daemon(name)["pid"], "as", 4096)
    ask(system, 0, "heavy", name, 2000)
    assert f"{name}: error: out of memory" in system.log
    system.setprop("debug.go", "1")
    system.wait_for_prop("debug.went", "1")
    assert (system.daemon(name)["starts"], system.service("s")["pid"]) == (2, service)
