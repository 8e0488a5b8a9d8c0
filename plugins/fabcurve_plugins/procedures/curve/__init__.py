"""The procedure `curve`: the default."""

from __future__ import annotations

from collections.abc import Mapping
from typing import ClassVar

from attrs import frozen

from fabcurve.plugin import (
    Answer,
    Context,
    CurveMetamodel,
    DesignCriterion,
    DesignOptimizer,
    Need,
    Procedure,
    Steps,
    hookimpl,
    option,
)
from fabcurve_plugins.procedures._options import PrecisionOptions


@frozen
class CurveProcedure(PrecisionOptions):
    """The mean, spread, WIP and percentiles of each product, to a precision at every load."""

    needs: ClassVar[Mapping[str, Need]] = {
        "metamodel": Need(CurveMetamodel, "kriging"),
        "criterion": Need(DesignCriterion, "worst-variance"),
        "optimizer": Need(DesignOptimizer, "slsqp"),
    }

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

    def steps(self, context: Context) -> Steps[Answer]:
        from fabcurve_plugins.procedures.curve.stages import CurveRun

        return CurveRun(self, context).steps()


@hookimpl
def fabcurve_procedures() -> dict[str, type[Procedure]]:
    return {"curve": CurveProcedure}
