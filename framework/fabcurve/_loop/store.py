"""The run folder's SQLite file: the study, and each replication's summary."""

from __future__ import annotations

import json
import sqlite3
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from itertools import zip_longest
from pathlib import Path
from typing import Any

from fabcurve._errors import InputError, RunError
from fabcurve._results.folder import COMPARISON_FILE, FORMAT, RESULT_FILE, STORE_FILE, check_format
from fabcurve._simulation.jobs import Job, Outcome
from fabcurve._studies.identity import differences

_SCHEMA = (
    "CREATE TABLE meta (key TEXT PRIMARY KEY, value TEXT NOT NULL)",
    """CREATE TABLE replication (
        purpose TEXT NOT NULL, point TEXT NOT NULL, number INTEGER NOT NULL,
        settings TEXT NOT NULL, lots INTEGER NOT NULL, summary TEXT NOT NULL,
        PRIMARY KEY (purpose, point, number, settings))""",
)
_ELSEWHERE = "It is left as it is. Choose another folder with --out, or delete this one."

Goal = tuple[float, frozenset[str]]
"""A precision, and the procedure's `extras` that must reach it too."""
Upgrade = Callable[[dict[str, Any]], None]
"""Changes a stored study and its files, as read, to how today's release would describe them."""


class OtherStudy(InputError):
    """The folder holds the runs of another study, or of this one before an edit."""


class Store:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self.connection = connection
        self._scope = ""

    def keep_apart(self, code: str) -> None:
        """From now on, see only the replications that were made with this digest of the code."""
        if (first := self.meta("code")) is None:
            with self.connection:
                self.note(code=code)
        self._scope = "" if first in (None, code) else f"{code} "

    def _key(self, job: Job) -> tuple[str, str, int, str]:
        return self._scope + job.key[0], *job.key[1:]

    def find(self, job: Job) -> Outcome | None:
        row = self.connection.execute(
            "SELECT lots, summary FROM replication "
            "WHERE purpose = ? AND point = ? AND number = ? AND settings = ?",
            self._key(job),
        ).fetchone()
        return Outcome(*row) if row else None

    def add(self, finished: Iterable[tuple[Job, Outcome]]) -> None:
        rows = [(*self._key(job), outcome.lots, outcome.summary) for job, outcome in finished]
        with self.connection:
            self.connection.executemany("REPLACE INTO replication VALUES (?, ?, ?, ?, ?, ?)", rows)

    def reached_goals(self) -> list[Goal]:
        """Return the goals at which the study has finished, in turn."""
        goals = zip_longest(self.meta("aims") or (), self.meta("extras") or ())
        return [(aim, frozenset(extras or ())) for aim, extras in goals]

    def note_goals(self, goals: Sequence[Goal]) -> None:
        with self.connection:
            self.note(aims=[aim for aim, _ in goals], extras=[sorted(e) for _, e in goals])

    def meta(self, key: str) -> Any:
        row = self.connection.execute("SELECT value FROM meta WHERE key = ?", [key]).fetchone()
        return json.loads(row[0]) if row else None

    def note(self, **values: object) -> None:
        rows = [(key, json.dumps(value)) for key, value in values.items()]
        self.connection.executemany("REPLACE INTO meta VALUES (?, ?)", rows)


@contextmanager
def open_store(
    folder: Path | None,
    study: Mapping[str, Any],
    files: Mapping[str, str],
    upgrade: Upgrade = lambda stored: None,
) -> Iterator[Store]:
    """Open the folder's store, locked against other runs. Without a folder, it is temporary."""
    if folder is not None:
        _prepare(folder)
    path = folder / STORE_FILE if folder else ""
    try:
        with closing(sqlite3.connect(path, timeout=1)) as connection:
            # The operating system drops this lock when the process dies, however it dies.
            connection.execute("PRAGMA locking_mode = EXCLUSIVE")
            with connection:
                connection.execute("BEGIN EXCLUSIVE")
                meta = {"format": FORMAT, "study": study, "files": files}
                _claim(connection, meta, folder, upgrade)
            connection.execute("PRAGMA journal_mode = WAL")
            connection.execute("PRAGMA synchronous = NORMAL")
            yield Store(connection)
            connection.execute("PRAGMA journal_mode = DELETE")
    except sqlite3.Error as error:
        raise _explain(error, path) from error


def _prepare(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        names = [path.name for path in folder.iterdir()]
    except OSError as error:
        raise InputError(
            f"cannot be a run folder ({error.strerror}). Choose another with --out.", file=folder
        ) from None
    at_risk = [
        name
        for name in names
        if name in (RESULT_FILE, COMPARISON_FILE) or name.endswith((".csv", ".html"))
    ]
    if at_risk and STORE_FILE not in names:
        raise InputError(
            f"is not a run folder, and its {at_risk[0]} could be overwritten. "
            "Choose a new or empty folder with --out.",
            file=folder,
        )
    for name in {RESULT_FILE, COMPARISON_FILE} & set(at_risk):
        if not (folder / STORE_FILE).stat().st_size:
            raise _damaged("it is empty", folder / STORE_FILE)
        # A damaged result is only rebuilt, but one from a newer release must stay.
        with suppress(OSError, json.JSONDecodeError, UnicodeError, LookupError, TypeError):
            check_format(json.loads((folder / name).read_bytes())["format"], folder / name)


def _damaged(why: object, path: Path | str) -> InputError:
    return InputError(f"is damaged, or not from fabcurve ({why}). {_ELSEWHERE}", file=path)


def _sound_meta(connection: sqlite3.Connection, folder: Path) -> dict[str, Any]:
    path = folder / STORE_FILE
    try:
        stored = {key: json.loads(text) for key, text in connection.execute("SELECT * FROM meta")}
        check_format(stored["format"], folder)
        is_whole = all(isinstance(stored[key], dict) for key in ("study", "files"))
    except (json.JSONDecodeError, KeyError):
        is_whole = False
    if not is_whole:
        raise _damaged("its study cannot be read", path)
    if connection.execute("PRAGMA quick_check(1)").fetchone()[0] != "ok":
        raise _damaged("its pages are not sound", path)
    if connection.execute("SELECT 1 FROM replication WHERE NOT json_valid(summary)").fetchone():
        raise _damaged("a replication cannot be read", path)
    return stored


def _claim(
    connection: sqlite3.Connection, meta: Mapping[str, Any], folder: Path | None, upgrade: Upgrade
) -> None:
    if not connection.execute("SELECT 1 FROM sqlite_master").fetchone():
        for statement in _SCHEMA:
            connection.execute(statement)
    else:
        assert folder is not None
        stored = _sound_meta(connection, folder)
        # A run that failed before its first replication leaves nothing to protect.
        if connection.execute("SELECT 1 FROM replication").fetchone():
            upgrade(stored)
            _check_same(stored, meta, folder)
            return
    new_rows = [(key, json.dumps(value)) for key, value in {**meta, "extras": []}.items()]
    connection.executemany("REPLACE INTO meta VALUES (?, ?)", new_rows)


def _check_same(stored: Mapping[str, Any], meta: Mapping[str, Any], folder: Path) -> None:
    if ("comparison" in stored["study"]) != ("comparison" in meta["study"]):
        raise InputError(f"holds a different kind of study. {_ELSEWHERE}", file=folder)
    if changes := differences(stored["study"], meta["study"]):
        raise OtherStudy(
            f"holds a different study: {'; '.join(changes[:4])}. {_ELSEWHERE}", file=folder
        )
    before, now = stored["files"], meta["files"]
    if changed := [name for name in {**before, **now} if before.get(name) != now.get(name)]:
        raise OtherStudy(
            f"was run before {', '.join(changed[:4])} changed. {_ELSEWHERE}", file=folder
        )


def _explain(error: sqlite3.Error, path: Path | str) -> Exception:
    name = getattr(error, "sqlite_errorname", "")
    if name.startswith(("SQLITE_BUSY", "SQLITE_LOCKED")):
        return InputError("is in use by another run. Wait for it, or use --out.", file=path)
    if not name or name.startswith(("SQLITE_NOTADB", "SQLITE_CORRUPT", "SQLITE_ERROR")):
        return _damaged(error, path)
    return RunError(
        f"{path}: cannot be written ({error}). If the disk is full, make room. What was stored is "
        "safe: run again to resume."
    )
