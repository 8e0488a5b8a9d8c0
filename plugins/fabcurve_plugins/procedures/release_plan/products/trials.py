"""Scoring plans by product on the simulator, with the metamodel as a control variate."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from fabcurve.plugin import Estimate, Floats, ScoredPlan, Steps
from fabcurve_plugins.procedures.release_plan.flow import Courses
from fabcurve_plugins.procedures.release_plan.ledger import Books, futures_for_runs
from fabcurve_plugins.procedures.release_plan.products.judge import (
    SD_SLACK,
    ProductJudge,
)
from fabcurve_plugins.procedures.release_plan.products.runs import Summary, courses_of
from fabcurve_plugins.procedures.release_plan.tally import (
    Tally,
    estimates,
    paths_in,
    reach_of,
    runs_needed,
    widened,
)
from fabcurve_plugins.procedures.release_plan.targets import Goal, effort_to_confirm

_FIRST_LOTS, _FIRST_RUNS = 40_000, (12, 100)
_LEAST_RUNS = 4
"""Fewer runs tell too little about their noise."""
_MOST_LOTS, _MOST_RUNS = 500_000, 5000  # of a plan
_USUAL_PRECISION = 0.01  # of the simulator; a tighter one may take more than those lots
_SIMULATORS_SLACK = 2.5
"""Runs are dear, so the simulator's figures may be this much rougher than the metamodel's."""
_CELLS_PER_BATCH = 300_000  # of runs, products and steps; and so many are kept for the correction
_CHUNKS_TO_CONFIRM = 64  # of the metamodel's paths, which are far cheaper than runs
_METAMODELS_PART = 0.5  # of the variance that confirming a target allows


def simulate_plans(
    judge: ProductJudge, stage: str, plans: Sequence[Floats], targets: Goal = ()
) -> Steps[list[ScoredPlan]]:
    """Score the plans on runs and futures that belong to the stage."""
    precision = _SIMULATORS_SLACK * judge.options.precision
    found = yield from try_plans(judge, stage, plans, precision, targets=targets)
    return [scored for scored, _ in found]


def try_plans(
    judge: ProductJudge,
    stage: str,
    plans: Sequence[Floats],
    precision: float,
    *,
    targets: Goal = (),
    first: int = 0,
    share: float = 1.0,
    common: bool = True,
) -> Steps[list[tuple[ScoredPlan, Courses]]]:
    """Return each plan's score, and its runs or the earlier of them.

    Runs are numbered from `first`, and a `share` of the usual effort is spent at most.
    """
    trials = [_Trial(judge, stage, np.atleast_2d(plan), first, targets) for plan in plans]
    lots = max(judge.shop.lots(trial.plan) for trial in trials)
    size = max(_CELLS_PER_BATCH // judge.cells, _LEAST_RUNS)

    def run_to(counts: Sequence[int]) -> Steps[None]:
        while behind := [
            pair for pair in zip(trials, counts, strict=True) if pair[0].runs < pair[1]
        ]:
            numbers = [range(first + a.runs, first + min(b, a.runs + size)) for a, b in behind]
            found = yield from judge.shop.summaries(
                stage, [trial.plan for trial, _ in behind], numbers, common=common, in_full=True
            )
            for (trial, _), summaries in zip(behind, found, strict=True):
                trial.add(summaries, keep=size)

    count = max(round(share * np.clip(_FIRST_LOTS / lots, *_FIRST_RUNS)), _LEAST_RUNS)
    yield from run_to([count] * len(trials))
    most_lots = _MOST_LOTS * max(_USUAL_PRECISION / precision, 1) ** 2
    most = int(share * min(most_lots / lots, _MOST_RUNS))
    needed = [min(trial.runs_needed(precision), most) for trial in trials]
    yield from run_to([runs if runs > count + 1 else count for runs in needed])
    return [(trial.scored(), courses_of(trial.kept)) for trial in trials]


class _Trial:
    """One plan's runs. The metamodel's errors cost precision alone here, and bias nothing."""

    def __init__(
        self, judge: ProductJudge, stage: str, plan: Floats, first: int, targets: Goal
    ) -> None:
        self._judge, self._stage, self._first, self._targets = judge, stage, first, targets
        self.plan = plan
        self.kept: list[Summary] = []
        self._shift = judge.model.shift(judge.shop.expected(plan))
        self._known = self._quiet_figures()
        mean, sd, *shares = (figure.value for figure in self._known)
        self._expected = np.array([mean, mean**2 + sd**2, *shares])
        self._tallies: list[Tally] = []

    @property
    def runs(self) -> int:
        return paths_in(self._tallies)

    def add(self, summaries: Sequence[Summary], keep: int) -> None:
        """Tally each run, less how far its releases and demand alone would have put it off."""
        judge, options = self._judge, self._judge.options
        cells = len(judge.markets) * options.periods * options.steps_per_period
        futures = futures_for_runs(len(summaries), options.due_dates, cells)
        size = max(_CELLS_PER_BATCH // cells, 1)
        for some in (summaries[at : at + size] for at in range(0, len(summaries), size)):
            books = judge.books(self._first + self.runs, len(some), self._stage, futures)
            actual = judge.tally(courses_of(some, in_full=True), books).figures
            quiet = self._quiet(courses_of(some).releases, books).figures
            self._tallies.append(Tally.plain(actual - quiet + self._expected))
        self.kept += summaries[: keep - len(self.kept)]

    def runs_needed(self, precision: float) -> int:
        figures, tolerance = estimates(self._tallies), self._judge.options.precision
        effort = effort_to_confirm(figures, self._targets, tolerance)
        of_metamodel = min(self._effort_of_metamodel(self._known), _METAMODELS_PART)
        to_confirm = math.ceil(self.runs * effort / (1 - of_metamodel))
        return max(runs_needed(self._tallies, precision, SD_SLACK / 2), to_confirm)

    def scored(self) -> ScoredPlan:
        found, reaches = estimates(self._tallies), list(map(reach_of, self._known))
        reaches[1] *= min(self._known[1].value / (found[1].value or 1), 1)
        return self._judge.scored(self.plan, widened(found, reaches))

    def _quiet(self, releases: Floats, books: Sequence[Books], plan: Floats | None = None) -> Tally:
        """Return the tally if the factory added no noise to that of the releases and the demand."""
        means = self._judge.model.means(releases, self._shift)
        shape = (len(books[0].total), *means.shape[2:])
        parts = (np.broadcast_to(x, shape) for x in (releases, means[:, 1], means[:, 0]))
        return self._judge.tally(Courses(*parts), books, plan)

    def _quiet_figures(self) -> list[Estimate]:
        """Return what the quiet tally comes to, on many paths that belong to the stage."""
        judge, size, tallies = self._judge, self._judge.paths, list[Tally]()
        purpose = f"controlling {self._stage}"
        while judge.wants_more(tallies) or (
            len(tallies) < _CHUNKS_TO_CONFIRM
            and self._effort_of_metamodel(estimates(tallies)) > _METAMODELS_PART
        ):
            releases = judge.sampler(purpose, len(tallies), size, self.plan)(self.plan)
            books = judge.books(size * len(tallies), size, purpose)
            tallies.append(self._quiet(releases, books, self.plan))
        return estimates(tallies)

    def _effort_of_metamodel(self, figures: Sequence[Estimate]) -> float:
        return effort_to_confirm(figures, self._targets, self._judge.options.precision)
