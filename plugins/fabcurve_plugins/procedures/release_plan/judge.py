"""Scoring plans, on the metamodel or on the simulator."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from attrs import evolve, frozen

from fabcurve.plugin import (
    Band,
    Calendar,
    Context,
    Floats,
    LeadIn,
    ModelInfo,
    PlanMetamodel,
    Planning,
    Sampler,
    ScoredPlan,
    Steps,
    Streams,
)
from fabcurve_plugins.procedures.release_plan.bands import bands_of
from fabcurve_plugins.procedures.release_plan.ledger import Market, futures_for_runs, market_of
from fabcurve_plugins.procedures.release_plan.options import PlanOptions
from fabcurve_plugins.procedures.release_plan.simulated import simulate_plans
from fabcurve_plugins.procedures.release_plan.tally import (
    Tally,
    estimates,
    paths_in,
    runs_needed,
    scored_plan,
)
from fabcurve_plugins.procedures.release_plan.targets import Goal, effort_to_confirm

FUTURES_PER_PATH = 2  # a mirrored pair
_CELLS_PER_CHUNK = 2_000_000
"""A table of so many numbers takes 8 MB, and a chunk of paths holds several."""
_FIRST_PATHS = 2048
"""So many paths tell well how many are needed in all."""
_MOST_PATHS = 200_000
_MOST_CELLS = 100_000_000  # of one prediction: some seconds' worth
_FIRST_RUNS = (10, 100)
"""These are the fewest runs that tell their noise, and the most that a small model starts with."""
_FIRST_LOTS = 120_000  # of each plan, between those
_MOST_RUNS = 20_000
_LOTS_TO_CONFIRM = 2_000_000  # about as many as training takes; past that, aim higher instead
_MOST_LOTS = 30_000_000  # of one plan: some minutes, which only a plan of many years comes to
_SIMULATORS_SLACK = 5
"""Runs are dear, so the simulator's figures may be this much rougher than the metamodel's."""
_SCRAP = "scrap, by release-plan"  # kept among what the metamodel fitted


def calendar_of(options: PlanOptions, context: Context) -> Calendar:
    return Calendar(
        step=options.step,
        steps_per_period=options.steps_per_period,
        release=context.model.release,
        release_at=context.model.release_at,
    )


def period_starts(options: PlanOptions, model: ModelInfo) -> tuple[str, ...]:
    clock = options.start.clock(model)
    return tuple(filter(None, (clock.date(n * options.period) for n in range(options.periods))))


@frozen(kw_only=True)
class Judge:
    metamodel: PlanMetamodel
    fitted: Mapping[str, Any]
    calendar: Calendar
    lead_in: LeadIn
    market: Market
    trained: tuple[float, float]
    precision: float
    seed: int
    doubts: tuple[str, ...] = ()
    lead_in_factor: float = 1.0
    scrap: Mapping[str, Any] | None = None
    is_thorough: bool = False
    """Simulate as much as the first release did, whose folders hold those runs."""

    @classmethod
    def of(cls, options: PlanOptions, context: Context, planning: Planning) -> Judge:
        return cls(
            metamodel=context.components["metamodel"],
            fitted={key: value for key, value in planning.fitted.items() if key != _SCRAP},
            scrap=planning.fitted.get(_SCRAP),
            calendar=calendar_of(options, context),
            lead_in=planning.lead_in,
            market=market_of(options.planned[""], context.seed),
            trained=planning.trained,
            precision=options.precision,
            seed=context.seed,
            doubts=planning.doubts,
            lead_in_factor=planning.lead_in_factor,
        )

    @property
    def all_fitted(self) -> Mapping[str, Any]:
        return {**self.fitted, _SCRAP: self.scrap} if self.scrap else self.fitted

    @property
    def yield_(self) -> float:
        return 1 - float(self.scrap["share"]) if self.scrap else 1.0

    def rougher(self) -> Judge:
        """Return a judge for predictions that will stand beside the simulator's, which are rougher
        still.
        """
        return evolve(self, precision=2 * self.precision)

    def sampler(self, purpose: str, number: int, count: int, most_lots: float) -> Sampler:
        streams = Streams(self.seed, purpose, "", number)
        rate, step = self.lead_in_factor * self.lead_in.rate, self.calendar.step
        # The simulator's lead-in may go by whole weeks, which are nothing to a metamodel.
        lead_in = evolve(self.lead_in, rate=rate, step=step)
        sampler = self.metamodel.sampler(
            self.fitted, self.calendar, lead_in, count, most_lots, streams
        )
        # Imported late, since it loads numba, which a plan by product does without.
        from fabcurve_plugins.procedures.release_plan.scrap import GoodLots

        return GoodLots(sampler, self.scrap, rate * step, streams) if self.scrap else sampler

    def path_cells(self, periods: int, most_lots: float) -> float:
        """Return about how many numbers one path takes, for its steps or for its lots."""
        return max(
            periods * self.calendar.steps_per_period,
            most_lots,
            self.lead_in.time * max(self.lead_in.rate, 1 / self.calendar.step),
        )

    def chunk_size(self, periods: int, most_lots: float) -> int:
        """Return how many paths fit comfortably in memory."""
        cells = self.path_cells(periods, most_lots)
        return int(np.clip(2 * (_CELLS_PER_CHUNK // (2 * cells)), 32, _FIRST_PATHS))

    def predict(self, plan: Floats) -> ScoredPlan:
        size, tallies = self.chunk_size(len(plan), plan.sum()), list[Tally]()
        most = min(_MOST_PATHS, _MOST_CELLS / self.path_cells(len(plan), plan.sum()))
        warnings: dict[str, None] = {}
        bands: dict[str, Band] = {}

        def extend_to(count: int) -> None:
            while (done := size * len(tallies)) < min(count, most):
                paths = self.sampler("predicting", len(tallies), size, plan.sum())(plan)
                books = self.market.books(done, size, FUTURES_PER_PATH, "predicting")
                tallies.append(books.tally(plan, paths, self.calendar.release))
                warnings.update(dict.fromkeys(paths.warnings))
                bands.update(bands or bands_of(paths, len(plan), self.market))

        extend_to(_FIRST_PATHS)
        extend_to(runs_needed(tallies, self.precision))
        return evolve(self.scored(plan, tallies, list(warnings)), bands=bands)

    def scored(self, plan: Floats, tallies: Sequence[Tally], doubts: Sequence[str]) -> ScoredPlan:
        """Return a prediction, with the reasons to doubt it."""
        low, high = self.trained
        outside = np.flatnonzero((plan < low - 1e-9) | (plan > high + 1e-9)) + 1
        warnings = [*self.doubts, *doubts]
        if outside.size:
            warnings.append(
                f"The plan is outside the trained range, {low:.4g} to {high:.4g} a period, in "
                f"period {', '.join(map(str, outside))}. Check it with --simulate."
            )
        return evolve(scored_plan(plan, estimates(tallies)), warnings=tuple(warnings))

    def simulate(
        self, stage: str, plans: Sequence[Floats], targets: Goal = (), *, start: int = 0
    ) -> Steps[list[ScoredPlan]]:
        """Score the plans on runs and futures that belong to the stage.

        With a `start` for the runs' numbers, there are the first few runs alone.
        """
        plans, start = list(map(np.ravel, plans)), 0 if self.is_thorough else start
        tallies: list[list[Tally]] = [[] for _ in plans]
        first = int(np.clip(_FIRST_LOTS / (len(plans[0]) * self.trained[1]), *_FIRST_RUNS))
        yield from self._run_to(stage, plans, [first] * len(plans), tallies, start)
        # Too few runs have no control variates, and so would ask for many more than are needed.
        for most in () if start else sorted({_FIRST_RUNS[1], _MOST_RUNS} - {first}):
            pairs = zip(plans, tallies, strict=True)
            counts = [min(self._runs_for(*pair, targets), most) for pair in pairs]
            yield from self._run_to(stage, plans, counts, tallies, start)
        return [scored_plan(a, estimates(b)) for a, b in zip(plans, tallies, strict=True)]

    def _runs_for(self, plan: Floats, tallies: Sequence[Tally], targets: Goal) -> int:
        sd_slack = 2 if self.is_thorough else 2.5
        usual = runs_needed(tallies, _SIMULATORS_SLACK * self.precision, sd_slack)
        effort = effort_to_confirm(estimates(tallies), targets, self.precision)
        lots = plan.sum() + self.lead_in.rate * self.lead_in.time + 1
        to_confirm = min(paths_in(tallies) * effort, _LOTS_TO_CONFIRM / lots)
        return math.ceil(min(max(usual, to_confirm), _MOST_LOTS / lots))

    def _run_to(
        self,
        stage: str,
        plans: Sequence[Floats],
        counts: Sequence[int],
        tallies: Sequence[list[Tally]],
        start: int,
    ) -> Steps[None]:
        """Bring each plan's tallies up to its count of runs, in batches that fit in memory."""
        steps = len(plans[0]) * self.calendar.steps_per_period
        size = max(_CELLS_PER_CHUNK // steps, 1)
        while any(
            numbers := [
                range(start + done, start + min(count, done + size))
                for done, count in zip(map(paths_in, tallies), counts, strict=True)
            ]
        ):
            found = yield from simulate_plans(
                stage, plans, numbers, self.calendar, self.lead_in, common=True
            )
            for plan, paths, so_far, runs in zip(plans, found, tallies, numbers, strict=True):
                if paths is not None:
                    futures = futures_for_runs(len(runs), len(self.market.expected), steps)
                    books = self.market.books(runs.start, len(runs), futures, stage)
                    so_far.append(books.tally(plan, paths, self.calendar.release))
