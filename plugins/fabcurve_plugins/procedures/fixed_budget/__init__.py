"""The procedure `fixed-budget`: means at given loads, equally precise."""

from __future__ import annotations

from collections.abc import Mapping
from typing import ClassVar

from attrs import frozen

from fabcurve.plugin import (
    AllocationCriterion,
    Answer,
    Context,
    Need,
    Procedure,
    Steps,
    hookimpl,
)
from fabcurve_plugins.procedures.fixed_budget.options import BudgetOptions


@frozen
class FixedBudget(BudgetOptions):
    """Mean cycle times at given loads, sharing a budget of lots (Fowler et al. 2008)."""

    needs: ClassVar[Mapping[str, Need]] = {"criterion": Need(AllocationCriterion, "sequential")}

    def steps(self, context: Context) -> Steps[Answer]:
        from fabcurve_plugins.procedures.fixed_budget.stages import BudgetRun

        return BudgetRun(self, context).steps()


@hookimpl
def fabcurve_procedures() -> dict[str, type[Procedure]]:
    return {"fixed-budget": FixedBudget}
