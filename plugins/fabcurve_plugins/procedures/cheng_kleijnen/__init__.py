"""The procedure `cheng-kleijnen`: a mean curve on a fixed budget."""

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
from fabcurve_plugins.procedures.cheng_kleijnen.options import ChengKleijnenOptions


@frozen
class ChengKleijnen(ChengKleijnenOptions):
    """The mean curve with known exponents, on a fixed budget (Cheng and Kleijnen 1999)."""

    needs: ClassVar[Mapping[str, Need]] = {
        "metamodel": Need(CurveMetamodel, "known-exponents"),
        "criterion": Need(DesignCriterion, "integrated-variance"),
        "optimizer": Need(DesignOptimizer, "slsqp"),
    }

    def steps(self, context: Context) -> Steps[Answer]:
        from fabcurve_plugins.procedures.cheng_kleijnen.stages import ChengKleijnenRun

        return ChengKleijnenRun(self, context).steps()


@hookimpl
def fabcurve_procedures() -> dict[str, type[Procedure]]:
    return {"cheng-kleijnen": ChengKleijnen}
