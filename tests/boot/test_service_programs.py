"""Programs that can't run, their stand-ins, logwrapper, and captured output."""

import re

import pytest

from harness import BIN, MAIN_RC, Link, run_program

ARM_PROGRAM = b"\x7fELF\x01\x01\x01" + bytes(9) + b"\x02\x00\x28\x00\x01" + bytes(200)

FILES = {
    "system/bin/no_bit": "echo hello\n",
    "system/bin/no_interpreter": "#!/bin/nosuchsh\n",
    "system/bin/crlf": b"#!/bin/sh\r\necho hello\r\n",
    "system/bin/no_format": b"\x7fELF",
    "system/bin/foreign": ARM_PROGRAM,
    "system/bin/dangling": Link("nowhere"),
    "system/bin/private": "#!/bin/sh\n",
}

RC = """
    on boot
        chmod 0700 /system/bin/private
    service absent /system/bin/absent
    service dangling /system/bin/dangling
    service bare sleep 1000
    service no_bit /system/bin/no_bit
    service folder /system/bin
    service private /system/bin/private
        user shell
    service no_interpreter /system/bin/no_interpreter
    service crlf /system/bin/crlf
    service foreign /system/bin/foreign
    service unset /bin/echo ${test.unset}

    service talker /bin/sh -c "while read word </data/words; do echo $$word >/dev/stdout; done"
        user shell
    service noisy /bin/sh -c "yes 0123456789 | head -c 20000000; echo; echo finished"
        oneshot
    service wrapped /system/bin/logwrapper /bin/sh -c "echo one; echo two >&2; exit 5"
        oneshot
"""


@pytest.fixture(scope="module")
def system(module_boot):
    return module_boot({MAIN_RC: RC, **FILES})


@pytest.mark.parametrize("service, kind, reason", [
    ("absent", "MISSING_PROGRAM", "its program /system/bin/absent does not exist"),
    ("dangling", "MISSING_PROGRAM", "a link that leads nowhere"),
    ("bare", "MISSING_PROGRAM", "PATH is not searched"),
    ("no_bit", "NOT_EXECUTABLE", "has no execute bit (mode 0644)"),
    ("folder", "NOT_EXECUTABLE", "is not a regular file"),
    ("private", "NOT_EXECUTABLE", "has no execute bit for uid 2000"),
    ("no_interpreter", "MISSING_INTERPRETER", "the interpreter /bin/nosuchsh"),
    ("crlf", "MISSING_INTERPRETER", "CRLF line ends"),
    ("foreign", "WRONG_FORMAT", "built for another machine"),
    ("unset", "arguments", "test.unset"),
])
def test_a_failed_start_names_its_cause(system, service, kind, reason):
    assert reason in system.exec(["initctl", "start", service]).check(1).stderr
    system.initctl("stop", service)
    assert kind in system.initctl("call", "svcd", f'explain {{ name: "{service}" }}')
    assert re.search(rf"init\.rc:\d+: can't start {service}: .*{re.escape(reason)}", system.log)


def test_output_survives_svcd(system):
    system.sh("mkfifo -m 666 /data/words; initctl start talker")
    writer = system.spawn("exec 3<>/data/words; cat >&3")
    pid = system.service("talker")["pid"]
    for count, word in enumerate(["before", "during", "after"], 1):
        svcd = system.daemon("svcd")["pid"]
        if word == "during":
            system.kill(svcd, "STOP")
        print(word, file=writer.stdin, flush=True)
        if word == "during":
            system.kill(svcd)
        system.wait_until(lambda: len(system.initctl("logs", "talker").split()) == count)
    assert system.initctl("logs", "talker").split() == ["before", "during", "after"]
    assert system.service("talker")["pid"] == pid


def test_only_the_end_of_a_flood_is_kept(system):
    system.initctl("start", "noisy")
    system.wait_for_prop("init.svc.noisy", "stopped")
    output = system.initctl("logs", "noisy")
    assert output.endswith("finished")
    assert 16 * 1024 < len(output) <= 33 * 1024


def test_the_suite_has_a_logwrapper(system):
    system.initctl("start", "wrapped")
    system.wait_for_prop("init.svc.wrapped", "stopped")
    assert system.initctl("logs", "wrapped").splitlines() == [
        "sh: one", "sh: two", "sh: ended with exit status 5",
    ]
    assert re.search(r"wrapped \(pid \d+\) ended: exit 5", system.log)


def test_logwrapper_abbreviates():
    lines = run_program([BIN / "logwrapper", "-a", "seq", "5000"]).check().stdout.splitlines()
    assert (lines[0], lines[-1], lines.count("seq: ...")) == ("seq: 1", "seq: 5000", 1)
    assert len(lines) < 2000
    assert "can't execute" in run_program([BIN / "logwrapper", "/missing"]).check(127).stdout
    run_program([BIN / "logwrapper"]).check(2)


def test_without_capture_output_goes_nowhere(run):
    result = run("on boot\n  start s\nservice s /bin/sleep 1000\n",
                 "initctl start s; readlink /proc/$(getprop init.svc_debug_pid.s)/fd/1",
                 props={"ro.splitinit.capture": "0"})
    assert result.stdout == "/dev/null\n"


def test_stand_ins_get_the_full_set_up(boot):
    system = boot({**FILES, MAIN_RC: """
        on boot
            exec -- /system/bin/absent
            exec -- /system/bin/logwrapper /system/bin/absent
            exec_start awaited
            class_start default
        service awaited /system/bin/absent
        service once /system/bin/absent
            oneshot
        service foreign /system/bin/foreign --help
            user system
            socket pump stream 0660
        service real /bin/sh -c "setprop test.real ran"
            oneshot
    """}, stand_ins=True)
    system.wait_for_prop("test.real", "ran")
    system.wait_for_prop("init.svc.once", "stopped")
    assert len(re.findall(r"(exec . .*|awaited|once) \(pid \d+\) ended: exit 0", system.log)) == 4
    pid = system.service("foreign")["pid"]
    system.wait_until(lambda: system.read(f"/proc/{pid}/comm") == "foreign\n")
    assert system.read(f"/proc/{pid}/cmdline") == "/system/bin/foreign\0--help\0"
    assert "ANDROID_SOCKET_pump=" in system.read(f"/proc/{pid}/environ")
    assert "Uid:\t1000" in system.read(f"/proc/{pid}/status")


def test_without_descriptors_a_start_fails_and_is_tried_again(boot):
    system = boot("service s /bin/sleep 1000\n  socket s stream 0666\n  socket t stream 0666\n"
                  "on go\n  start s\n")
    svcd = system.daemon("svcd")["pid"]
    system.sh(f"prlimit -p {svcd} --nofile=3: && initctl trigger go && initctl settle")
    assert "Too many open files; trying again soon" in system.log
    system.sh(f"prlimit -p {svcd} --nofile=500:")
    system.wait_for_prop("init.svc.s", "running")
    assert system.daemon("svcd")["pid"] == svcd
