"""Options that name an outside program."""

from __future__ import annotations

import os
import re
import shlex
from collections.abc import Iterable
from pathlib import Path

from attrs import field, frozen

from fabcurve._errors import InputError


@frozen
class Command:
    """A program and its arguments, given as a list or as one line. No shell reads them."""

    words: tuple[str, ...]
    folder: Path = field(eq=False)
    """The study's, where the program runs."""

    def __str__(self) -> str:
        return shlex.join(self.words)

    def files(self) -> tuple[Path, ...]:
        """Return the files that its words name by a relative path."""
        paths = [self.folder / word for word in self.words if not Path(word).is_absolute()]
        return tuple(filter(os.path.isfile, paths))


def parse_command(value: object, folder: Path) -> Command:
    try:
        words = _split(value) if isinstance(value, str) else value
    except ValueError:
        raise InputError("has a quote that is not closed. Give a list of words.") from None
    if not isinstance(words, list | tuple) or not words or "\0" in "".join(map(str, words)):
        raise InputError('must list the program and its arguments, such as ["sim", "{seed}"].')
    return Command(tuple(map(str, words)), folder.resolve())


def _split(line: str) -> list[str]:
    words = shlex.shlex(line, posix=True)
    words.whitespace_split, words.commenters = True, ""
    if os.name == "nt":
        words.escape = ""  # there, a backslash is part of a path
    return list(words)


def shell_line(words: Iterable[str]) -> str:
    """Return the command as it could be pasted into this system's shell."""
    return " ".join(map(_windows_word if os.name == "nt" else shlex.quote, words))


def _windows_word(word: str) -> str:
    """Return the word quoted in the way that cmd and PowerShell share."""
    if re.fullmatch(r"[\w+=:./\\-]+", word):
        return word
    return '"' + re.sub(r'(\\+)(?="|\Z)', r"\1\1", word).replace('"', '""') + '"'
