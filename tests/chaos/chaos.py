"""Runs inside a sandbox: kills daemons at random under load, then checks that nothing was lost.

Usage: chaos.py SEED KILLS. test_chaos.py has the tree that it needs.
"""

import json
import os
import random
import signal
import socket
import subprocess
import sys
import threading
import time
from pathlib import Path

DAEMONS = ["triggerd", "propd", "svcd", "ueventd"]
STEADY = ["steady1", "steady2", "steady3"]
PATIENCE = 90
over = threading.Event()
counts = {"sets": 0, "persistent sets": 0, "triggers": 0, "crashes": 0, "starts": 0}
failures = []


def run(*argv):
    done = subprocess.run(argv, capture_output=True, text=True, timeout=PATIENCE)
    assert done.returncode == 0, f"{argv}: {done.stderr}"
    return done.stdout.strip()


def wait_until(condition, what):
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.005)
    return result


def lines(name):
    path = Path("/data", name)
    return path.read_text().split("\n")[:-1] if path.exists() else []


def children():
    """(pid, name, state) of each of initd's children."""
    found = []
    for pid in filter(str.isdigit, os.listdir("/proc")):
        try:
            head, tail = Path("/proc", pid, "stat").read_text().rsplit(") ", 1)
        except (OSError, ValueError):
            continue
        if tail.split()[1] == "1":
            found.append((int(pid), head.split("(", 1)[1], tail[0]))
    return found


def posted_pids():
    """The daemons' pids, from initd's board, which asks no daemon and has them from the fork on."""
    with open(BOARD, "rb") as board:
        page = board.read(4096)
    return {name: int.from_bytes(page[BOARD_PROCESSES + 24 * place:][:4], sys.byteorder)
            for place, name in enumerate(DAEMONS, 2)}


def set_properties():
    counts["sets"] += 1
    run("setprop", "chaos.value", str(counts["sets"]))
    assert run("getprop", "chaos.value") == str(counts["sets"])
    if counts["sets"] % 8 == 0:
        wait_until(lambda: len(lines("sets")) >= counts["sets"] - 8, "the queue")


def set_persistent():
    counts["persistent sets"] += 1
    value = f"<{counts['persistent sets']}>"
    run("setprop", "persist.chaos", value)
    assert value.encode() in Path("/data/property/persistent_properties").read_bytes()


def trigger():
    counts["triggers"] += 1
    run("initctl", "trigger", "slow")
    wait_until(lambda: len(lines("triggers")) >= counts["triggers"] - 1, "the blocking exec")


def crash_service():
    pids = wait_until(lambda: lines("crasher")[counts["crashes"]:], "the service's restart")
    assert len(pids) == 1, f"the service was started twice: {pids}"
    os.kill(int(pids[0]), signal.SIGKILL)
    counts["crashes"] += 1


def start_and_stop():
    counts["starts"] += 1
    run("initctl", "start", "toggled")
    run("initctl", "stop", "toggled")


def keep_connections():
    for name in DAEMONS:
        with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as client:
            client.connect(f"/dev/socket/splitinit/{name}")
            over.wait(0.05)


def repeat(work):
    try:
        while not over.is_set():
            work()
    except Exception as error:
        failures.append(f"{work.__name__}: {error!r}")
        over.set()


def kill_daemons(rng, wanted):
    """A timer that each restart set anew would never fire, so both kinds must fire meanwhile."""
    kills = 0
    ticks, timeouts = len(lines("periodic")), len(lines("overdue"))
    deadline = None
    while not over.is_set():
        if kills >= wanted:
            deadline = deadline or time.monotonic() + PATIENCE
            assert time.monotonic() < deadline, "a timer doesn't fire while svcd is being killed"
            if len(lines("periodic")) > ticks + 1 and len(lines("overdue")) > timeouts + 1:
                break
        for name in rng.sample(DAEMONS, rng.choice([1, 1, 1, 2, 4])):
            pid = posted_pids()[name]
            try:
                if pid and Path(f"/proc/{pid}/stat").read_text().rsplit(") ", 1)[1][0] != "Z":
                    os.kill(pid, signal.SIGKILL)
                    kills += 1
            except (FileNotFoundError, ProcessLookupError):
                pass
        # The short pauses land in the recovery from the last kill.
        time.sleep(rng.choice([0, 0.001, 0.003, 0.01, 0.03, 0.1]))
    return kills


def status():
    whole = json.loads(run("initctl", "status", "--json"))
    return {row["name"]: row for row in whole["services"] + whole["daemons"]}


def footprint():
    """What initd holds outlives every daemon, so that is where a leak would add up."""
    fds = list(Path("/proc/1/fd").iterdir())
    sizes = {}
    for fd in fds:
        try:
            if (target := os.readlink(fd)).startswith("/memfd:"):
                sizes[target] = fd.stat().st_blocks // 2
        except FileNotFoundError:
            pass
    fields = dict(line.split(":") for line in Path("/proc/1/status").read_text().splitlines())
    return {"fds": len(fds), "state_kib": sum(sizes.values()),
            "initd_kib": int(fields["RssAnon"].split()[0])}


def check(before):
    wait_until(lambda: len(lines("crasher")) > counts["crashes"], "the last restart")
    run("initctl", "settle")
    assert len(lines("sets")) == counts["sets"]
    assert len(lines("triggers")) == counts["triggers"]
    assert len(lines("onrestart")) == counts["crashes"]
    assert len(lines("crasher")) == counts["crashes"] + 1
    run("initctl", "stop", "periodic")
    run("initctl", "stop", "overdue")
    after = status()
    for name in STEADY:
        assert (after[name]["pid"], after[name]["starts"]) == (before[name]["pid"], 1), after[name]
    assert after["crasher"]["starts"] == counts["crashes"] + 1
    assert after["crasher"]["pid"] == int(lines("crasher")[-1])
    assert (after["toggled"]["state"], after["toggled"]["starts"]) == ("stopped", counts["starts"])
    for name in [*STEADY, "crasher", "toggled"]:
        assert run("getprop", f"init.svc.{name}") == after[name]["state"]
    # A period counts from the start that svcd saw, so only the sum is exact.
    ticks = [float(line.split()[0]) for line in lines("periodic")]
    assert len(ticks) - 1 <= ticks[-1] - BOOTED_AT, "a restart came before its period was over"

    supervised = {row["pid"] for row in after.values()} - {0, 1}
    wait_until(lambda: {pid for pid, _, state in children()} == supervised,
               f"initd's children {children()} to be those of status, {supervised}")
    for name in STEADY:
        os.kill(after[name]["pid"], signal.SIGKILL)
        wait_until(lambda: status()[name]["starts"] == 2, f"the restart of {name}")


def main():
    rng = random.Random(int(sys.argv[1]))
    before, first = status(), footprint()
    loads = [set_properties, set_persistent, trigger, crash_service, start_and_stop, keep_connections]
    threads = [threading.Thread(target=repeat, args=[load]) for load in loads]
    for thread in threads:
        thread.start()
    try:
        kills = kill_daemons(rng, int(sys.argv[2]))
    finally:
        over.set()
        for thread in threads:
            thread.join()
    assert not failures, failures
    check(before)
    print(json.dumps({"kills": kills, **counts, "before": first, "after": footprint()}))


BOARD = next(fd for fd in Path("/proc/1/fd").iterdir() if os.readlink(fd).startswith("/memfd:board"))
BOARD_PROCESSES = 184  # offsetof(struct board, processes)
BOOTED_AT = int.from_bytes(BOARD.read_bytes()[8:16], sys.byteorder) / 1e9
main()
