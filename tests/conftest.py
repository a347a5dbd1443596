"""The fixtures that every test can use. tests/harness describes what they return."""

import contextlib
import os
from pathlib import Path

import pytest

pytest.register_assert_rewrite("harness")

from harness import BIN, CORPUS, MAIN_RC, Sandbox, run_once, write_tree  # noqa: E402
from harness.vm import VM_BUILD  # noqa: E402

_sandboxes_in_use = []


def pytest_configure():
    os.umask(0o022)
    os.environ.setdefault("UBSAN_OPTIONS", "print_stacktrace=1")
    if not (BIN / "initbox").exists():
        raise pytest.UsageError(f"{BIN} has no initbox: build first, or set SPLITINIT_BUILD")


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport():
    report = (yield).get_result()
    if report.failed:
        for sandbox in _sandboxes_in_use:
            report.sections.append(("boot log", sandbox.log[-20000:]))


@pytest.fixture(scope="session")
def tree(tmp_path_factory):
    """tree(files) writes a dict, or the main script's text, to a new folder. A Path is kept."""

    def make(files):
        if isinstance(files, Path):
            return files
        files = files if isinstance(files, dict) else {MAIN_RC: files}
        return write_tree(tmp_path_factory.mktemp("tree"), files)

    return make


@pytest.fixture(scope="session")
def run(tree):
    """run(files, command, ...) is one `initbox run`: see harness.run_once()."""

    def once(files, command=None, *, overlays=(), **options):
        __tracebackhide__ = True
        return run_once(tree(files), command, overlays=map(tree, overlays), **options)

    return once


def _booter(tree):
    with contextlib.ExitStack() as cleanup:

        def start(files, *, overlays=(), settle=True, **options):
            sandbox = Sandbox(tree(files), overlays=map(tree, overlays), **options)
            _sandboxes_in_use.append(sandbox)
            cleanup.callback(_sandboxes_in_use.remove, sandbox)
            cleanup.callback(sandbox.stop)
            sandbox.wait_until_up(settle)
            return sandbox

        yield start


@pytest.fixture
def boot(tree):
    """boot(files, ...) returns a Sandbox whose queue is idle (unless settle=False)."""
    yield from _booter(tree)


@pytest.fixture(scope="module")
def module_boot(tree):
    """As boot, for a system that a file's tests share."""
    yield from _booter(tree)


@pytest.fixture(scope="session")
def plain_build():
    """A build without sanitizers."""
    if "SPLITINIT_SANITIZE:BOOL=ON" in (VM_BUILD / "CMakeCache.txt").read_text():
        pytest.skip("needs a build without sanitizers: name one in SPLITINIT_VM_BUILD")
    return VM_BUILD


@pytest.fixture(scope="session")
def capped(plain_build, tree):
    """For `programs=`: a sandbox in which no process can map more than 256 MiB."""
    return tree({"initbox": f"""
        #!/bin/sh
        exec prlimit --as={256 * 1024 * 1024} '{plain_build}/bin/initbox' "$@"
        """})


@pytest.fixture(scope="session")
def corpus():
    """The folder of real devices' trees."""
    if not (CORPUS / "aosp").is_dir():
        pytest.skip("needs real devices' trees: set SPLITINIT_CORPUS to their folder")
    return CORPUS.resolve()
