"""A stored study is compared with today's without the parts that no longer identify it."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

from fabcurve._inputs.litter import without_litter
from fabcurve._loop.store import Store, open_store


def open_run(
    folder: Path | None, study: Mapping[str, Any], files: Mapping[str, str]
) -> AbstractContextManager[Store]:
    """Open the store of a run folder, whichever release wrote it."""

    def upgrade(stored: dict[str, Any]) -> None:
        for tables in (stored["study"], *stored["study"].values()):  # a comparison holds several
            if isinstance(tables, dict) and tables.get("procedure", {}).get("use") == "curve":
                tables["procedure"].pop("precise_sd", None)
        still_read = {name: digest for name, digest in stored["files"].items() if name in files}
        stored["files"] = without_litter(stored["files"]) | still_read

    return open_store(folder, study, files, upgrade)
