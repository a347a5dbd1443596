"""The measurements. Each group gives one or more rows of the table."""

import functools
import statistics
import subprocess
import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from . import processes
from .systems import (BARE, FIVE, MAIN_RC, SPLITINIT, Failure, Programs, Running, sandbox, scratch,
                      services_rc, supervise, write_files)

MS, US = 1e6, 1e3
IDLE_SECONDS = 3
VICTIMS = 15
Samples = dict[str, list[float]]


@dataclass
class Row:
    """The target holds if the subject's median is at most `limit` times the base's."""

    name: str
    title: str
    unit: str
    samples: Samples
    base: str | None  # None: the limit is on the median itself
    limit: float
    subject: str = SPLITINIT

    def median(self, series: str) -> float:
        return statistics.median(self.samples[series])

    @property
    def ratio(self) -> float | None:
        if self.base is None:
            return self.median(self.subject)
        return self.median(self.subject) / self.median(self.base) if self.base in self.samples else None

    @property
    def met(self) -> bool | None:
        return None if self.ratio is None else self.ratio <= self.limit


def scaled(samples: Samples, unit: float) -> Samples:
    return {name: [value / unit for value in values] for name, values in samples.items()}


def new_samples() -> Samples:
    return defaultdict(list)


@dataclass
class Bench:
    programs: Programs
    systems: list[str]
    chosen_rounds: int | None
    _boots: dict[int, tuple[Samples, Samples]] = field(default_factory=dict)

    def rounds(self, usual: int) -> range:
        return range(self.chosen_rounds or usual)

    def boots(self, count: int) -> tuple[Samples, Samples]:
        """Start times and memory. The systems take turns, so that all meet the same machine."""
        if count not in self._boots:
            times, memory = self._boots[count] = new_samples(), new_samples()
            for _ in self.rounds(41 if count <= 100 else 11):
                for system in self.systems:
                    with supervise(system, self.programs, count) as running:
                        starts, _deaths = running.wait_for_records(count)
                        times[system].append((starts[count - 1] - running.began) / MS)
                        await_quiet(running)
                        memory[system].append(running.memory_kib())
        return self._boots[count]

    def probe(self, files: dict[str, str], *words: str) -> Samples:
        with sandbox(self.programs, files, *words) as running:
            return running.samples()

    def probe_rounds(self, files: dict[str, str], *words: str) -> Samples:
        samples = new_samples()
        for _ in self.rounds(7):
            for name, values in self.probe(files, *words).items():
                samples[SPLITINIT if name == words[0] else name] += values
        return samples


def await_quiet(running: Running) -> None:
    """The five may still be publishing the services' states."""
    if running.system == SPLITINIT:
        pids, counts = running.supervisors(), [-1]

        def unchanged() -> bool:
            counts.append(processes.wake_ups(pids))
            return counts[-1] == counts[-2]

        running.wait_until(unchanged, "the system to fall idle")


def start(bench: Bench) -> list[Row]:
    return [Row(f"start-{count}", f"Start {count:,} services", "ms", bench.boots(count)[0], BARE, limit)
            for count, limit in ((1000, 1.25), (100, 1.4))]


def memory(bench: Bench) -> list[Row]:
    return [Row(f"memory-{count}", f"Memory with {count:,} services", "KiB", bench.boots(count)[1],
                "s6", limit) for count, limit in ((100, 1 / 5), (1000, 1 / 25))]


def respawn(bench: Bench) -> list[Row]:
    samples = new_samples()
    for _ in bench.rounds(3):
        for system in bench.systems:
            with supervise(system, bench.programs, 100, VICTIMS) as running:
                starts, deaths = running.wait_for_records(100 + 2 * VICTIMS)
                samples[system] += [(again - death) / MS for death, again in zip(deaths, starts[100:])]
    return [Row("respawn", "A killed service runs again", "ms", samples, BARE, 1.5)]


def idle(bench: Bench) -> list[Row]:
    samples = new_samples()
    for system in bench.systems:
        with supervise(system, bench.programs, 100) as running:
            running.wait_for_records(100)
            time.sleep(1)
            pids = running.supervisors()
            before = processes.wake_ups(pids)
            time.sleep(IDLE_SECONDS)
            samples[system].append(processes.wake_ups(pids) - before)
    return [Row("idle", f"Wake-ups in {IDLE_SECONDS} idle seconds", "", samples, None, 0)]


def in_both_placements(measure: Callable[[], Row]) -> list[Row]:
    """Waking another core can cost more than all the work, which flatters any ratio to a round trip."""
    free = measure()
    with processes.on_one_core():
        pinned = measure()
    return [free, replace(pinned, name=f"{pinned.name}-one-core", title=f"{pinned.title}, on one core")]


def read(bench: Bench) -> list[Row]:
    files = {"system/build.prop": "".join(f"bench.s{number}=value\n" for number in range(10000))}
    calls: list[float] = []

    def measure() -> Row:
        samples = bench.probe_rounds(files, "read", "10000")
        calls.extend(samples.pop("calls"))
        return Row("read", "Read a property among 10,000", "ns", samples, BARE, 1 / 50)

    return [*in_both_placements(measure),
            Row("read-calls", "System calls in 10,000 reads", "", {SPLITINIT: [max(calls)]}, None, 0)]


def set_(bench: Bench) -> list[Row]:
    return in_both_placements(lambda: Row("set", "Set a property on an open connection", "µs",
                                          scaled(bench.probe_rounds({MAIN_RC: ""}, "set"), US), BARE, 2))


def trigger(bench: Bench) -> list[Row]:
    def with_actions(count: int) -> Row:
        rc = "".join(f"on property:bench.other{number}=1\n    setprop bench.ran 1\n"
                     for number in range(count - 1))
        rc += "on property:bench.go=*\n    setprop bench.done ${bench.go}\n"
        return Row(f"trigger-{count}", f"From a set to its action's command, {count:,} actions", "µs",
                   scaled(bench.probe_rounds({MAIN_RC: rc}, "trigger"), US), BARE, 4)

    return [row for count in (100, 10000)
            for row in in_both_placements(functools.partial(with_actions, count))]


def restart(bench: Bench) -> list[Row]:
    samples = scaled(bench.probe_rounds({MAIN_RC: services_rc(1000)}, "restart"), MS)
    bare = bench.boots(1000)[0][BARE]
    return [Row(f"restart-{daemon}", f"A killed {daemon} serves again, 1,000 services", "ms",
                {SPLITINIT: samples[daemon], BARE: bare}, BARE, 1 / 20) for daemon in FIVE[1:]]


def grow_services(bench: Bench, count: int) -> tuple[float, float]:
    with supervise(SPLITINIT, bench.programs, count) as running:
        starts, _ = running.wait_for_records(count)
        await_quiet(running)
        return starts[count - 1] - running.began, running.memory_kib()


def grow_properties(bench: Bench, count: int) -> tuple[float, float]:
    """On two cores, where the scheduler puts propd would count for more than the number of names."""
    with processes.on_one_core(), sandbox(bench.programs, {MAIN_RC: ""}, "fill", str(count)) as running:
        return running.samples(1)["fill"][0], running.memory_kib()


def boot_until_idle(bench: Bench, rc: str) -> tuple[float, float]:
    with sandbox(bench.programs, {MAIN_RC: rc}, "hold") as running:
        return running.samples(1)["now"][0] - running.began, running.memory_kib()


def grow_actions(bench: Bench, count: int) -> tuple[float, float]:
    return boot_until_idle(bench, "on boot\n    trigger e0\n" + "".join(
        f"on e{number}\n    trigger e{number + 1}\n" for number in range(count)))


def grow_text(bench: Bench, megabytes: int) -> tuple[float, float]:
    commands = "    write /sys/class/leds/front/brightness \"a value with ${some.property}\"\n" * 10
    return boot_until_idle(bench, "".join(f"on never{number}\n{commands}"
                                          for number in range(megabytes * 10**6 // len(commands))))


def growth(name: str, noun: str, grow: Callable[[Bench, int], tuple[float, float]], size: int,
           bench: Bench) -> list[Row]:
    times, sizes = new_samples(), new_samples()
    for _ in bench.rounds(3):
        for series, factor in (("a tenth", 1), (SPLITINIT, 10)):
            duration, kib = grow(bench, size * factor)
            times[series].append(duration / MS)
            sizes[series].append(kib)
    return [Row(f"scale-{name}-time", f"Time for {size * 10:,} {noun}", "ms", times, "a tenth", 12),
            Row(f"scale-{name}-memory", f"Memory for {size * 10:,} {noun}", "KiB", sizes, "a tenth", 12)]


# mdev gets an empty /dev of its own, as ueventd had.
COLDBOOT_SCRIPT = ("bench_probe coldboot; exec unshare -m sh -c "
                   "'mount --make-rprivate / && mount -t tmpfs none /dev && bench_probe time mdev -s'")


def coldboot(bench: Bench) -> list[Row]:
    samples = new_samples()
    for _ in bench.rounds(3):
        with scratch() as folder:
            done = subprocess.run([bench.programs.suite / "initvm", "run", write_files(folder, {MAIN_RC: ""}),
                                   "--timeout", "300", "--", "sh", "-c", COLDBOOT_SCRIPT],
                                  stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace")
        if done.returncode != 0:
            raise Failure(f"initvm ended with status {done.returncode}\n{done.stderr[-2000:]}")
        for series, line in zip((SPLITINIT, "mdev"), done.stdout.splitlines(), strict=True):
            samples[series].append(float(line.split()[1]) / MS)
    return [Row("coldboot", "Coldboot in the virtual machine", "ms", samples, "mdev", 1)]


GROUPS: dict[str, Callable[[Bench], list[Row]]] = {
    "start": start,
    "respawn": respawn,
    "memory": memory,
    "idle": idle,
    "read": read,
    "set": set_,
    "trigger": trigger,
    "restart": restart,
    "scale-services": functools.partial(growth, "services", "services", grow_services, 300),
    "scale-actions": functools.partial(growth, "actions", "actions", grow_actions, 10000),
    "scale-properties": functools.partial(growth, "properties", "properties", grow_properties, 9000),
    "scale-text": functools.partial(growth, "text", "MB of rc text", grow_text, 1),
    "coldboot": coldboot,
}
