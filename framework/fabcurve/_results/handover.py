"""The factory that a finished run hands on, to a pipeline's next stage or to `extends`."""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from attrs import evolve, frozen

from fabcurve._errors import InputError
from fabcurve._inputs.dotted_keys import Table, assigned, key_parts
from fabcurve._inputs.placed_text import Placed, placed
from fabcurve._results.folder import RESULT_FILE, write_atomically, writing
from fabcurve._results.saved_tables import Origin
from fabcurve._results.study import StudyRecord

HANDOVER_FILE = "handover.json"


@frozen
class Handover:
    simulator: Table
    """Its table, with all that was decided, and with each text tied to its folder."""
    caveats: tuple[str, ...] = ()
    """What every study that builds on it must repeat."""

    def after(self, result: StudyRecord, subject: str) -> Handover:
        """Return the factory with the result's decisions. `subject` names the run in a caveat."""
        simulator, caveats = self.simulator, self.caveats
        for key, value in result.best.decisions.items() if result.best else ():
            simulator = assigned(simulator, key_parts(key), value)
        if result.status != "done":
            why = next((warning for warning in result.warnings if warning not in caveats), "")
            caveats += (f'This builds on {subject}, which ended "{result.status}". {why}'.strip(),)
        return Handover(simulator, caveats)


def file_digest(path: Path) -> str:
    with path.open("rb") as content:
        return hashlib.file_digest(content, "sha256").hexdigest()


def save_handover(handover: Handover, files: Iterable[Path], folder: Path) -> None:
    """Keep it in a run folder, with a digest of each of the model's files."""
    digests = {str(path.resolve()): file_digest(path) for path in files if path.is_file()}
    origin = Origin.of({"simulator": handover.simulator}, folder.resolve(), {})
    document = {"folder": origin.folder, **origin.tables, "caveats": handover.caveats}
    with writing(folder):
        write_atomically(folder / HANDOVER_FILE, json.dumps(document | {"files": digests}))


def read_handover(folder: Path) -> Handover:
    if not (folder / RESULT_FILE).exists():
        raise InputError("has not finished. Run that study again until it has, and then this one.")
    try:
        document = json.loads((folder / HANDOVER_FILE).read_bytes())
        then = Path(document["folder"])
        saved = Origin(folder=str(then), tables=document, files={})
        handover = Handover(saved.restored("simulator"), tuple(document["caveats"]))
        files: Mapping[str, str] = document["files"]
    except (OSError, json.JSONDecodeError, LookupError, TypeError):
        raise InputError(
            "does not tell its factory, as a folder from an earlier release does not. Run that "
            "study again, which reuses its stored runs."
        ) from None
    # A project that was moved or copied as a whole keeps its paths from the run folder.
    has_moved = then != folder.resolve() and all(_moved(x, then, folder).is_file() for x in files)
    for name, digest in files.items():
        path = _moved(name, then, folder) if has_moved else Path(name)
        if not path.is_file() or file_digest(path) != digest:
            raise InputError(f"was run before {path} changed or moved. Run that study again.")
    simulator = _with_moved_paths(handover.simulator, then, folder) if has_moved else None
    return evolve(handover, simulator=simulator or handover.simulator)


def _moved(path: str | Path, then: Path, now: Path) -> Path:
    try:
        return (now.resolve() / os.path.relpath(Path(path).resolve(), then)).resolve()
    except ValueError:  # on another drive
        return Path(path)


def _with_moved_paths(value: Any, then: Path, now: Path) -> Any:
    if isinstance(value, dict):
        value.update({key: _with_moved_paths(item, then, now) for key, item in value.items()})
    elif isinstance(value, list):
        return [_with_moved_paths(item, then, now) for item in value]
    elif isinstance(value, Placed):
        return placed(str(value), _moved(value.folder, then, now))
    return value
