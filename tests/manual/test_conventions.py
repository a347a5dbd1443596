"""What all programs have in common: --help, --version, and one line for a wrong call."""

import re

import pytest
from harness import REPO, run_program

VERSION = re.search(r"project\(splitinit VERSION (\S+)", (REPO / "CMakeLists.txt").read_text())[1]
INSTALLED = ["initchart", *" ".join(re.findall(
    r"set\((?:system|host)_programs ([^)]*)\)", (REPO / "cmake/Install.cmake").read_text())).split()]
SCRIPTS = sorted(f"tools/{path.name}" for path in (REPO / "tools").iterdir()
                 if path.is_file() and path.stat().st_mode & 0o100)
# These take no arguments from a person, so the mistake is to have called them.
NOT_FOR_PEOPLE = {"init", "stand-in", "initvm-agent"}

each_program = pytest.mark.parametrize("program", INSTALLED + SCRIPTS)


@pytest.fixture(scope="module")
def call(module_boot):
    """In a sandbox, where a daemon that took the call amiss could do no harm."""
    system = module_boot("")

    def call(program, *words):
        if program in SCRIPTS:
            return run_program([REPO / program, *words], cwd="/")
        return system.exec([f"/splitinit/bin/{program}", *words])

    return call


def name_of(program):
    return program.removeprefix("tools/")


def test_the_lists_are_found():
    assert {"initd", "initbox", "tools/demo"} <= {*INSTALLED, *SCRIPTS}


@each_program
def test_help(call, program):
    result = call(program, "--help").check()
    assert re.match(rf"[Uu]sage: (tools/)?{name_of(program)}\b", result.stdout)
    assert result.stderr == "" and "\x1b" not in result.stdout


@each_program
def test_version(call, program):
    result = call(program, "--version").check()
    assert (result.stdout, result.stderr) == (f"{name_of(program)} (splitinit) {VERSION}\n", "")


@each_program
def test_a_wrong_call(call, program):
    result = call(program, "--frobnicate").check(2)
    assert result.stdout == "" and "\x1b" not in result.stderr
    assert re.fullmatch(rf"{name_of(program)}: .+\n", result.stderr)
    assert "--frobnicate" in result.stderr or program in NOT_FOR_PEOPLE
