"""splitinit and its peers, each started on the same services."""

import contextlib
import os
import signal
import struct
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from . import processes

SPLITINIT, BARE = "splitinit", "bare"
MAIN_RC = "system/etc/init/hw/init.rc"
FIVE = ("initd", "triggerd", "propd", "svcd", "ueventd")
PATIENCE = 120
SECONDS_BETWEEN_RUNS = 0.25
STARTED, KILLED = 0, 1


class Failure(Exception):
    """The benchmark can't run."""


@dataclass
class Programs:
    suite: Path
    s6: Path | None
    runit: Path | None
    dinit: Path | None

    def systems(self) -> list[str]:
        peers = {"dinit": self.dinit, "s6": self.s6, "runit": self.runit}
        return [SPLITINIT, BARE, *(name for name, path in peers.items() if path)]


def now() -> int:
    return time.clock_gettime_ns(time.CLOCK_BOOTTIME)


def write_files(root: Path, files: dict[str, str]) -> Path:
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)
    return root


@contextlib.contextmanager
def scratch() -> Iterator[Path]:
    """In memory, so that no supervisor waits for a disk."""
    with tempfile.TemporaryDirectory(prefix="splitinit-bench-", dir="/dev/shm") as folder:
        os.chmod(folder, 0o755)
        yield Path(folder)


def services_rc(count: int, victims: int = 0) -> str:
    exports = "    export BENCH_RECORD /data/record\n"
    exports += f"    export BENCH_VICTIMS {victims}\n" if victims else ""
    return (f"on early-init\n{exports}    write /data/record \"\"\n    class_start default\n"
            + "".join(f"service s{number} /splitinit/bin/bench_service\n    restart_period 1\n"
                      for number in range(count)))


def _peer_argv(system: str, programs: Programs, folder: Path, count: int) -> list[str | Path]:
    service = programs.suite / "bench_service"
    names = [f"s{number}" for number in range(count)]
    if system == BARE:
        return [programs.suite / "bench_loop", str(count), service]
    if system == "dinit" and programs.dinit:
        write_files(folder, {name: f"type = process\ncommand = {service}\nrestart = true\n"
                             for name in names})
        write_files(folder, {"boot": "type = internal\n" + "".join(f"waits-for = {name}\n"
                                                                   for name in names)})
        return [programs.dinit, "--user", "--quiet", "-d", folder, "-p", folder / "socket", "boot"]
    for name in names:
        (folder / name).mkdir(parents=True)
        (folder / name / "run").symlink_to(service)
    if system == "s6" and programs.s6:
        return [programs.s6, "-c", str(count + 10), folder]
    assert programs.runit
    return [programs.runit, folder]


class Running:
    """One supervisor at work. As a context, it ends all that it has started."""

    def __init__(self, system: str, argv: list[str | Path], folder: Path,
                 environment: dict[str, str] | None = None) -> None:
        self.system = system
        self._log = folder / "log"
        self._record = folder / "record"
        # The kernel frees the last run's namespaces and cgroups in the background.
        time.sleep(SECONDS_BETWEEN_RUNS)
        with self._log.open("w") as log:
            self.began = now()
            self.process = subprocess.Popen(argv, env=environment, text=True, stderr=log,
                                            stdin=subprocess.PIPE, stdout=subprocess.PIPE,
                                            start_new_session=True)

    def __enter__(self) -> "Running":
        return self

    def __exit__(self, *_: object) -> None:
        if self.system == SPLITINIT:
            # initbox tidies up after its PID 1, however that ends.
            for pid in self._members_named("initd"):
                with contextlib.suppress(ProcessLookupError):
                    os.kill(pid, signal.SIGKILL)
            with contextlib.suppress(subprocess.TimeoutExpired):
                self.process.wait(PATIENCE if self._members_named("initbox")[1:] else 1)
        self.process.kill()
        self.process.wait()
        processes.end_descendants()

    def _members_named(self, *names: str) -> list[int]:
        if self.process.poll() is not None:
            return []
        return [pid for pid in processes.family(self.process.pid) if processes.name_of(pid) in names]

    def failure(self, what: str) -> Failure:
        return Failure(f"{self.system}: {what}\n{self._log.read_text(errors='replace')[-2000:]}")

    def wait_until(self, condition: Callable[[], object], what: str) -> None:
        deadline = time.monotonic() + PATIENCE
        while not condition():
            if self.process.poll() is not None or time.monotonic() > deadline:
                raise self.failure(f"gave up waiting for {what}")
            time.sleep(0.05)

    def _find_record(self) -> bool:
        """In a sandbox it is reached through PID 1's root, so /data needs no mount of its own."""
        if self.system == SPLITINIT and not self._record.exists():
            pids = [self.process.pid]
            for _ in range(2):
                pids = [child for pid in pids for child in processes.children(pid)]
            for pid in pids:
                if processes.name_of(pid) == "initd":
                    self._record = Path(f"/proc/{pid}/root/data/record")
        return self._record.exists()

    def wait_for_records(self, count: int) -> tuple[list[int], list[int]]:
        """The times of the services' starts, and of their deaths."""
        self.wait_until(lambda: self._find_record() and self._record.stat().st_size >= 16 * count,
                        f"{count} records from the services")
        records = sorted(struct.iter_unpack("=QQ", self._record.read_bytes()))
        return ([when for when, event in records if event == STARTED],
                [when for when, event in records if event == KILLED])

    def supervisors(self) -> list[int]:
        if self.system == SPLITINIT:
            return self._members_named(*FIVE)
        return [pid for pid in processes.family(self.process.pid)
                if processes.name_of(pid) not in ("", "run", "bench_service")]

    def memory_kib(self) -> int:
        pids = self.supervisors()
        if self.system != SPLITINIT:
            return processes.pss_kib(pids)
        if len(pids) != len(FIVE):
            raise self.failure(f"found {len(pids)} processes, not five")
        return (processes.pss_kib(pids) - processes.pss_kib(pids, "Pss_Shmem")
                + processes.memory_files_kib(pids[0]))

    def samples(self, limit: int | None = None) -> dict[str, list[float]]:
        """What bench_probe prints."""
        assert self.process.stdout
        found: dict[str, list[float]] = {}
        for number, line in enumerate(self.process.stdout, 1):
            name, value = line.split()
            found.setdefault(name, []).append(float(value))
            if number == limit:
                return found
        if limit or self.process.wait() != 0:
            raise self.failure("the probe failed")
        return found


@contextlib.contextmanager
def sandbox(programs: Programs, files: dict[str, str], *probe: str) -> Iterator[Running]:
    with scratch() as folder:
        argv: list[str | Path] = [programs.suite / "initbox", "run", write_files(folder / "tree", files),
                                  "--name", folder.name, "--timeout", str(PATIENCE)]
        with Running(SPLITINIT, [*argv, "--", "bench_probe", *probe] if probe else argv,
                     folder) as running:
            yield running


@contextlib.contextmanager
def supervise(system: str, programs: Programs, count: int, victims: int = 0) -> Iterator[Running]:
    if system == SPLITINIT:
        with sandbox(programs, {MAIN_RC: services_rc(count, victims)}) as running:
            yield running
        return
    with scratch() as folder:
        argv = _peer_argv(system, programs, folder / "services", count)
        (folder / "record").touch()
        environment = {"PATH": f"{Path(argv[0]).parent}:/usr/bin:/bin", "HOME": str(folder),
                       "BENCH_RECORD": str(folder / "record")}
        environment |= {"BENCH_VICTIMS": str(victims)} if victims else {}
        with Running(system, argv, folder, environment) as running:
            yield running
