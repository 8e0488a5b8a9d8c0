"""The procedure `release-plan`: what to release in each period."""

from __future__ import annotations

from collections.abc import Mapping
from typing import ClassVar

from attrs import frozen

from fabcurve.plugin import (
    Answer,
    Context,
    Floats,
    Need,
    PlanMetamodel,
    Planning,
    PlanOptimizer,
    Procedure,
    ScoredPlan,
    Steps,
    hookimpl,
)
from fabcurve_plugins.procedures.release_plan.options import PlanOptions


@frozen
class ReleasePlan(PlanOptions):
    """The release plans that trade cost against service, checked on the simulator."""

    needs: ClassVar[Mapping[str, Need]] = {
        "metamodel": Need(PlanMetamodel, "conserving"),
        "optimizer": Need(PlanOptimizer, "nsga2"),
    }

    def steps(self, context: Context) -> Steps[Answer]:
        from fabcurve_plugins.procedures.release_plan.stages import plan_releases

        return plan_releases(self, context)

    def predict(self, context: Context, planning: Planning, plan: Floats) -> ScoredPlan:
        from fabcurve_plugins.procedures.release_plan.judge import Judge

        return Judge.of(self, context, planning).predict(plan)

    def simulate(self, context: Context, planning: Planning, plan: Floats) -> Steps[ScoredPlan]:
        from fabcurve_plugins.procedures.release_plan.judge import Judge

        [scored] = yield from Judge.of(self, context, planning).simulate("evaluating", [plan])
        return scored


@hookimpl
def fabcurve_procedures() -> dict[str, type[Procedure]]:
    return {"release-plan": ReleasePlan}
