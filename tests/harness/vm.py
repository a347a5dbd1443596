"""Driving initvm. The fixtures that use this are in tests/vm/conftest.py.

    def test_disk(vm, tmp_path):
        system = vm("on boot\\n  ...", disks=[ext4_disk(tmp_path / "data.img")], modules=["mtdram"])
        system.sh("modprobe mtdram")
        system.wait_for_prop("a.b", "1")

A Machine has the methods of a Sandbox, apart from spawn(). A boot costs seconds, so share one
between many checks with module_vm.
"""

import os
import select
import shlex
import signal
import subprocess
import tempfile
import uuid
from pathlib import Path

from .checks import check_log
from .paths import BUILD, REPO
from .sandbox import Result, Sandbox, _command_words, _run_words, _text, run_program

VM_BUILD = REPO / os.environ.get("SPLITINIT_VM_BUILD", BUILD)
INITVM = VM_BUILD / "bin" / "initvm"
EXAMPLE_POLICY = REPO / "examples" / "selinux"
VM_PATIENCE = 180


def _vm_words(tree, *, disks=(), modules=(), programs=(), cmdline=None, options=(), **boot_options):
    words = list(options)
    for option, values in (("--disk", disks), ("--module", modules), ("--program", programs)):
        for value in values:
            words += [option, value]
    if cmdline:
        words += ["--cmdline", cmdline]
    return _run_words(tree, options=words, **boot_options)


def run_vm_once(tree, command=None, *, status=0, timeout=VM_PATIENCE, input=b"",
                expect_faults=False, **vm_options):
    """One `initvm run`, which must end with this status (None: any).

    vm_options: overlays, props, disks, modules (carried, for modprobe), programs (the host's, put
    in /system/bin), cmdline, and options (further arguments).
    """
    __tracebackhide__ = True
    argv = [INITVM, *_vm_words(tree, **vm_options), "--timeout", timeout, *_command_words(command)]
    result = run_program(argv, input=input, timeout=timeout + VM_PATIENCE,
                         expect_faults=expect_faults)
    return result if status is None else result.check(status)


def system_image(tree, path, **vm_options):
    """An ext4 image of the tree with the suite in it, labelled from its file_contexts."""
    words = _vm_words(tree, **vm_options)[1:]
    run_program([INITVM, "image", *words, "--format", "ext4", "-o", path],
                timeout=VM_PATIENCE).check()
    return path


def ext4_disk(path, *mke2fs_options, size="32M"):
    run_program(["/sbin/mke2fs", "-q", "-t", "ext4", *mke2fs_options, path, size]).check()
    return path


class Machine(Sandbox):
    """A virtual machine whose COMMAND is a shell, which runs each command that a test gives."""

    def __init__(self, tree, *, expect_faults=False, **vm_options):
        self.tree = Path(tree)
        self.expect_faults = expect_faults
        self._log = tempfile.TemporaryFile()
        self._children = []
        self._unread = b""
        argv = [INITVM, *_vm_words(tree, **vm_options), "--", "sh"]
        self.process = subprocess.Popen([str(word) for word in argv], bufsize=0, stderr=self._log,
                                        stdin=subprocess.PIPE, stdout=subprocess.PIPE)

    def wait_until_up(self, settle=True):
        self.sh("true")

    def _read_up_to(self, mark, timeout):
        __tracebackhide__ = True
        while mark not in self._unread:
            ready = select.select([self.process.stdout], [], [], timeout)[0]
            if not ready:  # its shell is stuck, so each later test would wait as long
                self.process.kill()
            assert ready, f"no answer from the machine:\n{self.log[-8000:]}"
            more = self.process.stdout.read(65536)
            assert more, f"the machine ended with status {self.wait()}:\n{self.log[-8000:]}"
            self._unread += more
        before, _, self._unread = self._unread.partition(mark)
        return _text(before)

    def send(self, command):
        """Runs a command without waiting, such as one that ends the system."""
        self.process.stdin.write(f"{command}\n".encode())

    def exec(self, command, timeout=VM_PATIENCE):
        __tracebackhide__ = True
        # eval spares an exec, which is slow under emulation.
        text = command if isinstance(command, str) else shlex.join(map(str, command))
        mark = uuid.uuid4().hex
        self.send(f"(eval {shlex.quote(text)}) </dev/null 2>/dev/.stderr; printf {mark}%d{mark} $?;"
                  f" [ -s /dev/.stderr ] && cat /dev/.stderr; printf {mark}")
        stdout, status, stderr = (self._read_up_to(mark.encode(), timeout) for _ in range(3))
        return Result(int(status), stdout, stderr)

    def wait(self, timeout=VM_PATIENCE):
        return self.process.wait(timeout)

    def pull_plug(self):
        """Kills initvm, and with it QEMU. Returns once QEMU has let go of the disks."""
        children = Path(f"/proc/{self.process.pid}/task/{self.process.pid}/children")
        qemu = os.pidfd_open(int(children.read_text()))
        self.process.send_signal(signal.SIGKILL)
        assert select.select([qemu], [], [], VM_PATIENCE)[0], "QEMU has outlived initvm"
        os.close(qemu)
        self.wait()
        check_log(self.log, self.expect_faults)
