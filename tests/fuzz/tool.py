"""Calling tools/fuzz from a test."""

import os
import subprocess

import pytest
from harness import BUILD, REPO

needs_fuzzers = pytest.mark.skipif(
    not (BUILD / "fuzz").is_dir(), reason="needs a build with -DSPLITINIT_FUZZ=ON"
)


def fuzz(*arguments, build=BUILD):
    # Not run_program(), which would fail the test at a sanitizer's report.
    return subprocess.run(
        [REPO / "tools/fuzz", *map(str, arguments)], capture_output=True, text=True, timeout=600,
        env={**os.environ, "SPLITINIT_BUILD": str(build)},
    )
