"""Mutated messages at the real sockets of a sandbox that this starts."""

import os
import random
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from .targets import BUILD, REPO, Failure, Target

SOCKETS = ("initd", "triggerd", "propd", "svcd", "ueventd", "property_service")
PARTS = REPO / "tests/fuzz/live"
# A daemon that crashes is respawned, so only the log tells.
CRASH = re.compile(r".*(?:Sanitizer|: runtime error: |\(pid \d+\) faulted)")
EXIT_SETUP = 125
SECONDS_FOR_THE_REST = 180


def write_tree(tree: Path, targets: list[Target]) -> None:
    (tree / "system/etc/init/hw").mkdir(parents=True)
    shutil.copy(PARTS / "init.rc", tree / "system/etc/init/hw")
    shutil.copy(PARTS / "check.sh", tree / "system/etc/fuzz-live")
    for target in targets:
        shutil.copytree(target.seeds[0].parent, tree / "seeds" / target.name)


def run(targets: list[Target], messages: int, seconds: int, seed: int | None) -> bool:
    """Returns whether the system is whole afterwards."""
    seed = seed or random.randrange(1, 2**31)
    with tempfile.TemporaryDirectory(prefix="splitinit-fuzz-") as tree:
        write_tree(Path(tree), targets)
        command = ["sh", "/system/etc/fuzz-live", messages, seconds, seed,
                   *(target.name for target in targets)]
        argv = [BUILD / "bin/initbox", "run", tree, "--timeout",
                seconds * len(targets) + SECONDS_FOR_THE_REST, "--", *command]
        done = subprocess.run(
            [str(word) for word in argv], stdin=subprocess.DEVNULL, stderr=subprocess.PIPE,
            env={**os.environ, "LLVM_PROFILE_FILE": "/dev/null"},
        )
    log = done.stderr.decode(errors="backslashreplace")
    crash = CRASH.search(log)
    if done.returncode == EXIT_SETUP and not crash:
        raise Failure(f"the sandbox didn't boot:\n{log[-4000:]}")
    if crash or done.returncode:
        print(log[max(crash.start() - 2000, 0):][:12000] if crash else log[-4000:], file=sys.stderr)
        print(f"with --seed {seed}: {crash[0] if crash else f'exit status {done.returncode}'}")
        return False
    print(f"the system is whole (--seed {seed})")
    return True
