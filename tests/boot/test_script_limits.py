"""Scripts just past each limit: the refusal names it, the boot goes on, and memory stays bounded."""

import re

import pytest
from harness import MAIN_RC

MIB = 1024 * 1024
MEMORY_CAP_KIB = 256 * 1024


def numbered(line, count):
    return "".join(line.replace("N", str(number)) for number in range(count)).encode()


def chain(length, imports_each):
    return {f"big/{n}" if n else "big.rc": f"import /big/{n + 1}\n" * imports_each
            for n in range(length)} | {f"big/{length}": ""}


CASES = {
    "file": (lambda: {"big.rc": b"#" * (16 * MIB + 1)}, "limit of 16 MiB"),
    "line": (lambda: {"big.rc": "on x\nwrite /a " + "b" * 32768}, "limit of 32 KiB"),
    "depth": (lambda: chain(64, 1), "limit of 64; /big/64 is ignored"),
    "files": (lambda: chain(40, 2), "limit of 100000 files"),
    "services": (lambda: {"big.rc": numbered("service sN /s\ndisabled\n", 20001)},
                 "limit of 20000 services; 's20000'"),
    "overrides": (lambda: {"big.rc": b"service s /s\noverride\n" * 20002},
                  "big.rc:40003: past the limit of 20000 overrides"),
    "actions": (lambda: {"big.rc": numbered("on eN\nstop s\n", 200000)},
                "big.rc:399999: past the limit of 200000 actions"),
    "service size": (lambda: {"big.rc": b"service s /s\n" + numbered("setenv AN b\n", 6000)},
                     "limit of 60 KiB"),
    "mistakes": (lambda: {"big.rc": b"x\n" * (MIB // 2)}, "523288 more findings"),
}


@pytest.mark.parametrize("files, refusal", CASES.values(), ids=CASES)
def test_past_a_limit(run, capped, files, refusal):
    main = {MAIN_RC: "import /big.rc\non boot\n  setprop debug.after 1\n"}
    result = run(main | files(), "getprop debug.after; cat /proc/[0-9]*/status || true", programs=capped)
    assert refusal in result.log
    assert result.stdout.startswith("1\n")
    peaks = [int(kib) for kib in re.findall(r"^VmHWM:\s+(\d+) kB", result.stdout, re.M)]
    assert len(peaks) >= 5 and sum(peaks) < MEMORY_CAP_KIB
