"""How many cores this process may keep busy."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath


def cores(root: Path = Path("/")) -> int:
    """Return the cores that the process may run on, or its container's CPU quota if that is less.

    A quota is rounded up, so that none of it goes unused. `root` is the folder that holds `proc`.
    """
    has_affinity = hasattr(os, "sched_getaffinity")
    allowed = len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1
    quotas = filter(None, map(_quota, _control_groups(root)))
    return min([allowed, *map(math.ceil, quotas)])


def _control_groups(root: Path) -> Iterator[Path]:
    """Yield the folder of each of the process's groups, and of those above: each may limit it."""
    for line in _text(root / "proc/self/cgroup").splitlines():
        controllers, _, group = line.partition(":")[2].partition(":")
        if controllers and "cpu" not in controllers.split(","):
            continue
        for top, mount in _mounts(root, is_unified=not controllers):
            # A container sees only its own part of the tree, though the name may be the host's.
            path = PurePosixPath(group)
            parts = path.relative_to(top).parts if path.is_relative_to(top) else ()
            for depth in range(len(parts) + 1):
                yield root.joinpath(mount.lstrip("/"), *parts[:depth])


def _mounts(root: Path, *, is_unified: bool) -> list[tuple[str, str]]:
    """Return the topmost group and the folder of each mount, of cgroup v2 or else of v1's `cpu`."""
    found = []
    for line in _text(root / "proc/self/mountinfo").splitlines():
        place, _, kind = (part.split() for part in line.partition(" - "))
        if len(place) < 5 or len(kind) < 3:
            continue
        is_cpu = kind[0] == "cgroup" and "cpu" in kind[2].split(",")
        if kind[0] == "cgroup2" if is_unified else is_cpu:
            found.append((_unescaped(place[3]), _unescaped(place[4])))
    return found or [("/", "/sys/fs/cgroup" if is_unified else "/sys/fs/cgroup/cpu")]


def _unescaped(path: str) -> str:
    """Return the path with its spaces and backslashes, which Linux lists as octal codes."""
    return re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), path)


def _quota(group: Path) -> float | None:
    """Return the cores' worth of time that the group may use, or None if it has no limit."""
    words = _text(group / "cpu.max").split() or [
        _text(group / f"cpu.cfs_{name}_us") for name in ("quota", "period")
    ]
    try:
        time, period = map(int, words)
    except ValueError:  # "max", or no such files
        return None
    return time / period if time > 0 and period > 0 else None


def _text(file: Path) -> str:
    try:
        return os.fsdecode(file.read_bytes())
    except OSError:
        return ""
