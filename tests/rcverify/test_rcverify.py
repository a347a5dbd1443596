"""rcverify, on files and trees that the tests write."""

import json
import re

import pytest
from harness import BIN, MAIN_RC, REPO, Link, run_program

TOOL = "#!/bin/sh\n"
SERVICE = "service a /system/bin/sh\n  user root\n"
VENDOR_RC = "vendor/etc/init/v.rc"


def rcverify(*words, status=None):
    result = run_program([BIN / "rcverify", *words])
    return result if status is None else result.check(status)


def findings(*words):
    result = rcverify("--json", *words)
    found = json.loads(result.stdout)["findings"]
    result.check(int(any(finding["severity"] == "error" for finding in found)))
    return found


def brief(found):
    return [f"{each['line']} {each['severity']} {each['check']}" for each in found]


# Each is a tree, all that it must yield, and a part of the first message.
MISTAKES = [
    ("on boot\n  write /a b c\n", ["2 error argument-count"], "takes 2 arguments, got 3"),
    ("on boot\n  chmod 0689 /a\n  loglevel 8\n  wait /a soon\n  setrlimit nosuch 1 1\n"
     "  restorecon /a --force\n  sysclktz x\n  exec - root --\n  mkdir /a 0 0 0 key=ref\n"
     "  export A=B c\n  loglevel ${unset:-9}\n  insmod -f\n  perform_apex_config now\n",
     [f"{line} error bad-argument" for line in range(2, 14)], "octal"),
    ("on boot\n  write /a $b\n  write /a ${u}${\n  exec -- /bin/sh $$X\nservice a /bin/sh ${\n user root",
     [f"{line} error bad-expansion" for line in (2, 3, 4, 5)], "${name}"),
    (SERVICE + "  interface foo default\n", ["1 warning bad-interface"], "'foo'"),
    (SERVICE + "  priority 99\n", ["3 error bad-option"], "-20 to 19"),
    ({MAIN_RC: SERVICE, VENDOR_RC: SERVICE + "  override\n"}, ["1 error bad-override"], "vendor"),
    ({MAIN_RC: "on boot\n  setprop a..b 1\n  setprop ctl.start a\n  setprop n.count many\n"
               f"  setprop a {'x' * 92}\n  wait_for_prop a! 1\n  setprop n.count ${{u}}\n",
      "system/etc/selinux/plat_property_contexts": "n.count u:object_r:n:s0 exact int\n"},
     [f"{line} error bad-property" for line in range(2, 7)], "a..b"),
    (SERVICE + "  critical\n  oneshot\n", ["1 error bad-service"], "critical and oneshot"),
    ("on boot && init\n  write /a b\n", ["1 error bad-trigger"], "two events"),
    ("service a /bin/sh \\ \n  user root\n", ["1 warning broken-fold"], "backslash"),
    (SERVICE + SERVICE, ["3 error duplicate-service"], "init.rc:1"),
    ({MAIN_RC: SERVICE + "  override\n", "system/etc/init/a.rc": "#\n" + SERVICE},
     ["1 warning early-override", "2 error duplicate-service"], "/system/etc/init/a.rc:2"),
    (SERVICE + "  class main\non boot\n  class_start mian\n", ["5 warning empty-class"], "'main'?"),
    ({MAIN_RC: "on boot\n".encode("utf-16")}, ["1 error encoding"], "UTF-16"),
    ({MAIN_RC: "import /a.rc\n", "a.rc": f"#\nimport /{MAIN_RC}\n"}, ["2 error import-cycle"],
     f"/{MAIN_RC} -> /a.rc -> /{MAIN_RC}"),
    ("on init\n  wait_for_prop a 1\non boot\n  setprop a 1\n", ["2 warning late-property"], "rc:4"),
    ("on property:b=1\n  wait_for_prop a 1\n  setprop a 1\n", ["2 warning late-property"], "rc:3"),
    (SERVICE + "on init\n  wait_for_prop init.svc.a running\non boot\n  start a\n",
     ["4 warning late-property"], "rc:6"),
    ("on a=1\n  load_system_props\n", ["1 warning legacy", "2 warning legacy"], "a=1"),
    (f"on boot\n  write /a {'x' * 40000}\n", ["2 error limit"], "32 KiB"),
    (SERVICE + "  chmod 0600 /a\n", ["3 error misplaced-command"], "'chmod' is a command"),
    ("on boot\n  oneshot\n", ["2 error misplaced-option"], "is a service option"),
    ("import /gone.rc\n", ["1 warning missing-import"], "/gone.rc"),
    ({MAIN_RC: "service a /system/bin/tol\n  user root\non boot\n  exec -- tool\n",
      "system/bin/tool": TOOL},
     ["1 warning missing-program", "4 warning missing-program"], "'tool'?"),
    ("on boot\n  mount tmpfs t /m size=1m nodev\n", ["2 warning mount-option"], "size=1m"),
    ('on boot\n  write /a "b\n  write /c d"\n', ["2 warning multiline-quote"], "unclosed quote"),
    (SERVICE + "  memcg.swappiness 1\n", ["3 warning no-effect"], "cgroup v1"),
    ("service a /bin/sh\n", ["1 warning no-user"], "root"),
    ({MAIN_RC: "service a /vendor/bin/a\n  user root\n", "vendor/bin/a": Link("../data"),
      "vendor/data": "text"}, ["1 warning not-executable"], "chmod +x"),
    ("write /a b\n", ["1 error outside-section"], "before any"),
    ({MAIN_RC: "", "system/etc/selinux/plat_property_contexts": "#\na.b\n"},
     ["2 error property-contexts"], ""),
    ({MAIN_RC: "", "vendor/build.prop": "a=1\nb 2\n"}, ["2 error property-file"], "NAME=VALUE"),
    ("on property:a=*\n  setprop a ${b}\n", ["2 warning property-loop"], "a=* -> property:a=*"),
    ("on property:a=1\n  setprop a ${a}\n", ["2 warning property-loop"], "feeds"),
    ("on property:a=1\n  setprop a 2\non property:a=2\n  setprop a 1\n",
     ["2 warning property-loop"], "a=2 -> property:a=1 -> property:a=2"),
    ({MAIN_RC: "import /a.rc\nimport /a.rc\n", "a.rc": ""}, ["1 warning repeated-import"], "twice"),
    ({MAIN_RC: "", "system/etc/init/a.rc": Link("hw/init.rc")}, ["1 warning skipped-file"], "a.rc"),
    ('on boot\n  write /a "b\n  write /c d\n', ["2 error syntax"], "unclosed quote"),
    ("on boot\n  trigger a\non a\n  trigger b\non b\n  trigger a\n",
     ["6 warning trigger-cycle"], "a -> b -> a"),
    ({MAIN_RC: "", "system/etc/ueventd.rc": "/dev/a 0600 root\n"}, ["1 error ueventd-syntax"], ""),
    ({MAIN_RC: "", "vendor/etc/fstab.x": "/dev/a /a ext4\n"}, ["1 error fstab-syntax"], ""),
    ("on boot\n  strat a\n", ["2 error unknown-command"], "did you mean 'start'?"),
    (SERVICE + "  onshot\n", ["3 error unknown-option"], "did you mean 'oneshot'?"),
    ("service pump /bin/sh\n  user root\n  onrestart restart pupm\non boot\n  start x\n  stop x\n"
     "  enable x\n  interface_start aidl/x\n",
     [f"{line} warning unknown-service" for line in (3, 5, 6, 7, 8)], "did you mean 'pump'?"),
    ({MAIN_RC: "on boot\n  start a\n", "vendor/etc/init/hw/a.rc": SERVICE},
     ["2 warning unknown-service"], "/vendor/etc/init/hw/a.rc, which is not loaded"),
    ("on boot\n  chown sytem ${u}\n  mkdir /a 0700 root x\n  exec - x -- /bin/sh\n",
     [f"{line} error unknown-user" for line in (2, 3, 4)], "did you mean 'system'?"),
    ("import /${ro.board}.rc\n", ["1 warning unresolved-import"], "--prop ro.board="),
    ("import /init.${ro.hardware}.rc\n", ["1 warning unresolved-import"], "--prop ro.hardware="),
    ("import /boards/${ro.hardware}/init.rc\n", ["1 warning unresolved-import"], "--prop ro.hardware="),
    ("on post-fs-dta\n  write /a b\n", ["1 warning untriggered-event"], "'post-fs-data'?"),
    ("on init\n  trigger boot\non fs\n  write /a b\n", ["3 warning untriggered-event"], "'fs'"),
]


@pytest.mark.parametrize("files, expected, text", MISTAKES, ids=[row[1][0].split()[-1] for row in MISTAKES])
def test_finds(tree, files, expected, text):
    found = findings("--root", tree(files))
    assert brief(found) == expected
    assert text in found[0]["message"]


def test_sound_scripts_give_no_finding(tree):
    root = tree({
        MAIN_RC: """
            import /${ro.board}.rc
            on init
                setprop ready 1
                trigger mode-${ro.mode}
            on boot
                wait_for_prop ready 1
                wait_for_prop set.by.a.service 1
                chown vendor_a given ${path}
                exec -- /system/bin/tool $$$$HOME
                class_start default
                start from_apex
                trigger again
            on mode-quiet
                restart --only-if-running tool
            on again && property:more=1
                setprop more 0
                trigger again
            on property:a=1
                setprop a 0
            on property:side=left && property:b=1
                setprop b 2
            on property:side=right && property:b=2
                setprop b 1
            """,
        "board.rc": "service tool /system/bin/tool ${late}\n  user vendor_a\n",
        "apex/m/etc/m.31rc": "service from_apex /apex/m/bin/x\n  user root\n",
        "system/bin/tool": TOOL,
        "system/build.prop": "ro.board?=other\nro.board=board\nro.board?=third\n",
        "config.fs": "[AID_VENDOR_A]\nvalue: 2901\n",
        "users": "given:x:77:77::/:",
    })
    assert rcverify("--strict", "--root", root, "--passwd", root / "users", status=0).stdout == ""


@pytest.mark.parametrize("top", ["", "vendor"])
def test_a_vendor_folder_alone_is_not_blamed_for_the_system(tree, top):
    root = tree({
        "vendor/etc/init/hw/init.x.rc": """
            import /system/etc/init/hw/init.usb.rc
            service pump /system/bin/logwrapper
                user system
            on early-boot
                start logd
                class_start late_start
                start pmup
                exec -- /vendor/bin/gone
            on erly-boot
                start pump
            """,
    })
    assert brief(findings("--root", root / top)) == [
        "7 warning unknown-service", "8 warning missing-program", "9 warning untriggered-event"]


def test_an_overlay_replaces_files_and_findings_name_the_hosts_path(tree):
    base = tree({MAIN_RC: "junk\n", "system/etc/init/a.rc": "junk\n"})
    overlay = tree({MAIN_RC: "#\njunk\n"})
    lines = rcverify("--root", base, "--overlay", overlay, status=1).stdout.splitlines()
    text = "error: 'junk' comes before any 'on' or 'service' line [outside-section]"
    assert lines == [f"{overlay}/{MAIN_RC}:2: {text}", f"{base}/system/etc/init/a.rc:1: {text}"]


def test_a_files_name_tells_its_kind(tree):
    files = {
        "a.rc": "import /gone\nimport /${u}\non nothing\n  start unknown\n  setprop n 1.5\n",
        "ueventd.x.rc": "/dev/a 0600 root root\n/dev/b 0600 nosuch root\n",
        "fstab.x": "/dev/a /a ext4 ro wait,nosuchflag\n",
        "build.prop": "a=1\n\nn=x\n",
        "x_property_contexts": "n u:object_r:n:s0 exact int\n",
    }
    root = tree(files)
    assert brief(findings(*(root / name for name in files))) == [
        "5 error bad-property", "2 error unknown-user", "1 warning fstab-flag", "3 error property-file"]


def test_a_single_file_can_be_legacy(tree):
    path = tree({"init.rc": "on boot\n  import /a\n  write /a $b\n"}) / "init.rc"
    assert brief(findings(path)) == ["3 error outside-section"]
    assert findings("--prop", "ro.splitinit.dialect=legacy", path) == []


def test_hidl_interfaces_from_the_builds_list(tree):
    root = tree({
        "a.rc": SERVICE + "  interface a.b@1.1::IFoo default\non x\n  interface_start a.b@1.0::IBar/x\n",
        "list.json": json.dumps([{"interface": "a.b@1.1::IFoo", "inheritedInterfaces": [
            "a.b@1.0::IFoo", "android.hidl.base@1.0::IBase"]}]),
    })
    assert findings(root / "a.rc") == []
    assert [each["message"] for each in findings("--interfaces", root / "list.json", root / "a.rc")] == [
        "service 'a' lists a.b@1.1::IFoo without its ancestor a.b@1.0::IFoo",
        "unknown HIDL interface a.b@1.0::IBar"]


def test_strict_and_disable(tree):
    path = tree(SERVICE) / MAIN_RC
    path.chmod(0o664)
    assert f"chmod go-w {path} [writable-file]" in rcverify(path, status=0).stdout
    rcverify("--strict", path, status=1)
    assert rcverify("--strict", "--disable", "limit,writable-file", path, status=0).stdout == ""


@pytest.mark.parametrize("words, text", [
    ([], "nothing to check"), (["--nosuch"], "--nosuch"), (["--root"], "--root"),
    (["--plan", "a.rc"], "--root"), (["--root", ".", "a.rc"], "not both"),
    (["--disable", "no-usr", "a.rc"], "'no-user'?"), (["--prop", "a", "a.rc"], "NAME=VALUE"),
    (["/nonexistent.rc"], "/nonexistent.rc"), (["/"], "--root"),
    (["--root", "/nonexistent"], "/nonexistent"), (["--passwd", "/nonexistent", "a"], "/nonexistent"),
])
def test_a_wrong_call_or_input_exits_2_with_one_line(words, text):
    result = rcverify(*words, status=2)
    assert result.stdout == "" and result.stderr.count("\n") == 1 and text in result.stderr


def test_an_empty_tree_does_not_pass(tree):
    assert "nothing to check" in rcverify("--root", tree({}), status=2).stderr


def test_a_scripts_text_stays_text(tree):
    path = tree({'a"\n.rc': b'on a\n  \\"\x1b[2J\xff\\n\n'}) / 'a"\n.rc'
    [finding] = findings(path)
    assert finding["file"] == str(path)
    assert finding["message"].lower() == r"""unknown command '"\x1b[2j\xff\n'"""
    printed = rcverify(path).stdout
    assert printed.count("\n") == 1 and "\x1b" not in printed


PLANNED = """
    service s /bin/sh
        user root
    on late-init
        trigger go
        start s
    on go
        setprop a "1 2"
    on property:init.svc.s=running && property:ro.x=1
        write /a ${a}
    """


def test_plan_as_text(tree):
    result = rcverify("--root", tree(PLANNED), "--prop", "ro.x=1", "--plan", status=0)
    assert result.stdout.replace(f"/{MAIN_RC}", "rc").splitlines() == [
        "event early-init", "event init", "event late-init",
        "  rc:3: on late-init", "    rc:4: trigger go", "    rc:5: start s",
        "event go", "  rc:6: on go", '    rc:7: setprop a "1 2"',
        "event early-fs", "event fs", "event post-fs", "event late-fs", "event post-fs-data",
        "event zygote-start", "event early-boot", "event boot",
        "event check of all property triggers",
        "  rc:8: on property:init.svc.s=running && property:ro.x=1", "    rc:9: write /a ${a}",
    ]


def test_plan_as_json(tree):
    plan = json.loads(rcverify("--root", tree(PLANNED), "--plan", "--json", status=0).stdout)["plan"]
    assert plan[1:] == [{"event": "go", "trigger": "go", "file": f"/{MAIN_RC}", "line": 6,
                         "commands": [{"line": 7, "words": ["setprop", "a", "1 2"]}]}]


@pytest.mark.parametrize("body", ["  trigger boot\n", "  trigger boot\n  trigger boot\n"])
def test_a_plan_without_end_stops(tree, body):
    result = rcverify("--root", tree("on init\n  trigger boot\non boot\n" + body), "--plan", status=0)
    assert "[trigger-cycle]" in result.stderr and "the plan stops here" in result.stderr


def test_every_check_is_listed_and_documented():
    listed = {line.split()[0] for line in rcverify("--list-checks", status=0).stdout.splitlines()}
    assert {row.split()[-1] for _, expected, _ in MISTAKES for row in expected} <= listed
    assert set(re.findall(r"^### (\S+)$", (REPO / "docs/rcverify.md").read_text(), re.M)) == listed
