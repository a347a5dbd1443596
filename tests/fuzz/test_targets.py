"""Every endpoint and parser has a target, and each target passes its seeds and a short run."""

import functools
import re

import pytest
from fuzz.tool import fuzz, needs_fuzzers
from harness import REPO

pytestmark = needs_fuzzers

SEEDS = REPO / "tests/fuzz/seeds"
PARSERS = {"rc", "ueventd.rc", "fstab", "prop", "property_contexts", "persistent", "state",
           "cmdline", "bootconfig"}


def names_in(pattern, proto):
    text = re.sub("//.*", "", (REPO / "proto" / proto).read_text())
    return re.findall(r"(\w+) = \d+;", re.search(pattern, text, re.DOTALL)[1])


DAEMONS = [name.lower() for name in names_in(r"enum Process \{(.*?)\}", "common.proto")[1:]]
# A daemon's targets share its seeds, so the other folders are those of the parsers.
PARSERS_WITH_SEEDS = sorted({folder.name for folder in SEEDS.iterdir()} - {*DAEMONS})
ENDPOINTS = [*DAEMONS, *(f"{name}-links" for name in DAEMONS), "property_service", "netlink"]


@functools.cache
def targets():
    return {line.split()[0] for line in fuzz("list").stdout.splitlines()}


def test_every_link_and_parser_has_a_target_with_seeds():
    assert PARSERS <= targets()
    assert targets() == {*ENDPOINTS, *PARSERS_WITH_SEEDS}


def test_every_socket_of_a_running_system_has_a_target(run):
    # initbox's own socket is a doorbell: nothing is read from it.
    sockets = run("", "find /dev -type s ! -name initbox").stdout.split()
    assert len(sockets) > len(DAEMONS)
    assert {path.rpartition("/")[2] for path in sockets} <= targets()


@pytest.mark.parametrize("daemon", DAEMONS)
def test_the_seeds_bring_every_type_of_request_to_its_handler(daemon):
    replay = fuzz("replay", daemon)
    assert replay.returncode == 0, replay.stdout[-6000:]
    assert not re.findall(r"line \d+ is no step.*", replay.stdout)
    types = names_in(r"message \w+Request \{\s*oneof body \{(.*?)\}", f"{daemon}.proto")
    assert set(re.findall(r"admitted: (\w+)", replay.stdout)) == set(types)


@pytest.mark.parametrize("target", [*ENDPOINTS, *PARSERS_WITH_SEEDS])
def test_the_seeds_and_a_short_run_find_nothing(target, tmp_path):
    runs = 200 if target in ENDPOINTS else 1500
    done = fuzz("run", target, "--runs", runs, "--seed", 1, "--work", tmp_path)
    assert done.returncode == 0, done.stdout + done.stderr
    assert re.fullmatch(rf"{target} +{runs} runs in .*: no finding\n", done.stdout)
    assert list((tmp_path / target / "corpus").iterdir()), "no new input reached new code"


def test_seeds_are_small():
    assert [seed for seed in SEEDS.glob("*/*") if seed.stat().st_size > 2048] == []


def test_a_live_system_stays_whole():
    done = fuzz("run", "all", "--live", "--runs", 100, "--seed", 1)
    assert done.returncode == 0, done.stdout + done.stderr
    rows = re.findall(r"^(\S+) +100 messages, [1-9]\d* answered$", done.stdout, re.MULTILINE)
    assert set(rows) == {*DAEMONS, "property_service"}
    assert done.stdout.endswith("the system is whole (--seed 1)\n")


def test_the_manual_has_a_row_for_each_target():
    manual = (REPO / "docs/fuzzing.md").read_text()
    assert targets() <= set(re.findall(r"^\| `(\S+)` \|.*%", manual, re.MULTILINE))
