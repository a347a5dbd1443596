"""The bootchart command, and initchart on its logs."""

import re
import tarfile

import pytest

from harness import BIN, run_program

LOGS = ("proc_stat.log", "proc_diskstats.log", "proc_ps.log")
SCRIPT = r"""
    service plain /bin/sleep 1000
    service odd /bin/bash -c "exec -a 'a)  b\nc' sleep 1000"
    on boot
        mkdir /data/bootchart
        class_start default
    on begin
        bootchart start
    on begin-legacy
        bootchart_init
    on end
        bootchart stop
    """


def initchart(*words):
    return run_program([BIN / "initchart", *words])


def samples(log):
    assert log == "" or log.endswith("\n\n")
    return [block.splitlines() for block in log.split("\n\n")[:-1]]


def raise_event(system, event):
    system.sh(f"initctl trigger {event} && initctl settle")


def count_samples(system):
    return (system.read("/data/bootchart/proc_ps.log") or "").count("\n\n")


def wait_for_samples(system, more):
    wanted = count_samples(system) + more
    system.wait_until(lambda: count_samples(system) >= wanted, "samples")


def is_sampling(system):
    def thread_names():
        # cat fails if a thread ends after the shell has listed it.
        result = system.exec(f"cat /proc/{system.daemon('triggerd')['pid']}/task/*/comm")
        return result.returncode == 0 and result.stdout

    return "bootchart" in system.wait_until(thread_names, "a whole list of triggerd's threads")


@pytest.mark.keywords("bootchart")
def test_samples_from_start_to_stop_across_a_restart(boot, tmp_path):
    system = boot(SCRIPT, props={"ro.build.fingerprint": "acme/phone:15"})
    raise_event(system, "end")
    raise_event(system, "begin")
    assert system.sh("ls /data/bootchart") == "" and not is_sampling(system)

    system.sh("cd /data/bootchart && touch enabled && echo stale >proc_stat.log && "
              "echo mine >/data/victim && ln -s /data/victim proc_ps.log")
    raise_event(system, "begin")
    wait_for_samples(system, 2)
    assert is_sampling(system)
    # As if the kill had come in the middle of a write.
    pid = system.daemon("triggerd")["pid"]
    system.sh(f"kill -STOP {pid}; printf '99\\n1 (ha' >>/data/bootchart/proc_ps.log; kill -9 {pid}")
    wait_for_samples(system, 2)
    raise_event(system, "end")
    system.initctl("restart-daemon", "triggerd")
    assert not is_sampling(system)
    assert system.read("/data/victim") == "mine\n"

    for name in ("header", *LOGS):
        (tmp_path / name).write_text(system.read(f"/data/bootchart/{name}"))
    header = dict(line.split(" = ", 1) for line in (tmp_path / "header").read_text().splitlines())
    assert list(header) == ["version", "title", "system.uname", "system.release", "system.cpu",
                            "system.kernel.options"]
    assert header["version"] == "Android init 0.8" and header["system.release"] == "acme/phone:15"
    assert re.fullmatch(r"Boot chart for Android \(\d{4}-\d\d-\d\d \d\d:\d\d:\d\d\)", header["title"])
    logs = {name: samples((tmp_path / name).read_text()) for name in LOGS}
    now = float(system.read("/proc/uptime").split()[0]) * 100
    for log in logs.values():
        times = [int(sample[0]) for sample in log]
        assert len(times) >= 4 and times == sorted(times) and now - 60_000 < times[0] <= now
    assert all(sample[1].startswith("cpu ") for sample in logs["proc_stat.log"])
    assert all(len(line.split(" ")) > 40 for sample in logs["proc_ps.log"] for line in sample[1:])
    last = "\n".join(logs["proc_ps.log"][-1])
    assert f"\n{system.service('plain')['pid']} (/bin/sleep) " in last
    assert f"\n{system.service('odd')['pid']} (a)__b\\nc) " in last

    packed = tmp_path / "bootchart.tgz"
    initchart("pack", tmp_path, "-o", packed).check()
    with tarfile.open(packed, "r:gz") as archive:
        assert {member.name: archive.extractfile(member).read() for member in archive} == {
            name: (tmp_path / name).read_bytes() for name in ("header", *LOGS)}
    assert " /bin/sleep\n" in initchart("compare", packed, tmp_path).check().stdout


@pytest.mark.keywords("bootchart_init")
def test_legacy_bootchart_ends_by_its_stop_file(boot):
    system = boot(SCRIPT)
    raise_event(system, "begin-legacy")
    assert not is_sampling(system)
    system.sh("echo 500 >/data/bootchart/start")
    raise_event(system, "begin-legacy")
    wait_for_samples(system, 1)
    system.sh("echo 1 >/data/bootchart/stop")
    system.wait_until(lambda: not is_sampling(system), "the sampling to end")


def write_logs(folder, processes):
    """processes: (pid, name, start, cpu), with times in ticks."""
    folder.mkdir()
    lines = "".join(f"{pid} ({name}) S 1 0 0 0 0 0 0 0 0 0 {cpu} 0 0 0 20 0 1 0 {start} 0 0\n"
                    for pid, name, start, cpu in processes)
    for name in ("header", *LOGS):
        (folder / name).write_text(f"900\n{lines}\n920\n1 (cut sh")
    initchart("pack", folder, "-o", folder / "bootchart.tgz").check()
    return folder / "bootchart.tgz"


def test_initchart_compares_process_by_process(tmp_path):
    old = write_logs(tmp_path / "old", [(1, "init", 500, 1), (7, "sh", 510, 2), (8, "sh", 520, 3),
                                        (9, "old (x) y", 530, 0)])
    new = write_logs(tmp_path / "new", [(1, "init", 800, 1), (5, "sh", 815, 2), (6, "sh", 850, 1),
                                        (9, "\x1b[2J", 860, 4)])
    rows = [row.split() for row in initchart("compare", old, new).check().stdout.splitlines()[1:]]
    assert rows == [
        "0.0 0.0 +0.0 10.0 10.0 +0.0 init".split(),
        "100.0 150.0 +50.0 20.0 20.0 +0.0 sh".split(),
        "300.0 - - 0.0 - - old (x) y [gone]".split(),
        "200.0 500.0 +300.0 30.0 10.0 -20.0 sh #2".split(),
        "- 600.0 - - 40.0 - \\x1b[2J [new]".split(),
    ]


@pytest.mark.parametrize("content, complaint", [
    (b"", "neither a bootchart.tgz nor a trace"),
    (b"\x1f\x8b\x08 torn", "neither a bootchart.tgz nor a trace"),
    (b'{\n"traceEvents": [,', "bad:2: not JSON"),
    (b'{"traceEvents": [{"ph": "X"}]}', "not a trace"),
    (b'\xef\xbb\xbf{"traceEvents": []}', "is a trace, but"),
])
def test_initchart_names_a_bad_input(tmp_path, content, complaint):
    (tmp_path / "bad").write_bytes(content)
    good = write_logs(tmp_path / "good", [(1, "init", 0, 0)])
    result = initchart("compare", tmp_path / "bad", good).check(1)
    assert complaint in result.stderr and result.stderr.count("\n") == 1


def test_initchart_wrong_calls(tmp_path):
    assert "proc_stat.log: No such file" in initchart("pack", tmp_path).check(1).stderr
    for words in ([], ["draw"], ["compare", "one"]):
        assert initchart(*words).check(2).stderr.count("\n") == 1
    assert initchart("--version").check().stdout.startswith("initchart (splitinit) ")
