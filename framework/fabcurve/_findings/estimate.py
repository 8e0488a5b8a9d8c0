"""A figure with its interval."""

from __future__ import annotations

from typing import Any, NamedTuple


class Estimate(NamedTuple):
    """A value with its 95% interval: floats, or arrays if asked about an array."""

    value: Any
    low: Any
    high: Any

    def __float__(self) -> float:
        return float(self.value)
