"""Random kills under load. SPLITINIT_CHAOS_KILLS and SPLITINIT_CHAOS_SEED choose a longer run."""

import json
import os
from pathlib import Path

from harness import BIN, MAIN_RC

KILLS = int(os.environ.get("SPLITINIT_CHAOS_KILLS", 300))
SEED = int(os.environ.get("SPLITINIT_CHAOS_SEED", 1))

TREE = {
    "chaos.py": Path(__file__).with_name("chaos.py"),
    MAIN_RC: """
        on boot
            load_persist_props
            class_start default

        on property:chaos.value=*
            exec -- /bin/sh -c "echo >> /data/sets"

        on slow
            exec -- /bin/sh -c "sleep 0.02; echo >> /data/triggers"

        service steady1 /bin/sleep 100000
        service steady2 /bin/sleep 100000
            user system
            socket steady stream 0600
        service steady3 /bin/sh -c "exec 3>&1; while echo noise >&3; do sleep 0.05; done"

        service crasher /bin/sh -c "echo $$$$ >> /data/crasher; exec sleep 100000"
            restart_period 0
            onrestart exec -- /bin/sh -c "echo >> /data/onrestart"

        service toggled /bin/sleep 100000
            disabled

        service periodic /bin/sh -c "cat /proc/uptime >> /data/periodic"
            restart_period 1

        service overdue /bin/sh -c "echo >> /data/overdue; exec sleep 100000"
            timeout_period 1
            restart_period 0
    """,
}


def test_random_kills_lose_nothing(run):
    result = run(TREE, ["/usr/bin/python3", "/chaos.py", str(SEED), str(KILLS)],
                 timeout=300 + KILLS // 5)
    report = json.loads(result.stdout)
    print(report)
    assert "error:" not in result.log
    assert report["kills"] >= KILLS
    assert min(report[load] for load in ("sets", "persistent sets", "triggers", "crashes", "starts")) > 1
    before, after = report["before"], report["after"]
    assert abs(after["fds"] - before["fds"]) <= 1  # a client that has just gone
    assert after["state_kib"] < 600
    # ASan keeps freed memory for a while.
    if b"__asan_init" not in (BIN / "initd").read_bytes():
        assert after["initd_kib"] <= before["initd_kib"] + 64
