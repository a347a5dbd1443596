"""Fixtures that boot a real kernel. tests/harness/vm.py describes what they return."""

import contextlib

import pytest
from harness.vm import Machine, run_vm_once

_machines_in_use = []


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport():
    report = (yield).get_result()
    if report.failed:
        for machine in _machines_in_use:
            report.sections.append(("console", machine.log[-20000:]))


@pytest.fixture(scope="session")
def run_vm(tree):
    """run_vm(files, command, ...) is one `initvm run`: see harness.vm.run_vm_once()."""

    def once(files, command=None, *, overlays=(), **options):
        __tracebackhide__ = True
        return run_vm_once(tree(files), command, overlays=map(tree, overlays), **options)

    return once


def _booter(tree):
    with contextlib.ExitStack() as cleanup:

        def start(files, *, overlays=(), **options):
            machine = Machine(tree(files), overlays=map(tree, overlays), **options)
            _machines_in_use.append(machine)
            cleanup.callback(_machines_in_use.remove, machine)
            cleanup.callback(machine.stop)
            machine.wait_until_up()
            return machine

        yield start


@pytest.fixture
def vm(tree):
    """vm(files, ...) returns a Machine whose queue is idle."""
    yield from _booter(tree)


@pytest.fixture(scope="module")
def module_vm(tree):
    """As vm, for a machine that a file's tests share."""
    yield from _booter(tree)
