"""Scripts as people write them, the legacy dialect, and the commands that set the launch context."""

import re

import pytest
from harness import BIN, MAIN_RC, run_program

CLEAN = """\
# A comment.
import /more.rc
service greeter /bin/sh -c \\
        "echo $$WORD > /data/from-service"
    user root
    setenv WORD "gr\u00fc\u00df dich"
    disabled
on boot
    write /data/lines "one
two"
    exec_start greeter
    setprop debug.last ${debug.more}
"""
FORMS = {
    "clean": CLEAN,
    "CRLF and a BOM": "\ufeff" + CLEAN.replace("\n", "\r\n"),
    "tabs and no last newline": CLEAN.replace("    ", "\t").replace("user ", "user\t").rstrip(),
    "trailing blanks": re.sub(r"(?<![\\e])\n", " \t \n", CLEAN),
    "trailing comments": re.sub(r"(?<![\\e])\n", ' # "caf\u00e9 \\\\\n', CLEAN),
}


@pytest.mark.parametrize("text", FORMS.values(), ids=FORMS)
def test_a_file_means_the_same_however_it_was_saved(run, text):
    files = {MAIN_RC: text.encode(), "more.rc": "on init\n  setprop debug.more yes\n"}
    result = run(files, "cat /data/from-service /data/lines && getprop debug.last")
    assert result.stdout == "gr\u00fc\u00df dich\none\ntwoyes\n"
    assert "init.rc:" not in re.sub(r"\(\S+init.rc:\d+.*\)", "", result.log)


def test_mistakes_are_named_and_the_boot_goes_on(run):
    files = {
        MAIN_RC: """
            import /utf16.rc
            import /quote.rc
            import /system/etc/init/hw/init.rc
            on boot
                strat x
                write /data/a ${unset}
                setprop debug.main 1
                chown vendor_pump /data
            """,
        "vendor/etc/passwd": "vendor_pump:x:2901:2901::/:\n".encode("utf-16"),
        "utf16.rc": "on boot\n".encode("utf-16"),
        "quote.rc": 'on boot\n  setprop debug.quote 1\n  write /data/a "b\n  setprop debug.quote 2\n',
    }
    result = run(files, "getprop debug.main && getprop debug.quote")
    assert result.stdout == "1\n1\n"
    for expected in (r"/utf16.rc:1: .*UTF-16", r"/quote.rc:3: .*unclosed quote", r"init.rc:3: .*cycle",
                     r"init.rc:5: .*did you mean 'start'", r"init.rc:6: .*unset is not set",
                     r"init.rc:8: .*'vendor_pump' .*/vendor/etc/passwd .*UTF-16"):
        assert re.search(expected, result.log)


@pytest.mark.keywords("import")
def test_the_legacy_dialect(boot):
    system = boot({
        "default.prop": "debug.default=from-file\n",
        "init.board.rc": "on init\n  setprop debug.board 1\n",
        "init.rc": """
            on fs
                write /data/late.rc "on boot
                    start late
                service late /bin/sleep 1000
                    disabled"
                import /data/late.rc
                write /data/bare $debug.default
            on boot
                exec /bin/sh -c "getprop init.action > /data/now; getprop init.command >> /data/now"
            on debug.switch=on
                stop late
            on service-exited-late
                setprop debug.exited 1
            service old /bin/sleep 1000
                socket old 640
                capability anything
            on boot
                class_start default
            """,
    }, props={"ro.hardware": "board"})
    assert system.getprop("debug.board") == "1"
    assert system.read("/data/bare") == "from-file"
    assert system.read("/data/now").startswith("boot\nexec /bin/sh")
    assert system.getprop("init.action") == ""
    assert system.sh("stat -c '%F %a %u' /dev/socket/old") == "socket 640 0"
    assert system.service("late")["state"] == "running"
    system.setprop("debug.switch", "on")
    system.wait_for_prop("debug.exited", "1")


@pytest.mark.keywords("export", "load_exports", "setrlimit", "chdir")
def test_later_commands_and_services_inherit_the_context(run):
    files = {
        MAIN_RC: """
            service report /bin/sh -c "echo $$A $$B $$C $$(ulimit -Sn) $$(ulimit -Hn) $$PWD > out"
                user root
                disabled
            on boot
                export A one
                load_exports /exports
                setrlimit nofile 200 300
                mkdir /data/here
                chdir /data/here
                write relative yes
                exec_start report
            """,
        "exports": "export B two\nwrong\nexport C three\n",
    }
    result = run(files, "cat /data/here/out /data/here/relative")
    assert result.stdout == "one two 200 300 /data/here\nyes"
    assert "/exports:2:" in result.log


@pytest.mark.keywords("load_all_props")
def test_load_all_props_reads_what_a_mount_has_brought(run):
    files = {
        "init.rc": """
            on boot
                write /system/build.prop debug.late=from-file
                setprop debug.before ${debug.late:-unset}
                load_all_props
                setprop debug.after ${debug.late}
            """,
    }
    result = run(files, "getprop debug.before; getprop debug.after; getprop ro.persistent_properties.ready")
    assert result.stdout.split() == ["unset", "from-file", "true"]


@pytest.mark.keywords("chroot")
def test_chroot_holds_for_later_commands(run):
    text = "on boot\n  mkdir /data/jail\n  chroot /data/jail\n  write /inside yes\n"
    assert run(text, "cat /data/jail/inside").stdout == "yes"


@pytest.mark.keywords("wait_for_prop")
def test_wait_for_prop_holds_the_queue_until_the_value_comes(boot):
    system = boot("""
        on go
            setprop debug.step before
            wait_for_prop debug.gate open
            setprop debug.step ${debug.gate}
        """)
    system.initctl("trigger", "go")
    system.wait_for_prop("debug.step", "before")
    system.setprop("debug.gate", "ajar")
    system.setprop("debug.gate", "open")
    system.settle()
    assert system.getprop("debug.step") == "open"


@pytest.mark.keywords("loglevel")
def test_loglevel_sets_the_threshold(run):
    log = run("""
        on boot
            loglevel 2
            chmod bad /hidden
            loglevel 3
            chmod bad /shown
        """, "true").log
    assert "/shown" in log and "/hidden" not in log


@pytest.mark.keywords("powerctl")
def test_powerctl(run):
    assert run("on boot\n  powerctl reboot,recovery\n", status=3).log.endswith("reboot: recovery\n")


@pytest.mark.keywords("mark_post_data", "load_system_props", "verity_load_state", "install_keyring",
                      "remount_userdata", "setusercryptopolicies", "capability")
def test_retired_keywords_say_that_they_do_nothing(run):
    commands = ["mark_post_data", "load_system_props", "verity_load_state", "install_keyring",
                "remount_userdata", "setusercryptopolicies /data/user"]
    text = "on boot\n" + "\n".join(commands) + """
        exec_start old
        service old /bin/sh -c "grep CapEff /proc/self/status > /tmp/caps"
        user shell
        capability NET_ADMIN
        """
    result = run(text, "cat /tmp/caps")
    assert int(result.stdout.split()[1], 16) == 0
    assert "error" not in result.log
    for line, command in enumerate(commands, 2):
        assert re.search(f"init.rc:{line}: {command.split()[0]}", result.log)


@pytest.mark.keywords("class_start_post_data", "class_reset_post_data")
def test_the_post_data_class_commands(boot):
    system = boot("""
        service s /bin/sleep 1000
            class late
            user root
        on up
            class_start_post_data late
        on down
            class_reset_post_data late
        """)
    for event, state in (("up", "running"), ("down", "stopped"), ("up", "running")):
        system.initctl("trigger", event)
        system.wait_for_prop("init.svc.s", state)


@pytest.mark.keywords("perform_apex_config", "parse_apex_configs")
@pytest.mark.parametrize("command", ["perform_apex_config", "parse_apex_configs"])
def test_apex_scripts_are_chosen_by_sdk(run, command):
    def version(name):
        return f'service net /bin/sh -c "echo {name} > /data/version"\n  user root\n  override\n'

    files = {
        MAIN_RC: version("system").replace("override", "updatable")
        + f"on boot\n  mkdir /data/misc\n  mkdir /data/misc/apexdata\n  {command}\n  exec_start net\n",
        **{f"apex/m/etc/net.{suffix}": version(suffix) for suffix in ("rc", "30rc", "34rc")},
        "system/build.prop": "ro.build.version.sdk=33\nro.build.version.codename=REL\n",
    }
    assert run(files, "cat /data/version").stdout == "30rc\n"


def test_one_apex_is_loaded_and_unloaded_by_message(boot):
    system = boot({
        "apex/m/etc/m.rc": "service mine /bin/sleep 1000\n  user root\n",
        "apex/other/etc/o.rc": "service other /bin/sleep 1000\n  user root\n",
        MAIN_RC: "",
    })
    system.setprop("ctl.apex_load", "m")
    assert {name: row["starts"] for name, row in system.status()["services"].items()} == {"mine": 0}
    system.initctl("start", "mine")
    pid = system.service("mine")["pid"]
    system.setprop("ctl.apex_unload", "m")
    assert system.status()["services"] == {}
    system.wait_until(lambda: system.read(f"/proc/{pid}/stat") is None)
    assert "no APEX module" in system.exec(["setprop", "ctl.apex_load", "absent"]).check(1).stderr


def test_programs_that_moved_into_system_are_found(run, tree):
    program = "#!/bin/sh\necho $0 >> /data/ran\n"
    files = {
        MAIN_RC: "service a /charger\nservice b /sbin/watchdogd\non boot\n  exec_start a\n  exec_start b\n",
        "system/bin/charger": program,
        "system/bin/watchdogd": program,
    }
    assert run(files, "cat /data/ran").stdout == "/system/bin/charger\n/system/bin/watchdogd\n"
    assert run(files | {"charger": program}, "head -n 1 /data/ran").stdout == "/charger\n"
    run_program([BIN / "rcverify", tree(files) / MAIN_RC]).check()


def test_a_missing_shell_script_gets_a_stand_in(run):
    text = """
        service direct /system/bin/sh /system/etc/gone.sh
        service wrapped /system/bin/logwrapper /system/bin/sh /system/etc/gone.sh
        on boot
            exec_start direct
            exec_start wrapped
        """
    log = run(text, "true", stand_ins=True).log
    assert len(re.findall(r"started (direct|wrapped) .* as a stand-in", log)) == 2
