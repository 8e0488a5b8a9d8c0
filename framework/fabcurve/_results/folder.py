"""The run folder's results, as JSON."""

from __future__ import annotations

import errno
import json
import logging
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import attrs
import cattrs

from fabcurve._errors import InputError, RunError
from fabcurve._findings.estimate import Estimate
from fabcurve._inputs.command import shell_line
from fabcurve._kinds.comparisons.record import ComparisonRecord
from fabcurve._kinds.plans.scores import FillRates, Plan
from fabcurve._results.saved_tables import Origin
from fabcurve._results.study import StudyRecord

FORMAT = 1
RESULT_FILE = "result.json"
COMPARISON_FILE = "comparison.json"
PROGRESS_FILE = "progress.json"
STORE_FILE = "run.sqlite"
UNFINISHED = "This run has not finished, so any figures are the best so far. Run it again to go on."

_LOCKED = "is open in another program, such as Excel, or is read-only"
_PAUSES = (0.02, 0.05, 0.2)  # a virus scanner holds a new file for a moment

_CONVERTER = cattrs.Converter()
_CONVERTER.register_structure_hook(Estimate, lambda parts, _: Estimate(*parts))
_CONVERTER.register_structure_hook(
    FillRates, lambda pair, _: FillRates(*(Estimate(*parts) for parts in pair))
)
_CONVERTER.register_structure_hook(
    Plan,
    lambda plan, _: (
        {k: tuple(v) for k, v in plan.items()} if isinstance(plan, dict) else tuple(plan)
    ),
)


def write_atomically(path: Path, text: str | bytes) -> None:
    """Write a file so that a kill at any moment leaves the old one or the new one.

    One that another program has locked is left as it is, with a warning.
    """
    if _replace(path, text.encode() if isinstance(text, str) else text):
        return
    folder = next((str(parent) for parent in path.parents if (parent / STORE_FILE).exists()), "DIR")
    cure = f"then: {shell_line(['fabcurve', 'report', folder])}"
    if path.name in (RESULT_FILE, COMPARISON_FILE):  # `report` starts from these
        cure = "and run the study again. Its replications are stored."
    logging.getLogger("fabcurve").warning(
        "%s was not updated: it %s. Close it, %s", path, _LOCKED, cure
    )


def _replace(path: Path, content: bytes) -> bool:
    """Replace the file, or return False if it is locked."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        partial.write_bytes(content)
        for pause in (*_PAUSES, 0):
            try:
                partial.replace(path)
                return True
            except OSError as error:
                # A Windows share that is mounted elsewhere says "busy".
                if not isinstance(error, PermissionError) and error.errno != errno.EBUSY:
                    raise
            time.sleep(pause)
        return False
    finally:
        partial.unlink(missing_ok=True)


@contextmanager
def writing(folder: Path | None) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cure = "If the disk is full, make room."
        if isinstance(error, PermissionError):
            cure = "Close any program that has it open, and check that you may write there."
        raise RunError(
            f"{error.filename or folder}: cannot be written ({error.strerror}). {cure} "
            "The replications are stored: run again to go on."
        ) from error


def save(found: StudyRecord | ComparisonRecord, folder: Path | None) -> None:
    """Save what a finished run found."""
    if folder is None:
        return
    with writing(folder):
        write_atomically(folder / _file_of(found), _as_json(found))
    with suppress(OSError):  # the result goes before it anyway
        (folder / PROGRESS_FILE).unlink()


def note_progress(found: StudyRecord | ComparisonRecord, folder: Path | None) -> None:
    """Keep the answer so far for `report`, until the folder has a finished result."""
    if folder is not None and not (folder / _file_of(found)).exists():
        so_far = attrs.evolve(found, status="short", warnings=(UNFINISHED, *found.warnings))
        with writing(folder):
            _replace(folder / PROGRESS_FILE, _as_json(so_far).encode())


def _file_of(found: StudyRecord | ComparisonRecord) -> str:
    return RESULT_FILE if isinstance(found, StudyRecord) else COMPARISON_FILE


def _as_json(found: StudyRecord | ComparisonRecord) -> str:
    def saved(record: Any) -> dict[str, Any]:
        kept = (field for field in attrs.fields(type(record)) if field.init)
        live = attrs.fields(Origin).objects
        return {field.name: getattr(record, field.name) for field in kept if field is not live}

    document = {"format": FORMAT, **saved(found)}
    lines = [
        f"{json.dumps(key)}: {json.dumps(value, allow_nan=False, default=saved)}"
        for key, value in document.items()
    ]
    return "{\n" + ",\n".join(lines) + "\n}\n"


def load_finished(folder: Path) -> StudyRecord | ComparisonRecord:
    return _read(folder, (RESULT_FILE, COMPARISON_FILE))


def load_latest(folder: Path) -> StudyRecord | ComparisonRecord:
    """Return what the folder's run found, or has found so far."""
    return _read(folder, (RESULT_FILE, COMPARISON_FILE, PROGRESS_FILE))


def _read(given: Path, names: tuple[str, ...]) -> StudyRecord | ComparisonRecord:
    folder = given.parent if given.name == RESULT_FILE else given
    for path in (folder / name for name in names):
        try:
            document = json.loads(path.read_bytes())
            check_format(document["format"], path)
            kind: Any = ComparisonRecord if "variants" in document else StudyRecord
            return _CONVERTER.structure(document, kind)  # type: ignore[no-any-return]
        except OSError:
            continue
        except InputError:
            raise
        except (ValueError, LookupError, TypeError, cattrs.BaseValidationError):
            raise InputError("is damaged. Run the study again to rebuild it.", file=path) from None
    if os.path.exists(folder / STORE_FILE):  # noqa: PTH110 - never raises
        raise InputError("this study has not finished. Run it again to resume.", file=given)
    raise InputError("is not a run folder. Give the folder that `fabcurve run` wrote.", file=given)


def check_format(version: object, path: Path) -> None:
    if version != FORMAT:
        raise InputError(
            f"has format {version}, and this fabcurve reads format {FORMAT}. Upgrade fabcurve.",
            file=path,
        )
