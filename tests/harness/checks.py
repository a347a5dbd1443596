"""What every boot is checked for, and waiting on a condition."""

import re
import time

# Seconds. Only a failing test waits this long, so it is sized for a heavily loaded machine.
PATIENCE = 90

SANITIZER_REPORT = re.compile(r"==\d+==.*Sanitizer|SUMMARY: \w+Sanitizer|:\d+: runtime error: ")
DAEMON_FAULT = re.compile(r"initd: error: \S+ \(pid \d+\) faulted")


def check_log(log, expect_faults=False):
    """A daemon that crashes is respawned, so the test itself would not notice."""
    __tracebackhide__ = True
    found = SANITIZER_REPORT.search(log) or (not expect_faults and DAEMON_FAULT.search(log))
    if found:
        raise AssertionError("a program crashed:\n" + log[max(found.start() - 2000, 0):][:12000])


def wait_until(condition, what=None, timeout=PATIENCE):
    """Returns the first true result of condition()."""
    __tracebackhide__ = True
    deadline = time.monotonic() + timeout
    pause = 0.005
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise AssertionError(f"gave up after {timeout} s of waiting for {what or condition}")
        time.sleep(pause)
        pause = min(pause * 1.5, 0.2)
    return result
