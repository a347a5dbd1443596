"""A daemon that dies at any save, send or spawn of a boot or its shutdown changes nothing of it."""

import itertools
import json
import re
import shutil
from concurrent.futures import ThreadPoolExecutor

import pytest
from harness import MAIN_RC

# Each step adds to `trace` or to /data/log, so one that is lost, doubled or moved shows.
TREE = {
    MAIN_RC: """
        on early-init
            setprop trace a
            export WORD exported
            write /data/written ${trace}
            trigger custom

        on init
            load_persist_props
            setprop persist.kept ${trace}
            exec -- /bin/sh -c "echo exec $$$$WORD >> /data/log; setprop from.exec b"
            setprop trace ${trace}${from.exec}

        on custom
            setprop trace ${trace}c
            exec_start once
            class_start main
            setprop trace ${trace}-${init.svc.steady}-
            wait_for_prop steady.up 1
            setprop early 1

        on property:early=1
            setprop trace ${trace}d
            start flaky
            wait_for_prop flaky.up 1
            setprop step 1
            setprop step 2

        on property:step=*
            setprop trace ${trace}e

        on property:step=2
            exec -- /bin/sh -c "start stopped && initctl trigger asked"
            wait_for_prop stopped.up 1
            stop stopped
            wait_for_prop init.svc.stopped stopped

        on asked
            setprop trace ${trace}f

        on shutdown
            exec -- /bin/sh -c "echo shutdown ${trace} >> /data/log"

        service once /bin/sh -c "echo once >> /data/log"
            disabled

        service steady /system/bin/stay steady
            class main
            socket steady stream 0600

        service stopped /system/bin/stay stopped
            disabled

        service flaky /system/bin/flaky
            disabled
            restart_period 0
            onrestart setprop trace ${trace}r
    """,
    "system/bin/stay": """
        #!/bin/sh
        echo "$1" >> /data/log
        setprop "$1.up" 1
        exec sleep 1000
    """,
    "system/bin/flaky": """
        #!/bin/sh
        [ -e /data/failed ] && exec /system/bin/stay flaky
        echo failing >> /data/log
        : > /data/failed
        exit 1
    """,
}
REPORT = "initctl status --json; echo ==; getprop"
SIDE_BY_SIDE, BATCH = 6, 24
ABOUT_TIMES_OR_PIDS = re.compile(r"\[(ro\.boottime\.|init\.svc_debug_pid\.)")


@pytest.fixture
def reference_boot(run, tree, tmp_path, crash_programs):
    root = tree(TREE)

    def boot(crash_at):
        data = tmp_path / crash_at.replace(":", "-")
        data.mkdir()
        result = run(root, REPORT, data=data, programs=crash_programs,
                     env={"SPLITINIT_CRASH_AT": crash_at})
        status, properties = result.stdout.split("==\n")
        outcome = {
            "services": {row["name"]: (row["state"], row["starts"])
                         for row in json.loads(status)["services"]},
            "properties": [line for line in properties.splitlines()
                           if not ABOUT_TIMES_OR_PIDS.match(line)],
            "files": {str(path.relative_to(data)): path.read_bytes()
                      for path in data.rglob("*") if path.is_file() and path.name[0] != "."},
            "errors": re.findall(r"error: .*", result.log),
        }
        shutil.rmtree(data)
        return outcome, result.log

    return boot


def test_the_undisturbed_boot(reference_boot):
    outcome, _ = reference_boot("svcd:0")
    assert outcome["errors"] == []
    assert outcome["files"]["log"].decode().splitlines() == [
        "exec exported", "once", "steady", "failing", "flaky", "stopped",
        "shutdown abc-running-dreef",
    ]
    assert outcome["services"] == {
        "once": ("stopped", 1), "steady": ("running", 1),
        "stopped": ("stopped", 1), "flaky": ("running", 2),
    }


@pytest.mark.parametrize("daemon", ["triggerd", "propd", "svcd", "ueventd"])
def test_every_crash_point(reference_boot, daemon):
    expected, _ = reference_boot(f"{daemon}:0")

    def dies_at(point):
        outcome, log = reference_boot(f"{daemon}:{point}")
        assert outcome == expected, f"SPLITINIT_CRASH_AT={daemon}:{point}\n{log}"
        return "dying at crash point" in log

    # A boot mostly waits, so several go side by side. The number of points varies a little from
    # boot to boot: the end is a whole batch that never reached its point.
    deaths = 0
    with ThreadPoolExecutor(SIDE_BY_SIDE) as pool:
        for first in itertools.count(1, BATCH):
            died = sum(pool.map(dies_at, range(first, first + BATCH)))
            deaths += died
            if not died:
                break
    print(f"{daemon}: {deaths} crash points")
    assert deaths >= 10
