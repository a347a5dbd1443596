"""The man pages and the completion keep up with the programs."""

import re

import pytest
from harness import BIN, REPO, run_program

PAGES = {
    "initbox": "man1/initbox.1",
    "initvm": "man1/initvm.1",
    "initchart": "man1/initchart.1",
    "rcverify": "man1/rcverify.1",
    "initctl": "man1/splitinit-initctl.1",
    "getprop": "man1/splitinit-getprop.1",
}


def render(page):
    return run_program(["groff", "-man", "-ww", "-Tascii", "-P-cbou", "-rLL=500n", page]).check()


@pytest.mark.parametrize("page", sorted(REPO.glob("docs/man/*/*")), ids=lambda page: page.name)
def test_a_page_renders_without_warnings(page):
    result = render(page)
    assert result.stderr == "" and f"{page.stem} - " in result.stdout


@pytest.mark.parametrize("program", PAGES)
def test_a_page_has_every_option_of_the_help(program):
    option = re.compile(r"(?<![\w-])--?[a-zA-Z][a-z-]*")
    in_help = set(option.findall(run_program([BIN / program, "--help"]).check().stdout))
    in_page = set(option.findall(render(REPO / "docs/man" / PAGES[program]).stdout))
    assert in_help and in_help - in_page == set()


@pytest.mark.parametrize("typed, offered", [
    ("initbox e", ["exec"]),
    ("initbox run tree --st", ["--stand-ins"]),
    ("initbox run tree -- ls --st", []),
    ("initbox run tr", []),
    ("initchart compare --s", ["--sort"]),
    ("initchart compare --sort c", ["change"]),
    ("initvm image tree --format e", ["ext4"]),
    ("rcverify --list", ["--list-checks", "--list-keywords"]),
    ("rcverify --disable import-cy", ["import-cycle"]),
])
def test_completion(typed, offered):
    script = """source "$0"; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1))
        _splitinit "$1" "${COMP_WORDS[-1]}" "${COMP_WORDS[-2]}"; echo "${COMPREPLY[@]}" """
    program, *words = typed.split()
    result = run_program(["bash", "-c", script, REPO / "tools/completion.bash", BIN / program, *words])
    assert result.check().stdout.split() == offered
