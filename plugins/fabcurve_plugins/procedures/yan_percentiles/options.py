"""The options of `yan-percentiles`."""

from __future__ import annotations

from typing import Literal

from attrs import frozen

from fabcurve.plugin import Duration, InputError, ModelInfo, option
from fabcurve_plugins.procedures.steady_state.options import StagedOptions


@frozen
class YanPercentilesOptions(StagedOptions):
    points: int = option(default=5, help="Loads in the design.", at_least=3, at_most=10)
    lower_bound: Literal["zero", "processing", "observed"] = option(
        default="zero",
        help="Where the distribution starts: at 0, at the raw processing time, or at the shortest "
        "cycle time seen at each load.",
    )
    processing_time: Duration | None = option(
        default=None, help="The raw processing time, if the model doesn't tell it.", at_least=0
    )

    def check(self, model: ModelInfo) -> None:
        StagedOptions.check(self, model)
        unknown = self.processing_time is None and not model.processing_times
        if self.lower_bound == "processing" and unknown:
            raise InputError("is needed, because the model doesn't tell it.", key="processing_time")
