"""What the kernel's arrays are built from."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from fabcurve.plugin import Distribution
from fabcurve_plugins.simulators.factory.kernel import layout
from fabcurve_plugins.simulators.factory.kernel.layout import NONE, Records

Row = dict[str, Any]


def records(kind: np.dtype[Any], rows: Iterable[Mapping[str, Any]]) -> Records:
    """An array from rows of named fields. Fields that a row leaves out are 0."""
    names = kind.names or ()
    return np.array([tuple(row.get(name, 0) for name in names) for row in rows], dtype=kind)


def rings(size: int, members: Iterable[Sequence[int]] = ()) -> Records:
    """Links that join each list of nodes in a ring. Any other node is a ring by itself."""
    links = np.empty(size, layout.LINK)
    links["before"] = links["after"] = np.arange(size)
    for ring in members:
        links["before"][ring], links["after"][ring] = np.roll(ring, 1), np.roll(ring, -1)
    return links


class Laws:
    def __init__(self) -> None:
        self.rows: list[Row] = []
        self.values: list[float] = []
        self._places: dict[Distribution, int] = {}

    def place(self, distribution: Distribution | None) -> int:
        if distribution is None:
            return NONE
        if distribution not in self._places:
            family, parameters = distribution.canonical()
            if family == "empirical":
                parameters = (self.keep(parameters), len(parameters))
            self._places[distribution] = len(self.rows)
            named = dict(zip("abc", parameters, strict=False))
            mean, sd = distribution.moments()
            moments = {"mean": mean, "mean_square": mean**2 + sd**2}
            self.rows.append({"family": layout.FAMILIES.index(family), **named, **moments})
        return self._places[distribution]

    def keep(self, values: Iterable[float]) -> int:
        """Add plain values, and return where they start."""
        start = len(self.values)
        self.values += values
        return start
