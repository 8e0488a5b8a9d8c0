"""Scoring plans by product, on the corrected metamodel or on the simulator."""

from __future__ import annotations

import functools
import json
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from attrs import evolve, frozen

from fabcurve.plugin import (
    Band,
    Context,
    Estimate,
    Floats,
    Paths,
    Planning,
    ProductMetamodel,
    ScoredPlan,
    Steps,
    Streams,
)
from fabcurve_plugins.procedures.release_plan.bands import bands_of
from fabcurve_plugins.procedures.release_plan.flow import Courses
from fabcurve_plugins.procedures.release_plan.judge import calendar_of, market_of
from fabcurve_plugins.procedures.release_plan.ledger import Books, Market, estimates, runs_needed
from fabcurve_plugins.procedures.release_plan.options import PlanOptions
from fabcurve_plugins.procedures.release_plan.products.correction import Corrected
from fabcurve_plugins.procedures.release_plan.products.runs import ReleaseSampler, Shop

_CELLS, _PATHS = 100_000, (128, 512)
_MOST_CHUNKS = 8
_FUTURES_PER_PATH, _FUTURES_PER_RUN = 8, 32
_FIRST_LOTS, _FIRST_RUNS = 40_000, (12, 100)
_MOST_LOTS, _MOST_RUNS = 500_000, 5000  # of a plan
_SIMULATORS_SLACK, _SD_SLACK = 2.5, 12


def markets_of(options: PlanOptions, seed: int) -> list[Market]:
    return [
        market_of(own, seed, name, len(options.planned)) for name, own in options.planned.items()
    ]


@functools.lru_cache(maxsize=2 * _MOST_CHUNKS)
def _sampler(shop: Shop, count: int, most: tuple[float, ...], streams: Streams) -> ReleaseSampler:
    return ReleaseSampler(shop, count, np.array(most), streams)


def paths_of(courses: Courses, product: int | None) -> Paths:
    """Of one product, or of all together."""
    parts = (np.diff(courses.releases, prepend=0), np.diff(courses.good, prepend=0), courses.wip)
    own = (x.sum(axis=1) if product is None else x[:, product] for x in parts)
    return Paths(*(x.astype(np.float32) for x in own))


def settle(books: Sequence[Books], courses: Courses) -> tuple[Floats, Floats]:
    """Cost and fill rate over all products, by path and future."""
    cost: Any = 0
    served: Any = 0
    output = np.diff(courses.good, prepend=0).astype(np.float32)
    for at, own in enumerate(books):
        more, filled = own.settle(Paths(output[:, at], output[:, at], courses.wip[:, at]))  # type: ignore[arg-type]
        cost, served = cost + more, served + filled * own.total
    return cost, served / sum(own.total for own in books)


@frozen(kw_only=True, slots=False, eq=False)
class ProductJudge:
    options: PlanOptions
    shop: Shop
    markets: Sequence[Market]
    seed: int
    metamodel: ProductMetamodel
    fitted: Mapping[str, Any]
    correction: Mapping[str, Any]
    slack: Sequence[float] = (0.0, 0.0, 0.0)
    """The metamodel's own error on unseen plans: as shares of cost and its spread; in fill rate."""
    doubts: tuple[str, ...] = ()

    @classmethod
    def of(cls, options: PlanOptions, context: Context, planning: Planning) -> ProductJudge:
        return cls(
            options=options,
            shop=Shop.of(planning.fitted["shop"], calendar_of(options, context), planning.lead_in),
            markets=markets_of(options, context.seed),
            seed=context.seed,
            metamodel=context.components["metamodel"],
            doubts=planning.doubts,
            **{key: planning.fitted[key] for key in ("fitted", "correction", "slack")},
        )

    def plain(self) -> dict[str, Any]:
        own = {key: getattr(self, key) for key in ("fitted", "correction", "slack")}
        return dict(json.loads(json.dumps(own | {"shop": self.shop.plain()})))

    @functools.cached_property
    def model(self) -> Corrected:
        return Corrected(self.metamodel.predictor(self.fitted), self.correction)

    @functools.cached_property
    def bounds(self) -> Floats:
        return np.array([own.releases for own in self.options.planned.values()], dtype=float)

    @property
    def paths(self) -> int:
        """As many as fit comfortably in memory."""
        cells = len(self.markets) * self.options.periods * self.options.steps_per_period
        return 2 * int(np.clip(_CELLS / cells, *_PATHS) // 2)

    def sampler(
        self, purpose: str, number: int, count: int, plan: Floats | None = None
    ) -> ReleaseSampler:
        most = self.options.periods * self.bounds[:, 1]
        most = most if plan is None else np.maximum(most, plan.sum(axis=1))
        return _sampler(self.shop, count, tuple(most), Streams(self.seed, purpose, "", number))

    def books(self, first: int, paths: int, futures: int = _FUTURES_PER_PATH) -> list[Books]:
        return [market.books(first, paths, futures) for market in self.markets]

    def tally(self, courses: Courses, books: Sequence[Books], plan: Floats | None = None) -> Floats:
        """As `Books.tally`. With the plan, releases that ran ahead of it are the controls."""
        cost, filled = settle(books, courses)
        columns = [cost.mean(axis=1), (cost**2).mean(axis=1), filled.mean(axis=1)]
        if plan is not None and self.shop.calendar.release.moments()[1]:
            surplus = courses.releases - self.shop.expected(plan)
            columns += [
                part.mean(axis=2)
                for part in np.array_split(surplus, min(3, surplus.shape[2]), axis=2)
            ]
        return np.column_stack(columns)

    def _wants_more(self, tallies: Sequence[Floats]) -> bool:
        if not 0 < len(tallies) < _MOST_CHUNKS:
            return not tallies
        return runs_needed(tallies, self.options.precision / 2, _SD_SLACK) > sum(map(len, tallies))

    def predict(self, plan: Floats) -> ScoredPlan:
        plan, size, tallies = np.atleast_2d(plan), self.paths, list[Floats]()
        while self._wants_more(tallies):
            courses = self.model.courses(
                self.sampler("predicting", len(tallies), size, plan)(plan), size
            )
            tallies.append(self.tally(courses, self.books(size * len(tallies), size), plan))
        return self.scored(plan, estimates(tallies), courses)

    def scored(
        self, plan: Floats, figures: Sequence[Estimate], courses: Courses | None = None
    ) -> ScoredPlan:
        """A prediction, if its `courses` are given."""
        names, rows = list(self.options.planned), list(map(tuple, plan.tolist()))
        releases = dict(zip(names, rows, strict=True)) if self.options.product else rows[0]
        mean, sd, filled = figures
        if courses is None:
            return ScoredPlan(releases, mean, sd, filled)
        sizes = mean.value, sd.value, 1
        mean, sd, filled = map(widened, figures, np.multiply(self.slack, sizes))
        is_outside = (plan < self.bounds[:, :1] - 1e-9) | (plan > self.bounds[:, 1:] + 1e-9)
        warning = "The plan is outside the trained range of `releases`. Check it with --simulate."
        warnings = (*self.doubts, *[warning] * bool(is_outside.any()))
        return ScoredPlan(releases, mean, sd, _as_share(filled), warnings, self._bands(courses))

    def _bands(self, courses: Courses) -> dict[str, Band]:
        some = Courses(courses.releases[:256], courses.good[:256], courses.wip[:256])
        periods, found = self.options.periods, dict[str, Band]()
        due = [np.cumsum(one.demand(0, len(some.wip)), axis=1) for one in self.markets]
        by_period = sum(
            own[:, own.shape[1] // periods - 1 :: own.shape[1] // periods] for own in due
        )
        stock = sum(one.stock for one in self.markets)
        whole = evolve(self.markets[0], futures=np.diff(by_period, prepend=0), stock=stock)
        for at, name in enumerate(self.options.product if len(self.markets) > 1 else ()):
            own = bands_of(paths_of(some, at), periods, self.markets[at], most_times=periods)
            found |= {f"{name}: {key}": band for key, band in own.items()}
        return found | bands_of(paths_of(some, None), periods, whole if found else self.markets[0])

    def simulate(self, stage: str, plans: Sequence[Floats]) -> Steps[list[ScoredPlan]]:
        found = yield from self.runs(stage, plans, _SIMULATORS_SLACK * self.options.precision)
        return [scored for scored, _ in found]

    def runs(
        self,
        stage: str,
        plans: Sequence[Floats],
        precision: float,
        first: int = 0,
        share: float = 1.0,
        common: bool = True,
    ) -> Steps[list[tuple[ScoredPlan, Courses]]]:
        """In two stages. A `share` of the usual effort is spent at most."""
        plans = list(map(np.atleast_2d, plans))
        lots = max(map(self.shop.lots, plans))
        count = max(round(share * np.clip(_FIRST_LOTS / lots, *_FIRST_RUNS)), 4)
        found = yield from self.shop.simulate(
            stage, plans, [range(first, first + count)] * len(plans), common=common
        )
        most = share * min(max(_MOST_LOTS * (0.01 / precision) ** 2, _MOST_LOTS) / lots, _MOST_RUNS)
        needed = [
            min(runs_needed([self._surprises(own)], precision, _SD_SLACK / 2), int(most))
            for own in found
        ]
        if more := [at for at, own in enumerate(needed) if own > count + 1]:
            numbers = [range(first + count, first + needed[at]) for at in more]
            for at, own in zip(
                more,
                (
                    yield from self.shop.simulate(
                        stage, [plans[at] for at in more], numbers, common=common
                    )
                ),
                strict=True,
            ):
                found[at] += own
        return [(self._simulated(plan, own), own) for plan, own in zip(plans, found, strict=True)]

    def _quiet(
        self, releases: Floats, books: Sequence[Books], plan: Floats | None = None
    ) -> Floats:
        """The tally if the factory added no noise to that of the releases and the demand."""
        means = self.model.means(releases)
        shape = (len(books[0].total), *means.shape[2:])
        parts = (np.broadcast_to(x, shape) for x in (releases, means[:, 1], means[:, 0]))
        return self.tally(Courses(*parts), books, plan)

    def _surprises(self, courses: Courses, expected: Floats | None = None) -> Floats:
        """Each run's tally, less how far its releases and demand alone would have put it off."""
        books = self.books(0, len(courses.wip), _FUTURES_PER_RUN)
        quiet = self._quiet(courses.releases, books)
        return (
            self.tally(courses, books)
            - quiet
            + (quiet.mean(axis=0) if expected is None else expected)
        )

    def _simulated(self, plan: Floats, courses: Courses) -> ScoredPlan:
        """The metamodel is a control variate here, so its errors cost precision alone."""
        size, quiet = self.paths, list[Floats]()
        while self._wants_more(quiet):
            releases = self.sampler("controlling", len(quiet), size, plan)(plan)
            quiet.append(self._quiet(releases, self.books(size * len(quiet), size), plan))
        mean, sd, filled = known = estimates(quiet)
        expected = np.array([mean.value, mean.value**2 + sd.value**2, filled.value])
        found = estimates([self._surprises(courses, expected)])
        reaches = [one.high - one.value for one in known]
        reaches[1] *= min(sd.value / (found[1].value or 1), 1)
        mean, sd, filled = map(widened, found, reaches)
        return self.scored(plan, (mean, sd, _as_share(filled)))


def widened(estimate: Estimate, reach: float) -> Estimate:
    value, low, high = estimate
    return Estimate(
        value,
        max(value - math.hypot(value - low, reach), 0),
        value + math.hypot(high - value, reach),
    )


def _as_share(estimate: Estimate) -> Estimate:
    return estimate._replace(high=min(estimate.high, 1.0))
