"""The procedure `yan`: the mean curve of Yang, Ankenman and Nelson (2007)."""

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
class Yan(StagedOptions):
    """The mean curve in three stages, as published by Yang, Ankenman and Nelson (2007)."""

    needs: ClassVar[Mapping[str, Need]] = {
        "metamodel": Need(CurveMetamodel, "rational"),
        "criterion": Need(DesignCriterion, "integrated-variance"),
        "optimizer": Need(DesignOptimizer, "coordinate-descent"),
    }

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

    def steps(self, context: Context) -> Steps[Answer]:
        from fabcurve_plugins.procedures._yan_stages import YanRun

        return YanRun(self, context).steps()


@hookimpl
def fabcurve_procedures() -> dict[str, type[Procedure]]:
    return {"yan": Yan}
