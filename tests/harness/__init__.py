"""Booting trees from tests. The fixtures that use this are in tests/conftest.py.

    def test_once(run):
        assert run("on boot\\n  setprop a.b 1\\n", "getprop a.b").stdout == "1\\n"

    def test_running(boot):
        system = boot({MAIN_RC: "...", "system/bin/tool": "#!/bin/sh\\n..."}, props={"x": "1"})
        system.wait_for_prop("init.svc.tool", "running")
        assert system.sh("cat /data/out") == "done"

A tree is a Path, a dict for write_tree(), or the text of the main script. A command is a list of
arguments, or text for `sh -c`.
"""

from .checks import check_log, wait_until
from .paths import BIN, BUILD, CORPUS, REPO
from .sandbox import Result, Sandbox, run_once, run_program
from .trees import MAIN_RC, Link, write_tree

__all__ = [
    "BIN", "BUILD", "CORPUS", "Link", "MAIN_RC", "REPO", "Result", "Sandbox",
    "check_log", "run_once", "run_program", "wait_until", "write_tree",
]
