"""How a device ends, and what its data disk holds afterwards."""

import json
import re

import pytest
from harness import MAIN_RC, run_program
from harness.vm import ext4_disk

FILES = {
    MAIN_RC: """
        on fs
            mount_all /fstab.data

        on post-fs-data
            load_persist_props

        on boot
            class_start main

        on shutdown
            write /data/shutdown-ran ${sys.powerctl:-signal}

        service polite /system/bin/writer polite
            class main

        service last /system/bin/writer last
            class main
            shutdown critical

        service deaf /bin/sh -c "trap '' TERM; exec 3>/data/held; while :; do sleep 1000; done"
            class main

        service limited /bin/sleep 100000
            disabled
            memcg.swappiness 17
    """,
    "fstab.data": "/dev/block/vda /data ext4 noatime wait,check\n",
    "system/bin/writer": """
        #!/bin/sh
        trap 'echo "$1 was told to end" >/dev/kmsg; exit' TERM
        setprop debug.ready.$1 1
        sleep 100000 &
        wait
    """,
    "system/etc/cgroups.json": json.dumps({"Cgroups": [{"Controller": "memory", "Path": "/dev/memcg"}]}),
}
QUICK = {"ro.build.shutdown_timeout": 2}


@pytest.fixture(scope="module")
def disk(tmp_path_factory):
    return ext4_disk(tmp_path_factory.mktemp("disk") / "data.img")


def check_clean(disk):
    assert "needs_recovery" not in run_program(["/sbin/dumpe2fs", "-h", disk]).check().stdout
    run_program(["/sbin/e2fsck", "-n", "-f", disk]).check()


@pytest.mark.keywords("shutdown", "load_persist_props", "memcg.swappiness")
def test_persistent_values_outlast_every_ending(vm, disk):
    system = vm(FILES, disks=[disk], props=QUICK)
    system.sh("initctl start limited")
    group = re.search(r":memory:(.*)", system.sh(f"cat /proc/{system.service('limited')['pid']}/cgroup"))
    assert system.sh(f"cat /dev/memcg{group[1]}/memory.swappiness") == "17"
    system.wait_for_prop("debug.ready.polite", "1")
    system.wait_for_prop("debug.ready.last", "1")
    system.setprop("persist.first", "kept")
    system.send("setprop sys.powerctl reboot,update,7")
    assert system.wait() == 3
    assert system.log.endswith("\nreboot: update,7\n")
    assert system.log.index("polite was told to end") < system.log.index("last was told to end")
    check_clean(disk)

    system = vm(FILES, disks=[disk], props=QUICK)
    assert system.getprop("persist.first") == "kept"
    assert system.getprop("persist.sys.boot.reason") == "reboot,update,7"
    assert system.read("/data/shutdown-ran") == "reboot,update,7"
    system.setprop("persist.second", "just in time")
    system.pull_plug()

    system = vm(FILES, disks=[disk], props=QUICK)
    assert system.getprop("persist.first") == "kept"
    assert system.getprop("persist.second") == "just in time"
    system.send("kill -TERM 1")
    assert system.wait() == 0
    assert "reboot: Power down" in system.log
    check_clean(disk)


def test_hung_daemons_do_not_stop_a_shutdown(vm, tmp_path):
    """They hang again whenever initd brings them back, so only its deadline is left."""
    disk = ext4_disk(tmp_path / "data.img")
    freezer = """
        on shutdown
            exec -- /bin/sh -c "trap '' TERM; while :; do killall -STOP svcd triggerd; sleep 0.1; done"
    """
    system = vm({**FILES, "system/etc/init/freezer.rc": freezer}, disks=[disk], expect_faults=True,
                props={**QUICK, "ro.build.shutdown.watchdog.timeout": 2})
    system.send("setprop sys.powerctl shutdown")
    assert system.wait() == 0
    assert "reboot: Power down" in system.log
    check_clean(disk)


@pytest.mark.keywords("critical")
def test_a_critical_service_that_keeps_failing_reboots(run_vm):
    result = run_vm("""
        on boot
            start vital

        service vital /bin/false
            critical target=rescue
            restart_period 0
    """, status=3)
    assert "Restarting system with command 'rescue'" in result.log
    assert result.log.endswith("\nreboot: rescue\n")


@pytest.mark.keywords("reboot_on_failure")
def test_reboot_on_failure(run_vm):
    result = run_vm("""
        on boot
            exec_start self_test

        service self_test /bin/false
            reboot_on_failure reboot,self-test-failed
    """, "echo never", status=3)
    assert result.stdout == ""
    assert result.log.endswith("\nreboot: self-test-failed\n")
