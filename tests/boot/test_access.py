"""Who may ask for what, and which capabilities each daemon keeps."""

import errno
import json
import re
from pathlib import Path

import pytest
from harness import MAIN_RC, REPO
from harness.protocol import request_types

USER = 10001
MANUAL = (REPO / "docs/security.md").read_text()
CAPABILITIES = {
    name: int(number) for name, number in re.findall(
        r"^#define CAP_(\w+)\s+(\d+)$", Path("/usr/include/linux/capability.h").read_text(), re.M)
}


def manual_table(heading):
    """{first cell: [the names in each further cell]}"""
    section = MANUAL.split(f"## {heading}\n")[1].split("\n## ")[0]
    rows = re.findall(r"^\| `(\w+)` \|(.*)\|$", section, re.M)
    return {name: [re.findall(r"`(\w+)`", cell) for cell in rest.split("|")] for name, rest in rows}


@pytest.fixture(scope="module")
def system(module_boot):
    return module_boot({
        MAIN_RC: "service a /bin/sleep 1000\non boot\n  start a\n",
        "system/bin/raw_client": Path(__file__).with_name("raw_client.py"),
    })


def processes(system):
    status = system.status()
    return {name: (row["pid"], row["starts"]) for name, row in (status["services"] | status["daemons"]).items()}


def refused(system, uid, endpoint, names):
    numbers = [request_types()[endpoint][name] for name in names]
    verdicts = json.loads(system.sh(["raw_client", uid, "each_request", endpoint, *numbers]))
    return {name for name, (error, _) in zip(names, verdicts, strict=True) if error == errno.EACCES}


@pytest.mark.parametrize("endpoint", request_types())
def test_every_request_type_gets_the_verdict_that_the_manual_gives(system, endpoint):
    for_anyone, for_root, for_daemons = manual_table("Requests")[endpoint]
    every = list(request_types()[endpoint])
    assert sorted(for_anyone + for_root + for_daemons) == sorted(every)
    before = processes(system)
    assert refused(system, USER, endpoint, every) == {*for_root, *for_daemons}
    assert processes(system) == before
    # Not even root can pose as a daemon.
    assert refused(system, 0, endpoint, every) == set(for_daemons)


def test_a_user_can_read_the_status(system):
    text = system.sh(f"setpriv --reuid {USER} --regid {USER} --clear-groups initctl status --json")
    rows = json.loads(text)["services"] + json.loads(text)["daemons"]
    assert {row["name"]: (row["pid"], row["starts"]) for row in rows} == processes(system)


def test_an_unknown_request_type_is_refused(system):
    for endpoint in request_types():
        [(error, _)] = json.loads(system.sh(["raw_client", 0, "each_request", endpoint, 999]))
        assert error == errno.EOPNOTSUPP


@pytest.mark.parametrize("name, value", [
    ("ctl.stop", "a"), ("ctl.restart", "a"), ("sys.powerctl", "shutdown"), ("init.svc.a", "stopped"),
    ("persist.a", "1"), ("selinux.restorecon_recursive", "/data"),
])
def test_a_user_can_not_act_through_a_property(system, name, value):
    before = processes(system), system.getprop(name)
    result = system.exec(f"setpriv --reuid {USER} --regid {USER} --clear-groups setprop {name} {value}")
    assert result.returncode == 1 and "permission denied" in result.stderr
    assert (processes(system), system.getprop(name)) == before


def test_a_user_can_not_reach_the_links_the_state_or_the_store(system):
    pids = " ".join(str(daemon["pid"]) for daemon in system.status()["daemons"].values())
    script = f"""
        for pid in {pids}; do ls /proc/$pid/fd; kill -0 $pid && echo signalled $pid; done
        find /dev/__properties__/properties_serial /dev/__properties__/property_info \
             /dev/__properties__ /dev/socket /dev/socket/splitinit -maxdepth 0 -writable
        id -u
    """
    result = system.exec(["setpriv", "--reuid", USER, "--regid", USER, "--clear-groups", "sh", "-c", script])
    assert result.stdout == f"{USER}\n"


@pytest.mark.parametrize("name", ["triggerd", "propd", "svcd", "ueventd"])
def test_each_daemon_holds_the_capabilities_that_the_manual_gives(system, name):
    def masks(pid):
        text = system.sh(f"cat /proc/{pid}/task/*/status")
        return {int(mask, 16) for mask in re.findall(r"^Cap(?:Prm|Eff|Bnd):\s+(\w+)", text, re.M)}

    [everything] = masks(1)
    keeps, drops = (sum(1 << CAPABILITIES[word] for word in cell)
                    for cell in manual_table("Capabilities")[name][:2])
    assert masks(system.daemon(name)["pid"]) == {keeps or everything & ~drops}
