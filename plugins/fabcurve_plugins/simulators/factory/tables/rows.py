"""What the kernel's arrays are built from."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from fabcurve.plugin import Distribution
from fabcurve_plugins.shared.records import Rows, dtype_of
from fabcurve_plugins.simulators.factory.kernel.model import FAMILIES, NONE
from fabcurve_plugins.simulators.factory.kernel.state import Link

Row = dict[str, Any]


def rings(size: int, members: Iterable[Sequence[int]] = ()) -> Rows:
    """Return links that join each list of nodes in a ring. Any other node is a ring by itself."""
    links = np.empty(size, dtype_of(Link))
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
            self.rows.append({"family": FAMILIES.index(family), **named, **moments})
        return self._places[distribution]

    def keep(self, values: Iterable[float]) -> int:
        """Add plain values, and return where they start."""
        start = len(self.values)
        self.values += values
        return start
