"""The command line of tools/fuzz."""

import argparse
import os
import re
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NoReturn

from . import coverage, engine, live
from .targets import BUILD, REPO, Failure, Target, build, find_targets

EXIT_FINDING, EXIT_USAGE, EXIT_SETUP = 1, 2, 125
# What every daemon's targets go through.
SHARED_SOURCES = ("common/daemon/frame.c", "common/daemon/endpoint.c", "common/ipc/link.c")


def wrong_call(message: str) -> NoReturn:
    print(f"fuzz: {message}", file=sys.stderr)
    sys.exit(EXIT_USAGE)


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        wrong_call(message)


def positive(text: str) -> int:
    if not text.isdecimal() or not 0 < int(text) < 2**31:
        raise argparse.ArgumentTypeError(f"want a whole number from 1 up, got '{text}'")
    return int(text)


def readable_file(text: str) -> Path:
    if not os.path.isfile(text) or not os.access(text, os.R_OK):
        raise argparse.ArgumentTypeError(f"can't read '{text}'")
    return Path(text)


def choose(name: str, *, allow_all: bool = True) -> list[Target]:
    targets = find_targets()
    chosen = [target for target in targets if name in (target.name, allow_all and "all")]
    if not chosen:
        wrong_call(f"no target '{name}'; there are {', '.join(t.name for t in targets)}")
    return chosen


def do_list(_: argparse.Namespace) -> int:
    for target in find_targets():
        print(f"{target.name:18} {target.about}")
    return 0


def run_one(target: Target, options: argparse.Namespace) -> bool:
    limits = [f"-seed={options.seed}"] if options.seed else []
    if options.runs:
        limits.append(f"-runs={options.runs}")
    if options.time or not options.runs:
        limits.append(f"-max_total_time={options.time or 60}")
    outcome, found = engine.fuzz(target, options.work / target.name, limits)
    text = (f"{target.name:18} {outcome.runs:9} runs in {outcome.seconds:4.0f} s "
            f"({outcome.cpu_seconds:.0f} s of CPU): ")
    if outcome.failed:
        print(outcome.report, file=sys.stderr)
        text += outcome.summary
        text += f"\n    tools/fuzz replay {target.name} {found}" if found else ""
    print(text if outcome.failed else text + "no finding", flush=True)
    return not outcome.failed


def do_run(options: argparse.Namespace) -> int:
    targets = choose(options.target)
    if options.live:
        targets = [target for target in targets if target.name in live.SOCKETS]
        if not targets:
            wrong_call(f"--live is for the public sockets: {', '.join(live.SOCKETS)}")
        whole = live.run(targets, options.runs or 2000, options.time or 60, options.seed)
        return 0 if whole else EXIT_FINDING
    with ThreadPoolExecutor(options.jobs) as pool:
        passed = list(pool.map(lambda target: run_one(target, options), targets))
    return 0 if all(passed) else EXIT_FINDING


def do_replay(options: argparse.Namespace) -> int:
    [target] = choose(options.target, allow_all=False)
    outcome = engine.replay(target, options.files or target.seeds)
    noise = r"^(INFO: |stat::|\*\*\*|Executed |\S+: Running \d+ inputs).*\n"
    print(re.sub(noise, "", outcome.log, flags=re.MULTILINE), end="")
    print(f"{target.name}: {outcome.summary if outcome.failed else 'no finding'}")
    return EXIT_FINDING if outcome.failed else 0


def do_minimise(options: argparse.Namespace) -> int:
    [target] = choose(options.target, allow_all=False)
    data = options.file.read_bytes()
    smaller = engine.minimise(target, data)
    if smaller is None:
        wrong_call(f"{options.file} doesn't make {target.name} fail")
    output = options.output or options.file.with_name(options.file.name + ".min")
    output.write_bytes(smaller)
    print(f"{output}: {len(smaller)} bytes, from {len(data)}")
    return 0


def do_coverage(options: argparse.Namespace) -> int:
    everything: coverage.Lines = {}
    judged: coverage.Lines = {}
    for target in choose(options.target):
        corpus = [] if options.seeds else sorted((options.work / target.name).glob("corpus/*"))
        lines = coverage.measure(target, target.seeds + corpus)
        own = coverage.select(lines, target.sources)
        print(f"{target.name:34} {coverage.figures(own)}  from {len(target.seeds + corpus)} inputs")
        coverage.merge_into(everything, lines)
        judged.update(own)
        judged.update(coverage.select(lines, SHARED_SOURCES if target.is_script else ()))
    together = {file: everything[file] for file in sorted(judged)}
    print()
    for file, rows in together.items():
        print(f"{file:34} {coverage.figures({file: rows})}")
    print(f"{'total':34} {coverage.figures(together)}")
    if options.missed:
        print("", *coverage.missed(together), sep="\n")
    return 0


def make_parser() -> Parser:
    version = re.search(r"VERSION (\S+) LANG", (REPO / "CMakeLists.txt").read_text())
    parser = Parser(
        prog="tools/fuzz", description="Fuzzes splitinit's endpoints and parsers. It builds in "
        "build-fuzz/, unless SPLITINIT_BUILD names a finished build. Exit status: 0 with no finding, "
        "1 with one, 2 for a wrong call, 125 if it can't run.")
    parser.add_argument("--version", action="version",
                        version=f"fuzz (splitinit) {version[1] if version else ''}")
    commands = parser.add_subparsers(dest="command", parser_class=Parser)
    commands.add_parser("list", help="the targets").set_defaults(do=do_list)

    run = commands.add_parser("run", help="fuzzes one target, or all")
    run.set_defaults(do=do_run)
    run.add_argument("target", metavar="TARGET|all")
    run.add_argument("--time", type=positive, metavar="SECONDS", help="for each target (60)")
    run.add_argument("--runs", type=positive, metavar="N",
                     help="stop after N inputs, or with --live N messages (2000)")
    run.add_argument("--seed", type=positive, metavar="N", help="of the random choices")
    run.add_argument("--jobs", type=positive, default=1, metavar="N", help="targets at a time")
    run.add_argument("--live", action="store_true", help="at the real sockets of a new sandbox")

    replay = commands.add_parser("replay", help="runs inputs, and shows each step")
    replay.set_defaults(do=do_replay)
    replay.add_argument("target", metavar="TARGET")
    replay.add_argument("files", metavar="FILE", nargs="*", type=readable_file,
                        help="without any, the seeds")

    minimise = commands.add_parser("minimise", aliases=["minimize"], help="shrinks a finding")
    minimise.set_defaults(do=do_minimise)
    minimise.add_argument("target", metavar="TARGET")
    minimise.add_argument("file", metavar="FILE", type=readable_file)
    minimise.add_argument("-o", "--output", type=Path, metavar="FILE", help="(FILE.min)")

    report = commands.add_parser("coverage", help="the lines that the seeds and the corpus reach")
    report.set_defaults(do=do_coverage)
    report.add_argument("target", metavar="TARGET|all", nargs="?", default="all")
    report.add_argument("--seeds", action="store_true", help="leave the corpus out")
    report.add_argument("--missed", action="store_true", help="list the lines that never ran")

    for command in (run, report):
        command.add_argument("--work", type=Path, default=BUILD / "fuzz-work", metavar="DIR",
                             help="holds each target's corpus and findings (BUILD/fuzz-work)")
    return parser


def main(arguments: list[str]) -> int:
    parser = make_parser()
    options = parser.parse_args(arguments)
    if not options.command:  # argparse would name this in place of an unknown option
        parser.error("a subcommand is missing; see --help")
    os.umask(0o022)  # the sandbox's users must be able to run what is built
    try:
        build(whole_system=getattr(options, "live", False))
        return int(options.do(options))
    except (Failure, OSError) as failure:
        print(f"fuzz: {failure}", file=sys.stderr)
        return EXIT_SETUP
    except KeyboardInterrupt:
        return 130
