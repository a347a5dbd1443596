"""The boot record, as blame, trace and chart show it, and initchart's comparison of traces."""

import json
import re
import xml.etree.ElementTree as ElementTree

import pytest

from harness import BIN, MAIN_RC, run_program

RC = "/" + MAIN_RC
SVG = "{http://www.w3.org/2000/svg}"
TREE = """
    service steady /bin/sleep 1000
    service brief /bin/false
        oneshot
    on init
        exec -- /bin/sleep ${test.delay}
        mkdir /proc/impossible
    on boot
        class_start default
    on hold
        wait_for_prop test.go 1
    service absent /system/bin/absent
    """


def spans(trace):
    return [event for event in json.loads(trace)["traceEvents"] if event["ph"] == "X"]


def find(events, category, name):
    (event,) = [event for event in events if (event["cat"], event["name"]) == (category, name)]
    return event


def contains(outer, inner):
    return outer["ts"] <= inner["ts"] and inner["ts"] + inner["dur"] <= outer["ts"] + outer["dur"]


def labels(chart):
    return [text.text for text in ElementTree.fromstring(chart).iter(SVG + "text")]


@pytest.fixture(scope="module")
def system(module_boot):
    system = module_boot(TREE, props={"test.delay": "0.3"})
    system.wait_for_prop("init.svc.brief", "stopped")
    return system


def test_blame_lists_the_slowest_first(system):
    rows = system.initctl("blame", "--all").splitlines()[1:]
    times = [float(row.split()[0]) for row in rows]
    assert times == sorted(times, reverse=True)
    (wait,) = [row for row in rows if f"{RC}:5 " in row]
    assert float(wait.split()[0]) >= 300 and "exec -- /bin/sleep" in wait
    assert any(f"{RC}:6 " in row and "[failed: " in row for row in rows)
    assert f"{RC}:6 " in system.initctl("blame", "--failed").splitlines()[1]
    assert len(system.initctl("blame", "-n", "2").splitlines()) == 3


def test_trace_nests_commands_in_actions_in_events(system):
    events = spans(system.initctl("trace"))
    wait = find(events, "wait", "exec -- /bin/sleep ${test.delay}")
    action = find(events, "action", "on init")
    assert wait["dur"] >= 300_000 and wait["args"] == {"file": RC, "line": 5}
    assert action["args"] == {"file": RC, "line": 4}
    assert contains(action, wait) and contains(find(events, "event", "init"), action)
    assert action["tid"] == wait["tid"]
    assert "failure" in find(events, "command", "mkdir /proc/impossible")["args"]
    assert {"coldboot", "load the rc files"} <= {e["name"] for e in events if e["cat"] == "stage"}
    assert find(events, "service", "steady")["args"]["unfinished"]
    assert find(events, "service", "brief")["args"]["failure"] == "exit 1"
    # Perfetto drops a slice that overlaps another on its thread without nesting.
    for a in events:
        for b in events:
            if a["tid"] == b["tid"] and a["ts"] < b["ts"] < a["ts"] + a["dur"]:
                assert contains(a, b)


def test_chart_is_self_contained(system):
    chart = system.initctl("chart")
    assert {"init", "coldboot", "exec -- /bin/sleep ${test.delay}", f"{RC}:5", "steady"} <= set(labels(chart))
    assert not re.search(r"<script|href|url\(|@import", chart)
    assert "steady" not in labels(system.initctl("chart", "--until", "0.1"))


def test_chart_shows_a_service_that_could_not_start(system):
    assert {"absent", "no start", "its program /system/bin/absent does not exist"} <= set(
        labels(system.initctl("chart")))


def test_record_outlives_triggerd_in_the_middle_of_a_wait(system):
    def queue_spans():
        return [event for event in spans(system.initctl("trace")) if event["cat"] != "service"]

    before = queue_spans()
    system.initctl("trigger", "hold")
    system.wait_until(lambda: "wait_for_prop" in system.initctl("why"))
    begun = find(queue_spans(), "wait", "wait_for_prop test.go 1")
    assert begun["args"]["unfinished"]
    assert "[not finished]" in system.initctl("blame", "--all")
    system.kill(system.daemon("triggerd")["pid"])
    system.sh("setprop test.go 1 && initctl settle")
    after = queue_spans()
    assert after[:len(before)] == before
    ended = find(after, "wait", "wait_for_prop test.go 1")
    assert ended["ts"] == begun["ts"] and "unfinished" not in ended["args"]
    assert contains(find(after, "event", "hold"), find(after, "action", "on hold"))
    assert "hold" in labels(system.initctl("chart", "--all"))


def test_record_is_bounded_and_says_so(boot):
    system = boot("on boot\n" + f"  export A {'x' * 150}\n" * 8000)
    trace = system.initctl("trace")
    commands = [event for event in spans(trace) if event["name"].startswith("export")]
    assert [event["args"]["line"] for event in commands] == list(range(2, len(commands) + 2))
    assert 2000 < len(commands) < 8000
    assert json.loads(trace)["otherData"]["steps_left_out"] >= 8000 - len(commands)
    assert "no room in the record" in system.exec("initctl blame").check().stderr
    assert len(system.initctl("chart")) < 200_000


def test_spans_go_to_trace_marker_on_request(run):
    script = """
        on early-init
            mount tmpfs tmpfs /sys/kernel
            mkdir /sys/kernel/tracing
            write /sys/kernel/tracing/trace_marker ""
        on init
            setprop test.unmarked 1
            setprop debug.splitinit.trace 1
        on boot
            setprop test.a "b|c"
        """
    lines = run(script, "cat /sys/kernel/tracing/trace_marker").stdout.splitlines()
    assert all(re.fullmatch(r"B\|\d+\|[^|]+|E\|\d+", line) for line in lines)
    marks = [line.split("|", 2)[-1] if line[0] == "B" else "end" for line in lines]
    begin = marks.index("boot")
    assert marks[begin:begin + 6] == ["boot", "on boot", "setprop test.a b!c", "end", "end", "end"]
    assert marks.count("end") * 2 == len(marks)
    assert not any("unmarked" in mark for mark in marks)


def test_hostile_names_stay_text(boot):
    odd = "<&'\x1b[2J\x07>\uffff"
    script = (b"on boot\n  exec -- /bin/sh -c \"sleep 0.1\" a\\\"</text>" + odd.encode() + b"\xff\\n\n"
              b"  start tool\nservice tool \"/bin/" + odd.encode() + b"\"\n")
    system = boot({f"system/etc/init/{odd}\".rc": script})
    name = f'/system/etc/init/{odd}".rc'

    (wait,) = [event for event in spans(system.initctl("trace")) if event["name"].startswith("exec")]
    assert wait["args"]["file"] == name and f"</text>{odd}\\xff" in wait["name"]
    assert system.service("tool")["file"] == name

    titles = [t.text for t in ElementTree.fromstring(system.initctl("chart")).iter(SVG + "title")]
    assert any("</text><&'\\x1b[2J\\x07>" in title for title in titles)

    for words in ("blame --all", "status", "status --json", "why tool", "trace", "chart",
                  "call svcd status"):
        assert not re.search(r"[\x00-\x09\x0b-\x1f]", system.sh("initctl " + words)), words
    assert "<&'\\x1b[2J\\x07>" in system.initctl("why", "tool")
    assert "\x1b" not in system.log


def test_initchart_compares_traces_step_by_step(run, tmp_path):
    old, new = tmp_path / "old.json", tmp_path / "new.json"
    old.write_text(run(TREE, "initctl trace", props={"test.delay": "0"}).stdout)
    trace = json.loads(old.read_text())
    events = [event for event in trace["traceEvents"] if event["ph"] == "X"]
    slowed = find(events, "command", "class_start default")
    slowed["dur"] += 900_000_000
    slowed["args"]["line"] += 10
    find(events, "command", "mkdir /proc/impossible")["name"] = "mkdir \x1b[2J"
    new.write_text(json.dumps(trace))

    rows = run_program([BIN / "initchart", "compare", old, new]).check().stdout.splitlines()
    assert rows[1].split()[5:] == ["+900000.0", "command", "class_start", "default", f"({RC}:18)"]
    assert any(row.endswith(f"mkdir /proc/impossible ({RC}:6) [gone]") for row in rows)
    assert any(row.endswith(f"mkdir \\x1b[2J ({RC}:6) [new]") for row in rows)
    assert len(rows) == len(events) + 2


def test_chart_of_androids_boot_stays_small(run, corpus):
    result = run(corpus / "aosp", "initctl chart", stand_ins=True, props={"ro.zygote": "zygote64"})
    assert {"early-init", "post-fs-data", "servicemanager"} <= set(labels(result.stdout))
    assert int(ElementTree.fromstring(result.stdout).get("height")) < 2500
