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
    option,
)
from fabcurve_plugins.procedures._options import CurveOptions


@frozen
class ChengKleijnen(CurveOptions):
    """The mean curve with known exponents, on a fixed budget (Cheng and Kleijnen 1999)."""

    needs: ClassVar[Mapping[str, Need]] = {
        "metamodel": Need(CurveMetamodel, "known-exponents"),
        "criterion": Need(DesignCriterion, "integrated-variance"),
        "optimizer": Need(DesignOptimizer, "slsqp"),
    }

    check_options: ClassVar[Mapping[str, object]] = {"budget": 3_000_000, "load": [0.5, 0.8]}

    budget: int = option(help="Lots in all, pilots and warm-up included.", at_least=1)
    points: int = option(default=5, help="Loads in the design.", at_least=2, at_most=10)

    def most_lots(self) -> int:
        return self.budget

    def steps(self, context: Context) -> Steps[Answer]:
        from fabcurve_plugins.procedures._cheng_kleijnen_stages import ChengKleijnenRun

        return ChengKleijnenRun(self, context).steps()


@hookimpl
def fabcurve_procedures() -> dict[str, type[Procedure]]:
    return {"cheng-kleijnen": ChengKleijnen}
