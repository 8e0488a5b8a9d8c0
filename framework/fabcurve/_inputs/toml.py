"""Reading TOML files as people really save them."""

from __future__ import annotations

import codecs
import re
import tomllib
from pathlib import Path
from typing import Any

from fabcurve._errors import InputError, located

MAX_BYTES = 20_000_000
MAX_DEPTH = 32
_MAX_INNER_PARTS = 10**6
_TOO_DEEP = f"is nested deeper than the limit of {MAX_DEPTH} levels. Use fewer dots and brackets."

# Those left open match too, so that the search is linear.
_TEXT_OR_COMMENT = re.compile(
    r'"""(?:\\.|[^\\"]|"(?!""))*+"{0,5}'
    r"|'''(?:[^']|'(?!''))*+'{0,5}"
    r'|"(?:\\.|[^"\\\n])*+"?'
    r"|'[^'\n]*+'?"
    r"|#[^\n]*+",
    re.DOTALL,
)
_DOTTED = re.compile(r"(?:\.[^.=,\n\[\]{}]*+){2,}+")  # a number has only one point

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_UNREADABLE = "\ufffd"
_HINTS = (
    (_UNREADABLE, "It is not UTF-8. Save the file as UTF-8."),
    (r"[\u201c\u201d\u2018\u2019]", 'Use straight quotes (").'),
    (r"[\u00a0\u202f]", "It holds a non-breaking space; type a plain one."),
    (r'"[^"]*\\', "Write paths with forward slashes."),
    (r"=\s*-?\d+,\d", "Write decimals with a point, and no commas in large numbers."),
    (r"=\s*[\d.]+\s*%", "Write a share, such as 0.03 for 3%."),
    (r"=\s*[\d.]*\s*[A-Za-z]", "Put text in quotes; write true and false in lower case."),
)


def as_utf8(data: bytes, otherwise: str = "utf-8") -> bytes:
    """Convert from UTF-8, UTF-16, UTF-32 or else `otherwise`, with any line ends made line feeds.

    Bytes that cannot be read become U+FFFD.
    """
    if not data.isascii() or b"\0" in data[:2]:
        data = _decode(data, otherwise).lstrip("\ufeff").encode(errors="replace")
    if b"\r" in data and data.count(b"\r") == data.count(b"\r\n"):
        data = data.replace(b"\r", b"")  # which is several times faster
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data


def read_toml(path: Path) -> dict[str, Any]:
    """Return the file's tables."""
    text = as_utf8(read_bytes(path, MAX_BYTES)).decode()
    try:
        with located(file=path):
            tables = parse_toml(text)
    except InputError:
        raise
    except tomllib.TOMLDecodeError as error:
        raise InputError(_explain(error, text), file=path) from None
    except (RecursionError, ValueError):
        raise InputError("a value is too long or nested too deeply to read.", file=path) from None
    # Bytes of an unknown code page do no harm in comments, but names must not be guessed.
    if _UNREADABLE in text and _UNREADABLE in repr(tables):
        line = next(n for n, row in enumerate(text.split("\n"), 1) if _UNREADABLE in row)
        raise InputError(
            "this is not UTF-8, so its accented letters are ambiguous. Save the file as UTF-8.",
            key=f"line {line}",
            file=path,
        )
    return tables


def parse_toml(text: str) -> dict[str, Any]:
    """Parse as `tomllib.loads` does, whose memory grows with the square of a key's parts, but with
    limits.
    """
    bare = _TEXT_OR_COMMENT.sub(lambda found: "_" + "\n" * found[0].count("\n"), text)
    inner_parts = 0
    for key in _DOTTED.finditer(bare):
        dots = key[0].count(".")
        inner_parts += dots - 1
        if dots >= MAX_DEPTH or inner_parts > _MAX_INNER_PARTS:
            line = bare.count("\n", 0, key.start())
            start = text.split("\n", line + 1)[line].strip()[:40]
            many = f"passes the limit of {_MAX_INNER_PARTS:,} inner parts of keys. Use CSV tables."
            problem = _TOO_DEEP if dots >= MAX_DEPTH else many
            raise InputError(f'"{start}..." {problem}', key=f"line {line + 1}")
    tables = tomllib.loads(text)
    for name, value in tables.items():
        level = [value]
        for _ in range(MAX_DEPTH):
            nests = [value for value in level if isinstance(value, dict | list)]
            level = [
                v for nest in nests for v in (nest.values() if isinstance(nest, dict) else nest)
            ]
        if level:
            raise InputError(_TOO_DEEP, key=name)
    return tables


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        size = path.stat().st_size  # which is 0 for a pipe
        with path.open("rb") as file:
            data = b"" if size > limit else file.read((size or limit) + 1)
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}). Check the path.", file=path) from None
    if max(size, len(data)) > limit:
        raise InputError(f"is larger than the limit of {limit // 10**6} MB.", file=path)
    return data


def _decode(data: bytes, otherwise: str) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        return data.decode(otherwise if encoding == "utf-8" else encoding, errors="replace")


def _explain(error: tomllib.TOMLDecodeError, text: str) -> str:
    place = re.search(r"line (\d+)", str(error))
    lines = text.rstrip("\n").split("\n")
    line = lines[min(int(place[1]), len(lines)) - 1] if place else lines[-1]
    cure = next((hint for pattern, hint in _HINTS if re.search(pattern, line)), "Mend that line.")
    return f"not valid TOML: {error}, in {line.strip()[:80]!r}. {cure}"
