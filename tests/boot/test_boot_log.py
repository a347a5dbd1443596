"""Failed commands and trigger loops in the boot log."""


def test_a_run_of_missing_files_is_folded_with_every_line_number(run):
    missing = [f"    chmod 0600 /dev/absent/f{i}\n" for i in range(8)]
    lines = ["on init\n", *missing[:6], "    write /data/fine 1\n", *missing[6:], "    rm /data/none\n"]
    log = run("".join(lines), "true").log
    assert all(f"init.rc:{line}: chmod 0600 /dev/absent/f{line - 2}: " in log for line in (2, 3, 4))
    folded = "init.rc:5-7,9-10: 5 more commands failed on missing files under /dev/absent\n"
    assert log.index(folded) < log.index("init.rc:11: rm /data/none: ")
    assert "init.rc:5: " not in log.split("rm /data/none")[0]


def test_a_trigger_loop_is_named_and_starves_neither_clients_nor_the_shutdown(boot):
    system = boot("on spin\n trigger spin\non property:p=*\n setprop p 1\n")
    system.sh("initctl trigger spin; setprop p 1")
    system.wait_for_log("init.rc:1: on spin: this is a trigger loop")
    system.wait_for_log("init.rc:3: on property:p=*: this is a trigger loop")
    system.sh("initctl status; setprop other 1")
    assert system.stop() == 0
    assert "deadline" not in system.log


def test_a_loop_that_multiplies_stops_at_the_limit_of_the_queue(boot):
    system = boot("on spin\n" + " trigger spin\n" * 4)
    system.initctl("trigger", "spin")
    system.wait_for_log("trigger spin: the limit of 100000 waiting events is reached")
    assert system.stop() == 0
    assert len(system.log) < 200_000
