"""persist.* values on a real disk, from one boot to the next."""

import random
import re

import pytest
from harness import BIN, MAIN_RC, REPO, run_program, wait_until

RC = "on post-fs-data\n    load_persist_props\n"
FILE = "property/persistent_properties"
FIRST_RELEASE = REPO / "tests/unit/propd/persistent_properties.v1"


@pytest.fixture
def data(tmp_path):
    folder = tmp_path / "data"
    folder.mkdir()
    yield folder
    run_program([BIN / "initbox", "clean", folder])


def test_the_file_has_the_first_releases_format(run, data):
    run(RC, """setprop persist.sys.timezone Europe/Oslo; setprop persist.lamp.label 'Kök\n"2"'
               setprop persist.empty ''; setprop persist.lamp.level 3
               setprop next_boot.persist.lamp.level 9""", data=data)
    assert (data / FILE).read_bytes() == FIRST_RELEASE.read_bytes()
    assert (data / FILE).stat().st_mode & 0o777 == 0o600
    assert run(RC, "getprop persist.lamp.level", data=data).stdout == "9\n"


def before_the_load(script, **files):
    return {MAIN_RC: "on post-fs\n    exec -- /system/bin/prepare\n" + RC, **files,
            "system/bin/prepare": f"#!/bin/sh\numask 077\nmkdir /data/property\ncd /data/property\n{script}\n"}


def test_the_legacy_folder_is_migrated(run):
    tree = before_the_load("printf 'a b' >persist.a; printf x >persist.open; chmod 666 persist.open")
    result = run(tree, "getprop persist.a; getprop persist.open none; ls /data/property")
    assert result.stdout == "a b\nnone\npersist.open\npersistent_properties\n"
    assert "skipping /data/property/persist.open" in result.log


def test_a_damaged_file_is_kept_aside_and_salvaged(run):
    damaged = b"\xff\xff" + FIRST_RELEASE.read_bytes()[2:]
    result = run(before_the_load("cp /damaged persistent_properties", damaged=damaged),
                 "getprop persist.lamp.level; cmp /damaged /data/property/*.damaged.1")
    assert result.stdout == "9\n"
    assert "4 properties are recovered, and the file is kept as" in result.log


def test_a_file_that_others_could_write_is_not_trusted(run):
    result = run(before_the_load("cp /saved persistent_properties; chmod 666 *", saved=FIRST_RELEASE),
                 "getprop persist.lamp.level none; cmp /saved /data/property/*.damaged.1")
    assert result.stdout == "none\n"


def test_a_full_or_read_only_disk_refuses_and_keeps_the_old_file(boot):
    system = boot("on post-fs\n    mkdir /data/property\n"
                  "    mount tmpfs tmpfs /data/property size=16k,mode=700\n" + RC)
    system.sh(f"setprop persist.a 1; cp /data/{FILE} /data/before")
    for spoil, reason in [("cat /dev/zero >/data/property/filler || true", "No space left"),
                          ("rm /data/property/filler; mount -o remount,bind,ro /data/property", "Read-only")]:
        system.sh(spoil)
        assert reason in system.exec("setprop persist.a 2").check(1).stderr
        assert system.sh(f"cmp /data/{FILE} /data/before; getprop persist.a") == "1"


def test_propd_killed_at_every_step_of_a_write(run, data):
    def set_with_kill_at(point):
        return run(RC, f"getprop persist.a; setprop persist.a {point}; getprop persist.a", data=data,
                   env={"SPLITINIT_CRASH_AT": f"propd:{point}"})

    def step_of(result):
        return (re.findall(r"dying at crash point \d+ \((.*)\)", result.log) or [None])[0]

    if not step_of(set_with_kill_at(1)):
        pytest.skip("needs a build with SPLITINIT_CRASH_POINTS")
    # The write is the last thing that propd does, so the search goes down from the end.
    last, low, high = 1, 1, 1024
    while high - low > 4:
        last = (low + high) // 2
        low, high = (last, high) if step_of(set_with_kill_at(last)) else (low, last)
    steps = []
    for point in range(high, 0, -1):
        result = set_with_kill_at(point)
        assert result.stdout == f"{last}\n{point}\n"
        last = point
        steps.append(step_of(result))
        if "persistent file made" in steps[:-4]:
            break
    assert {"persistent file made", "persistent file written", "persistent file synced",
            "persistent file renamed", "persistent folder synced", "property-dirty"} <= set(steps)


def test_the_whole_sandbox_killed_at_random(boot, run, data):
    chance = random.Random(4)
    acknowledged = {}
    for round in range(4):
        system = boot(RC, data=data)
        writers = {name: system.spawn(["property_client", "count", name, "1000000"])
                   for name in (f"persist.r{round}.a", f"persist.r{round}.b")}
        for name, writer in writers.items():
            for _ in range(chance.randint(1, 20)):
                acknowledged[name] = int(writer.stdout.readline())
        system.process.kill()
        for name, writer in writers.items():
            acknowledged[name] = int([acknowledged[name], *writer.stdout.read().split()][-1])
        wait_until(lambda: system.process.poll() is not None)
    stored = dict(re.findall(r"\[(.*)\]: \[(.*)\]", run(RC, "getprop", data=data).stdout))
    for name, value in acknowledged.items():
        assert int(stored[name]) >= value
