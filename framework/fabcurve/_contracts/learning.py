"""The contract of learning a factory from its history, one part at a time."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

from attrs import Factory, define

from fabcurve._history.records import History


@define(eq=False)
class Draft:
    """A factory file in the making. Its tables have the file's keys, and the history's times."""

    top: dict[str, Any] = Factory(dict)
    """The top-level keys, such as `rate` and `transport`."""
    stations: dict[str, dict[str, Any]] = Factory(dict)
    products: dict[str, dict[str, Any]] = Factory(dict)
    """By name. A `route` is a list with a table for each step."""
    figures: list[dict[str, Any]] = Factory(list)
    assumed: list[str] = Factory(list)
    """Sentences on what the log could not tell, and what was taken in its place."""
    doubts: list[str] = Factory(list)
    """Sentences on where the model should not be trusted."""
    workings: dict[str, Any] = Factory(dict)
    """Whatever one part has worked out that later ones need."""

    def note(self, part: str, subject: str, learned: str, rows: int) -> None:
        """Tell the user what was learned of a station or a product, and from how many rows."""
        self.figures.append({"part": part, "of": subject, "learned": learned, "rows": int(rows)})


class Learner(ABC):
    """Learns one part of a factory, such as its breakdowns. Subclass it as an attrs class."""

    order: ClassVar[float] = 50
    """Parts are learned in this order, unless one replaces another and so takes its turn."""
    is_standard: ClassVar[bool] = False
    """It takes part without being asked for."""

    @abstractmethod
    def learn(self, history: History, draft: Draft) -> None:
        """Add to the draft what the history shows, and a `note` of it."""

    def files(self, history: History, draft: Draft) -> Mapping[str, str]:
        """Return the text of any files for the model's folder, by name, once all is learned."""
        return {}
