"""A factory that an optimization chose."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import attrs
from attrs import frozen

from fabcurve._findings.estimate import Estimate


@frozen(kw_only=True)
class Choice:
    """Values for a study's decisions, and how that factory fares."""

    decisions: Mapping[str, Any]
    """By the simulator's option."""
    machines: Mapping[str, int]
    """How many each station then has in all, if the model tells its stations."""
    spend: float
    objective: Estimate

    def as_json(self) -> dict[str, Any]:
        return attrs.asdict(self, recurse=False) | {"objective": self.objective._asdict()}
