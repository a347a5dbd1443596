"""Driving initbox: one-shot runs, and sandboxes that stay up."""

import json
import os
import signal
import subprocess
import tempfile
import uuid
from dataclasses import dataclass
from pathlib import Path

from .checks import PATIENCE, check_log, wait_until
from .paths import BIN

EXIT_SETUP = 125


@dataclass
class Result:
    returncode: int
    stdout: str
    stderr: str

    @property
    def log(self):
        return self.stderr

    def check(self, status=0):
        __tracebackhide__ = True
        assert self.returncode == status, (
            f"exit status {self.returncode}, not {status}\n"
            f"stdout:\n{self.stdout[-4000:]}\nstderr:\n{self.stderr[-8000:]}"
        )
        return self


def _text(data):
    return data.decode(errors="backslashreplace")


def _environment(extra):
    return {**os.environ, **{name: str(value) for name, value in (extra or {}).items()}}


def run_program(argv, *, input=b"", env=None, cwd=None, timeout=PATIENCE, expect_faults=False):
    """Runs a program on the host. A sanitizer's report or a daemon's fault fails the test."""
    __tracebackhide__ = True
    done = subprocess.run(
        [str(word) for word in argv],
        input=input.encode() if isinstance(input, str) else input,
        capture_output=True, env=_environment(env), cwd=cwd, timeout=timeout,
    )
    result = Result(done.returncode, _text(done.stdout), _text(done.stderr))
    check_log(result.stderr, expect_faults)
    return result


def _command_words(command):
    if command is None:
        return []
    return ["--", "sh", "-c", command] if isinstance(command, str) else ["--", *command]


def _run_words(tree, *, overlays=(), props=None, data=None, stand_ins=False, options=()):
    words = ["run", tree, *options]
    for overlay in overlays:
        words += ["--overlay", overlay]
    for name, value in (props or {}).items():
        words += ["--prop", f"{name}={value}"]
    if data:
        words += ["--data", data]
    return [*words, "--stand-ins"] if stand_ins else words


def run_once(tree, command=None, *, status=0, timeout=PATIENCE, input=b"", env=None,
             expect_faults=False, programs=BIN, **boot_options):
    """One `initbox run`, which must end with this status (None: any).

    boot_options: overlays, props (a dict), data, stand_ins, and options (further arguments).
    """
    __tracebackhide__ = True
    argv = [programs / "initbox", *_run_words(tree, **boot_options), "--timeout", timeout]
    result = run_program([*argv, *_command_words(command)], input=input, env=env,
                         timeout=timeout + PATIENCE, expect_faults=expect_faults)
    return result if status is None else result.check(status)


class Sandbox:
    """A system that runs until stop(). It takes the options of run_once()."""

    def __init__(self, tree, *, env=None, expect_faults=False, programs=BIN, **boot_options):
        self.tree = Path(tree)
        self.name = f"test-{uuid.uuid4().hex}"
        self.expect_faults = expect_faults
        self._initbox = programs / "initbox"
        self._log = tempfile.TemporaryFile()
        self._children = []
        argv = [self._initbox, *_run_words(tree, **boot_options), "--name", self.name]
        self.process = subprocess.Popen(
            [str(word) for word in argv], env=_environment(env),
            stdin=subprocess.DEVNULL, stdout=self._log, stderr=self._log,
        )

    def wait_until_up(self, settle=True):
        """Waits until the endpoints listen and, with settle, until the queue is idle."""
        listed = f"/{self.name}\n"
        self.wait_until(lambda: listed in _text(Path("/proc/net/unix").read_bytes()), "initbox")
        self.sh(["initctl", "settle"] if settle else ["true"])

    @property
    def log(self):
        fd = self._log.fileno()
        return _text(os.pread(fd, os.fstat(fd).st_size, 0))

    def exec_words(self, command):
        words = [self._initbox, "exec", "--name", self.name, *_command_words(command)]
        return [str(word) for word in words]

    def exec(self, command, **options):
        """Runs a command inside as root, whatever its status. Options as for run_program()."""
        return run_program(self.exec_words(command), **options)

    def sh(self, command, **options):
        """Runs a command that must succeed, and returns its output without the last newline."""
        __tracebackhide__ = True
        return self.exec(command, **options).check().stdout.removesuffix("\n")

    def spawn(self, command, **popen_options):
        """Starts a command inside, as a Popen with text pipes, which ends with the sandbox."""
        defaults = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        child = subprocess.Popen(self.exec_words(command), **{**defaults, **popen_options})
        self._children.append(child)
        return child

    def initctl(self, *words):
        return self.sh(["initctl", *words])

    def settle(self):
        self.initctl("settle")

    def getprop(self, name):
        return self.sh(["getprop", name])

    def setprop(self, name, value):
        self.sh(["setprop", name, value])

    def read(self, path):
        """A file's text, or None if it can't be read."""
        result = self.exec(["cat", path])
        assert result.returncode != EXIT_SETUP, result.stderr
        return result.stdout if result.returncode == 0 else None

    def kill(self, pid, signal_name="KILL"):
        self.sh(f"kill -s {signal_name} {pid}")

    def status(self):
        """`initctl status --json`, with its services and its daemons as dicts by name."""
        status = json.loads(self.initctl("status", "--json"))
        for kind in ("services", "daemons"):
            status[kind] = {row["name"]: row for row in status[kind]}
        return status

    def service(self, name):
        return self.status()["services"][name]

    def daemon(self, name):
        return self.status()["daemons"][name]

    def wait_until(self, condition, what=None, timeout=PATIENCE):
        """Returns the first true result of condition(). Fails at once on a crash or an end."""
        __tracebackhide__ = True

        def attempt():
            ended = self.process.poll() is not None
            result = condition()
            if not result:
                check_log(self.log, self.expect_faults)
                assert not ended, f"the system ended with status {self.process.returncode}"
            return result

        return wait_until(attempt, what or condition, timeout)

    def wait_for_prop(self, name, value):
        self.wait_until(lambda: self.getprop(name) == value, f"{name}={value}")

    def wait_for_log(self, text):
        self.wait_until(lambda: text in self.log, f"{text!r} in the log")

    def wait(self, timeout=PATIENCE):
        """Waits for the system to end by itself, and returns initbox's exit status."""
        return self.process.wait(timeout)

    def stop(self):
        """Shuts the system down, checks its log, and returns initbox's exit status."""
        __tracebackhide__ = True
        running = self.process.poll() is None
        try:
            self.process.send_signal(signal.SIGTERM)
            status = self.wait()
        finally:
            for process in (self.process, *self._children):
                process.kill()
                process.wait()
        check_log(self.log, self.expect_faults)
        assert not (running and status == EXIT_SETUP), "initd failed:\n" + self.log[-4000:]
        return status
