"""Which of a log's lots were scrapped."""

from __future__ import annotations

import re

import numpy as np
from numpy.typing import NDArray

from fabcurve.plugin import Table

_TRUE = {"1", "1.0", "1,0", "true", "t", "yes", "y"}
_FALSE = {"0", "0.0", "0,0", "false", "f", "no", "n", ""}
_SCRAP = re.compile(r"scrap|reject|discard|defect")
_GOOD = re.compile(r"(is_?)?(good|ok|pass|passed)")
_FATES = {"scrap", "scrapped", "scraped", "reject", "rejected", "discarded", "defective"}


def scrap_flags(table: Table, column: str | None) -> NDArray[np.bool_] | None:
    """`column` is None if the study names none, and blank if it says that there is none."""
    if column is None and not table.has("scrapped"):
        _check_none_overlooked(table)
        return None
    if column == "":
        return None
    column = column or "scrapped"
    texts = table.texts(column)
    if unknown := {text for text in set(texts) if text.lower() not in _TRUE | _FALSE}:
        row = min(map(texts.index, unknown))
        raise table.error(
            row, column, f'"{texts[row]}" is no flag. Write 1 or 0, true or false, or yes or no.'
        )
    return np.array([text.lower() in _TRUE for text in texts])


def _check_none_overlooked(table: Table) -> None:
    for name in filter(None, table.header):
        values = {text.lower() for text in set(table.texts(name))}
        if _SCRAP.search(name) and values - _FALSE:
            cure = f'Set log.scrapped = "{name}" if it flags the scrapped lots'
        elif values & _FATES or (_GOOD.fullmatch(name) and values & _FALSE):
            cure = 'Add a column "scrapped", with 1 for each scrapped lot'
        else:
            continue
        raise table.error(
            None, name, f'seems to tell of scrap. {cure}, or log.scrapped = "" if all are good.'
        )
