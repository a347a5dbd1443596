"""initctl reload, on files that are edited inside the system."""

import pytest
from harness import MAIN_RC

EXTRA = "/system/etc/init/extra.rc"
BEFORE = """\
service same /bin/sleep 1001
service edited /bin/sleep 1002
service dropped /bin/sleep 1003
on boot
    class_start default
    setprop boots ${boots:-=}x
on poke
    setprop poked old
on gone
    setprop gone 1
on old-mistake
    no_such_command
"""
AFTER = """\
# Every line has moved.
service same /bin/sleep 1001
service edited /bin/sleep 2002
service fresh /bin/sleep 2004
on boot
    class_start default
    setprop boots ${boots:-=}x
on poke
    setprop poked new
on property:never.watched=1
    setprop seen 1
on old-mistake
    no_such_command
"""


@pytest.fixture
def system(boot):
    return boot({MAIN_RC: "", EXTRA: BEFORE})


def save(system, text):
    system.sh(f"cat > {EXTRA}", input=text)


def argument(system, name):
    return system.sh(f"tr '\\0' ' ' < /proc/{system.service(name)['pid']}/cmdline").split()[-1]


def test_a_reload_takes_up_edits_and_disturbs_nothing(system):
    before = system.status()["services"]
    save(system, AFTER)
    assert system.initctl("reload").splitlines() == [
        f"changed service edited ({EXTRA}:3)",
        f"added service fresh ({EXTRA}:4)",
        "removed service dropped",
        f"changed action on poke ({EXTRA}:8)",
        f"added action on property:never.watched=1 ({EXTRA}:10)",
        f"removed action on gone ({EXTRA}:9)",
    ]
    after = system.status()["services"]
    assert all(after[name]["pid"] == before[name]["pid"] for name in before)
    assert after["fresh"]["state"] == "stopped"
    table = {line.split()[0]: line for line in system.initctl("status").splitlines() if line}
    assert "changed" in table["edited"] and "removed" in table["dropped"]
    assert "changed" not in table["same"]

    system.sh("initctl trigger poke; initctl trigger gone; setprop never.watched 1; initctl settle")
    assert [system.getprop(name) for name in ("poked", "gone", "seen", "boots")] == ["new", "", "1", "=x"]
    assert argument(system, "edited") == "1002"
    system.sh("initctl restart edited; initctl stop dropped")
    assert argument(system, "edited") == "2002"
    assert "dropped" not in system.status()["services"]
    assert system.initctl("reload") == "nothing has changed"


def test_an_edit_that_adds_an_error_changes_nothing(system):
    save(system, AFTER + "    no_such_command\n")
    result = system.exec("initctl reload")
    assert result.returncode == 1
    assert f"{EXTRA}:14: error:" in result.stdout + result.stderr
    assert "adds 1 error, so nothing has changed" in result.stderr
    system.sh("initctl trigger poke; initctl settle")
    assert system.getprop("poked") == "old"
    assert "fresh" not in system.status()["services"]


def test_a_restart_does_not_take_up_edits(system):
    save(system, AFTER)
    system.sh("initctl restart-daemon triggerd; initctl trigger poke; initctl settle")
    assert system.getprop("poked") == "old"


def test_an_action_that_is_running_finishes_as_it_was(system):
    save(system, "on held\n wait_for_prop release 1\n setprop a old\non held\n setprop b old\n")
    system.sh("initctl reload; initctl trigger held")
    save(system, "on held\n setprop a new\n")
    system.sh("initctl reload; initctl restart-daemon triggerd; setprop release 1; initctl settle")
    assert (system.getprop("a"), system.getprop("b")) == ("old", "old")


def test_what_was_imported_later_is_reloaded_too(boot):
    system = boot({"init.rc": "on init\n import /late.rc\n", "late.rc": "on poke\n setprop a 1\n"})
    system.sh("sed -i s/1/2/ /late.rc; initctl reload; initctl trigger poke; initctl settle")
    assert system.getprop("a") == "2"
