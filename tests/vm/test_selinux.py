"""One boot under the example policy, compiled at boot from its parts, and enforcing."""

import re

import pytest
from harness import MAIN_RC
from harness.vm import EXAMPLE_POLICY

DAEMONS = ("triggerd", "propd", "svcd", "ueventd")
FILES = {
    MAIN_RC: """
        on post-fs-data
            mkdir /data/vendor 0771 root root
            mkdir /data/misc 0777 root root
            load_persist_props

        on boot
            class_start main

        on property:test.step=allow
            setsebool lamp_sets_vendor_props on

        on property:test.step=relabel
            restorecon /data/vendor/one
            restorecon_recursive /data/vendor/folder

        on property:test.enforce=*
            setenforce ${test.enforce}

        on property:test.step=setcon
            setcon u:r:launcher:s0
            start plain_after_setcon

        service chord /bin/sleep 100000
            disabled
            keycodes 114 115

        service lamp /system/bin/lampd
            class main
            socket lamp stream 0660 root root

        service chosen /bin/sleep 100000
            class main
            seclabel u:r:chosen:s0

        service plain /bin/sleep 100000
            class main

        service plain_after_setcon /bin/sleep 100000
            disabled

        service lamp_sets /system/bin/lampd ${test.name}
            disabled
            oneshot
    """,
    "system/etc/ueventd.rc": "subsystem input\n    devname uevent_devpath\n    dirname /dev/input\n",
    "system/bin/lampd": """
        #!/bin/sh
        [ $# = 0 ] && exec sleep 100000
        setprop "$1" 1
        setprop debug.tried "$1"
    """,
    "vendor/etc/init/vendor.rc": """
        on boot
            mkdir /data/vendor/made 0750 system system
            write /data/vendor/made/note hello
            write /data/misc/forbidden hello
            setprop vendor.allowed 1
            setprop lamp.forbidden 1

        on property:test.step=vendor_again
            write /data/vendor/again hello
    """,
    "vendor/etc/selinux/plat_sepolicy_vers.txt": b"202404\r\n",
    "system/etc/selinux/mapping/202404.cil": """
        (typeattribute system_file_202404)
        (typeattributeset system_file_202404 (system_file))
    """,
    "vendor/etc/selinux/plat_pub_versioned.cil": "(typeattribute system_file_202404)\n",
    "vendor/etc/selinux/vendor_sepolicy.cil": """
        (type chosen)
        (type launcher)
        (type launched)
        (typeattributeset domain (chosen launcher launched))
        (allow svcd chosen (process (transition)))
        (allow svcd launched (process (transition)))
        (allow chosen system_file_202404 (file (entrypoint)))
        (call starts (launcher system_file launched))
    """,
}


@pytest.fixture(scope="module")
def system(module_vm):
    return module_vm(FILES, overlays=[EXAMPLE_POLICY])


def domain(system, pid):
    return system.sh(f"cat /proc/{pid}/attr/current").rstrip("\0").split(":")[2]


def label(system, path):
    return system.sh(["kernel-probe", "label", path]).split(":")[2]


def step(system, name):
    system.sh(f"setprop test.step {name} && initctl settle")


def lamp_may_set(system, name):
    system.sh(f"setprop debug.tried '' && setprop test.name {name} && start lamp_sets")
    system.wait_for_prop("debug.tried", name)
    system.wait_for_prop("init.svc.lamp_sets", "stopped")
    return system.getprop(name) == "1"


def test_the_boot_is_enforcing_and_denies_only_what_it_should(system):
    assert system.sh("cat /sys/fs/selinux/enforce") == "1"
    denied = re.findall(r"avc: +denied .*", system.log)
    assert denied and all("scontext=u:r:vendor_init:s0" in line for line in denied), denied


def test_each_daemon_has_its_domain_and_labels(system):
    assert domain(system, 1) == "init"
    for name, daemon in system.status()["daemons"].items():
        if name in DAEMONS:
            assert domain(system, daemon["pid"]) == name
            assert label(system, f"/proc/{daemon['pid']}/fd/4") == f"{name}_state"
            assert label(system, f"/proc/{daemon['pid']}/fd/5") == name, "the listening socket"
            assert label(system, f"/dev/socket/splitinit/{name}") == f"{name}_socket"
    assert label(system, "/dev/socket/property_service") == "property_socket"


@pytest.mark.keywords("seclabel")
def test_a_services_domain_comes_from_the_policy_or_from_seclabel(system):
    services = system.status()["services"]
    assert domain(system, services["lamp"]["pid"]) == "lamp"
    assert domain(system, services["plain"]["pid"]) == "service"
    assert domain(system, services["chosen"]["pid"]) == "chosen"
    pid = services["lamp"]["pid"]
    socket = re.search(r"ANDROID_SOCKET_lamp=(\d+)", system.sh(f"cat /proc/{pid}/environ"))[1]
    assert label(system, f"/proc/{pid}/fd/{socket}") == "lamp"
    assert label(system, "/dev/socket/lamp") == "socket_device"


@pytest.mark.keywords("setsebool")
def test_the_policy_decides_who_sets_a_property(system):
    assert lamp_may_set(system, "lamp.colour")
    assert not lamp_may_set(system, "vendor.colour")
    system.wait_for_log("property=vendor.colour")
    step(system, "allow")
    assert lamp_may_set(system, "vendor.colour")


@pytest.mark.keywords("setenforce")
def test_setenforce(system):
    system.sh("setprop test.enforce 0 && initctl settle")
    assert system.sh("cat /sys/fs/selinux/enforce") == "0"
    assert lamp_may_set(system, "other.while_permissive")
    system.sh("setprop test.enforce 1 && initctl settle")
    assert system.sh("cat /sys/fs/selinux/enforce") == "1"
    assert not lamp_may_set(system, "other.while_enforcing")


def test_a_new_node_has_its_label(system):
    system.sh("modprobe uinput")
    system.wait_until(lambda: system.exec("test -c /dev/uinput").returncode == 0)
    assert label(system, "/dev/uinput") == "lamp_device"


def test_a_keychord_under_the_policy(system):
    keyboard = system.sh("hold-keys 114 115 >/dev/null 2>&1 & echo $!")
    system.wait_for_prop("init.svc.chord", "running")
    system.kill(keyboard)
    assert label(system, "/dev/input/event0") == "input_device"


@pytest.mark.keywords("restorecon", "restorecon_recursive")
def test_restorecon(system):
    system.sh("cd /data/misc && mkdir folder && touch one two folder/inner && mv * /data/vendor")
    assert label(system, "/data/vendor/one") == "system_data_file"
    step(system, "relabel")
    assert label(system, "/data/vendor/one") == "vendor_data_file"
    assert label(system, "/data/vendor/folder/inner") == "vendor_data_file"
    assert label(system, "/data/vendor/two") == "system_data_file"


def test_vendor_commands_run_as_vendor_init(system):
    assert system.sh("cat /data/vendor/made/note") == "hello"
    assert label(system, "/data/vendor/made") == "vendor_data_file"
    assert system.read("/data/misc/forbidden") is None
    assert re.search(r"vendor.rc:4: .*Permission denied", system.log)
    assert system.getprop("vendor.allowed") == "1"
    assert system.getprop("lamp.forbidden") == ""


def vendor_processes(system):
    found = system.exec("grep -l vendor_init /proc/[0-9]*/attr/current").stdout
    return [int(path.split("/")[2]) for path in found.split()]


def test_vendor_init_comes_back_and_dies_with_triggerd(system):
    (first,) = vendor_processes(system)
    system.kill(first)
    system.wait_until(lambda: system.exec(f"grep -q '^State:.[RS]' /proc/{first}/status").returncode)
    step(system, "vendor_again")
    assert system.sh("cat /data/vendor/again") == "hello"
    (second,) = vendor_processes(system)
    system.kill(second, "STOP")  # so that only the kernel can end it
    system.initctl("restart-daemon", "triggerd")
    system.wait_until(lambda: not vendor_processes(system))


def test_daemons_restart_under_the_policy(system):
    before, log_start = system.status(), len(system.log)
    for name in DAEMONS:
        system.kill(before["daemons"][name]["pid"])
        system.wait_until(lambda: system.daemon(name)["starts"] > before["daemons"][name]["starts"])
    system.initctl("restart-daemon", "initd")
    system.sh("setprop persist.after 1 && initctl restart lamp && initctl settle")
    after = system.status()
    for name in DAEMONS:
        assert domain(system, after["daemons"][name]["pid"]) == name
    assert domain(system, 1) == "init"
    assert domain(system, after["services"]["lamp"]["pid"]) == "lamp"
    assert after["services"]["plain"]["pid"] == before["services"]["plain"]["pid"]
    assert system.getprop("lamp.colour") == "1"
    assert not lamp_may_set(system, "other.after_restart")
    denied = re.findall(r"avc: +denied .*", system.log[log_start:])
    assert all("other.after_restart" in line for line in denied), denied


@pytest.mark.keywords("setcon")
def test_setcon_changes_what_services_start_from(system):
    step(system, "setcon")
    assert domain(system, system.service("plain_after_setcon")["pid"]) == "launched"
    assert domain(system, system.daemon("svcd")["pid"]) == "svcd"
    assert domain(system, system.daemon("triggerd")["pid"]) == "triggerd"


def test_shutdown_under_the_policy(system):
    log_start = len(system.log)
    assert system.stop() == 0
    assert "denied" not in system.log[log_start:]
