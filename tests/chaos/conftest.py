import os

import pytest
from harness import BUILD, REPO


@pytest.fixture(scope="session")
def crash_programs():
    """Programs with crash points. Thousands of boots want a build without sanitizers."""
    build = REPO / os.environ.get("SPLITINIT_CRASH_BUILD", BUILD)
    if "SPLITINIT_CRASH_POINTS:BOOL=ON" not in (build / "CMakeCache.txt").read_text():
        pytest.skip("needs a build with -DSPLITINIT_CRASH_POINTS=ON")
    return build / "bin"
