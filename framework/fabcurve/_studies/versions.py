"""The versions of all that a study uses."""

from __future__ import annotations

import functools
import hashlib
import platform
import re
from collections.abc import Iterable
from importlib import metadata

from fabcurve._studies.registry import Entry


def essential_versions(entries: Iterable[Entry]) -> dict[str, str]:
    """Return the versions of what decides a replication's numbers, and whether it can be
    unpickled.
    """
    names = ["fabcurve", *(entry.distribution for entry in entries if entry.distribution), "numpy"]
    return {"python": platform.python_version()} | _installed(names)


def library_versions(entries: Iterable[Entry]) -> dict[str, str]:
    """Return the versions of what their distributions require.

    An extra counts if a component has its name.
    """
    wanted = {("fabcurve", ""), *((e.distribution, e.name) for e in entries if e.distribution)}
    return _installed(sorted({name for pair in wanted for name in _requirements(*pair)}))


def all_versions(entries: list[Entry]) -> dict[str, str]:
    components = {f"{entry.kind} {entry.name}": _source(entry) for entry in entries}
    return essential_versions(entries) | components | library_versions(entries)


def _source(entry: Entry) -> str:
    if entry.code is None or entry.code.files() == ():
        return entry.source
    content = b"".join(file.read_bytes() for file in entry.code.files())
    return f"{entry.source} with SHA-256 {hashlib.sha256(content).hexdigest()[:12]}"


@functools.cache
def _requirements(distribution: str, extra: str) -> list[str]:
    try:
        lines = metadata.requires(distribution) or []
    except metadata.PackageNotFoundError:
        return []
    return [
        re.split(r"[^\w.-]", line)[0].lower()
        for line in lines
        if re.findall(r"""extra *== *['"](.*?)['"]""", line) in ([], [extra])
    ]


def _installed(names: Iterable[str]) -> dict[str, str]:
    return {name: version for name in names if (version := _version(name))}


@functools.cache
def _version(name: str) -> str | None:
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:
        return None
