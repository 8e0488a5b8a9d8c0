"""The options of `cheng-kleijnen`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import ClassVar

from attrs import frozen

from fabcurve.plugin import option
from fabcurve_plugins.procedures.steady_state.options import CurveOptions


@frozen
class ChengKleijnenOptions(CurveOptions):
    check_options: ClassVar[Mapping[str, object]] = {"budget": 3_000_000, "load": [0.5, 0.8]}

    budget: int = option(help="Lots in all, pilots and warm-up included.", at_least=1)
    points: int = option(default=5, help="Loads in the design.", at_least=2, at_most=10)

    def most_lots(self) -> int:
        return self.budget
