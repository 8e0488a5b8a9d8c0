"""The files that a testbed's options.def names, and which kind of table each one holds."""

from __future__ import annotations

import re
from pathlib import Path

_MOST_BYTES = 1 << 20
_HEADER_BYTES = 8192
# A name after ~ is not in use. The ~ may also stand before the line's keyword.
_NAME = re.compile(
    r"(~[ \t]*(?:[a-z_]+[ \t]+)?)?((?:[\w.-]+[/\\])*[\w.-]+\.(?:txt|csv|tsv|dat))\b",
    re.IGNORECASE | re.ASCII,
)
# Each kind goes by its usual file's name, with the columns that tell it from the kinds after it.
_COLUMNS = {
    "tool.txt": {"STNFAM", "STNQTY"},
    "route.txt": {"STNFAM", "STEP"},
    "WIP.txt": {"PART", "CURSTEP"},
    "part.txt": {"PART", "ROUTEFILE"},
    "order.txt": {"LOT", "PART"},
    "attach.txt": {"CALNAME"},
    "downcal.txt": {"DOWNCALNAME"},
    "pmcal.txt": {"PMCALNAME"},
    "setup.txt": {"NEWSETUP"},
    "setupgrp.txt": {"SETUPGRP", "MINRUN"},
    "fromto.txt": {"FROMLOC"},
}


def named_files(options: Path) -> tuple[list[str], list[str]]:
    """Return the names of the files that are in use, and of those that are switched off."""
    names: dict[bool, dict[str, str]] = {False: {}, True: {}}
    for mark, name in _NAME.findall(_text(options, _MOST_BYTES)):
        name = name.replace("\\", "/").removeprefix("./")
        names[bool(mark)].setdefault(name.lower(), name)
    switched_off = [name for key, name in names[True].items() if key not in names[False]]
    return list(names[False].values()), switched_off


def kind_of(name: str, path: Path | None) -> str | None:
    """Return the usual name of such a file, by its columns or else its name; or None."""
    for line in _text(path, _HEADER_BYTES).splitlines() if path and path.is_file() else ():
        words = set(re.findall(r"\w+", line.upper(), re.ASCII))
        for kind, columns in _COLUMNS.items():
            if columns <= words:
                return kind
    file_name = name.lower().rpartition("/")[2]
    kinds = [kind for kind in _COLUMNS if kind.lower().removesuffix(".txt") in file_name]
    # A file that is there, and has other columns, is of a kind only if it has that very name.
    kinds = [
        kind for kind in kinds if path is None or kind.lower() == file_name or kind == "order.txt"
    ]
    return max(kinds, key=len, default=None)


def _text(path: Path, most: int) -> str:
    """Return the start of a file. Names are ASCII, so dropping zero bytes reads UTF-16 too."""
    with path.open("rb") as file:
        return file.read(most).replace(b"\0", b"").decode("latin-1")
