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
    Need,
    Procedure,
    Steps,
    hookimpl,
)
from fabcurve_plugins.procedures.yan.options import YanOptions


@frozen
class Yan(YanOptions):
    """The mean curve in three stages, as published by Yang, Ankenman and Nelson (2007)."""

    needs: ClassVar[Mapping[str, Need]] = {
        "metamodel": Need(CurveMetamodel, "rational"),
        "criterion": Need(DesignCriterion, "integrated-variance"),
        "optimizer": Need(DesignOptimizer, "coordinate-descent"),
    }

    def steps(self, context: Context) -> Steps[Answer]:
        from fabcurve_plugins.procedures.yan.stages import YanRun

        return YanRun(self, context).steps()


@hookimpl
def fabcurve_procedures() -> dict[str, type[Procedure]]:
    return {"yan": Yan}
