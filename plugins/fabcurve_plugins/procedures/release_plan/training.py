"""Offline, once for a factory: training runs, and validation on plans that the fit never saw."""

from __future__ import annotations

import math
from collections.abc import Sequence

import attrs
import numpy as np

from fabcurve.plugin import Calendar, CheckedPlan, Floats, LeadIn, Paths, Steps, Streams
from fabcurve_plugins.procedures.release_plan.anchor import anchored
from fabcurve_plugins.procedures.release_plan.judge import Judge
from fabcurve_plugins.procedures.release_plan.ledger import Market
from fabcurve_plugins.procedures.release_plan.shifts import in_whole_cycles
from fabcurve_plugins.procedures.release_plan.simulated import joined, simulate_plans

_PLANS = 48
_LEVELS = 10
_FIRST_RUNS = (2, 6)
_FIRST_LOTS = 12_000  # of each plan, between those
_MOST_RUNS = 150
_MOST_STEPS = 8_000_000  # over all runs, since a fit holds some tens of numbers for each
_VALIDATION_LEVELS = 6
_VALIDATION_PRECISION = 0.006
_FIVE_LEVELS = (0.5, 0.0, 1.0, 0.25, 0.75)  # appendix B of Li (2015): successive levels far apart

Training = list[tuple[Floats, Paths]]


def training_plans(
    bounds: tuple[float, float], capacity: float, hold: int, seed: int
) -> list[Floats]:
    """Return the five-level design, then wider plans: an optimizer goes to swings and long
    overloads.
    """
    low, high = bounds
    random = Streams(seed, "training", "", 0).generator("plans")
    stable = max(min(high, 0.95 * capacity), low)
    plans = [np.repeat(low + (stable - low) * np.array(_FIVE_LEVELS), 2)]
    plans += [np.resize([low, high], _LEVELS), np.repeat([high, low], _LEVELS // 2)]
    while len(plans) < _PLANS:
        centre = (
            random.uniform(low, high)
            if len(plans) % 2
            else min(capacity, high) * random.uniform(0.8, 1.05)
        )
        spread = (high - low) * random.choice([0.1, 0.25, 0.5])
        plans.append(np.clip(centre + spread * random.standard_normal(_LEVELS), low, high))
    held = np.repeat(plans, hold, axis=1)
    if hold > 1:  # real plans change every period, however long the lead time
        held[3::3] += (high - low) / 5 * random.standard_normal(held[3::3].shape)
    return [_rounded(plan) for plan in np.clip(held, low, high)]


def _rounded(plan: Floats) -> Floats:
    return np.array([float(f"{releases:.4g}") for releases in plan])


class Trainer:
    """The trainer decides how many runs each training plan gets.

    A few runs of each plan tell how many would make its mean WIP precise enough.
    """

    def __init__(self, plans: Sequence[Floats], calendar: Calendar, precision: float) -> None:
        self._plans, self._calendar, self._precision = plans, calendar, precision
        self._lots = np.sum(plans, axis=1)
        steps = np.size(plans) * calendar.steps_per_period
        self._most_runs = min(_MOST_RUNS, max(_MOST_STEPS // steps, _FIRST_RUNS[0]))
        self.training: Training = []
        self.is_complete = False

    def extend(self, lots: float) -> Steps[None]:
        """Train up to about so many lots in all."""
        if not self.training:
            runs = int(np.clip(_FIRST_LOTS / self._lots.mean(), *_FIRST_RUNS))
            first = yield from self._simulate(
                [range(min(runs, self._most_runs))] * len(self._plans)
            )
            self.training = list(zip(self._plans, map(joined, first), strict=True))
            variation = np.array([_variation(paths) for _, paths in self.training])
            self._needed = np.minimum(np.ceil((variation / self._precision) ** 2), self._most_runs)
        counts = [len(paths.wip) for _, paths in self.training]
        shares = np.geomspace(0.01, 1, 100)[:, np.newaxis]
        each = np.maximum(np.ceil(shares * self._needed), counts)
        wanted = each[max(np.count_nonzero(each @ self._lots <= lots) - 1, 0)].astype(int)
        more = yield from self._simulate(list(map(range, counts, wanted.tolist())))
        pairs = zip(self.training, more, strict=True)
        self.training = [(plan, joined(paths, more_paths)) for (plan, paths), more_paths in pairs]
        self.is_complete = bool(np.all(wanted >= self._needed))

    def _simulate(self, numbers: Sequence[range]) -> Steps[list[Paths | None]]:
        return simulate_plans("training", self._plans, numbers, self._calendar)


def _variation(paths: Paths) -> float:
    """Return the variation of WIP where it varies most.

    Each level is pooled, since a few runs make single steps erratic.
    """
    parts = np.array_split(paths.wip, _LEVELS, axis=1)
    widest = max(parts, key=lambda part: part.var(axis=0, ddof=1).mean())
    return math.sqrt(widest.var(axis=0, ddof=1).mean()) / max(float(widest.mean()), 1e-9)


def validate(judge: Judge, capacity: float, hold: int, cycle: float) -> Steps[list[CheckedPlan]]:
    """Check the metamodel on unseen plans.

    Each plan meets a demand of its own, so that the errors hold whatever the user's demand.
    """
    low, high = judge.trained
    random = Streams(judge.seed, "validation", "", 0).generator("plans")
    near = float(np.clip(0.95 * capacity, low, high))
    named = {
        "gentle": np.linspace((3 * low + near) / 4, (low + 3 * near) / 4, _VALIDATION_LEVELS),
        "near capacity": np.full(_VALIDATION_LEVELS, near),
        "peak": np.array([near, high, high, near, low, near]),
        "swinging": np.resize([(near + high) / 2, low], _VALIDATION_LEVELS),
        "random": random.uniform(low, high, _VALIDATION_LEVELS),
    }
    lead_in = LeadIn(
        rate=min((low + near) / 2, 0.7 * capacity) / judge.calendar.period,
        time=hold * judge.calendar.period,
        step=judge.calendar.step,
    )
    judge = yield from anchored(
        attrs.evolve(
            judge, lead_in=in_whole_cycles(lead_in, cycle), precision=_VALIDATION_PRECISION
        )
    )
    checks: list[CheckedPlan] = []
    for name, levels in named.items():
        plan = np.repeat(_rounded(levels), hold)
        due = np.full((1, len(plan)), 0.95 * judge.yield_ * min(plan.mean(), capacity))
        market = Market(futures=due, stock=0.0, wip_cost=1.0, stock_cost=2.0)
        level = attrs.evolve(judge, market=market)
        start = 1000 * (len(checks) + 1)
        [simulated] = yield from level.simulate("validating", [plan], start=start)
        checks.append(
            CheckedPlan(name=name, predicted=level.rougher().predict(plan), simulated=simulated)
        )
    return checks
