"""Real devices' trees, unchanged, booted with stand-ins for their programs."""

import json
import re
from dataclasses import dataclass

import pytest
from harness import BIN, run_program


@dataclass
class Device:
    layers: list
    hardware: str
    service: str  # one of the device's own, which must run
    made_late: str = ""  # a path that its post-fs-data makes
    errors: str = ""  # the checks under which rcverify finds real mistakes or vendors' users
    state: str = "running"  # of that service; a oneshot has ended

    def options(self, corpus):
        # x86-bliss starts no service of its own unless debug.logcat asks for one.
        props = {"ro.zygote": "zygote64", "ro.hardware": self.hardware, "debug.logcat": "1"}
        return {"overlays": [corpus / layer for layer in self.layers[1:]], "props": props}


DEVICES = [
    Device(["aosp", "qualcomm-sm8250"], "qcom", "vendor.qrtr-ns", "/data/vendor/radio"),
    Device(["aosp", "mediatek-mt6785"], "mt6785", "wmt_launcher", "/data/vendor/nfc_socket"),
    Device(["aosp", "exynos-9810"], "samsungexynos9810", "cpboot-daemon", "/data/vendor/fpSnrTest",
           "property-file ueventd-syntax unknown-user"),
    Device(["aosp", "pixel-gs101"], "gs101", "vendor.health-gs101", "/data/system/nanohub_lock"),
    Device(["aosp", "raspberrypi-4"], "rpi4", "suspend_blocker_rpi", "/data/vendor/wifi/wpa/sockets"),
    Device(["aosp", "x86-bliss"], "x86", "logcat", "/data/vendor/thermal-daemon"),
    Device(["aosp/variants/recovery", "twrp-lemonadep"], "qcom", "vendor.qti.vibrator"),
    Device(["old-5.1-mediatek-p8000"], "mt6735", "NvRAMAgent", "/data/ccci_cfg",
           "duplicate-service misplaced-command outside-section unknown-user"),
    Device(["old-4.0-amlogic-elf2"], "amlogic", "display", "/data/misc/wifi", "unknown-user",
           state="stopped"),
    Device(["old-2.3-omap-defy"], "mapphone_umts", "nvm-daemon", errors="unknown-user"),
]
each_device = pytest.mark.parametrize("device", DEVICES, ids=lambda device: device.layers[-1])


def rcverify(root, *words, overlays=(), props=None):
    words += tuple(f"--overlay={overlay}" for overlay in overlays)
    words += tuple(f"--prop={name}={value}" for name, value in (props or {}).items())
    return json.loads(run_program([BIN / "rcverify", "--json", "--root", root, *words]).stdout)


def error_checks(report):
    return " ".join(sorted({each["check"] for each in report["findings"] if each["severity"] == "error"}))


def through_boot(actions):
    """The (trigger, file, line) of each action, up to the last one of the event `boot`."""
    last = max(index for index, action in enumerate(actions) if re.match(r"on boot( |$)", action[0]))
    return actions[:last + 1]


def assert_boot_follows_plan(system, plan):
    spans = json.loads(system.initctl("trace"))["traceEvents"]
    booted = [(span["name"], span["args"]["file"], span["args"]["line"])
              for span in sorted(spans, key=lambda span: span["ts"]) if span.get("cat") == "action"]
    planned = [(f"on {action['trigger']}", action["file"], action["line"]) for action in plan]
    assert through_boot(booted) == through_boot(planned)


def test_androids_own_scripts(boot, corpus):
    props = {"ro.zygote": "zygote64"}
    system = boot(corpus / "aosp", stand_ins=True, props=props)
    zygote = system.service("zygote")
    assert (zygote["state"], zygote["starts"]) == ("running", 1)
    process = f"/proc/{zygote['pid']}"
    system.wait_until(lambda: "ANDROID_SOCKET_zygote=" in system.read(f"{process}/environ"))
    assert re.search(r"^Groups:\s+1065 3009 $", system.read(f"{process}/status"), re.M)
    assert system.sh("stat -c '%u:%g %a' /data/misc/keystore") == "1017:1017 700"

    report = rcverify(corpus / "aosp", "--plan", props=props)
    assert error_checks(report) == ""
    assert_boot_follows_plan(system, report["plan"])
    # Its dependencies' onrestart lines would bring it down after their restart period.
    system.wait_until(lambda: (row := system.service("zygote"))["uptime_ms"] >= 10_000
                      or row["pid"] != zygote["pid"], "zygote's tenth second")
    assert system.service("zygote")["pid"] == zygote["pid"]


@each_device
def test_a_device_boots(boot, corpus, device):
    root = corpus / device.layers[0]
    system = boot(root, stand_ins=True, **device.options(corpus))
    system.wait_for_prop(f"init.svc.{device.service}", device.state)
    assert system.service(device.service)["starts"] == 1
    if device.made_late:
        system.sh(["test", "-d", device.made_late])
    report = rcverify(root, "--plan", **device.options(corpus))
    assert error_checks(report) == device.errors
    assert_boot_follows_plan(system, report["plan"])


def test_the_documented_legacy_example(boot, corpus):
    users = {"etc/passwd": "usbd:x:5001:5001::/:\nakmd:x:5002:5002::/:\n"}
    system = boot(corpus / "documented/legacy", overlays=[users], stand_ins=True)
    running = {name for name, row in system.status()["services"].items() if row["state"] == "running"}
    assert running == {"adbd", "usbd", "zygote", "runtime"}
    status = f"/proc/{system.service('usbd')['pid']}/status"
    system.wait_until(lambda: "Uid:\t5001" in system.read(status))
    system.sh("test -S /dev/socket/usbd")
    system.initctl("trigger", "device-added-/dev/compass")
    system.wait_for_prop("init.svc.akmd", "running")


def test_the_documented_logd_example(boot, corpus):
    system = boot(corpus / "documented/logd", stand_ins=True)
    system.initctl("start", "logd")
    status = system.read(f"/proc/{system.service('logd')['pid']}/status")
    assert "Uid:\t1036" in status and "CapEff:\t00000004400001c0" in status
    assert system.sh("stat -c %a /dev/socket/logdw") == "222"
