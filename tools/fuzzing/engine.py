"""Running the libFuzzer programs. Each sees one folder of ours, and nothing else of the machine."""

import contextlib
import os
import re
import shutil
import subprocess
import tempfile
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from .targets import Failure, Target, hand_over

# Seconds for one input. A loaded machine must not make a hang of a slow one.
HANG_LIMIT = 60
FRAME = re.compile(r"^( *#\d+) 0x\w+ +\((\S+)\+(0x\w+)\).*$", re.MULTILINE)
SUMMARY = re.compile(
    r"BROKEN INVARIANT: .*|\S+: runtime error: .*|ERROR: \w+: (?:deadly signal|detected .*|[\w-]+)"
)
REPORT_START = re.compile(r"^.*(BROKEN INVARIANT|runtime error|ERROR: |DEADLYSIGNAL)", re.MULTILINE)


@dataclass
class Outcome:
    failed: bool
    log: str
    seconds: float
    cpu_seconds: float

    @property
    def runs(self) -> int:
        counts = re.findall(r"number_of_executed_units: (\d+)", self.log)
        return int(counts[-1]) if counts else 0

    @property
    def summary(self) -> str:
        found = SUMMARY.search(self.log)
        return found[0] if found else "the program failed"

    @property
    def report(self) -> str:
        found = REPORT_START.search(self.log)
        text = self.log[found.start():] if found else self.log[-4000:]
        return re.split(r"^(?:Shadow bytes|MS: |NOTE: libFuzzer|stat::)", text, flags=re.M)[0]


def symbolize(log: str) -> str:
    """The confined program can't start a symbolizer itself."""
    frames = FRAME.findall(log)
    if not frames or not shutil.which("llvm-symbolizer"):
        return log
    places = subprocess.run(
        ["llvm-symbolizer", "--pretty-print"], capture_output=True, text=True,
        input="".join(f'"{module}" {offset}\n' for _, module, offset in frames),
    ).stdout.split("\n\n")
    return FRAME.sub(lambda frame: f"{frame[1]} {places.pop(0) if places else frame[2]}", log)


def launch(target: Target, folder: Path, arguments: list[str], *, profile: bool = False) -> Outcome:
    environment = {
        "ASAN_OPTIONS": "symbolize=0:quarantine_size_mb=32:malloc_context_size=12",
        "UBSAN_OPTIONS": "symbolize=0:print_stacktrace=1",
        "LLVM_PROFILE_FILE": "/fuzz/profile" if profile else "/dev/null",
    }
    argv = [str(target.program), f"--target={target.name}", f"--folder={folder}",
            f"-timeout={HANG_LIMIT}", "-print_final_stats=1", "-print_funcs=0", *arguments]
    began = time.monotonic()
    with tempfile.TemporaryFile() as log:
        child = subprocess.Popen(argv, stdin=subprocess.DEVNULL, stdout=log, stderr=log,
                                 env=environment)
        _, status, usage = os.wait4(child.pid, 0)
        child.returncode = os.waitstatus_to_exitcode(status)
        log.seek(0)
        text = log.read().decode(errors="backslashreplace")
    if "refusing to run unconfined" in text:
        raise Failure(text.strip())
    return Outcome(status != 0, symbolize(text), time.monotonic() - began,
                   usage.ru_utime + usage.ru_stime)


def copy_in(files: Iterable[Path], folder: Path) -> list[str]:
    shutil.rmtree(folder, ignore_errors=True)
    hand_over(folder)
    names = []
    for number, file in enumerate(files):
        copy = folder / f"{number}-{file.name}"
        try:
            copy.write_bytes(file.read_bytes())
        except FileNotFoundError:  # a run that is under way has replaced it with a smaller one
            continue
        copy.chmod(0o644)
        names.append(f"{folder.name}/{copy.name}")
    return names


@contextlib.contextmanager
def scratch_folder() -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="splitinit-fuzz-") as folder:
        yield hand_over(Path(folder))


def fuzz(target: Target, folder: Path, limits: list[str]) -> tuple[Outcome, Path | None]:
    """Grows folder/corpus from the seeds. Returns the outcome, and the input of any finding."""
    for part in (folder, folder / "corpus", folder / "findings"):
        hand_over(part)
    copy_in(target.seeds, folder / "seeds")
    outcome = launch(target, folder, [
        *limits, "-max_len=4096", "-close_fd_mask=2", "-reload=0", "-artifact_prefix=findings/",
        f"-report_slow_units={HANG_LIMIT}", "corpus", "seeds",
    ])
    written = re.search(r"Test unit written to (\S+)", outcome.log)
    return outcome, folder / written[1] if written else None


def replay(target: Target, files: list[Path]) -> Outcome:
    # libFuzzer would run some inputs twice to look for leaks. ASan looks for them at the exit.
    with scratch_folder() as folder:
        return launch(target, folder, ["--transcript", "-detect_leaks=0", *copy_in(files, folder / "inputs")])


def kind_of_failure(outcome: Outcome) -> str:
    return re.sub(r"0x\w+|\d+|'.*'", "", outcome.summary) if outcome.failed else ""


def minimise(target: Target, data: bytes) -> bytes | None:
    """Drops lines, and then words or bytes, while it fails in the same way. None: it passes."""
    with scratch_folder() as folder:

        def failure_of(pieces: list[bytes]) -> str:
            (folder / "input").write_bytes(b"".join(pieces))
            (folder / "input").chmod(0o644)
            return kind_of_failure(launch(target, folder, ["-close_fd_mask=2", "input"]))

        wanted = failure_of([data])
        if not wanted:
            return None
        field = rb'\w+: (?:"(?:\\.|[^"\\])*"|[-\w]+) ?|\w+ \{ ?\} ?|[^\n]+?(?=\b\w+[: ]|$)|\n'
        for pattern in (rb"[^\n]*\n|[^\n]+", field if target.is_script else rb"(?s)."):
            pieces = re.findall(pattern, data, re.MULTILINE)
            size = max(len(pieces) // 2, 1)
            while size:
                for start in reversed(range(0, len(pieces), size)):
                    fewer = pieces[:start] + pieces[start + size:]
                    if failure_of(fewer) == wanted:
                        pieces = fewer
                        data = b"".join(pieces)
                size //= 2
        return data
