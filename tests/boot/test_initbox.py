"""initbox's command line, the root that it builds, its exit statuses and its relays."""

import os
import pty
import re
import select
import signal
import subprocess
import termios

import pytest
from harness import BIN, MAIN_RC, Link, run_program, wait_until, write_tree

INITBOX = BIN / "initbox"
IDLE = "on boot\n    setprop test.booted 1\n"


@pytest.mark.parametrize("words, named", [
    ([], "missing subcommand"),
    (["boot"], "'boot'"),
    (["run"], "missing TREE"),
    (["run", "--overlay", "x"], "missing TREE"),
    (["run", "x", "--verbose"], "'--verbose'"),
    (["run", "x", "ls"], "'ls'"),
    (["run", "x", "--"], "command"),
    (["run", "x", "--data"], "--data"),
    (["run", "x", "--data", "--", "ls"], "--data"),
    (["run", "x", "--prop", "a"], "NAME=VALUE"),
    (["run", "x", "--prop", "a b=1"], "'a b'"),
    (["run", "x", "--prop", "a=" + "x" * 92], "the limit is 91"),
    (["run", "x", "--prop", "ctl.start=a"], "before the boot"),
    (["run", "x", "--timeout", "soon"], "'soon'"),
    (["run", "x", "--timeout=0"], "'0'"),
    (["run", "x", "--name", "a\nb"], r"'a\nb'"),
    (["exec"], "COMMAND"),
    (["exec", "ls"], "--"),
    (["clean"], "folder"),
])
def test_a_wrong_call_is_named_in_one_line(words, named):
    result = run_program([INITBOX, *words]).check(2)
    assert result.stdout == ""
    assert named in result.stderr and result.stderr.count("\n") == 1


def test_help_is_answered_anywhere_before_the_command():
    assert run_program([INITBOX, "run", "x", "--help"]).check().stdout.startswith("usage: ")
    run_program([INITBOX, "run", "absent", "--", "--help"]).check(125)


def test_odd_paths_and_links_to_the_host(tmp_path):
    write_tree(tmp_path, {
        "shared/file": "", "my tree": Link("a tré"), f"a tré/{MAIN_RC}": IDLE,
        "a tré/odm/relative": Link("../../shared"), "a tré/odm/absolute": Link(f"{tmp_path}/shared"),
        "a tré/odm/inner": Link("../system"), "a tré/odm/devices": Link("/proc/self"),
        "ö ver/odm/ä file": "kept",
    })
    argv = [INITBOX, "run", "my tree/", "--overlay", "./ö ver", "--data", "my dåta", "--",
            "sh", "-c", "getprop test.booted; cp /odm/ä* /data"]
    result = run_program(argv, cwd=tmp_path).check()
    run_program([INITBOX, "clean", "my dåta"], cwd=tmp_path).check()
    assert (result.stdout, (tmp_path / "my dåta/ä file").read_text()) == ("1\n", "kept")
    assert sorted(re.findall(r"odm/(\w+) is a link to the host's", result.log)) == ["absolute", "relative"]


@pytest.mark.parametrize("name, reason", [("absent", "No such file"), ("notes.txt", ".rc file")])
def test_a_tree_that_is_none_fails_the_set_up(tmp_path, name, reason):
    write_tree(tmp_path, {"notes.txt": ""})
    result = run_program([INITBOX, "run", tmp_path / name]).check(125)
    assert name in result.stderr and reason in result.stderr


def test_an_empty_tree_boots_and_says_where_scripts_belong(run):
    assert "no rc file was found: a boot reads /system/etc/init" in run({}, "true").log


ANDROID_ROOT = {"bin": Link("/system/bin"), "etc": Link("/system/etc"), "dev/pts": None}


def test_a_root_with_androids_links_has_a_shell_and_the_usual_commands(run):
    files = {**ANDROID_ROOT, MAIN_RC: 'on boot\n exec -- /bin/sh -c "setprop ran 1"\n'}
    result = run(files, "getprop ran; whoami | awk '{ print }'; test -c /dev/ptmx")
    assert result.stdout == "1\nroot\n"


def test_a_devices_own_shell_does_not_hide_the_hosts(run):
    foreign = b"\x7fELF" + bytes(60)
    files = {**ANDROID_ROOT, "system/bin/sh": foreign, "system/bin/ls": foreign}
    assert run(files, "ls -d /data", stand_ins=True).stdout == "/data\n"


@pytest.fixture(scope="module")
def layered(module_boot, tree):
    base = tree({
        MAIN_RC: IDLE + "    mount rootfs rootfs / remount bind ro nodev\n",
        "system/etc/kept": "base",
        "system/etc/replaced": "base",
        "system/etc/was-a-folder/inner": "base",
        "system/etc/shared": "group-writable",
        "system/etc/link": Link("kept"),
        "system/vendor/file": "under system",
        "bin/date": "#!/bin/sh\necho own date\n",
        "usr/share/own": "in usr",
        "cache": Link("/data/cache"),
    })
    (base / "system/etc/shared").chmod(0o666)
    base.chmod(0o500)
    top = {"system/etc/replaced": "top", "system/etc/was-a-folder": "top"}
    options = ["--prop", "ro.test=first", "--prop=ro.test=a=b c"]
    yield module_boot(base, overlays=[top], options=options,
                      env={"SPLITINIT_TEST": "passed", "SECRET": "kept out"})
    base.chmod(0o700)


def test_overlays_replace_files_and_keep_the_rest(layered):
    shown = layered.sh("cd /system/etc; grep '' kept replaced was-a-folder; readlink link")
    assert shown.split() == ["kept:base", "replaced:top", "was-a-folder:top", "kept"]


def test_the_copy_is_roots_and_not_writable_by_others(layered):
    assert layered.sh("stat -c '%u %g %a' / /system/etc/shared") == "0 0 755\n0 0 644"


def test_the_trees_files_come_before_the_hosts_commands(layered):
    shown = layered.sh("date; /system/bin/sh -c 'cat /usr/share/own'; /bin/ls /usr/bin/env")
    assert shown == "own date\nin usr/usr/bin/env"


def test_vendor_may_live_under_system(layered):
    assert layered.read("/vendor/file") == "under system"


def test_five_folders_stay_writable_under_a_read_only_root(layered):
    writable = "for d in / /system /data /dev /mnt /cache /metadata; do ! test -w $d || echo $d; done"
    assert layered.sh(writable).split() == ["/data", "/dev", "/mnt", "/cache", "/metadata"]


def test_the_last_prop_of_a_name_counts(layered):
    assert layered.getprop("ro.test") == "a=b c"
    assert layered.getprop("ro.splitinit.capture") == "1"


def test_only_the_suites_variables_reach_pid_1(layered):
    variables = layered.read("/proc/1/environ").split("\0")
    assert "SPLITINIT_TEST=passed" in variables
    assert "SECRET=kept out" not in variables


def test_exec_relays_large_binary_streams(layered):
    data = bytes(range(256)) * 4096
    done = subprocess.run(layered.exec_words(["tee", "/dev/stderr"]), input=data, capture_output=True)
    assert (done.returncode, done.stdout == data, done.stderr == data) == (0, True, True)


@pytest.mark.parametrize("command, status", [
    ("exit 42", 42), ("kill -s USR1 $$", 128 + signal.SIGUSR1), (["absent"], 127), (["/system"], 126),
    ("sleep 1000 & exit 5", 5),
])
def test_exec_ends_with_the_commands_status(layered, command, status):
    layered.exec(command).check(status)


def test_exec_passes_signals_on(layered):
    child = layered.spawn("trap 'exit 9' TERM; echo ready; sleep 1000 & wait")
    assert child.stdout.readline() == "ready\n"
    child.terminate()
    assert child.wait() == 9


def test_a_killed_exec_takes_its_command_along(layered):
    child = layered.spawn("echo $$; exec sleep 1000")
    pid = int(child.stdout.readline())
    child.kill()
    layered.wait_until(lambda: not layered.read(f"/proc/{pid}/cmdline"), "the command's end")


def test_a_closed_reader_ends_the_command(layered):
    child = layered.spawn(["yes"])
    child.stdout.close()
    assert child.wait() == 128 + signal.SIGPIPE


def test_output_that_is_lost_is_a_failure(layered):
    with open("/dev/full", "w") as full:
        child = layered.spawn(["echo"], stdout=full, stderr=subprocess.PIPE)
    assert "No space left" in child.stderr.read() and child.wait() == 1


def test_names_are_unique_and_must_exist(layered, tree):
    again = run_program([INITBOX, "run", tree(IDLE), "--name", layered.name]).check(125)
    assert "running already" in again.stderr
    absent = run_program([INITBOX, "exec", "--name", "absent", "--", "true"]).check(125)
    assert "no sandbox named absent" in absent.stderr


def test_a_terminal_gets_a_shell_on_a_private_one(tree):
    argv = [INITBOX, "run", tree(IDLE), "--timeout", "90", "--", "sh"]
    master, terminal = pty.openpty()
    termios.tcsetwinsize(master, (33, 77))
    before = termios.tcgetattr(terminal)
    process = subprocess.Popen(["setsid", "--ctty", "--wait", *argv],
                               stdin=terminal, stdout=terminal, stderr=terminal)
    screen = bytearray()

    def shows(text):
        while select.select([master], [], [], 0)[0]:
            screen.extend(os.read(master, 4096))
        return text.encode() in screen

    try:
        wait_until(lambda: shows("# "), "a prompt")
        os.write(master, b"echo \"$(stty size) $(tty) $(stat -Lc %d /dev/stdin)\"; "
                         b"sh -c 'echo sleep$((1+1)); exec sleep 1000'\n")
        wait_until(lambda: shows("sleep2"), "the command")
        assert shows("33 77 /dev/pts/0 ") and not shows(f"/pts/0 {os.fstat(terminal).st_dev}\r")
        screen.clear()
        os.write(master, b"\x03")
        wait_until(lambda: shows("# "), "a prompt after Ctrl-C")
        os.write(master, b"exit 6\n")
        wait_until(lambda: shows("\0") or process.poll() is not None, "the end")
        assert process.returncode == 6
        assert termios.tcgetattr(terminal) == before
    finally:
        process.kill()
        os.close(master)
        os.close(terminal)


def test_a_command_has_stdout_to_itself_and_gives_the_status(run, tmp_path):
    write_tree(tmp_path, {"single.rc": IDLE})
    result = run(tmp_path / "single.rc", "getprop test.booted; cat; ls -A /data/; exit 7",
                 input="typed\n", status=7)
    assert result.stdout.replace("property\n", "") == "1\ntyped\n"
    assert "triggerd" in result.stderr


@pytest.mark.parametrize("request_, status", [("shutdown", 0), ("reboot,recovery", 3)])
@pytest.mark.parametrize("from_rc, command", [
    (True, None), (True, "sleep 1000"), (False, "setprop sys.powerctl {}; yes >&2"),
])
def test_a_power_request_gives_the_status(run, request_, status, from_rc, command):
    rc = f"on boot\n    setprop sys.powerctl {request_}\n    wait_for_prop never 1\n"
    result = run(rc if from_rc else IDLE, command and command.format(request_), status=status)
    assert result.stdout == ""
    assert ("recovery" in result.stderr.splitlines()[-1]) == (status == 3)


def test_a_command_that_is_killed_inside_is_not_taken_for_a_shutdown(run):
    run(IDLE, "setprop sys.powerctl rebooot; kill -s KILL $$", status=128 + signal.SIGKILL)


def test_the_timeout_says_what_the_queue_waits_for(run):
    result = run("on boot\n    wait_for_prop test.never 1\n", "echo never", timeout=4, status=124)
    explanation = result.stderr.partition("initbox: timed out after 4 s")[2]
    assert "test.never" in explanation and "init.rc:2" in explanation
    assert result.stdout == ""


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_shuts_the_system_down_in_order(boot, tmp_path, number):
    system = boot(IDLE + "on shutdown\n    write /data/last word\n", data=tmp_path / "data")
    system.process.send_signal(number)
    assert system.wait() == 0
    run_program([INITBOX, "clean", tmp_path / "data"]).check()
    assert (tmp_path / "data/last").read_text() == "word"
