"""Where the sources, the build under test and the optional corpus are."""

import os
from pathlib import Path

REPO = Path(__file__).resolve().parents[2]
BUILD = REPO / os.environ.get("SPLITINIT_BUILD", "build")
BIN = BUILD / "bin"
CORPUS = REPO / os.environ.get("SPLITINIT_CORPUS", "../shared/corpus")
