"""The build that holds the fuzz programs, and their targets."""

import os
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

REPO = Path(__file__).resolve().parents[2]
SEEDS = REPO / "tests/fuzz/seeds"
PREBUILT = os.environ.get("SPLITINIT_BUILD")
BUILD = REPO / (PREBUILT or "build-fuzz")
NOBODY = 65534  # whom a fuzz program becomes when root starts it


class Failure(Exception):
    """Something that keeps the tool from doing its job."""


@dataclass(frozen=True)
class Target:
    name: str
    is_script: bool
    about: str
    sources: tuple[str, ...]
    program: Path

    @property
    def daemon(self) -> str:
        return self.program.name.removeprefix("fuzz-")

    @property
    def seeds(self) -> list[Path]:
        """A daemon's targets take the same scripts, so they share their seeds."""
        return sorted((SEEDS / (self.daemon if self.is_script else self.name)).glob("*"))


def build(*, whole_system: bool = False) -> None:
    if PREBUILT:
        return
    if not all(map(shutil.which, ("clang", "cmake", "ninja", "llvm-cov"))):
        raise Failure("clang, llvm, cmake and ninja are needed: run tools/install-packages")
    steps = [["ninja", "-C", str(BUILD), "--quiet", "all" if whole_system else "fuzzers"]]
    if not (BUILD / "build.ninja").exists():
        print(f"fuzz: building in {BUILD}", file=sys.stderr)
        steps.insert(0, [
            "cmake", "-S", str(REPO), "-B", str(BUILD), "-G", "Ninja", "--log-level=WARNING",
            "-DCMAKE_C_COMPILER=clang", "-DCMAKE_BUILD_TYPE=Debug",
            "-DCMAKE_C_FLAGS_DEBUG=-O1 -gline-tables-only -fprofile-instr-generate -fcoverage-mapping",
            "-DSPLITINIT_TESTS=ON", "-DSPLITINIT_SANITIZE=ON", "-DSPLITINIT_FUZZ=ON",
        ])
    for step in steps:
        done = subprocess.run(step, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
        if done.returncode:
            raise Failure(f"the build failed:\n{done.stdout}")


def find_targets() -> list[Target]:
    targets = []
    for program in sorted((BUILD / "fuzz").glob("fuzz-*")):
        listing = subprocess.run(
            [program, "--list"], capture_output=True, text=True, check=True,
            env={"LLVM_PROFILE_FILE": "/dev/null", "ASAN_OPTIONS": "detect_leaks=0"},
        )
        for line in listing.stdout.splitlines():
            name, kind, about, sources = line.split("\t")
            targets.append(Target(name, kind == "script", about, tuple(sources.split()), program))
    if not targets:
        raise Failure(f"{BUILD} has no fuzz programs: configure it with -DSPLITINIT_FUZZ=ON")
    return sorted(targets, key=lambda target: not target.is_script)


def hand_over(folder: Path) -> Path:
    """Makes a folder that a fuzz program can write to."""
    folder.mkdir(parents=True, exist_ok=True)
    if os.geteuid() == 0:
        os.chown(folder, NOBODY, NOBODY, follow_symlinks=False)
    return folder
