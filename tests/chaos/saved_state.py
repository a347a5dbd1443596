"""Runs inside a sandbox: copies the saved state of all five processes out, or puts a copy in.

    saved_state.py capture > FILE
    saved_state.py inject < FILE
"""

import base64
import json
import os
import signal
import subprocess
import sys
import zlib
from pathlib import Path

BOARD_FD, STATE_FD = 3, 4
HELD = {os.readlink(fd).split()[0].removeprefix("/memfd:"): fd
        for fd in Path("/proc/1/fd").iterdir() if os.readlink(fd).startswith("/memfd:")}


def written_parts(fd):
    end = 0
    while True:
        try:
            start = os.lseek(fd, end, os.SEEK_DATA)
        except OSError:
            return
        end = os.lseek(fd, start, os.SEEK_HOLE)
        yield start, os.pread(fd, end - start, start)


def capture():
    states = {name: [[offset, base64.b64encode(zlib.compress(data, 9)).decode()]
                     for offset, data in written_parts(os.open(path, os.O_RDONLY))]
              for name, path in sorted(HELD.items()) if name != "board"}
    print(json.dumps(states, indent=1))


def fill(fd, parts):
    size = os.stat(HELD["initd"]).st_size
    os.ftruncate(fd, 0)
    os.ftruncate(fd, size)
    for offset, text in parts:
        os.pwrite(fd, zlib.decompress(base64.b64decode(text)), offset)


def check_initd(parts):
    """The running initd can't be stopped, so another one reads its state."""
    board, state = os.open(HELD["board"], os.O_RDWR), os.memfd_create("copy")
    fill(state, parts)
    subprocess.run(f"/splitinit/bin/initd --check-state {BOARD_FD}<&{board} {STATE_FD}<&{state}",
                   shell=True, check=True, pass_fds=[board, state], executable="/bin/bash")


def inject():
    states = json.load(sys.stdin)
    check_initd(states.pop("initd"))
    status = json.loads(subprocess.check_output(["initctl", "status", "--json"]))
    pids = [row["pid"] for row in status["daemons"] if row["name"] in states]
    for pid in pids:
        os.kill(pid, signal.SIGSTOP)
        while Path(f"/proc/{pid}/stat").read_text().rsplit(") ", 1)[1][0] != "T":
            pass
    for name, parts in states.items():
        fill(os.open(HELD[name], os.O_RDWR), parts)
    for pid in pids:
        os.kill(pid, signal.SIGKILL)


reserved = [os.open("/dev/null", os.O_RDONLY) for _ in (BOARD_FD, STATE_FD)]
{"capture": capture, "inject": inject}[sys.argv[1]]()
