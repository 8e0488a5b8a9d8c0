"""The status that a planning study ends with, and what it warns of. Both planners end here."""

from __future__ import annotations

from collections.abc import Sequence

from attrs import evolve

from fabcurve.plugin import Answer, CheckedPlan, Planning, ScoredPlan
from fabcurve_plugins.procedures.release_plan.agreement import failures
from fabcurve_plugins.procedures.release_plan.options import PlanOptions
from fabcurve_plugins.procedures.release_plan.tally import reach_of
from fabcurve_plugins.procedures.release_plan.targets import (
    Target,
    floors_of,
    goals_of,
    targets_of,
)

_SHARES_APART = 0.02  # beyond this, it matters which of the two shares a reader has in mind
_STARVED = 0.2  # below the share for all products: further than a trade of costs usually goes


def final_answer(
    options: PlanOptions,
    planning: Planning,
    pairs: Sequence[tuple[ScoredPlan, ScoredPlan]],
    replications: int,
    warnings: Sequence[str],
) -> Answer:
    """Return the answer, from each chosen plan as predicted and as simulated.

    It is `done` if the metamodel passed its validation, the simulator agrees with it about every
    chosen plan, and the simulator confirms every target and floor.
    """
    checks = [CheckedPlan(name=_name(options, a, b), predicted=a, simulated=b) for a, b in pairs]
    planning = evolve(planning, chosen=tuple(checks))
    faults = [f"The simulator disagrees with the metamodel: {miss}." for miss in failures(checks)]
    for target in targets_of(options):
        worst = min(checks, key=lambda check: target.figure(check.simulated).low)
        if not target.is_confirmed(worst.simulated, options.precision):
            faults.append(_missed(options, target, worst))
    assert planning.main_plan is not None
    caveats = [warning for check in checks for warning in check.predicted.warnings]
    caveats += service_warnings(options, planning.main_plan.simulated)
    return Answer(
        status="short" if faults or failures(planning.validation) else "done",
        planning=planning,
        replications=replications,
        warnings=list(dict.fromkeys([*warnings, *faults, *caveats])),
    )


def service_warnings(options: PlanOptions, scored: ScoredPlan) -> list[str]:
    """Say where the fill rate alone would give too good a picture of the plan, or too bad."""
    assert scored.demand_served is not None
    filled, served, warnings = scored.fill_rate.value, scored.demand_served.value, []
    if abs(filled - served) > _SHARES_APART and options.demand_served is None:
        warnings.append(
            f"The fill rate is {filled:.1%}, but {served:.1%} of the expected demand is served on "
            "time. The fill rate counts all futures alike, however much demand they have. To aim "
            "at the share of expected demand, give `demand_served` in place of `fill_rate`."
        )
    with_floors = {target.product for target in floors_of(options)}
    starved = [
        f'"{name}" gets {rates.demand_served.value:.1%}'
        for at, (name, rates) in enumerate(scored.fill_rates.items())
        if rates.demand_served.value < served - _STARVED and at not in with_floors
    ]
    if starved:
        warnings.append(
            f"The plan starves {'a product' if len(starved) == 1 else 'some products'}: "
            f"{', '.join(starved)} of its expected demand on time. To set a floor, give "
            "`fill_rate` in the product's table."
        )
    return warnings


def _name(options: PlanOptions, predicted: ScoredPlan, simulated: ScoredPlan) -> str:
    [first, *others], *more_goals = goals_of(options)
    if more_goals:
        return f"fill rate {predicted.fill_rate.value:.1%}"
    if not all(target.is_confirmed(simulated, options.precision) for target in (first, *others)):
        is_plain = not others and first == Target(first.level)
        is_highest = is_plain and predicted.fill_rate.value < first.level
        return "highest fill rate" if is_highest else "nearest to the target"
    if first.product is not None:
        return "best that keeps the floors"
    if first.of_expected:
        return f"best that serves {first.level:.4g} of demand or more"
    return f"best with a fill rate of {first.level:.4g} or more"


def _missed(options: PlanOptions, target: Target, check: CheckedPlan) -> str:
    level, seen = f"{100 * target.level:.4g}%", target.figure(check.simulated)
    wanted = f"{level} of the expected demand" if target.of_expected else f"a fill rate of {level}"
    if target.product is not None:
        wanted += f' for "{list(options.product)[target.product]}"'
    found = f"{seen.value:.2%} ± {100 * reach_of(seen):.2f} in simulation"
    if seen.high >= target.level:
        return (
            f"The simulator could not confirm that the plan reaches {wanted} to within the "
            f"precision: it has {found}. A looser `precision` would accept it."
        )
    return (
        f"No plan found reaches {wanted}. The best has {found}. More stock at the start, a wider "
        "range of `releases` or more capacity would help."
    )
