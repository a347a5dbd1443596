"""tools/bench runs and reports. No figure is judged here."""

import json
import shutil
import statistics
from pathlib import Path

from harness import BUILD, REPO, run_program

BENCH = REPO / "tools/bench"


def bench(*words):
    return run_program([BENCH, "--rounds", "1", "--without", "runit", *words],
                       env={"SPLITINIT_BUILD": BUILD}, timeout=600)


def running_services():
    program = (BUILD / "bin/bench_service").stat()
    found = []
    for link in Path("/proc").glob("[0-9]*/exe"):
        try:
            if link.stat().st_ino == program.st_ino:
                found.append(link)
        except OSError:
            continue
    return found


def test_json_holds_the_samples_behind_each_ratio():
    rows = {row["name"]: row for row in json.loads(bench("respawn", "set", "--json").check().stdout)["rows"]}
    assert list(rows) == ["respawn", "set", "set-one-core"]
    assert ("s6" in rows["respawn"]["series"]) == bool(shutil.which("s6-svscan"))
    for row in rows.values():
        ours, bare = (row["series"][name]["samples"] for name in ("splitinit", "bare"))
        assert len(ours) == len(bare) == 15 and min(bare) > 0
        assert row["ratio"] == statistics.median(ours) / statistics.median(bare)
        assert row["met"] == (row["ratio"] <= row["limit"])
    assert not running_services()


def test_a_wrong_call_names_the_rows():
    assert "there are start, respawn" in bench("nothing").check(2).stderr
