"""The procedure `release-plan`: what to release in each period."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any, ClassVar

from attrs import evolve, frozen

from fabcurve.plugin import (
    Answer,
    Context,
    Floats,
    Need,
    PlanMetamodel,
    Planning,
    PlanOptimizer,
    Procedure,
    ProductMetamodel,
    ScoredPlan,
    Steps,
    hookimpl,
)
from fabcurve_plugins.procedures.release_plan.options import PlanOptions


@frozen(slots=False)
class ReleasePlan(PlanOptions):
    """The release plans that trade cost against service, checked on the simulator."""

    needs: ClassVar[Mapping[str, Need]] = {
        "metamodel": Need(PlanMetamodel, "conserving"),
        "optimizer": Need(PlanOptimizer, "nsga2"),
    }

    def needed(self) -> Mapping[str, Need]:
        by_product = {"metamodel": Need(ProductMetamodel, "fluid")} if self.is_by_product else {}
        return {**self.needs, **by_product}

    def steps(self, context: Context) -> Steps[Answer]:
        self.set_date(context.model)
        if self.is_by_product:
            from fabcurve_plugins.procedures.release_plan.products.stages import ProductPlanRun

            return ProductPlanRun(self, context).steps()
        from fabcurve_plugins.procedures.release_plan.stages import plan_releases

        return plan_releases(self, context)

    def predict(self, context: Context, planning: Planning, plan: Floats) -> ScoredPlan:
        return self._with_warnings(self._judge(context, planning).predict(plan))

    def simulate(self, context: Context, planning: Planning, plan: Floats) -> Steps[ScoredPlan]:
        from fabcurve_plugins.procedures.release_plan.products.trials import simulate_plans

        judge = self._judge(context, planning)
        simulate = partial(simulate_plans, judge) if self.is_by_product else judge.simulate
        [scored] = yield from simulate("evaluating", [plan])
        return self._with_warnings(scored)

    def _with_warnings(self, scored: ScoredPlan) -> ScoredPlan:
        from fabcurve_plugins.procedures.release_plan.verdict import service_warnings

        return evolve(scored, warnings=(*scored.warnings, *service_warnings(self, scored)))

    def _judge(self, context: Context, planning: Planning) -> Any:
        from fabcurve_plugins.procedures.release_plan.judge import Judge
        from fabcurve_plugins.procedures.release_plan.products.judge import ProductJudge

        self.set_date(context.model)
        return (ProductJudge if self.is_by_product else Judge).of(self, context, planning)


@hookimpl
def fabcurve_procedures() -> dict[str, type[Procedure]]:
    return {"release-plan": ReleasePlan}
