"""The Debian package, unpacked outside the checkout and used as a new user would."""

import os
import re
import shutil
import tempfile
from pathlib import Path

import pytest
from harness import REPO, run_once, run_program
from harness.users import as_nobody

EXAMPLE = "usr/share/splitinit/examples/appliance"


@pytest.fixture(scope="module")
def folder():
    """Open to all users, unlike pytest's own."""
    with tempfile.TemporaryDirectory(prefix="splitinit-test-") as name:
        os.chmod(name, 0o755)
        yield Path(name)


@pytest.fixture(scope="module")
def package(folder, plain_build):
    run_program(["cpack", "--config", plain_build / "CPackConfig.cmake", "-B", folder]).check()
    [package] = folder.glob("splitinit_*.deb")
    return package


@pytest.fixture(scope="module")
def root(package, folder):
    run_program(["dpkg-deb", "--extract", package, folder / "root"]).check()
    return folder / "root"


def test_it_shadows_none_of_the_hosts_commands_or_pages(root):
    assert os.listdir(root) == ["usr"] and not (root / "usr/sbin").exists()
    commands = {"initbox", "initchart", "initvm", "rcverify"}
    assert set(os.listdir(root / "usr/bin")) == commands
    pages = {page.name.partition(".")[0] for page in root.glob("usr/share/man/*/*")}
    assert {page for page in pages if not page.startswith("splitinit")} == commands


@pytest.mark.parametrize("pattern", [
    "libexec/splitinit/initd", "libexec/splitinit/initctl", "include/splitinit/properties.h",
    "share/splitinit/proto/svcd.proto", "share/bash-completion/completions/initbox",
    "share/doc/splitinit/first-boot.md",
])
def test_it_holds(root, pattern):
    assert (root / "usr" / pattern).is_file()


def test_it_depends_on_what_the_programs_load(package):
    depends = run_program(["dpkg-deb", "--field", package, "Depends"]).check().stdout
    names = {entry.split()[0] for entry in depends.split(",")}
    assert names >= {"libc6", "libcap2", "libjansson4", "libprotobuf-c1", "libselinux1"}
    assert any(name.startswith("libevent-core") for name in names)
    assert not any(re.search("cmocka|-dev$", name) for name in names)


@pytest.mark.parametrize("user", ["self", "range", "single"])
def test_the_example_is_checked_and_boots(root, folder, user):
    if user != "self" and os.geteuid() != 0:
        pytest.skip("only root can stand in for another user")
    prefix = [] if user == "self" else as_nobody(folder, user == "range")
    checked = run_program([*prefix, root / "usr/bin/rcverify", "--strict", "--root", root / EXAMPLE])
    assert checked.check().stdout == ""
    booted = run_program([*prefix, root / "usr/bin/initbox", "run", root / EXAMPLE,
                          "--timeout", "60", "--", "tour"], cwd="/")
    assert "reading 2: 22 degrees, fine" in booted.check().stdout


def test_a_program_built_with_pkg_config_reads_sets_and_waits(root, tmp_path):
    [description] = root.rglob("splitinit-properties.pc")
    flags = run_program(["pkg-config", "--cflags", "--libs", "splitinit-properties"],
                        env={"PKG_CONFIG_PATH": description.parent}).check().stdout.split()
    (tmp_path / "odm").mkdir()
    run_program(["gcc", "-Wall", "-Werror", Path(__file__).with_name("client.c"), *flags,
                 "-o", tmp_path / "odm/client"]).check()
    shutil.copy(description.parent.parent / "libsplitinit-properties.so.1", tmp_path / "odm")
    result = run_once(root / EXAMPLE, "LD_LIBRARY_PATH=/odm /odm/client", overlays=[tmp_path],
                      programs=root / "usr/bin")
    assert result.stdout == "the fan runs above 28\n"


def test_cmake_installs_the_same_files_under_destdir(root, folder, plain_build):
    stage = folder / "stage"
    run_program(["cmake", "--install", plain_build, "--prefix", "/opt/board"],
                env={"DESTDIR": stage}).check()
    prefix = stage / "opt/board"
    assert ({path.relative_to(prefix) for path in prefix.rglob("*")} ==
            {path.relative_to(root / "usr") for path in (root / "usr").rglob("*")})
    assert {path.stat().st_mode & 0o777 for path in stage.rglob("*")} == {0o644, 0o755}
    assert (prefix / "bin/initbox").resolve() == prefix / "libexec/splitinit/initbox"
