"""Running a program as an ordinary user, without adding one to the host."""

import shlex

NOBODY = 65534
SUBORDINATE_FIRST = 1_900_000_000


def as_nobody(folder, with_range, binds=None):
    """Words for root to put before a command. It runs as `nobody`, in a mount namespace where that
    user has a subuid range or none, and where each {source: target} of binds is bound."""
    ranges = folder / "ranges"
    ranges.write_text(f"nobody:{SUBORDINATE_FIRST}:65536\n" if with_range else "")
    pairs = [(ranges, "/etc/subuid"), (ranges, "/etc/subgid"), *(binds or {}).items()]
    mounts = [shlex.join(["mount", "--bind", str(source), str(target)]) for source, target in pairs]
    return ["unshare", "--mount", "sh", "-ec", "; ".join([*mounts, "cd /", 'exec "$@"']), "sh",
            "setpriv", f"--reuid={NOBODY}", f"--regid={NOBODY}", "--clear-groups"]
