"""The options of `curve`."""

from __future__ import annotations

from attrs import Factory, frozen

from fabcurve.plugin import ModelInfo, option
from fabcurve_plugins.procedures.curve.mix.ranges import read_parts
from fabcurve_plugins.procedures.steady_state.options import PrecisionOptions


@frozen
class AuditedOptions(PrecisionOptions):
    controls: bool = option(
        default=True,
        help="Use control variates. Turn off for a model that looks ahead at future releases.",
    )
    precise_sd: bool = option(
        default=True,
        help="The standard deviation must reach the precision too. It is the dearest.",
        may_change=True,
    )
    mix: dict[str, tuple[float, float]] = option(
        default=Factory(dict),
        help="Each product's least and greatest share, such as { logic = [0.15, 0.6] }.",
    )

    def check(self, model: ModelInfo) -> None:
        PrecisionOptions.check(self, model)
        if self.mix:
            read_parts(self.mix, model)

    def extras(self) -> frozenset[str]:
        return frozenset(["sd"] if self.precise_sd else [])
