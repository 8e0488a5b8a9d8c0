"""The errors that reach users as a message, never as a traceback."""

from __future__ import annotations

import difflib
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path


class FabcurveError(Exception):
    """Any failure that fabcurve can explain."""


class RunError(FabcurveError):
    """The input looked right, but the work failed. Commands exit with status 1."""


class JobError(RunError):
    """A job failed. If the fault `may_pass`, as a licence server's does, another try can help."""

    def __init__(self, message: str, reason: str = "", may_pass: bool = False) -> None:
        super().__init__(message)
        self.reason = reason or message
        self.may_pass = may_pass


class InputError(FabcurveError, ValueError):
    """Bad input, with the file and key where it was found. Commands exit with status 2."""

    def __init__(self, problem: str, *, key: str = "", file: str | Path = "") -> None:
        super().__init__(problem)
        self.problem = problem
        self.key = key
        self.file = str(file)

    def __str__(self) -> str:
        return ": ".join(part for part in (self.file, self.key, self.problem) if part)


@contextmanager
def located(*, key: str = "", file: str | Path = "") -> Iterator[None]:
    """Add the enclosing key and file to an input error that doesn't know its file yet."""
    try:
        yield
    except InputError as error:
        if not error.file:
            dot = "." if key and error.key and not error.key.startswith("[") else ""
            error.key = f"{key}{dot}{error.key}"
            error.file = str(file)
        raise


def suggest(name: str, known: Iterable[str]) -> str:
    """Return the cure for a name that is not known: the nearest one, or else the choices."""
    by_lower = {choice.lower(): choice for choice in known}
    near = difflib.get_close_matches(name.lower(), by_lower, n=1)
    if near:
        return f'Did you mean "{by_lower[near[0]]}"?'
    choices = list(by_lower.values())
    if not choices:
        return "There are none to choose from."
    return f"Choose from: {', '.join(choices[:20])}{', ...' if len(choices) > 20 else ''}."


def explain(error: BaseException) -> str:
    """Return one line for an exception in somebody's model, with the place in their code."""
    if isinstance(error, FabcurveError):
        return str(error)
    frames = traceback.extract_tb(error.__traceback__)
    libraries = ("site-packages", "<frozen", str(Path(__file__).parent))
    users_frames = [
        frame for frame in frames if not any(part in frame.filename for part in libraries)
    ]
    place = "".join(
        f" ({frame.filename}, line {frame.lineno})" for frame in (users_frames or frames)[-1:]
    )
    return f"{type(error).__name__}: {error}{place}"
