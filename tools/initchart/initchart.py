#!/usr/bin/python3
"""Pack bootchart logs, and compare two boots by their bootcharts or their traces."""

import argparse
import io
import json
import math
import os
import re
import sys
import tarfile
import zlib
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Callable, Hashable, Iterator, NoReturn, Optional

VERSION = "@PROJECT_VERSION@"
LOGS = ("proc_stat.log", "proc_ps.log", "proc_diskstats.log")
MS_PER_TICK = 10
STAT_LINE = re.compile(r"(\d+) \((.*)\) (\S .*)", re.DOTALL)


class BadInput(Exception):
    """A file can't be used; the text names it and says why."""


@dataclass
class Item:
    """A process or a step, with its times in milliseconds."""

    name: str
    began: float
    cost: float
    place: str = ""


Boot = dict[Hashable, Item]


def printable(text: str) -> str:
    """Escapes control characters, and bytes that were not UTF-8."""
    return "".join(
        char if char.isprintable() else
        "".join(f"\\x{byte:02x}" for byte in char.encode(
            errors="surrogateescape" if "\udc80" <= char <= "\udcff" else "surrogatepass"))
        for char in text)


def numbered(items: Iterator[tuple[Hashable, Item]]) -> Boot:
    """Lets the nth item of a name in one boot meet the nth in the other."""
    seen: Counter[Hashable] = Counter()
    boot: Boot = {}
    for key, item in sorted(items, key=lambda pair: pair[1].began):
        seen[key] += 1
        if seen[key] > 1:
            item.name += f" #{seen[key]}"
        boot[key, seen[key]] = item
    return boot


def whole_samples(log: bytes) -> bytes:
    """A log that is still being written may end in half a sample."""
    log = log.removeprefix(b"\xef\xbb\xbf").replace(b"\r\n", b"\n")
    return log[:log.rfind(b"\n\n") + 2] if b"\n\n" in log else b""


def pack(folder: Path, output: Path) -> None:
    files = {name: whole_samples((folder / name).read_bytes()) for name in LOGS}
    if not files["proc_ps.log"]:
        raise BadInput(f"{folder / 'proc_ps.log'}: no sample yet; the first comes after 200 ms")
    files["header"] = (folder / "header").read_bytes()
    with tarfile.open(output, "w:gz") as archive:
        for name, content in sorted(files.items()):
            member = tarfile.TarInfo(name)
            member.size = len(content)
            member.mtime = int((folder / name).stat().st_mtime)
            archive.addfile(member, io.BytesIO(content))


def read_processes(source: str, log: bytes) -> Boot:
    """Each process under its last name, since a service has its launcher's until it execs."""
    processes: dict[tuple[str, float], Item] = {}
    lines = log.decode("utf-8-sig", "surrogateescape").replace("\r\n", "\n").split("\n")
    for number, line in enumerate(lines, 1):
        if not line.strip() or line.strip().isdigit():
            continue
        match = STAT_LINE.fullmatch(line)
        fields = match[3].split() if match else []
        try:
            began = int(fields[19]) * MS_PER_TICK
            cpu = (int(fields[11]) + int(fields[12])) * MS_PER_TICK
        except (IndexError, ValueError):
            if number == len(lines):
                break  # copied while it was being written
            raise BadInput(f"{source}:{number}: not a line of /proc/PID/stat") from None
        assert match
        processes[match[1], began] = Item(match[2], began, cpu)
    if not processes:
        raise BadInput(f"{source}: no samples")
    # In a sandbox the clock has run since the host's boot, so times count from the first process.
    zero = min(item.began for item in processes.values())
    for item in processes.values():
        item.began -= zero
    return numbered((item.name, item) for item in processes.values())


def read_archive(path: Path, content: bytes) -> Boot:
    try:
        with tarfile.open(fileobj=io.BytesIO(content)) as archive:
            for member in archive:
                log = archive.extractfile(member) if member.isfile() else None
                if log and Path(member.name).name == "proc_ps.log":
                    return read_processes(f"{path}: proc_ps.log", log.read())
    except (tarfile.TarError, EOFError, OSError, zlib.error):
        raise BadInput(f"{path}: neither a bootchart.tgz nor a trace") from None
    raise BadInput(f"{path}: the archive holds no proc_ps.log")


def steps_of(trace: dict[str, Any]) -> Iterator[tuple[Hashable, Item]]:
    for event in trace["traceEvents"]:
        if event["ph"] != "X":
            continue
        facts = event.get("args", {})
        kind = "command" if event["cat"] == "wait" else event["cat"]
        # How long a running service has run says only when the trace was taken.
        endless = kind == "service" and facts.get("unfinished")
        item = Item(f"{kind} {event['name']}", event["ts"] / 1000,
                    math.nan if endless else event["dur"] / 1000,
                    f"{facts['file']}:{facts['line']}" if "file" in facts else "")
        # Not by line, which an edit above it moves.
        yield (item.name, facts.get("file")), item


def read_trace(path: Path, content: bytes) -> Boot:
    try:
        return numbered(steps_of(json.loads(content)))
    except json.JSONDecodeError as error:
        raise BadInput(f"{path}:{error.lineno}: not JSON: {error.msg}") from None
    except (KeyError, TypeError, AttributeError, ValueError, RecursionError):
        raise BadInput(f"{path}: not a trace from initctl trace") from None


def read_boot(path: Path) -> tuple[str, Boot]:
    if path.is_dir():
        log = path / "proc_ps.log"
        return "bootchart", read_processes(str(log), log.read_bytes())
    content = path.read_bytes()
    # The other bytes are those of a byte order mark, and of UTF-16.
    if content.lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"{"):
        return "trace", read_trace(path, content)
    return "bootchart", read_archive(path, content)


def cells(old: float, new: float) -> list[str]:
    return ["-" if math.isnan(value) else format(value, style)
            for value, style in ((old, ".1f"), (new, ".1f"), (new - old, "+.1f"))]


def print_table(rows: list[list[str]]) -> None:
    """Numbers keep to the right. The last column is text."""
    widths = [max(len(row[i]) for row in rows) for i in range(len(rows[0]) - 1)]
    for row in rows:
        print("  ".join([*map(str.rjust, row, widths), printable(row[-1])]))


def compare(old_path: Path, new_path: Path, order: Optional[str]) -> None:
    (kind, old), (new_kind, new) = read_boot(old_path), read_boot(new_path)
    if kind != new_kind:
        raise BadInput(f"{old_path} is a {kind}, but {new_path} is a {new_kind}")
    absent = Item("", math.nan, math.nan)
    pairs = [(old.get(key, absent), new.get(key, absent)) for key in {**new, **old}]

    def known(value: float) -> float:
        return 0 if math.isnan(value) else value

    orders: dict[str, Callable[[tuple[Item, Item]], float]] = {
        "start": lambda pair: pair[pair[1] is not absent].began,
        "change": lambda pair: -abs(known(pair[1].cost) - known(pair[0].cost)),
    }
    pairs.sort(key=orders[order or ("change" if kind == "trace" else "start")])
    cost, what = ("TOOK", "STEP") if kind == "trace" else ("CPU", "PROCESS")
    rows = [["OLD START", "NEW START", "DELTA", f"OLD {cost}", f"NEW {cost}", "DELTA",
             f"{what} (times in ms)"]]
    for before, after in pairs:
        item = before if after is absent else after
        mark = " [gone]" if after is absent else " [new]" if before is absent else ""
        rows.append([*cells(before.began, after.began), *cells(before.cost, after.cost),
                     item.name + (f" ({item.place})" if item.place else "") + mark])
    print_table(rows)


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"initchart: {printable(message)}\n")


def parse_arguments() -> argparse.Namespace:
    parser = Parser(prog="initchart", description=__doc__)
    parser.add_argument("--version", action="version", version=f"initchart (splitinit) {VERSION}")
    commands = parser.add_subparsers(dest="command", metavar="pack|compare")
    packer = commands.add_parser("pack", help="pack the logs for pybootchartgui")
    packer.add_argument("folder", type=Path, nargs="?", default=Path("/data/bootchart"),
                        help="where the logs are (default: %(default)s)")
    packer.add_argument("-o", dest="output", type=Path, default=Path("bootchart.tgz"),
                        metavar="FILE", help="the archive to write (default: %(default)s)")
    comparer = commands.add_parser("compare", help="show what changed between two boots")
    for name in ("old", "new"):
        comparer.add_argument(name, type=Path,
                              help="a bootchart.tgz, a folder of logs, or output of initctl trace")
    comparer.add_argument("--sort", choices=("start", "change"),
                          help="by start (the default for bootcharts), or by the change in "
                               "duration or CPU time (the default for traces)")
    # Checked here, as argparse would name it in place of an unknown option.
    arguments = parser.parse_args()
    if not arguments.command:
        parser.error("want pack or compare")
    return arguments


def main() -> int:
    arguments = parse_arguments()
    try:
        if arguments.command == "pack":
            pack(arguments.folder, arguments.output)
        else:
            compare(arguments.old, arguments.new, arguments.sort)
        sys.stdout.flush()
        return 0
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        reason = f"{error.filename or 'output'}: {error.strerror}"
    except BadInput as error:
        reason = str(error)
    print(f"initchart: {printable(reason)}", file=sys.stderr)
    return 1


if __name__ == "__main__":
    sys.exit(main())
