"""Today's daemons take over the saved state of every released format.

A release that changes what is saved adds a fixture, and none is ever changed or removed:
    SPLITINIT_NEW_FIXTURE=format-N.json python3 -m pytest tests/chaos/test_old_state.py
"""

import os
import sys
from pathlib import Path

import pytest
from harness import MAIN_RC

FIXTURES = Path(__file__).with_name("fixtures")
TOOL = {"saved_state.py": Path(__file__).with_name("saved_state.py")}

# Captured with the queue held in mid-action, and an event waiting behind it.
RC = """
    on boot
        export WORD exported
        exec_start finished
        start running

    on held
        setprop trace a
        wait_for_prop release 1
        setprop trace ${trace:-a}b

    on waiting
        setprop trace ${trace}c
        start idle

    on property:from.idle=*
        setprop trace ${trace}-${from.idle}

    service finished /bin/true
        disabled
    service running /bin/sleep 100000
        disabled
    service idle /bin/sh -c "setprop from.idle $$WORD-$$OWN"
        disabled
        oneshot
        user system
        setenv OWN own
"""


def names():
    new = os.environ.get("SPLITINIT_NEW_FIXTURE")
    return sorted({path.name for path in FIXTURES.glob("*.json")} | ({new} if new else set()))


def capture(boot, path):
    # The running service gets a pid that nothing has in the system that takes it over.
    burn_pids = "on init\n exec -- /bin/sh -c \"for i in $$$$(seq 3000); do /bin/true; done\"\n"
    system = boot({MAIN_RC: RC, "system/etc/init/pids.rc": burn_pids, **TOOL})
    system.sh("initctl trigger held; initctl trigger waiting")
    system.wait_until(lambda: "wait_for_prop" in system.initctl("why"))
    path.write_text(system.sh("/usr/bin/python3 /saved_state.py capture") + "\n")


def test_there_is_a_fixture():
    assert "format-1.json" in names()


@pytest.mark.skipif(sys.byteorder != "little", reason="the fixtures are little-endian")
@pytest.mark.parametrize("name", names())
def test_a_system_without_scripts_takes_over(boot, name):
    if not (FIXTURES / name).exists():
        capture(boot, FIXTURES / name)
    system = boot({MAIN_RC: "", **TOOL}, props={"ro.build.shutdown_timeout": 0})
    system.sh("/usr/bin/python3 /saved_state.py inject", input=(FIXTURES / name).read_text())

    services = system.status()["services"]
    assert {name: row["starts"] for name, row in services.items()} == {
        "finished": 1, "running": 1, "idle": 0}
    assert services["running"]["state"] == "running" and services["running"]["pid"] > 3000
    assert "init.rc:8" in system.initctl("why")
    system.setprop("release", "1")
    system.wait_for_prop("trace", "abc-exported-own")
    assert "damaged" not in system.log and "error" not in system.log
    # The service's process is not here, so an orderly shutdown would wait for it.
    system.process.kill()
