"""`initctl why` names each common mistake with its file and line, and so does the log."""

import re
import textwrap

import pytest

from harness import MAIN_RC

MAIN = textwrap.dedent("""\
    import /vendor/etc/init/hw/absent.rc
    service wrong-path /system/bin/absent
    service no-bit /system/bin/no-bit
    service no-interpreter /system/bin/no-interpreter
    service no-user /bin/sleep 1000
        user nosuch
    service forgotten /bin/sleep 1000
        disabled
    service classless /bin/sleep 1000
        class orphans
    service late /bin/sleep 1000
        class late_start
    service guarded /bin/sleep 1000
        disabled
    service too-late /bin/sleep 1000
        disabled
    service twin /bin/sleep 1001
    service crasher /bin/sh -c "echo cannot open the modem; exit 3"
        restart_period 1
    service segv /bin/sh -c "kill -SEGV $$$$"
        oneshot
    service halted /bin/sleep 1000
    service by-interface /bin/sleep 1000
        interface aidl clock
        disabled
    service unmounted /bin/sleep 1000
        class main
    service debugger /bin/sleep 1000
        disabled
    service contradictory /bin/true
        critical
        oneshot
    on boot
        setprop test.usb adb
        setprop test.usb none
        setprop test.mode slow
        class_start default
        stop halted
        mkdir /proc/impossible
        trigger early-check
    on early-check && property:test.ready=1
        start too-late
    on property:test.mode=slow && property:test.radio=on
        start guarded
    on property:test.decrypted=1
        trigger unlocked
    on unlocked
        class_start late_start
    on switch-on
        setprop test.radio on
    on need-clock
        interface_start aidl/clock
    on nonencrypted
        class_start main
    on mount-disks
        mount_all /fstab.board --early
        mount_all /fstab.board --late
    on property:test.from.file=1
        setprop test.usb ${test.from.file}
    on property:test.usb=adb
        start debugger
    on ping
        trigger pong
    on pong
        trigger ping
        setprop test.circular 1
    """)
TREE = {
    MAIN_RC: MAIN,
    "vendor/etc/init/twin.rc": "# again\nservice twin /bin/sleep 1002\n",
    "system/bin/no-bit": "echo never\n",
    "system/bin/no-interpreter": "#!/system/bin/absent-shell\n",
    "system/build.prop": "# a comment\ntest.from.file=1\n",
}


def place(text, script=MAIN):
    """FILE:LINE of the one line of the main script that starts with the text."""
    (number,) = [number for number, line in enumerate(script.splitlines(), 1)
                 if (line.strip() + " ").startswith(text + " ")]
    return f"/{MAIN_RC}:{number}"


def assert_says(answer, *parts):
    """The parts come in this order, and a line number is not the start of a longer one."""
    __tracebackhide__ = True
    pattern = ".*".join(re.escape(part) + (r"(?!\d)" if part[-1].isdigit() else "") for part in parts)
    assert re.search(pattern, answer, re.S), f"{parts} not in:\n{answer}"


@pytest.fixture(scope="module")
def system(module_boot):
    system = module_boot(TREE)
    system.setprop("test.ready", "1")
    system.wait_until(lambda: system.service("crasher")["starts"] >= 3, "a crash loop")
    return system


CAUSES = {
    "wrong-path": [place("class_start default"), "/system/bin/absent", "ENOENT"],
    "no-bit": ["failed", "execute", "EACCES"],
    "no-interpreter": ["interpreter /system/bin/absent-shell", "ENOENT"],
    "no-user": ["can never start", place("user nosuch"), "nosuch"],
    "forgotten": ["has never run", "disabled", "No rc line starts it"],
    "classless": ["class orphans has never been started", "No rc line starts it"],
    "late": ["class late_start has never been started", place("class_start late_start"),
             "unlocked has not happened", place("trigger unlocked"),
             "property:test.decrypted=1 is false: test.decrypted is not set"],
    "guarded": ["disabled", place("start guarded"), "property:test.radio=on is false",
                place("setprop test.radio"), "switch-on has not happened"],
    "too-late": [place("start too-late"), "early-check happened", "a condition was false then"],
    "by-interface": [place("interface_start"), "need-clock has not happened"],
    "twin": ["running", "/bin/sleep 1001", "/vendor/etc/init/twin.rc:2", "ignored"],
    "crasher": ["crash loop", "exit 3", "exit 3", "cannot open the modem"],
    "segv": ["oneshot", "SIGSEGV"],
    "unmounted": ["nonencrypted has not happened", "This line would trigger it",
                  place("mount_all /fstab.board --late"), "mount-disks has not happened"],
    "debugger": [place("setprop test.usb adb"), "a later set has replaced",
                 place("setprop test.usb ${test.from.file}"), "expands to '1' now, not to 'adb'"],
    "halted": ["told to stop: `stop halted`", place("stop halted")],
}


@pytest.mark.parametrize("name", CAUSES)
def test_why_names_the_cause(system, name):
    answer = system.initctl("why", name)
    assert_says(answer, place("service " + name))
    assert_says(answer, *CAUSES[name])


def test_a_condition_that_holds_is_not_blamed(system):
    assert "test.mode=slow is false" not in system.initctl("why", "guarded")


def test_with_an_idle_queue_why_lists_the_failed_services(system):
    system.settle()
    assert_says(system.initctl("why"), "idle", "wrong-path: ", "segv: ")


def test_why_gives_the_next_restart(system):
    system.wait_until(lambda: "Its next restart is in" in system.initctl("why", "crasher"))


def test_why_of_what_is_no_service(system):
    assert_says(system.exec("initctl why contradictory").check(1).stdout,
                "not a service", place("service contradictory"), "oneshot")
    assert_says(system.exec("initctl why crash").check(1).stdout,
                "There is a service crasher", place("import"), "absent.rc")
    assert "Did you mean forgotten?" in system.exec("initctl why frogotten").check(1).stdout
    assert f"pid {system.daemon('svcd')['pid']}" in system.initctl("why", "svcd")


def test_why_prop_names_a_file_an_rc_line_or_a_pid(system):
    def why(name):
        return system.initctl("why", "--prop", name)

    assert_says(why("test.from.file"), "is '1'", "/system/build.prop:2")
    assert_says(why("test.mode"), "is 'slow'", "last set", place("setprop test.mode"))
    pid = system.sh("echo $$; exec setprop test.by.hand 1")
    assert_says(why("test.by.hand"), f"pid {pid}")
    assert_says(why("test.radio"), "not set", place("setprop test.radio"), "switch-on")
    assert_says(why("test.circular"), place("trigger pong"), place("trigger ping"))


def test_the_boot_ends_with_a_list_of_what_failed(system):
    system.wait_for_log("initctl why")
    summary = system.log[system.log.index("boot finished"):]
    assert_says(summary, place("mkdir"), "/proc/impossible")
    for name in ("wrong-path", "no-bit", "no-interpreter", "no-user"):
        assert_says(summary, place("service " + name), name)


def test_answers_outlive_the_daemons(system):
    def answers():
        text = system.sh("initctl why | head -1; for s in late too-late twin halted; do initctl why $s; done")
        return re.sub(r"[\d.]+ (ms|s|min \d+ s)\b", "TIME", text)

    system.settle()
    before = answers()
    assert "The queue is idle" in before
    system.sh("kill -9 {} {}".format(*(system.daemon(name)["pid"] for name in ("triggerd", "svcd"))))
    assert answers() == before
    assert system.log.count("boot finished") == 1


def test_why_names_the_pid_that_started_a_service(system):
    pid = system.sh("echo $$; exec initctl start forgotten")
    assert_says(system.initctl("why", "forgotten"), "is running", f"pid {pid}")
    system.initctl("stop", "forgotten")


STUCK = textwrap.dedent("""\
    service prepare /bin/sleep 1000
        disabled
    service app /bin/sleep 1000
    on init
        setprop test.gate closed
        exec -- /bin/sh -c "echo waiting for the disk; exec sleep 1000"
        exec_start prepare
        wait_for_prop test.gate open
    on late-init
        setprop test.gate open
        class_start default
    on reopen
        setprop test.gate ajar
    """)


def test_why_explains_each_kind_of_hold(boot):
    system = boot(STUCK, settle=False)

    def why(text):
        return system.wait_until(
            lambda: text in (answer := system.initctl("why")) and answer, f"why to say {text!r}")

    def release(answer):
        system.sh(re.search(r"`(kill \d+)`", answer)[1])

    answer = why("| waiting for the disk")
    assert_says(answer, "waiting", place("exec", STUCK), "on init", "late-init")
    system.wait_for_log("still waiting")
    assert_says(system.log, "still waiting", place("exec", STUCK))
    release(answer)

    system.wait_for_prop("init.svc.prepare", "running")
    answer = why(f"pid {system.service('prepare')['pid']}")
    assert_says(answer, place("exec_start", STUCK))
    release(answer)

    answer = why("wait_for_prop")
    assert_says(answer, place("wait_for_prop", STUCK), "test.gate is 'closed'",
                place("setprop test.gate open", STUCK), "behind")
    assert "ajar" not in answer
    assert_says(system.initctl("why", "app"), place("class_start", STUCK), "late-init is queued",
                place("wait_for_prop", STUCK))

    system.setprop("test.gate", "open")
    system.settle()
    assert "idle" in system.initctl("why")


def test_why_names_the_device_and_then_the_program_that_mount_all_waits_for(boot):
    system = boot({MAIN_RC: "on init\n  mount_all /fstab.board\n",
                   "fstab.board": "# late\n/dev/late /mnt f2fs ro wait,check\n",
                   "f2fs.img": bytes(1024) + bytes.fromhex("1020f5f2") + bytes(7164),
                   "system/bin/fsck.f2fs": "#!/bin/sh\necho pass 1; exec sleep 1000\n"}, settle=False)
    system.wait_until(lambda: "/fstab.board:2: it waits up to 20 s for /dev/late, to mount on /mnt"
                      in system.initctl("why"))
    system.sh("cp /f2fs.img /dev/new && mv /dev/new /dev/late")
    answer = system.wait_until(lambda: "| pass 1" in (answer := system.initctl("why")) and answer)
    assert_says(answer, "mount_all", "fsck.f2fs", "is still running")
    assert "waits up to" not in answer


def test_a_boot_that_a_reboot_cuts_short_is_not_called_finished(run):
    result = run("on init\n  setprop sys.powerctl reboot\n", status=3)
    assert "boot finished" not in result.stderr


def test_a_timeout_says_what_the_queue_waited_for(run):
    result = run("on init\n  wait_for_prop test.never 1\n", "true", timeout=3, status=124)
    assert_says(result.stderr, f"/{MAIN_RC}:2", "test.never is not set", "No rc line sets")


def test_a_fatal_reboot_shows_the_last_exits_and_output(run):
    result = run("""
        service vital /bin/sh -c "echo no firmware; exit 9"
            critical
            restart_period 0
        on boot
            start vital
        """, status=3)
    assert_says(result.stderr, "critical", "exit 9", "no firmware")
