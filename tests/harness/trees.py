"""Writing a tree from a dict."""

import textwrap
from dataclasses import dataclass
from pathlib import Path

MAIN_RC = "system/etc/init/hw/init.rc"


@dataclass
class Link:
    target: str


def write_tree(root, files):
    """Writes {path: content} beneath root, and returns root.

    Text loses its common indent and a first empty line, so line 1 is the first that is written.
    Bytes are written as they are, a Path is copied, a Link is a symlink, and None is a folder.
    A file that starts with "#!" or is an ELF program can be run.
    """
    root = Path(root)
    root.mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        path = root / name.lstrip("/")
        path.parent.mkdir(parents=True, exist_ok=True)
        if content is None:
            path.mkdir(exist_ok=True)
        elif isinstance(content, Link):
            path.symlink_to(content.target)
        else:
            data = _bytes_of(content)
            path.write_bytes(data)
            path.chmod(0o755 if data.startswith((b"#!", b"\x7fELF")) else 0o644)
    return root


def _bytes_of(content):
    if isinstance(content, Path):
        return content.read_bytes()
    if isinstance(content, str):
        return textwrap.dedent(content).removeprefix("\n").encode()
    return content
