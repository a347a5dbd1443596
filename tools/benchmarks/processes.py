"""Looking at the processes that a benchmark has started, and ending them."""

import contextlib
import ctypes
import os
import re
import signal
from collections.abc import Iterator
from pathlib import Path

PR_SET_CHILD_SUBREAPER = 36


def adopt_orphans() -> None:
    """Keeps every process that this one starts among its descendants."""
    ctypes.CDLL(None).prctl(PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)


@contextlib.contextmanager
def on_one_core() -> Iterator[None]:
    """Holds for the processes that are started meanwhile."""
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def children(pid: int) -> list[int]:
    found: list[int] = []
    with contextlib.suppress(FileNotFoundError, ProcessLookupError):
        for task in os.listdir(f"/proc/{pid}/task"):
            found += map(int, Path(f"/proc/{pid}/task/{task}/children").read_text().split())
    return found


def family(pid: int) -> list[int]:
    members = [pid]
    for member in members:
        members += children(member)
    return members


def end_descendants() -> None:
    """A child's pid can't be reused before it is reaped, so only children are signalled."""
    while pids := children(os.getpid()):
        for pid in pids:
            os.kill(pid, signal.SIGKILL)
        for pid in pids:
            os.waitpid(pid, 0)


def name_of(pid: int) -> str:
    try:
        return Path(f"/proc/{pid}/comm").read_text().strip()
    except (FileNotFoundError, ProcessLookupError):
        return ""


def _sum_of(field: str, path: Path) -> int:
    return sum(map(int, re.findall(rf"^{field}:\s+(\d+)", path.read_text(), re.MULTILINE)))


def pss_kib(pids: list[int], field: str = "Pss") -> int:
    return sum(_sum_of(field, Path(f"/proc/{pid}/smaps_rollup")) for pid in pids)


def wake_ups(pids: list[int]) -> int:
    return sum(_sum_of("(?:non)?voluntary_ctxt_switches", status)
               for pid in pids for status in Path(f"/proc/{pid}/task").glob("*/status"))


def memory_files_kib(pid: int) -> int:
    """The memfds that a process holds, and the property store that it sees, mapped or not."""
    held = [fd for fd in Path(f"/proc/{pid}/fd").iterdir() if "/memfd:" in os.readlink(fd)]
    files = [path.stat() for path in (*held, *Path(f"/proc/{pid}/root/dev/__properties__").iterdir())]
    return sum({(file.st_dev, file.st_ino): file.st_blocks for file in files}.values()) // 2
