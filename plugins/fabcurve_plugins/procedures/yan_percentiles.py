"""The procedure `yan-percentiles`: Yang, Ankenman and Nelson (2008)."""

from __future__ import annotations

from collections.abc import Mapping
from typing import ClassVar, Literal

from attrs import frozen

from fabcurve.plugin import (
    Answer,
    Context,
    CurveMetamodel,
    DesignCriterion,
    DesignOptimizer,
    Duration,
    InputError,
    ModelInfo,
    Need,
    Procedure,
    Steps,
    hookimpl,
    option,
)
from fabcurve_plugins.procedures._options import StagedOptions


@frozen
class YanPercentiles(StagedOptions):
    """Percentiles from three moment curves, as published by Yang, Ankenman and Nelson (2008)."""

    needs: ClassVar[Mapping[str, Need]] = {
        "metamodel": Need(CurveMetamodel, "rational"),
        "criterion": Need(DesignCriterion, "integrated-variance"),
        "optimizer": Need(DesignOptimizer, "slsqp"),
    }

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

    def steps(self, context: Context) -> Steps[Answer]:
        from fabcurve_plugins.procedures._yan_percentile_stages import YanPercentilesRun

        return YanPercentilesRun(self, context).steps()


@hookimpl
def fabcurve_procedures() -> dict[str, type[Procedure]]:
    return {"yan-percentiles": YanPercentiles}
