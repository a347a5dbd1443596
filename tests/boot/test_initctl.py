"""initctl's subcommands, apart from those that explain a boot."""

import json
import re

import pytest

from harness import BIN, MAIN_RC, run_program

RC = "/" + MAIN_RC
TREE = {
    MAIN_RC: """
        service sleeper /bin/sleep 1000
            restart_period 1000
        service idle /bin/sleep 1000
            disabled
        service broken /system/bin/absent
            disabled
        service quitter /bin/sh -c "exit 7"
            oneshot
        service talker /system/bin/talker
        service echoer /system/bin/echoer
        service noisy /bin/sh -c "seq 300000; exec sleep 1000"
            disabled
        on boot
            class_start default
        on poke
            exec -- /bin/sleep 0.2
            setprop test.poked yes
        """,
    "system/bin/talker": r"""
        #!/bin/sh
        echo out; echo err >&2; printf 'a\tb \033[2J \377\r\nno newline'
        exec sleep 1000
        """,
    "system/bin/echoer": """
        #!/bin/sh
        mkfifo /data/say
        exec cat <>/data/say
        """,
}
DAEMONS = {"triggerd", "propd", "svcd", "ueventd"}
AS_SHELL_USER = "setpriv --reuid 2000 --regid 2000 --clear-groups "


@pytest.fixture(scope="module")
def system(module_boot):
    return module_boot(TREE)


@pytest.mark.parametrize("words, complaint", [
    ([], "a subcommand is missing"),
    (["stats"], "unknown subcommand 'stats'"),
    (["--json"], "unknown option '--json'"),
    (["\033[2J\n"], r"'\x1b[2J\n'"),
    (["status", "--jsn"], "unknown option '--jsn'"),
    (["status", "a", "b"], "unexpected argument 'b'"),
    (["status", ""], "an argument is empty"),
    (["start"], "SERVICE is missing"),
    (["stop", "a", "b"], "unexpected argument 'b'"),
    (["restart", "--"], "SERVICE is missing"),
    (["trigger"], "EVENT is missing"),
    (["settle", "now"], "unexpected argument 'now'"),
    (["reload", "-f"], "unknown option '-f'"),
    (["restart-daemon"], "NAME is missing"),
    (["restart-daemon", "logd"], "'logd' is not one of"),
    (["restart-daemon", "svcd", "--exec"], "--exec needs a value"),
    (["restart-daemon", "svcd", "--exec=/a", "--exec", "/b"], "--exec is given twice"),
    (["call", "svcd"], "TEXT is missing"),
    (["call", "logd", "ping"], "'logd' is not one of"),
    (["call", "svcd", "pong {}"], "no field 'pong'; it has ping, status"),
    (["logs", "-x"], "unknown option '-x'"),
    (["why", "--prop"], "--prop needs a value"),
    (["why", "a", "--prop", "b"], "not both"),
    (["blame", "-n", "0"], "-n wants a number"),
    (["blame", "-n", "3", "--all"], "not both"),
    (["trace", "out.json"], "unexpected argument"),
    (["chart", "--until", "soon"], "--until wants seconds"),
    (["chart", "--until", "1", "--all"], "not both"),
], ids=str)
def test_wrong_call_exits_2_with_one_line(words, complaint):
    result = run_program([BIN / "initctl", *words]).check(2)
    assert result.stdout == ""
    assert result.stderr.count("\n") == 1 and complaint in result.stderr


def test_help_and_version():
    usage = run_program([BIN / "initctl", "--help"]).check().stdout
    assert "restart-daemon NAME [--exec PATH]" in usage
    assert run_program([BIN / "initctl", "why", "--help"]).check().stdout == usage
    assert run_program([BIN / "initctl", "--version"]).check().stdout.startswith("initctl ")


def test_says_when_no_system_runs(system):
    for words in ("status", "settle", "why", "why a", "why --prop a", "logs", "chart", "reload"):
        result = system.exec(["unshare", "-m", "sh", "-c",
                              f"mount -t tmpfs none /dev/socket && initctl {words}"]).check(1)
        assert "splitinit is not running here" in result.stderr


def test_status_table_is_aligned_and_agrees_with_json(system):
    system.wait_for_prop("init.svc.quitter", "stopped")
    lines = system.initctl("status").splitlines()
    status = system.status()
    rows = {line.split()[0]: line for line in lines if line}
    assert rows["SERVICE"].split() == ["SERVICE", "STATE", "PID", "UPTIME", "STARTS", "LAST", "EXIT"]
    pid_end, exit_begin = lines[0].index("PID") + 3, lines[0].index("LAST EXIT")
    for name, row in {**status["services"], **status["daemons"]}.items():
        assert rows[name][:pid_end].split() == [name, row["state"], str(row["pid"] or "-")]
        assert rows[name][:exit_begin].split()[-1] == str(row["starts"])
    assert rows["quitter"][exit_begin:].startswith("exit 7")
    assert DAEMONS <= set(status["daemons"])
    for name in DAEMONS:
        assert system.read(f"/proc/{status['daemons'][name]['pid']}/comm") == name + "\n"


def test_status_of_one_name(system):
    assert [line.split()[0] for line in system.initctl("status", "idle").splitlines()] == [
        "SERVICE", "idle"]
    assert [line.split()[0] for line in system.initctl("status", "svcd").splitlines()] == [
        "DAEMON", "svcd"]
    (row,) = json.loads(system.initctl("status", "sleeper", "--json"))["services"]
    assert (row["name"], row["state"], row["file"], row["line"]) == ("sleeper", "running", RC, 1)
    assert "nosuch" in system.exec("initctl status nosuch").check(1).stderr


def test_status_lists_more_than_fits_in_a_packet(run):
    names = [f"service-with-a-long-name-{i}" for i in range(1500)]
    result = run("".join(f"service {name} /bin/true\n  disabled\n" for name in names),
                 "initctl status --json")
    assert [row["name"] for row in json.loads(result.stdout)["services"]] == names


def test_any_user_may_look_but_not_act(system):
    seen = json.loads(system.sh(AS_SHELL_USER + "initctl status --json"))
    status = system.status()
    for kind in ("services", "daemons"):
        assert {row["name"]: (row["pid"], row["starts"]) for row in seen[kind]} == {
            name: (row["pid"], row["starts"]) for name, row in status[kind].items()}
    for words in ("stop sleeper", "trigger poke", "reload", "restart-daemon svcd", "logs", "trace"):
        result = system.exec(AS_SHELL_USER + "initctl " + words).check(1)
        assert result.stdout == "" and "root" in result.stderr, words
    assert system.service("sleeper")["pid"] == status["services"]["sleeper"]["pid"]


def test_start_stop_and_restart_return_when_done(system):
    lines = system.sh("initctl start idle && getprop init.svc.idle && "
                      "cat /proc/$(getprop init.svc_debug_pid.idle)/comm && "
                      "initctl stop idle && getprop init.svc.idle").splitlines()
    assert lines == ["running", "sleep", "stopped"]
    before = system.service("sleeper")
    (after,) = json.loads(
        system.sh("initctl restart sleeper && initctl status --json sleeper"))["services"]
    assert (after["state"], after["starts"]) == ("running", before["starts"] + 1)
    assert after["pid"] != before["pid"]


def test_a_failed_request_gives_the_reason(system):
    assert "/system/bin/absent" in system.exec("initctl start broken").check(1).stderr
    for verb in ("start", "stop", "restart", "logs"):
        assert "nosuch" in system.exec(f"initctl {verb} nosuch").check(1).stderr
    assert "cannot write" in system.exec("initctl status >/dev/full").check(1).stderr


def test_settle_waits_for_a_triggered_event(system):
    assert system.sh("initctl trigger poke && initctl settle && getprop test.poked") == "yes"
    assert system.exec("initctl trigger poke").check().stderr == ""
    assert "no action begins with 'on pokke'" in system.exec("initctl trigger pokke").check().stderr


def test_restart_daemon(system):
    before = system.daemon("ueventd")
    system.initctl("restart-daemon", "ueventd")
    assert system.daemon("ueventd")["starts"] == before["starts"] + 1
    system.sh("cd /data && cp /splitinit/bin/ueventd . && "
              "initctl restart-daemon ueventd --exec ueventd")
    assert system.sh(f"readlink /proc/{system.daemon('ueventd')['pid']}/exe") == "/data/ueventd"
    assert "/absent" in system.exec("initctl restart-daemon ueventd --exec /absent").check(1).stderr


def test_reload_prints_what_changed(system):
    added = "/system/etc/init/added.rc"
    assert "fresh" in system.sh(f"echo 'service fresh /bin/true' >{added} && initctl reload")
    refused = system.exec(f"echo '  nonsense' >>{added} && initctl reload").check(1)
    assert refused.stdout == "" and f"{added}:2" in refused.stderr
    assert "fresh" in system.sh(f"rm {added} && initctl reload")


def test_call_speaks_text_both_ways(system):
    reply = system.initctl("call", "svcd", 'status { name: "sleeper" }')
    assert f'  name: "sleeper"\n  state: RUNNING\n  pid: {system.service("sleeper")["pid"]}\n' in reply
    system.initctl("call", "/dev/socket/splitinit/propd", r'set { name: "test.c" value: "a\x20b" }')
    assert system.getprop("test.c") == "a b"
    for endpoint in ("initd", *DAEMONS):
        system.initctl("call", endpoint, "ping")
    assert "nosuch" in system.exec(["initctl", "call", "svcd", "control { name: 'nosuch' }"]
                                   ).check(1).stderr


def test_logs_keep_lines_whole_and_harmless(system):
    system.wait_until(lambda: "no newline" in system.initctl("logs", "talker"))
    expected = ["out", "err", "a\tb \\x1b[2J \\xff", "no newline"]
    assert system.initctl("logs", "talker").splitlines() == expected
    assert re.findall(r"^talker: (.*)$", system.initctl("logs"), re.M) == expected


def test_logs_follow_across_a_restart_of_svcd(system):
    system.wait_until(lambda: system.exec("test -p /data/say").returncode == 0)
    pid = system.service("echoer")["pid"]
    follower = system.spawn("exec timeout 90 initctl logs -f echoer")
    system.sh("echo one >/data/say")
    assert follower.stdout.readline() == "one\n"
    system.sh(f"kill -9 {system.daemon('svcd')['pid']}; echo two >/data/say")
    assert follower.stdout.readline() == "two\n"
    assert system.service("echoer")["pid"] == pid


def test_logs_are_bounded_and_say_what_is_gone(system):
    system.initctl("start", "noisy")
    system.wait_until(lambda: system.initctl("logs", "noisy").endswith("\n300000"))
    result = system.exec("initctl logs noisy").check()
    assert len(result.stdout) < 300_000
    assert "bytes of output are no longer kept" in result.stderr


def test_logs_say_when_capture_is_off(run):
    result = run(TREE, "initctl logs", props={"ro.splitinit.capture": "0"}, status=1)
    assert "ro.splitinit.capture=1" in result.stderr
