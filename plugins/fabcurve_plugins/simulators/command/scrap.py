"""Which of a log's lots were scrapped."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
from attrs import evolve
from numpy.typing import NDArray

from fabcurve.plugin import Table

_TRUE = {"1", "1.0", "1,0", "true", "t", "yes", "y"}
_FALSE = {"0", "0.0", "0,0", "false", "f", "no", "n", ""}
_SCRAP = re.compile(r"scrap|reject|discard|defect")
_GOOD = re.compile(r"(is_?)?(good|ok|pass|passed)")
_FATES = {"scrap", "scrapped", "scraped", "reject", "rejected", "discarded", "defective"}


def scrap_flags(table: Table, column: str | None, times: Sequence[str]) -> NDArray[np.bool_] | None:
    """Tell which lots were scrapped.

    `column` is None if the study names none, and blank if it says that there is none.
    """
    if column is None and not table.has("scrapped"):
        _check_none_overlooked(table, times)
        return None
    if column == "":
        return None
    column = column or "scrapped"
    texts, kinds = table.distinct(column)
    for kind, text in enumerate(texts):
        if text.lower() not in _TRUE | _FALSE:
            row = int(np.argmax(kinds == kind))
            raise table.error(
                row, column, f'"{text}" is no flag. Write 1 or 0, true or false, or yes or no.'
            )
    return np.array([text.lower() in _TRUE for text in texts])[kinds]


def _check_none_overlooked(table: Table, times: Sequence[str]) -> None:
    """A column of fates has few different texts, so a long log's first rows show which to read."""
    head = evolve(table, rows=table.rows[:200])
    for name in (name for name in table.header if name and name not in map(table.find, times)):
        if len(set(head.texts(name))) > 50 and not _SCRAP.search(name):
            continue
        values = {text.lower() for text in table.distinct(name)[0]}
        if _SCRAP.search(name) and values - _FALSE:
            cure = f'Set log.scrapped = "{name}" if it flags the scrapped lots'
        elif values & _FATES or (_GOOD.fullmatch(name) and values & _FALSE):
            cure = 'Add a column "scrapped", with 1 for each scrapped lot'
        else:
            continue
        raise table.error(
            None, name, f'seems to tell of scrap. {cure}, or log.scrapped = "" if all are good.'
        )
