"""tools/fuzz and the targets' checks, on the toys of faulty/targets.c."""

import functools
import re

import pytest
from fuzz.tool import fuzz, needs_fuzzers
from harness import BUILD, REPO

pytestmark = needs_fuzzers

fuzz_toys = functools.partial(fuzz, build=BUILD / "fuzz-faulty")


@pytest.fixture
def file_with(tmp_path):
    def write(text):
        (tmp_path / "an input").write_text(text)
        return tmp_path / "an input"

    return write


@pytest.mark.parametrize("target, text, summary", [
    ("toy-daemon", 'root trigger { name: "unsaved" }', "the live state differs from the reloaded"),
    ("toy-daemon", 'root trigger { name: "refused" }', "a refused request changed something"),
    ("toy-daemon", 'svcd trigger { name: "twice" }', "svcd got a second reply"),
    ("toy-daemon", 'user trigger { name: "sound" }', "a user's request changed something"),
    ("toy-parser", "overread", "AddressSanitizer: heap-buffer-overflow"),
    ("toy-parser", "descriptor", "1 descriptors were left open"),
    ("toy-parser", "signal", "has an effect, and no fake stands in for it"),
])
def test_each_check_reports_its_fault(target, text, summary, file_with):
    done = fuzz_toys("replay", target, file_with(text))
    assert done.returncode == 1
    assert summary in done.stdout.splitlines()[-1]
    assert re.search(r"#\d+ \w+ at .*tests/fuzz/\S+\.c:\d+", done.stdout), "no stack with lines"


def test_a_replay_shows_each_step_and_each_line_that_is_none(file_with):
    script = '\ufeffroot trigger { name: "sound" }\r\ndance\r\nrestart\r\nretry\r\npropd trigger {}'
    done = fuzz_toys("replay", "toy-daemon", file_with(script))
    assert done.returncode == 0
    assert "line 2 is no step: unknown verb 'dance'" in done.stdout
    assert re.findall(r"^> (\w+)", done.stdout, re.M) == ["root", "restart", "retry", "propd"]
    assert re.findall(r"^    (\w+ to \w+):", done.stdout, re.M) == [
        "reply to root", "reply to root", "EACCES to propd"]


def test_a_target_cannot_see_the_machines_files(file_with):
    assert "/usr is absent" in fuzz_toys("replay", "toy-parser", file_with("look")).stdout


def test_a_run_keeps_its_finding_and_repeats_from_a_seed(tmp_path):
    findings = []
    for work in (tmp_path / "first", tmp_path / "second"):
        done = fuzz_toys("run", "toy-daemon", "--runs", 20000, "--seed", 1, "--work", work)
        assert done.returncode == 1
        [found] = (work / "toy-daemon/findings").iterdir()
        assert done.stdout.endswith(f"tools/fuzz replay toy-daemon {found}\n")
        findings.append(found.read_bytes())
    assert findings[0] == findings[1]
    assert fuzz_toys("replay", "toy-daemon", found).returncode == 1


@pytest.mark.parametrize("target, text, smallest", [
    ("toy-parser", "one\na signal.\nthree\n", "signal"),
    ("toy-daemon", 'root ping\nsvcd trigger { name: "twice" }\nwait ms: 1\n',
     'svcd trigger { name: "twice" }'),
])
def test_minimise_keeps_only_what_the_finding_needs(target, text, smallest, file_with, tmp_path):
    assert fuzz_toys("minimise", target, file_with(text)).returncode == 0
    assert (tmp_path / "an input.min").read_text().strip() == smallest


def test_coverage_counts_the_lines_that_the_corpus_reaches(tmp_path):
    corpus = tmp_path / "toy-parser/corpus"
    corpus.mkdir(parents=True)
    (corpus / "input").write_text("look")
    reports = [fuzz_toys("coverage", "toy-parser", "--work", tmp_path, "--missed", *more).stdout
               for more in (["--seeds"], [])]
    without, within = (int(re.match(r"toy-parser +\S+% +(\d+) of", text)[1]) for text in reports)
    assert within == without + 1
    assert ["/usr is" in text for text in reports] == [True, False]


@pytest.mark.parametrize("arguments, mistake", [
    (["run", "nothing"], "no target 'nothing'"),
    (["run", "rc", "--time", "0"], "got '0'"),
    (["run", "rc", "--live"], "--live is for the public sockets"),
    (["replay", "rc", "/missing"], "can't read '/missing'"),
    (["minimise", "rc", REPO / "tests/fuzz/seeds/rc/users"], "doesn't make rc fail"),
])
def test_a_wrong_call_names_its_mistake(arguments, mistake):
    done = fuzz(*arguments)
    assert (done.returncode, done.stdout) == (2, "")
    assert mistake in done.stderr and done.stderr.count("\n") == 1


def test_a_build_without_fuzzers_says_what_it_lacks(tmp_path):
    done = fuzz("list", build=tmp_path)
    assert done.returncode == 125
    assert "-DSPLITINIT_FUZZ=ON" in done.stderr
