"""Edits on the host reach a running sandbox: a rebuilt daemon, and the tree's files."""

import os
import shutil

from harness import BIN, MAIN_RC, Link, write_tree

RC = """
    on boot
        start old
    service old /bin/sleep 1000
"""


def save_by_rename(path, data, mode=0o644):
    draft = path.with_name("draft")
    draft.write_bytes(data)
    draft.chmod(mode)
    draft.rename(path)


def test_a_rebuilt_daemon_and_a_saved_script_are_both_picked_up(boot, tmp_path):
    programs = tmp_path / "bin"
    programs.mkdir()
    for name in "initbox initd triggerd propd svcd ueventd initctl getprop".split():
        shutil.copy(BIN / name, programs)
    system = boot(RC, programs=programs)
    old = system.service("old")

    save_by_rename(programs / "svcd", (BIN / "svcd").read_bytes() + b"second build", 0o755)
    script = system.tree / MAIN_RC
    save_by_rename(script, script.read_bytes() + b"service new /bin/sleep 2000\n")
    system.initctl("restart-daemon", "svcd")
    system.initctl("reload")

    assert system.sh(f"tail -c 12 /proc/{system.daemon('svcd')['pid']}/exe") == "second build"
    system.initctl("start", "new")
    assert system.service("new")["state"] == "running"
    assert (system.service("old")["pid"], system.service("old")["starts"]) == (old["pid"], 1)


def test_reload_copies_only_what_changed_on_the_host(boot, tree):
    names = ["edited", "edited-inside", "removed", "folder/file", "becomes-folder", "overlaid"]
    base = tree({MAIN_RC: RC, **{f"odm/{name}": "old\n" for name in names}})
    top = tree({"odm/overlaid": "top\n"})
    system = boot(base, overlays=[top])
    system.sh("echo inside > /odm/edited-inside; mount -o remount,bind,ro /")

    for path in (base / "odm/removed", base / "odm/becomes-folder", top / "odm/overlaid"):
        path.unlink()
    shutil.rmtree(base / "odm/folder")
    write_tree(base / "odm", {"edited": "new\n", "becomes-folder/file": "new\n"})
    system.initctl("reload")

    assert system.sh("cd /odm; grep -r '' | sort; ls -d */").split() == [
        "becomes-folder/file:new", "edited-inside:inside", "edited:new", "overlaid:old",
        "becomes-folder/",
    ]


def test_an_open_editor_does_not_spoil_a_reload(boot):
    script = "service lamp /bin/sleep 1\n"
    system = boot({"system/etc/init/lamp.rc": script})
    write_tree(system.tree / "system/etc/init", {
        "lamp.rc": script.replace("1", "2"), "lamp.rc~": script, "#lamp.rc#": script,
        ".lamp.rc.swp": b"b0VIM\0", ".#lamp.rc": Link("owner.1"),
    })
    assert system.initctl("reload") == "changed service lamp (/system/etc/init/lamp.rc:1)"
    assert system.log.count("an editor's file") == 4


def test_a_link_made_inside_does_not_lead_a_reload_to_the_host(boot, tmp_path):
    tmp_path.chmod(0o777)
    system = boot({MAIN_RC: RC, "odm/folder/file": "old"})
    system.sh(f"rm -r /odm/folder; mkdir -p {tmp_path}; ln -s {tmp_path} /odm/folder")
    write_tree(system.tree, {"odm/folder/file": "new"})
    system.initctl("reload")
    assert system.read(f"{tmp_path}/file") == "new"
    assert os.listdir(tmp_path) == []


def test_reload_reports_a_tree_that_has_gone(boot):
    system = boot(RC)
    shutil.rmtree(system.tree)
    assert str(system.tree) in system.exec(["initctl", "reload"]).check(1).stderr
    assert system.service("old")["state"] == "running"


def test_the_loop_on_androids_own_scripts(boot, corpus, tree):
    edits = tree({})
    system = boot(corpus / "aosp", overlays=[edits], stand_ins=True, props={"ro.zygote": "zygote64"})
    before = system.service("tombstoned")["pid"]
    assert system.initctl("reload") == "nothing has changed"
    script = "system/etc/init/tombstoned.rc"
    write_tree(edits, {script: (corpus / "aosp" / script).read_bytes() + b"\n    setenv EDITED 1\n"})
    assert system.initctl("reload") == f"changed service tombstoned (/{script}:1)"
    system.sh("for name in triggerd propd svcd; do initctl restart-daemon $name || exit; done")
    assert [system.service("tombstoned")[field] for field in ("pid", "changed")] == [before, True]
    system.initctl("restart", "tombstoned")
    assert "EDITED=1" in system.read(f"/proc/{system.service('tombstoned')['pid']}/environ")
