"""Which lines of the product a set of inputs reaches."""

import fnmatch
import os
import subprocess
from pathlib import Path

from .engine import copy_in, launch, scratch_folder
from .targets import REPO, Failure, Target

# By file and line: whether it ran.
Lines = dict[str, dict[int, bool]]


def measure(target: Target, inputs: list[Path]) -> Lines:
    with scratch_folder() as folder:
        copy_in(inputs, folder / "inputs")
        outcome = launch(target, folder, ["-runs=0", "-close_fd_mask=2", "inputs"], profile=True)
        if outcome.failed:
            raise Failure(f"an input of {target.name} fails:\n{outcome.report}")
        if not (folder / "profile").exists():
            raise Failure(f"{target.program} doesn't count lines: leave SPLITINIT_BUILD unset")
        subprocess.run(["llvm-profdata", "merge", "-o", "merged", "profile"], cwd=folder, check=True)
        listing = subprocess.run(
            ["llvm-cov", "export", "--format=lcov", "--skip-functions", "--instr-profile=merged",
             str(target.program)], cwd=folder, check=True, capture_output=True, text=True,
        ).stdout
    lines: Lines = {}
    for row in listing.splitlines():
        if row.startswith("SF:"):
            of_file = lines.setdefault(os.path.relpath(Path(row[3:]).resolve(), REPO), {})
        elif row.startswith("DA:"):
            number, count = row[3:].split(",")[:2]
            of_file[int(number)] = count != "0"
    return lines


def select(lines: Lines, patterns: tuple[str, ...]) -> Lines:
    """A pattern that starts with ! leaves files out."""
    def matches(file: str, sign: str) -> bool:
        return any(fnmatch.fnmatch(sign + file, pattern) for pattern in patterns)

    return {file: rows for file, rows in lines.items() if matches(file, "") and not matches(file, "!")}


def merge_into(total: Lines, more: Lines) -> None:
    for file, rows in more.items():
        known = total.setdefault(file, {})
        for number, ran in rows.items():
            known[number] = known.get(number, False) or ran


def figures(lines: Lines) -> str:
    ran = [ran for rows in lines.values() for ran in rows.values()]
    return f"{100 * sum(ran) / max(len(ran), 1):5.1f}%  {sum(ran):5} of {len(ran):5} lines"


def missed(lines: Lines) -> list[str]:
    out = []
    for file, rows in sorted(lines.items()):
        text = (REPO / file).read_text().splitlines()
        if max(rows, default=0) > len(text):
            raise Failure(f"{file} has changed since the build")
        out += [f"{file}:{number}: {text[number - 1].strip()}"
                for number, ran in sorted(rows.items()) if not ran]
    return out
