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
    SurfaceCriterion,
    SurfaceMetamodel,
    hookimpl,
)
from fabcurve_plugins.procedures.curve.options import AuditedOptions


@frozen
class CurveProcedure(AuditedOptions):
    """The mean, spread, WIP and percentiles of each product, to a precision at every load."""

    needs: ClassVar[Mapping[str, Need]] = {
        "metamodel": Need(CurveMetamodel, "kriging"),
        "criterion": Need(DesignCriterion, "worst-variance"),
        "optimizer": Need(DesignOptimizer, "slsqp"),
    }

    def needed(self) -> Mapping[str, Need]:
        over_the_mix = {
            "metamodel": Need(SurfaceMetamodel, "station-kriging"),
            "criterion": Need(SurfaceCriterion, "widest-band"),
        }
        return over_the_mix if self.mix else self.needs

    def steps(self, context: Context) -> Steps[Answer]:
        if self.mix:
            from fabcurve_plugins.procedures.curve.mix.stages import MixRun

            return MixRun(self, context).steps()
        from fabcurve_plugins.procedures.curve.stages import CurveRun

        return CurveRun(self, context).steps()


@hookimpl
def fabcurve_procedures() -> dict[str, type[Procedure]]:
    return {"curve": CurveProcedure}
