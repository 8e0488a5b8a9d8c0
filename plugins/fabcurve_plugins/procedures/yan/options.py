"""The options of `yan`."""

from __future__ import annotations

from attrs import frozen

from fabcurve.plugin import InputError, ModelInfo, option
from fabcurve_plugins.procedures.steady_state.options import StagedOptions


@frozen
class YanOptions(StagedOptions):
    at: float | None = option(
        default=None, help="The load where the precision must hold. Without it, the highest."
    )
    order: int = option(
        default=2,
        help="The highest order expected. The first design has two more points than this.",
        at_least=0,
        at_most=8,
    )

    def check(self, model: ModelInfo) -> None:
        StagedOptions.check(self, model)
        if self.at is not None and not self.load[0] <= self.at <= self.load[1]:
            raise InputError("must lie in the range of loads.", key="at")
