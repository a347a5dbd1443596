"""The property store, bionic's socket, the client library and the tools, in a running system."""

import errno
import json
import re
from pathlib import Path

import pytest
from harness import BIN, MAIN_RC, run_program
from harness.checks import PATIENCE

CLIENT = "/system/bin/bionic_client"
WITH_CLIENT = {CLIENT: Path(__file__).with_name("bionic_client.py")}
AS_SHELL = ["setpriv", "--reuid=2000", "--regid=2000", "--clear-groups"]
LONG = "long " * 200 + "end"

TREE = {
    **WITH_CLIENT,
    MAIN_RC: """
        service lampd /system/bin/sh -c "exec sleep 1000"
            disabled
        service fand /system/bin/sh -c "exec sleep 1000"
            disabled
        on property:count=*
            exec -- /system/bin/sh -c "echo >>/data/count"
        """,
    "system/etc/selinux/plat_property_contexts": """
        lamp.       u:object_r:lamp_prop:s0
        lamp.level  u:object_r:lamp_level_prop:s0  exact  uint
        lamp.mode   u:object_r:lamp_prop:s0        exact  enum off dim full
        lamp.dbg    u:object_r:lamp_debug_prop:s0  prefix
        """,
    "system/etc/property_grants": "ctl.start$fand shell\n",
    "system/build.prop": f"ro.long={LONG}\nlamp.level=3\nimport /vendor/${{ro.hardware}}.prop\n",
    "vendor/board.prop": "lamp.mode=bright\n" + "".join(f"lamp.s{n}={n}\n" for n in range(200)),
}


@pytest.fixture(scope="module")
def system(module_boot):
    return module_boot(TREE, props={"ro.boot.hardware": "board"})


def listing(system, *options):
    return dict(re.findall(r"^\[(.*?)\]: \[(.*)\]$", system.sh(["getprop", *options]), re.M))


def assert_readers_agree(system):
    seen = json.loads(system.sh([CLIENT, "dump"]))
    values, contexts, types = listing(system), listing(system, "-Z"), listing(system, "-T")
    assert list(values) == sorted(values)
    assert seen == {name: [values[name], contexts[name], types[name]] for name in values}
    return seen


def test_an_independent_reader_sees_every_property(system):
    seen = assert_readers_agree(system)
    assert seen["ro.long"] == [LONG, "u:object_r:default_prop:s0", "string"]
    assert seen["lamp.level"] == ["3", "u:object_r:lamp_level_prop:s0", "uint"]
    assert seen["lamp.s199"][0] == "199"
    assert seen["ro.property_service.version"][0] == "2"
    assert "/vendor/board.prop:1: lamp.mode has the type 'enum off dim full'" in system.log


def test_the_readers_agree_on_a_real_device(boot, corpus):
    system = boot(corpus / "aosp", overlays=[corpus / "qualcomm-sm8250", WITH_CLIENT],
                  stand_ins=True, props={"ro.zygote": "zygote64"})
    seen = assert_readers_agree(system)
    assert len(seen) > 300 and len({context for _, context, _ in seen.values()}) > 20


def test_an_independent_writer_sets_over_both_protocols(system):
    assert system.sh([CLIENT, "set1", "one", "first"]) == ""
    assert system.getprop("one") == "first"
    assert system.sh([CLIENT, "set2", "ro.two", LONG]) == "0x0"
    assert system.getprop("ro.two") == LONG
    assert system.sh([CLIENT, "set2", "ro.two", ""]) == "0xb"
    assert system.sh([CLIENT, "set2", "lamp.level", "-1"]) == "0x14"
    assert system.sh([CLIENT, "set2", "ctl.start", "nobody"]) == "0x20"
    assert system.sh([*AS_SHELL, CLIENT, "set2", "one", "mine"]) == "0x18"


def test_a_slow_client_delays_nobody(system):
    # Served in turn, the second would get its answer only once the first had been sent away.
    assert system.sh([CLIENT, "overtake", "beside", "1"]) == "0x0\n0x0"


def test_a_silent_client_is_sent_away(system):
    assert system.sh([CLIENT, "hang"]) == "0x4"


def test_getprop_and_setprop(system):
    assert system.sh("getprop none; getprop none -1; getprop -T lamp.mode x; getprop -Z lamp.dbg2") \
        == "\n-1\nenum off dim full\nu:object_r:lamp_debug_prop:s0"
    for command, status, message in [
        (["setprop", "a", "x" * 92], 1, "92 bytes, and the limit is 91"),
        (["setprop", "a b", "1"], 1, "has a character other than"),
        (["setprop", "ro.long", "1"], 1, "can be set only once"),
        ([*AS_SHELL, "setprop", "a", "1"], 1, "uid 2000 may set only debug.*"),
        (["setprop", "a"], 2, "want NAME and VALUE"),
        (["getprop", "-T", "-T"], 2, "only one of"),
        (["getprop", "a", "b", "c"], 2, "too many"),
    ]:
        result = system.exec(command).check(status)
        assert message in result.stderr and result.stderr.count("\n") == 1 and not result.stdout


def test_start_and_stop(system):
    assert "nobody" in system.exec(["start", "lampd", "nobody", "fand"]).check(1).stderr
    assert (system.getprop("init.svc.lampd"), system.getprop("init.svc.fand")) == ("running", "")
    assert "only root" in system.exec([*AS_SHELL, "start", "fand"]).check(1).stderr
    system.sh([*AS_SHELL, "setprop", "ctl.start", "fand"])
    system.exec([*AS_SHELL, "setprop", "ctl.stop", "fand"]).check(1)
    system.sh(["stop", "lampd", "fand"])
    system.wait_for_prop("init.svc.fand", "stopped")
    assert "netd" in system.exec(["start"]).check(1).stderr


def test_the_tools_outside_a_system():
    for command, status in [(["getprop"], 255), (["watchprops"], 1)]:
        result = run_program([BIN / command[0], *command[1:]]).check(status)
        assert "inside a running system" in result.stderr


def test_watchprops(system):
    watcher = system.spawn("exec watchprops watched. >/data/watched")
    system.wait_until(lambda: system.sh("setprop watched.ready 1; cat /data/watched || true"))
    system.sh("setprop other 1; setprop watched.a 'x y'")
    system.wait_until(lambda: system.read("/data/watched").endswith(" watched.a = 'x y'\n"))
    assert "other" not in system.read("/data/watched")
    watcher.terminate()


def test_the_library_reads_and_waits(system):
    assert system.sh("property_client reads") == f"{-errno.ENOENT}  0 7 7 7 | default 7 7 | 1"
    for value, expected in [("-010", "4 -0 0 -10 7 -10 | -010 7 -8"), ("on", "2 on 1 7 7 7 | on 1 7"),
                            ("4294967296", "10 42 0 4294967296 4294967296 4.29497e+09 | 4294967296 7 7")]:
        system.setprop("test.value", value)
        assert system.sh("property_client reads") == expected + " | 2"
    assert system.sh("property_client wait awaited 1 20") == str(-errno.ETIMEDOUT)
    # A name that doesn't exist yet is awaited on the global serial, and one that does on its own.
    for value in ("2", "3"):
        waiter = system.spawn(f"echo $$; exec property_client wait awaited {value} -1")
        stat = f"/proc/{int(waiter.stdout.readline())}/stat"
        system.wait_until(lambda: "(property_client) S" in system.read(stat))
        system.sh(f"setprop awaited 1; setprop awaited {value}")
        assert waiter.communicate(timeout=PATIENCE)[0] == "0\n"


def test_a_set_that_meets_a_restart_counts_once(system):
    counter = system.spawn("property_client count count 60")
    kills = 0
    while counter.poll() is None or not kills:
        kills += 1
        system.initctl("restart-daemon", "propd")
    assert counter.wait() == 0
    system.settle()
    assert system.read("/data/count") == "\n" * 60


def test_the_store_holds_its_limit(run, capped):
    script = """property_client fill s; getprop | wc -l; setprop s1 again; getprop s1
                start late; initctl status late | grep -c running; setprop sys.powerctl reboot"""
    result = run("service late /bin/sleep 1000\n", script, timeout=600, programs=capped, status=3)
    assert result.stdout == "100000\nagain\n1\n"
    assert "the store is full at its limit of 100000 properties" in result.stderr


def test_a_program_builds_against_the_installed_library(run, tree, plain_build):
    root = tree({"user.c": """
        #include <cutils/properties.h>
        #include <splitinit/properties.h>
        int main(void) { return property_set("a", "7") ? 1 : (int)splitinit_prop_get_int("a", 0); }
        """})
    # A sanitized library would need a sanitized program, so this takes the plain build.
    run_program(["cmake", "--install", plain_build / "common/properties", "--prefix", root / "opt"]).check()
    [description] = root.glob("opt/**/splitinit-properties.pc")
    flags = run_program(["pkg-config", "--cflags", "--libs", description]).check().stdout.split()
    run_program(["cc", "-std=c99", "-Wall", "-Werror", root / "user.c", "-o", root / "user", *flags]).check()
    run(root, f"LD_LIBRARY_PATH=/{description.parent.parent.relative_to(root)} /user", status=7)
