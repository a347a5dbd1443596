"""The order of actions, in a boot. `mark X` in a script appends X to a property."""

import json
import re

import pytest
from harness import BIN, MAIN_RC, run_program

MARKS = "initctl settle && getprop debug.marks"


def script(text):
    """One line with "; " between statements, as rc text."""
    text = re.sub(r"mark (\S+?)(?=;|$)", r'setprop debug.marks "${debug.marks:-.} \1"', text)
    return text.replace("; ", "\n") + "\n"


def marks_of(result):
    return " ".join(result.stdout.split()[1:])


RUNNING = {
    "a trigger waits behind the run list": (
        "on a; trigger b; mark 1; on b; mark 2; on a; mark 3", "initctl trigger a", "1 3 2"),
    "events are not merged": (
        "on a; trigger b; trigger b; on b; mark 1", "initctl trigger a", "1 1"),
    "actions match before any runs": (
        "on a; setprop p 1; mark 0; on a && property:p=1; mark 1", "initctl trigger a", "0"),
    "conditions are tested at the front": (
        "on a; trigger b; setprop p 1; on b && property:p=1; mark 1", "initctl trigger a", "1"),
    "a later set does not revive an event": (
        "on a && property:p=1; mark 1", "initctl trigger a && initctl settle && setprop p 1", ""),
    "the old value matches and the new one expands": (
        "on a; setprop p 1; setprop p 2; on property:p=1; mark ${p}", "initctl trigger a", "2"),
    "once for each event": (
        "on a; setprop p 1; setprop q 1; on property:p=1 && property:q=1; mark 1",
        "initctl trigger a", "1 1"),
    "the same value fires again": ("on property:p=1; mark 1", "setprop p 1 && setprop p 1", "1 1"),
    "a star takes an empty set": ("on property:p=*; mark 1", "setprop p ''", "1"),
    "a star does not hold while empty": (
        "on property:p=* && property:q=1; mark 1",
        "setprop p '' && initctl settle && setprop q 1", ""),
    "a failed command does not end its action": (
        "on a; rm /nosuch; write /data/a ${unset}; mark 1", "initctl trigger a", "1"),
    "an empty event is the check of all triggers": (
        'on a; trigger ""; on property:p=1; mark 1', "setprop p 1 && initctl trigger a", "1 1"),
}


@pytest.mark.keywords("trigger", "setprop")
@pytest.mark.parametrize("text, stimulus, marks", RUNNING.values(), ids=RUNNING)
def test_in_a_running_system(run, text, stimulus, marks):
    assert marks_of(run(script(text), f"{stimulus} && {MARKS}")) == marks


STAGES = "early-fs fs post-fs late-fs post-fs-data zygote-start early-boot boot"
EVERY_STAGE = "; ".join(f"on {stage}; mark {stage}" for stage in reversed(STAGES.split()))
MODES = "on init; mark init; on late-init; mark late; on charger; mark charger; on boot; mark boot"

BOOTING = {
    "early triggers follow late-init": (
        "on early-init; trigger x; on x; mark x; on init; mark i; on late-init; mark l", {}, "i l x"),
    "early sets are seen only by the check": (
        "on init; setprop p 1; setprop p 2; on property:p=1; mark 1; on property:p=2; mark 2",
        {}, "2"),
    "second-hand triggers follow the check": (
        "on late-init; trigger x; on x; setprop p 1; trigger y; mark x; on y; mark y; "
        "on property:p=1; mark p", {}, "x p y"),
    "the stages are raised if no script does": (EVERY_STAGE, {}, STAGES),
    "a script that triggers boot is in charge": (
        EVERY_STAGE + "; on late-init; trigger fs; trigger boot", {}, "fs boot"),
    "charger replaces late-init": (MODES, {"ro.boot.mode": "charger"}, "init charger"),
}


@pytest.mark.parametrize("text, props, marks", BOOTING.values(), ids=BOOTING)
def test_during_the_boot_and_in_its_plan(run, tree, text, props, marks):
    root = tree(script(text))
    assert marks_of(run(root, MARKS, props=props)) == marks

    given = [f"--prop={name}={value}" for name, value in props.items()]
    result = run_program([BIN / "rcverify", "--root", root, "--plan", "--json", *given]).check()
    commands = [each["words"] for action in json.loads(result.stdout)["plan"] for each in action["commands"]]
    assert " ".join(words[2].split()[1] for words in commands if words[1] == "debug.marks") == marks


def marking(name, imports=""):
    return imports + script(f"on init; mark {name}")


def test_files_load_in_order(run):
    files = {
        MAIN_RC: marking("top", "import /d\nimport /z\n"),
        "d/10.rc": marking("10", "import /m\n"),
        **{f"d/{name}": marking(name) for name in ("9.rc", "B.txt", "a.rc", "sub/x.rc")},
        **{name: marking(name) for name in ("m", "z")},
        **{f"{name}/etc/init/x.rc": marking(name)
           for name in ("odm", "product", "system", "system_ext", "vendor")},
    }
    assert marks_of(run(files, MARKS)) == (
        "top 10 m 9.rc B.txt a.rc z system system_ext vendor odm product")
    assert marks_of(run(files, MARKS, props={"ro.boot.init_rc": "/d/10.rc"})) == "10 m"


def test_a_shutdown_overtakes_a_held_queue(run):
    text = """
        on boot
            exec -- /system/bin/setprop sys.powerctl shutdown
            wait_for_prop never 1
            chmod bad /after-the-hold
        on shutdown
            chmod bad /at-shutdown
        """
    log = run(text).log
    assert "/at-shutdown" in log and "/after-the-hold" not in log
