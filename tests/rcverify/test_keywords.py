"""Each row of the keyword tables has a test of its effect, and an entry in the manual."""

import ast
import re

import pytest
from harness import BIN, REPO, run_program


@pytest.fixture(scope="module")
def keywords():
    rows = run_program([BIN / "rcverify", "--list-keywords"]).check().stdout.splitlines()
    return {row.split()[1] for row in rows}


def marked_keywords():
    """The arguments of each `pytest.mark.keywords(...)`, whichever tests this run has selected."""
    for path in (REPO / "tests").rglob("test_*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Call) and ast.unparse(node.func) == "pytest.mark.keywords":
                yield from (word.value for word in node.args if isinstance(word, ast.Constant))


def test_every_keyword_has_a_test(keywords):
    marked = set(marked_keywords())
    assert sorted(keywords - marked) == [], "no test carries pytest.mark.keywords() for these"
    assert sorted(marked - keywords) == [], "these marks name no keyword"


def test_every_keyword_is_in_the_manual(keywords):
    first_cells = re.findall(r"^\| (.*?) \|", (REPO / "docs/language.md").read_text(), re.M)
    documented = {word for cell in first_cells for word in re.findall(r"`([a-z][a-z0-9_.]*)", cell)}
    assert sorted(keywords - documented) == []
