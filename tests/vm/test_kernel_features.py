"""One boot for the options and commands that only a real kernel can show."""

import json
import re

import pytest
from harness import MAIN_RC

KEY_VOLUMEDOWN, KEY_VOLUMEUP, KEY_MUTE = 114, 115, 113
KEY_LEFTCTRL, KEY_LEFTALT, KEY_DELETE = 29, 56, 111
MIB = 1024 * 1024

CGROUPS = {
    "Cgroups": [
        {"Controller": "cpu", "Path": "/dev/cpuctl", "Mode": "0755", "UID": "system", "GID": "system"},
    ],
    "Cgroups2": {
        "Path": "/sys/fs/cgroup",
        "Controllers": [
            {"Controller": "memory", "Path": ".", "NeedsActivation": True},
            {"Controller": "pids", "Path": ".", "NeedsActivation": True},
        ],
    },
}
PROFILES = {
    "Attributes": [{"Name": "TaskCap", "Controller": "pids", "File": "pids.max"}],
    "Profiles": [
        {"Name": "Background",
         "Actions": [{"Name": "JoinCgroup", "Params": {"Controller": "cpu", "Path": "background"}}]},
        {"Name": "Few",
         "Actions": [{"Name": "SetAttribute", "Params": {"Name": "TaskCap", "Value": "16"}}]},
        {"Name": "Lazy", "Actions": [{"Name": "SetTimerSlack", "Params": {"Slack": "40000000"}}]},
    ],
    "AggregateProfiles": [{"Name": "Boxed", "Profiles": ["Few", "Lazy"]}],
}
FILES = {
    MAIN_RC: f"""
        on init
            mkdir /dev/cpuctl/background
            symlink /proc/self/fd/0 /dev/stdin
            mount configfs none /config
            mkdir /mnt/formats
            mount binfmt_misc none /mnt/formats
            sysclktz -120
            setkey 0 30 0xb7a
            write /proc/sys/vm/swappiness 42
            write /dev/cpuctl/cpu.of_another_kernel 1
            mount tracefs tracefs /sys/kernel/tracing
            setprop debug.splitinit.trace 1

        on boot
            class_start main

        on shutdown
            write /dev/kmsg "the shutdown trigger ran"

        service chord /bin/sleep 100000
            disabled
            keycodes {KEY_VOLUMEUP} {KEY_VOLUMEDOWN}

        service other_chord /bin/sleep 100000
            disabled
            keycodes {KEY_VOLUMEUP} {KEY_MUTE}

        service talker /bin/sh -c "echo on the console: $$(cut -d' ' -f7 /proc/self/stat); sleep 100000"
            class main
            console ttyS0

        service logger /bin/sh -c "echo out to kmsg; echo err to kmsg >&2"
            class main
            oneshot
            stdio_to_kmsg

        service symbols /bin/sh -c "grep -m1 ' _text' <&$$ANDROID_FILE__proc_kallsyms >/data/shared; grep -m1 ' _text' /proc/kallsyms >/data/own"
            class main
            oneshot
            user system
            shared_kallsyms

        service limited /bin/sleep 100000
            class main
            memcg.limit_in_bytes {32 * MIB}
            memcg.soft_limit_in_bytes {8 * MIB}

        service by_percent /bin/sleep 100000
            class main
            memcg.limit_percent 10

        service by_property /bin/sleep 100000
            class main
            memcg.limit_in_bytes {32 * MIB}
            memcg.limit_property ro.test.limit

        service greedy /bin/dd if=/dev/zero of=/dev/null bs=64M count=1
            disabled
            oneshot
            oom_score_adjust 0
            memcg.limit_in_bytes {16 * MIB}

        service profiled /bin/sleep 100000
            class main
            task_profiles Background Boxed
    """,
    "system/etc/init/data.rc": "on post-fs-data\n    chmod 0777 /data\n",
    "system/etc/cgroups.json": json.dumps(CGROUPS),
    "system/etc/task_profiles.json": json.dumps(PROFILES),
    "container.rc": """
        on boot
            write /proc/sys/vm/swappiness 7
            sysclktz 60
            write /sys/kernel/mm/ksm/pages_to_scan 77
            chmod 0600 /sys/kernel/mm/ksm/run
            insmod /tmp/loop.ko
            setkey 0 30 0xb79
            hostname inside
            exec -- /bin/sh -c "hostname >/tmp/container-ran"
            setprop sys.powerctl reboot,from-container
    """,
    # What a runtime does for a privileged container: every capability, and /proc/sys writable.
    "system/bin/container": """
        #!/bin/sh
        mount --make-rprivate /
        mount -t proc proc /proc
        mount -t tmpfs dev /dev
        mknod -m 666 /dev/null c 1 3
        mknod /dev/tty0 c 4 0
        mount --bind /container.rc /system/etc/init/hw/init.rc
        printf '%s\\0' "$@" >/tmp/boot-props
        mount --bind /tmp/boot-props /splitinit/boot-props
        exec /splitinit/bin/initd
    """,
}


@pytest.fixture(scope="module")
def system(module_vm):
    machine = module_vm(FILES, props={"ro.test.limit": 48 * MIB}, modules=["binfmt_misc"])
    machine.sh("modprobe uinput")
    machine.wait_until(lambda: machine.exec("test -c /dev/uinput").returncode == 0)
    return machine


def cgroups_of(system, service):
    lines = system.sh(f"cat /proc/{system.service(service)['pid']}/cgroup").splitlines()
    return dict(line.split(":")[1:] for line in lines)


def control_file(system, service, name):
    return system.sh(f"cat /sys/fs/cgroup{cgroups_of(system, service)['']}/{name}")


def test_the_boot_has_no_errors(system):
    assert "error:" not in system.log
    assert "cpu.of_another_kernel: No such file" in system.log
    assert "/mnt/formats binfmt_misc" in system.sh("cat /proc/mounts"), "the kernel got its module"


def test_the_boot_is_recorded_from_the_kernel_on_and_marked_in_its_trace(system):
    events = json.loads(system.initctl("trace"))["traceEvents"]
    stages = [event for event in events if event.get("cat") == "stage"]
    assert [stage["name"] for stage in stages[:2]] == ["kernel", "first stage"]
    assert stages[0]["ts"] == 0 and stages[1]["ts"] == stages[0]["dur"] > 0
    assert any(stage["name"] == "coldboot" and stage["dur"] > 0 for stage in stages)
    assert re.search(r"tracing_mark_write: B\|(\d+)\|class_start main\n.*write: E\|\1\n",
                     system.sh("cat /sys/kernel/tracing/trace"))


@pytest.mark.keywords("keycodes")
def test_a_chord_on_a_new_keyboard_starts_its_service(system):
    keyboard = system.sh(f"hold-keys {KEY_VOLUMEDOWN} {KEY_VOLUMEUP} >/dev/null 2>&1 & echo $!")
    system.wait_for_prop("init.svc.chord", "running")
    system.initctl("restart-daemon", "svcd")
    system.sh("initctl stop chord")
    system.wait_until(lambda: system.service("chord")["starts"] > 1, "the chord after a restart")
    system.kill(keyboard)
    assert system.service("other_chord")["starts"] == 0


@pytest.mark.keywords("console")
def test_console_is_the_controlling_terminal(system):
    system.wait_for_log(f"on the console: {4 << 8 | 64}")


@pytest.mark.keywords("stdio_to_kmsg")
def test_stdio_to_kmsg(system):
    system.wait_until(lambda: system.sh("dmesg | grep -c 'to kmsg$' || true") == "2")


@pytest.mark.keywords("shared_kallsyms")
def test_shared_kallsyms_shows_addresses_that_the_service_could_not_see(system):
    system.wait_for_prop("init.svc.symbols", "stopped")
    assert int(system.sh("cat /data/shared").split()[0], 16) != 0
    assert int(system.sh("cat /data/own").split()[0], 16) == 0


@pytest.mark.keywords("memcg.limit_in_bytes", "memcg.soft_limit_in_bytes", "memcg.limit_percent",
                      "memcg.limit_property")
def test_memory_limits(system):
    assert control_file(system, "limited", "memory.max") == str(32 * MIB)
    assert control_file(system, "limited", "memory.low") == str(8 * MIB)
    assert control_file(system, "by_property", "memory.max") == str(48 * MIB)
    total = int(system.sh("awk '/MemTotal/ {print $2}' /proc/meminfo")) * 1024
    assert int(control_file(system, "by_percent", "memory.max")) == pytest.approx(total / 10, abs=8192)
    system.sh("start greedy")
    system.wait_for_log("Memory cgroup out of memory: Killed process")


@pytest.mark.keywords("task_profiles")
def test_task_profiles(system):
    assert cgroups_of(system, "profiled")["cpu"] == "/background"
    assert cgroups_of(system, "limited")["cpu"] == "/"
    assert control_file(system, "profiled", "pids.max") == "16"
    assert system.sh(f"cat /proc/{system.service('profiled')['pid']}/timerslack_ns") == "40000000"


@pytest.mark.keywords("setkey", "sysclktz")
def test_keymap_and_time_zone(system):
    assert system.sh("kernel-probe keymap 0 30") == "0xb7a"
    assert system.sh("kernel-probe zone") == "-120"


@pytest.mark.parametrize("command", ["/init", "unshare -p -f -m /init"])
def test_init_refuses_by_hand_and_as_pid_1_of_a_container(system, command):
    result = system.exec(command).check(2)
    assert "only the kernel starts init" in result.stderr


def test_a_privileged_container_leaves_the_kernels_settings_alone(system):
    def settings():
        return system.sh("cat /proc/sys/vm/swappiness; kernel-probe zone; cd /sys/kernel/mm/ksm;"
                         " cat pages_to_scan; stat -c %a run; grep -c ^loop /proc/modules;"
                         " kernel-probe keymap 0 30").split()

    def cgroups():
        return system.sh("find /sys/fs/cgroup /dev/cpuctl -type d | sort")

    system.sh("cp $(find /lib/modules/ -name loop.ko) /tmp")
    cgroups_before = cgroups()
    result = system.exec("unshare -p -f -m -u container a.b=1").check(3)
    assert result.stderr.endswith("reboot: from-container\n")
    assert re.findall(r"init.rc:\d+: skipped, .*?: (.*)", result.stderr) == [
        "write /proc/sys/vm/swappiness 7", "sysclktz 60", "write /sys/kernel/mm/ksm/pages_to_scan 77",
        "chmod 0600 /sys/kernel/mm/ksm/run", "insmod /tmp/loop.ko", "setkey 0 30 0xb79"]
    assert system.sh("cat /tmp/container-ran") == "inside"
    assert settings() == ["42", "-120", "100", "644", "0", "0xb7a"]
    assert cgroups() == cgroups_before

    system.exec("unshare -p -f -m -u container ro.splitinit.host_writes=1").check(3)
    assert settings() == ["7", "60", "77", "600", "1", "0xb79"]


def test_ctrl_alt_del_reboots_in_order(system):
    system.send(f"hold-keys {KEY_LEFTCTRL} {KEY_LEFTALT} {KEY_DELETE}")
    assert system.wait() == 3
    assert "the shutdown trigger ran" in system.log
