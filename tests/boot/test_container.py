"""initd as a container's PID 1, with the capabilities that Docker gives by default."""

import pytest
from harness import MAIN_RC

CONTAINER = ["--container"]
DOCKER_CAPABILITIES = "00000000a80425fb"
TREE = {
    "etc/passwd": "root:x:0:0::/:/bin/sh\nweb:x:4242:4242::/:/bin/false\n",
    "etc/group": "root:x:0:\nweb:x:4242:\n",
    "system/bin/web": "#!/bin/sh\ntrap 'sleep 0.1; exit 0' TERM\n"
                      "setprop debug.web ready\nsleep 1000 & wait\n",
    MAIN_RC: """
        on boot
            mkdir /data/web 0700 web web
            class_start default
        on shutdown
            exec -- /bin/sh -c "getprop init.svc.web > /proc/1/fd/2"
        service web /system/bin/web
            user web
            group web
            socket web stream 0660 web web
            priority -10
            oom_score_adjust -900
    """,
}


def test_services_run_are_supervised_and_stop_on_sigterm(boot):
    system = boot(TREE, options=CONTAINER, env={"TERM": "from-the-runtime"})
    system.wait_for_prop("debug.web", "ready")
    assert f"CapBnd:\t{DOCKER_CAPABILITIES}" in system.read("/proc/1/status")
    assert "--sandbox" not in system.read("/proc/1/cmdline")
    pid = system.service("web")["pid"]
    assert system.sh(f"stat -c %u /proc/{pid} /data/web /dev/socket/web").split() == ["4242"] * 3
    assert "TERM=from-the-runtime" in system.read(f"/proc/{pid}/environ").split("\0")

    for name in ("triggerd", "propd", "svcd", "ueventd"):
        system.kill(system.daemon(name)["pid"])
        system.wait_until(lambda: system.daemon(name)["starts"] == 2, f"a new {name}")
    assert system.service("web")["pid"] == pid

    assert system.stop() == 0
    after_signal = system.log.partition("SIGTERM")[2]
    assert "\nrunning\n" in after_signal and f"stopped web (pid {pid})" in after_signal
    assert "error" not in system.log


def test_it_mounts_nothing_of_its_own(boot):
    system = boot(TREE, options=CONTAINER)
    points = {line.split()[1] for line in system.read("/proc/1/mounts").splitlines()}
    assert {point for point in points if not point.startswith(("/usr", "/splitinit", "/etc"))} == {
        "/", "/cache", "/data", "/metadata", "/mnt", "/proc", "/sys", "/sys/fs/cgroup", "/dev",
        *(f"/dev/{name}" for name in "pts full null random tty urandom zero".split()),
    }


@pytest.mark.parametrize("value, status", [("shutdown", 0), ("reboot,update", 3)])
def test_a_power_request_becomes_an_exit_status(run, value, status):
    result = run(f"on boot\n    setprop sys.powerctl {value}\n", options=CONTAINER, status=status)
    assert result.stderr.endswith("reboot: update\n") == (status == 3)


BARE_IMAGE = """
    mount -t tmpfs image /mnt && cd /mnt
    mkdir -p usr splitinit/bin proc dev etc system/etc/init/hw
    cp -P /bin /lib* . && cp /vendor/services.rc system/etc/init/hw/init.rc
    mount --rbind /usr usr && mount --bind /splitinit/bin splitinit/bin
    mount -t proc proc proc && mount -t tmpfs dev dev
    for node in null zero urandom; do touch dev/$node && mount --bind /dev/$node dev/$node; done
    mount -o remount,ro,bind /mnt
    exec env -i PATH=/usr/bin:/splitinit/bin $(env | grep SAN_OPTIONS=) \\
        /usr/sbin/chroot . /splitinit/bin/initd
    """


def test_a_read_only_image_with_nothing_of_androids_but_its_rc_file(run):
    """The sandbox's root has /data and the like, so this container is made inside it."""
    services = """
        service web /bin/sleep 1000
            user nobody
            socket web stream 0660
        on boot
            start web
            exec -- /bin/sh -c "initctl status web >/proc/1/fd/1"
            setprop sys.powerctl shutdown
        """
    result = run({"vendor/services.rc": services},
                 ["unshare", "--mount", "--pid", "--fork", "sh", "-ec", BARE_IMAGE])
    assert "running" in result.stdout and "error" not in result.stderr
