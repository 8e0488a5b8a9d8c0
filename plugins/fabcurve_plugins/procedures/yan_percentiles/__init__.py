"""The procedure `yan-percentiles`: Yang, Ankenman and Nelson (2008)."""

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
)
from fabcurve_plugins.procedures.yan_percentiles.options import YanPercentilesOptions


@frozen
class YanPercentiles(YanPercentilesOptions):
    """Percentiles from three moment curves, as published by Yang, Ankenman and Nelson (2008)."""

    needs: ClassVar[Mapping[str, Need]] = {
        "metamodel": Need(CurveMetamodel, "rational"),
        "criterion": Need(DesignCriterion, "integrated-variance"),
        "optimizer": Need(DesignOptimizer, "slsqp"),
    }

    def steps(self, context: Context) -> Steps[Answer]:
        from fabcurve_plugins.procedures.yan_percentiles.stages import YanPercentilesRun

        return YanPercentilesRun(self, context).steps()


@hookimpl
def fabcurve_procedures() -> dict[str, type[Procedure]]:
    return {"yan-percentiles": YanPercentiles}
