"""Checks the parts of the manual that can't be run: links, and examples with placeholders."""

import re
from functools import cache

import pytest
from harness import BIN, REPO, run_program

PAGES = sorted([*REPO.glob("*.md"), *REPO.glob("docs/*.md")])
BLOCK = re.compile(r"^( *)```(\w*)\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)
CALL = re.compile(r"(?:^|[ /])(initbox|initvm|initctl|rcverify) ((?:(?!-- )[^|;&#>\n])*)", re.MULTILINE)

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page, *kinds):
    return [text for _, kind, text in BLOCK.findall(page.read_text()) if kind in kinds]


def all_blocks(*kinds):
    return [text for page in PAGES for text in blocks(page, *kinds)]


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", BLOCK.sub("", page.read_text()))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@cache
def options_of(program):
    return set(re.findall(r"--[a-z-]+", run_program([BIN / program, "--help"]).check().stdout))


@each_page
def test_links_lead_somewhere(page):
    prose = re.sub(r"`[^`\n]*`", "", BLOCK.sub("", page.read_text()))
    broken = []
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(f"{path}#{anchor}")
    assert broken == []


def test_shell_examples_parse_and_use_real_options():
    calls = []
    for block in all_blocks("sh"):
        assert run_program(["bash", "-n"], input=block).check().stderr == ""
        calls += CALL.findall(block)
    assert calls
    for program, words in calls:
        assert set(re.findall(r"(?<!\S)--[a-z-]+", words)) <= options_of(program), words


def test_rc_examples_have_no_errors(tmp_path):
    scripts = [block for block in all_blocks("text", "rc")
               if re.match(r"(\s*#.*\n)*\s*(on|service|import) ", block)]
    assert scripts
    for number, script in enumerate(scripts):
        (tmp_path / f"{number}.rc").write_text(script)
        run_program([BIN / "rcverify", tmp_path / f"{number}.rc"]).check()


def test_the_c_example_compiles():
    [block] = blocks(REPO / "docs/properties.md", "c")
    includes, _, statements = block.partition("\n\n")
    run_program("gcc -fsyntax-only -Werror -Icommon/properties/include -xc -".split(), cwd=REPO,
                input=f"#include <stdio.h>\n{includes}\nvoid example(void) {{\n{statements}}}\n").check()
