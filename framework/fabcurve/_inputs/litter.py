"""Files that systems and editors leave in a model's folder, and that are no part of the model."""

from __future__ import annotations

import fnmatch
import re
from collections.abc import Mapping
from pathlib import Path

_NAMES = (
    *(".DS_Store", "._*", "__MACOSX", "Icon\r"),  # macOS
    *("Thumbs.db", "ehthumbs.db", "desktop.ini", "*:Zone.Identifier"),  # Windows
    *(".directory", ".nfs[0-9a-f]*"),  # Linux
    *("~$*", ".~lock.*#"),  # Excel and LibreOffice, while a file is open
    *("*~", ".*.sw[nop]", ".#*", "#*#"),  # text editors
    *("__pycache__", ".ipynb_checkpoints", ".git", ".svn"),
)
_LITTER = re.compile("|".join(map(fnmatch.translate, _NAMES)), re.IGNORECASE)


def files_in(folder: Path) -> list[Path]:
    """List the files at any depth, less the litter."""
    return sorted(
        path
        for path in folder.rglob("*")
        if not any(map(_LITTER.match, path.relative_to(folder).parts)) and path.is_file()
    )


def without_litter(digests: Mapping[str, str]) -> dict[str, str]:
    """Drop the litter from a fingerprint.

    Fingerprints once held litter too. Their names are "folder/file", or that "of" a variant.
    """

    def is_litter(name: str) -> bool:
        paths = [name, *(name[: of.start()] for of in re.finditer(" of ", name))]
        return any(_LITTER.match(part) for path in paths for part in path.split("/")[1:])

    return {name: digest for name, digest in digests.items() if not is_litter(name)}
