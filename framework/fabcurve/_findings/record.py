"""What a study and a comparison have in common."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any

from fabcurve._findings.findings import Findings


class Record(ABC):
    """Plain data, as a run folder holds it."""

    __slots__ = ()

    @property
    @abstractmethod
    def findings(self) -> Findings:
        """Return all that there is to show."""

    def summary(self) -> str:
        """Return the answer in a sentence or two."""
        return self.findings.summary

    @property
    def tables(self) -> dict[str, list[dict[str, Any]]]:
        """Return rows of plain values, by the names of the CSV files.

        Each suits `pandas.DataFrame`.
        """
        return dict(self.findings.tables)

    def table(self) -> tuple[list[str], list[list[str]]]:
        """Return the main figures, for people: the header, and the rows."""
        views = self.findings.shown("terminal")
        return (list(views[0].header), list(map(list, views[0].rows))) if views else ([], [])
