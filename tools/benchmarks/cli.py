"""The command line of tools/bench, and getting its programs."""

import argparse
import os
import re
import resource
import shutil
import signal
import subprocess
import sys
from pathlib import Path
from typing import NoReturn

from . import processes, report
from .rows import GROUPS, Bench, Row
from .systems import Failure, Programs

REPO = Path(__file__).resolve().parents[2]
OWN_BUILD = REPO / "build-bench"
TARGETS = ("initd", "triggerd", "propd", "svcd", "ueventd", "init", "initbox", "initctl", "getprop",
           "bench_loop", "bench_probe", "bench_service")
VM_TARGETS = ("initvm", "initvm-agent")
PEERS = ("s6", "runit", "dinit")
EXIT_MISSED, EXIT_USAGE, EXIT_SETUP = 1, 2, 125


def say(message: str) -> None:
    print(f"bench: {message}", file=sys.stderr)


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        say(message)
        sys.exit(EXIT_USAGE)


def parse(arguments: list[str]) -> argparse.Namespace:
    version = re.search(r"VERSION (\S+) LANG", (REPO / "CMakeLists.txt").read_text())
    parser = Parser(
        prog="tools/bench", description="Measures splitinit beside a bare spawn loop, s6 and runit. "
        "It builds in build-bench/, unless SPLITINIT_BUILD names a finished build.",
        epilog=f"ROW is one of these, or the start of some: {' '.join(GROUPS)}")
    parser.add_argument("--version", action="version",
                        version=f"bench (splitinit) {version[1] if version else ''}")
    parser.add_argument("rows", nargs="*", metavar="ROW", help="measure only these")
    form = parser.add_mutually_exclusive_group()
    form.add_argument("--json", action="store_true", help="print JSON, with every sample")
    form.add_argument("--markdown", action="store_true", help="print the table of docs/performance.md")
    parser.add_argument("--rounds", type=int, metavar="N", help="in place of each row's own number")
    parser.add_argument("--dinit", type=Path, metavar="PATH", help="measure this dinit too")
    parser.add_argument("--without", action="append", default=[], choices=PEERS, metavar="PEER",
                        help="leave out s6 or runit")
    parser.add_argument("--check", action="store_true", help="exit 1 if a target doesn't hold")
    options = parser.parse_intermixed_args(arguments)
    for row in options.rows:
        if not any(group.startswith(row) for group in GROUPS):
            parser.error(f"no row '{row}'; there are {', '.join(GROUPS)}")
    if options.rounds is not None and options.rounds < 1:
        parser.error(f"--rounds: want a number from 1 up, got {options.rounds}")
    if options.dinit and not (options.dinit.is_file() and os.access(options.dinit, os.X_OK)):
        parser.error(f"--dinit: can't run '{options.dinit}'")
    return options


def run(*argv: str | Path, cwd: Path = REPO) -> None:
    done = subprocess.run(argv, cwd=cwd, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    if done.returncode != 0:
        raise Failure(f"{argv[0]} failed:\n{done.stdout[-4000:]}")


def build_suite(with_vm: bool) -> Path:
    if given := os.environ.get("SPLITINIT_BUILD"):
        return (REPO / given / "bin").resolve()
    say(f"building in {OWN_BUILD.name}/")
    run("cmake", "-B", OWN_BUILD, "-G", "Ninja", "-DSPLITINIT_TESTS=ON")
    run("ninja", "-C", OWN_BUILD, *TARGETS, *(VM_TARGETS if with_vm else ()))
    return OWN_BUILD / "bin"


def find_peer(package: str, program: str) -> Path | None:
    """Debian's runit would take over the host's services if installed, so it is only unpacked."""
    folder = OWN_BUILD / "peers" / package
    if installed := shutil.which(program):
        return Path(installed)
    if package == "runit" and not folder.exists():
        try:
            folder.mkdir(parents=True)
            run("apt-get", "download", package, cwd=folder)
            run("dpkg-deb", "-x", *folder.glob("*.deb"), folder)
        except (Failure, OSError) as failure:
            shutil.rmtree(folder, ignore_errors=True)
            say(str(failure))
    unpacked = next(folder.glob(f"**/bin/{program}"), None)
    if not unpacked:
        say(f"{package} is left out: {program} is not on PATH")
    return unpacked


def measure(options: argparse.Namespace) -> list[Row]:
    groups = [name for name in GROUPS if name.startswith(tuple(options.rows or [""]))]
    programs = Programs(
        suite=build_suite("coldboot" in groups),
        s6=None if "s6" in options.without else find_peer("s6", "s6-svscan"),
        runit=None if "runit" in options.without else find_peer("runit", "runsvdir"),
        dinit=options.dinit.resolve() if options.dinit and "dinit" not in options.without else None)
    bench = Bench(programs, programs.systems(), options.rounds)
    rows = []
    for name in groups:
        say(f"measuring {name}")
        rows += GROUPS[name](bench)
    return rows


def main(arguments: list[str]) -> int:
    options = parse(arguments)
    os.umask(0o022)  # the sandbox's users must be able to run what is built
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    # s6 and dinit keep descriptors for each service.
    resource.setrlimit(resource.RLIMIT_NOFILE, 2 * (resource.getrlimit(resource.RLIMIT_NOFILE)[1],))
    processes.adopt_orphans()
    try:
        rows = measure(options)
    except (Failure, OSError) as failure:
        say(str(failure))
        return EXIT_SETUP
    except KeyboardInterrupt:
        return 130
    form = report.as_json if options.json else report.as_markdown if options.markdown else report.as_text
    print(form(rows))
    return EXIT_MISSED if options.check and any(row.met is False for row in rows) else 0
