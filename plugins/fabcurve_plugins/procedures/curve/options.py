"""The options of `curve`."""

from __future__ import annotations

from attrs import frozen

from fabcurve.plugin import option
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

    def extras(self) -> frozenset[str]:
        return frozenset(["sd"] if self.precise_sd else [])
