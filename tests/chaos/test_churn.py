"""Daemons that are never restarted must not grow either."""

import os

ROUNDS = int(os.environ.get("SPLITINIT_CHURN_ROUNDS", 200))
RC = """
    on property:churn=*
        exec -- /bin/true
        exec_background -- /bin/true
        exec_start talker
        write /no/such/file x
        export ROUND ${churn}
        trigger other

    on other
        setprop persist.churn ${churn}

    on boot
        load_persist_props

    service talker /bin/echo some output
        disabled
        socket talker stream 0600
    service steady /bin/sleep 100000
        disabled
        onrestart setprop restarted 1
"""
CHURN = """
    for i in $(seq {rounds}); do
        setprop churn $i && initctl restart steady && initctl settle || exit
        if [ $((i % 20)) = 0 ]; then
            printf 'service s%s /bin/true\\non e%s\\n  start s%s\\n' $i $i $i > /system/etc/init/new.rc
            chmod 644 /system/etc/init/new.rc
            initctl reload && initctl why steady && initctl logs && initctl blame || exit
        fi
    done > /dev/null 2>&1
"""


def use_of(system, pid):
    status = dict(line.split(":", 1) for line in system.read(f"/proc/{pid}/status").splitlines())
    return {"heap_kib": int(status["RssAnon"].split()[0]),
            "shared_kib": int(status["RssShmem"].split()[0]),
            "fds": len(system.sh(f"ls /proc/{pid}/fd").split())}


def test_endless_work_takes_no_more_memory_or_descriptors(boot, plain_build):
    system = boot(RC, programs=plain_build / "bin")
    system.sh("mkdir -p /system/etc/init")
    pids = {name: row["pid"] for name, row in system.status()["daemons"].items()}
    system.sh(CHURN.format(rounds=ROUNDS), timeout=60 + ROUNDS)
    warm = {name: use_of(system, pid) for name, pid in pids.items()}
    system.sh(CHURN.format(rounds=ROUNDS), timeout=60 + ROUNDS)
    for name, pid in pids.items():
        now = use_of(system, pid)
        assert now["heap_kib"] <= warm[name]["heap_kib"] + 96, name
        assert now["shared_kib"] < 512, name  # the journal swings between compactions
        assert now["fds"] <= warm[name]["fds"] + 1, name  # a client that has just gone
