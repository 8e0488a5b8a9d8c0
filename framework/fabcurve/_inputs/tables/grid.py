"""A table's cells as places in one buffer, so that a million rows need no million objects."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, overload

import numpy as np
from attrs import evolve, frozen
from numpy.typing import NDArray

from fabcurve._arrays import Flags, Ints
from fabcurve._errors import InputError

MAX_CELLS = 25_000_000
WIDEST = 48
"""Bytes of a cell that is read in bulk: more than any number or date has."""

Bytes = NDArray[np.uint8]

_CELL_END, _ROW_END = "\x1f", "\x1e"
_KEPT = np.array([(1 << 8 * count) - 1 for count in range(9)], "<u8")
_IS_BLANK = np.isin(np.arange(256), list(b" \t\n\x1a"))


@frozen(eq=False)
class Grid(Sequence[list[str]]):
    """Rows of stripped cells, each without the blank cells at its end."""

    data: bytes
    """UTF-8, with `WIDEST` spare bytes at the end."""
    starts: Ints
    ends: Ints
    firsts: Ints
    """Each row's first cell."""
    widths: Ints

    @classmethod
    def of(cls, rows: Iterable[Sequence[str]], most_cells: int = MAX_CELLS) -> Grid:
        data = bytearray()
        for cells in rows:
            line = _CELL_END.join(cells)
            if _ROW_END in line or line.count(_CELL_END) >= len(cells):
                line = _CELL_END.join(
                    c.replace(_CELL_END, " ").replace(_ROW_END, " ") for c in cells
                )
            data += (line + _ROW_END).encode(errors="replace")
        return cls.split(bytes(data), _CELL_END, _ROW_END, (), most_cells)

    @classmethod
    def split(
        cls,
        data: bytes,
        separator: str,
        row_end: str,
        quotes: Any = (),
        most_cells: int = MAX_CELLS,
    ) -> Grid:
        """Split the bytes into cells.

        `data` ends with a row's end. `quotes` are the places of pairs around whole cells.
        """
        if b"\xa0" in data:
            data = data.replace("\xa0".encode(), b"  ")
        blanks = set(b" \t\x1a\n") - {ord(separator), ord(row_end)}
        has_blanks, data = any(code in data for code in blanks), data + bytes(WIDEST)
        codes = np.frombuffer(data, np.uint8)
        ends = _places(codes, ord(separator), ord(row_end), most_cells)
        if len(quotes):
            ends = ends[np.searchsorted(quotes, ends) % 2 == 0]
        starts = np.zeros_like(ends)
        np.add(ends[:-1], 1, out=starts[1:])
        lasts = np.flatnonzero(codes.take(ends) == ord(row_end)).astype(np.int32)
        firsts = np.append(np.int32(0), lasts + 1)[:-1]
        if len(quotes):
            quoted = codes[starts] == ord('"')
            starts, ends = starts + quoted, ends - quoted
        for edge, step, inside in ((starts, 1, 0), (ends, -1, -1)) if has_blanks else ():
            cells = np.flatnonzero(codes.take(edge + inside) <= ord(" "))
            cells = cells[_IS_BLANK[codes[edge[cells] + inside]] & (starts[cells] < ends[cells])]
            while cells.size:
                edge[cells] += step
                cells = cells[
                    _IS_BLANK[codes[edge[cells] + inside]] & (starts[cells] < ends[cells])
                ]
        if (starts[lasts] == ends[lasts]).any():
            filled = np.where(starts < ends, np.arange(len(starts), dtype=np.int32), -1)
            lasts = np.maximum.accumulate(filled)[lasts]
        return cls(data, starts, ends, firsts, np.maximum(lasts - firsts + 1, 0))

    def where(self, rows: Any) -> Grid:
        return evolve(self, firsts=self.firsts[rows], widths=self.widths[rows])

    def spans(self, place: int) -> tuple[Ints, Ints]:
        """Return the start and the length of each cell of a column."""
        cells = self.firsts.astype(np.intp) + place
        starts = self.starts.take(cells, mode="clip")
        return starts, (self.ends.take(cells, mode="clip") - starts) * (place < self.widths)

    def codes(self, place: int) -> tuple[Bytes, Flags]:
        """Return a row of bytes for each cell, padded with zeros; and which cells are too long for
        it.
        """
        starts, lengths = self.spans(place)
        count = max(math.ceil(min(lengths.max(initial=0), WIDEST) / 8), 1)
        whole = np.ndarray(len(self.data) - 7, "<u8", self.data, strides=(1,))
        words, starts = np.empty((len(starts), count), "<u8"), starts.astype(np.intp)
        for at in range(count):  # eight bytes at a time
            words[:, at] = whole[8 * at :][starts]
            if lengths.min(initial=WIDEST) < 8 * (at + 1):
                words[:, at] &= _KEPT.take(lengths - 8 * at, mode="clip")
        return words.view(np.uint8), lengths > WIDEST

    def texts(self, place: int) -> list[str]:
        spans = zip(*(part.tolist() for part in self.spans(place)), strict=True)
        return [self.data[start : start + length].decode() for start, length in spans]

    def __len__(self) -> int:
        return len(self.firsts)

    @overload
    def __getitem__(self, row: int) -> list[str]: ...
    @overload
    def __getitem__(self, row: slice) -> list[list[str]]: ...
    def __getitem__(self, row: int | slice) -> list[str] | list[list[str]]:
        if isinstance(row, slice):
            return [self[at] for at in range(len(self))[row]]
        cells = slice(self.firsts[row], self.firsts[row] + self.widths[row])
        spans = zip(self.starts[cells].tolist(), self.ends[cells].tolist(), strict=True)
        return [self.data[start:end].decode() for start, end in spans]

    def __iter__(self) -> Iterator[list[str]]:
        return (self[row] for row in range(len(self)))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and list(self) == list(other)


def as_strings(codes: Bytes) -> NDArray[np.bytes_]:
    return np.ascontiguousarray(codes).view(f"S{codes.shape[1]}").ravel()


def _places(codes: Bytes, first: int, second: int, most: int, block: int = 1 << 18) -> Ints:
    """Return the places of either byte. Blocks stay in the processor's cache."""
    found, count = [], 0
    for at in range(0, len(codes), block):
        part = codes[at : at + block]
        found.append(np.flatnonzero((part == first) | (part == second)).astype(np.int32) + at)
        if (count := count + len(found[-1])) > most:
            raise InputError(f"has more than the limit of {most:,} cells.")
    return np.concatenate(found, dtype=np.int32)
