"""Runs every fenced block marked `console` in the README and docs/.

A block is one bash session, in the repository's root, with the build's programs on PATH. Each line
after a `$ command` must appear in that command's stdout or stderr; "..." stands for any text, and
spacing is ignored. A command that shows no lines must succeed.
"""

import os
import re
from dataclasses import dataclass, field

import pytest
from harness import BIN, REPO, run_program

BLOCK = re.compile(r"^( *)```console\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)
END_OF_STEP = "\nend of step, status "


@dataclass
class Step:
    command: str
    shown: list = field(default_factory=list)


def steps_of(block):
    steps = []
    for line in block.splitlines():
        if steps and not steps[-1].shown and is_unfinished(steps[-1].command):
            steps[-1].command += "\n" + line.removeprefix("> ")
        elif line.startswith("$ "):
            steps.append(Step(line[2:]))
        elif line.strip():
            assert steps, "a console block starts with a $ line"
            steps[-1].shown.append(line)
    return steps


def is_unfinished(command):
    parsed = run_program(["bash", "-n"], input=command + "\n")
    return command.endswith("\\") or bool(parsed.stderr)


def appears(line, output):
    pattern = ".*".join(re.escape(" ".join(part.split())) for part in line.split("..."))
    return any(re.search(pattern, " ".join(row.split())) for row in output.splitlines())


def check_block(block, scratch):
    steps = steps_of(block)
    assert not any(step.command.startswith("tools/test") for step in steps), "that is this test"
    script = "exec 2>&1\n" + "".join(
        f"{step.command.replace('build/bin/', f'{BIN}/')}\necho '{END_OF_STEP}'$?\n" for step in steps
    )
    env = {"PATH": f"{BIN}:{os.environ['PATH']}", "TMPDIR": scratch}
    session = run_program(["bash", "-c", f"({script}) >&2"], cwd=REPO, env=env, timeout=300)
    _, *results = re.split(f"(.*?){END_OF_STEP}(\\d+)\n", session.stderr, flags=re.DOTALL)
    assert len(results) == 3 * len(steps), session.stderr
    for step, output, status in zip(steps, results[0::3], results[1::3]):
        missing = [line for line in step.shown if not appears(line, output)]
        assert not missing and (step.shown or status == "0"), (
            f"$ {step.command}\nstatus {status}; missing {missing}; it printed:\n{output[-6000:]}"
        )


def blocks():
    for page in sorted([*REPO.glob("*.md"), *REPO.glob("docs/*.md")]):
        text = page.read_text()
        for found in BLOCK.finditer(text):
            line = text.count("\n", 0, found.start()) + 1
            block = re.sub(f"(?m)^{found[1]}", "", found[2])
            yield pytest.param(block, id=f"{page.name}:{line}")


@pytest.mark.parametrize("block", blocks())
def test_example(block, tmp_path):
    check_block(block, tmp_path)


@pytest.mark.parametrize("block", ["$ echo one\ntwo", "$ false", "$ echo a\n$ echo b\na", "$ exit"])
def test_a_wrong_example_fails(block, tmp_path):
    with pytest.raises(AssertionError):
        check_block(block, tmp_path)
