"""Scoring plans by product, on the corrected metamodel."""

from __future__ import annotations

import functools
import json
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
    Streams,
)
from fabcurve_plugins.procedures.release_plan.bands import bands_of
from fabcurve_plugins.procedures.release_plan.flow import Courses
from fabcurve_plugins.procedures.release_plan.judge import calendar_of
from fabcurve_plugins.procedures.release_plan.ledger import (
    Books,
    Market,
    futures_that_fit,
    market_of,
    service_columns,
)
from fabcurve_plugins.procedures.release_plan.options import PlanOptions
from fabcurve_plugins.procedures.release_plan.products.correction import Corrected
from fabcurve_plugins.procedures.release_plan.products.releases import (
    ReleaseSampler,
    release_sampler,
)
from fabcurve_plugins.procedures.release_plan.products.runs import Shop
from fabcurve_plugins.procedures.release_plan.tally import (
    FIRST_SHARE,
    Tally,
    estimates,
    paths_in,
    runs_needed,
    scored_plan,
    widened,
)

SD_SLACK = 12  # the standard deviation of cost may be this many times less precise than its mean
_CELLS, _PATHS = 100_000, (128, 512)
"""A chunk has as many paths as fit into so many cells, between these bounds."""
_MOST_CELLS, _LEAST_PATHS = 800_000, 16  # the metamodel holds some tens of numbers for each cell
_MOST_CHUNKS = 8
"""This bounds the time of one prediction, however fine the precision."""
_FUTURES_PER_PATH = 8
"""Futures of demand are far cheaper than paths."""
_SPANS_OF_SURPLUS = 3
"""Releases ahead of the plan matter differently early, midway and late."""


def markets_of(options: PlanOptions, seed: int) -> list[Market]:
    among, steps = len(options.planned), options.periods * options.steps_per_period
    return [
        market_of(planned, seed, name, among, steps) for name, planned in options.planned.items()
    ]


def paths_of(courses: Courses, product: int | None) -> Paths:
    """Return the paths of one product, or of all together."""
    parts = (np.diff(courses.releases, prepend=0), np.diff(courses.good, prepend=0), courses.wip)
    counts = (x.sum(axis=1) if product is None else x[:, product] for x in parts)
    return Paths(*(x.astype(np.float32) for x in counts))


def settle(books: Sequence[Books], courses: Courses) -> tuple[Floats, Floats]:
    """Return the whole cost by path and future, and the lots late by product, path and future."""
    cost, late = np.zeros(books[0].total.shape), []
    for at, book in enumerate(books):
        output, wip = np.diff(courses.good[:, at], prepend=0).astype(np.float32), courses.wip[:, at]
        product_cost, product_late = book.cost_and_late(output, wip)
        if between := book.market.between(wip.shape[1]):  # the first step has a start too
            at_start = wip[:, :1] + output[:, :1] - courses.releases[:, at, :1]
            cost += between * np.ravel(book.market.wip_cost)[0] * at_start
        cost += product_cost
        late.append(product_late)
    return cost, np.array(late)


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
    """The metamodel's error in each figure on unseen plans, as `agreement.slack` gives it."""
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
        learned = {key: getattr(self, key) for key in ("fitted", "correction", "slack")}
        return dict(json.loads(json.dumps(learned | {"shop": self.shop.plain()})))

    @functools.cached_property
    def model(self) -> Corrected:
        return Corrected(self.metamodel.predictor(self.fitted), self.correction)

    @functools.cached_property
    def bounds(self) -> Floats:
        return np.array(
            [product_plan.releases for product_plan in self.options.planned.values()], dtype=float
        )

    @property
    def cells(self) -> int:
        """Return the products times the metamodel's steps."""
        return len(self.markets) * self.options.periods * self.shop.calendar.steps_per_period

    @property
    def paths(self) -> int:
        """Return as many paths as fit comfortably in memory."""
        most = max(_MOST_CELLS / self.cells, _LEAST_PATHS)
        return 2 * int(min(np.clip(_CELLS / self.cells, *_PATHS), most) // 2)

    def sampler(
        self, purpose: str, number: int, count: int, plan: Floats | None = None
    ) -> ReleaseSampler:
        most = self.options.periods * self.bounds[:, 1]
        most = most if plan is None else np.maximum(most, plan.sum(axis=1))
        streams = Streams(self.seed, purpose, "", number)
        return release_sampler(self.shop, count, tuple(most), streams)

    def books(
        self, first: int, paths: int, purpose: str = "", futures: int = _FUTURES_PER_PATH
    ) -> list[Books]:
        """Return each product's futures: from its pool, or fresh ones for a `purpose`."""
        futures = futures_that_fit(futures, paths, self.options.due_dates)
        return [market.books(first, paths, futures, purpose) for market in self.markets]

    def tally(self, courses: Courses, books: Sequence[Books], plan: Floats | None = None) -> Tally:
        """Tally the paths.

        With the plan, releases and demand that ran ahead of it are the controls.
        """
        cost, late = settle(books, courses)
        totals = np.array([book.total for book in books])
        demands = [market.expected_total for market in self.markets]
        columns = [cost.mean(axis=1), (cost**2).mean(axis=1)]
        columns += service_columns(late.sum(axis=0), totals.sum(axis=0), sum(demands))
        for of_product in zip(late, totals, demands, strict=True) if self.options.product else ():
            columns += service_columns(*of_product)
        if plan is None:
            return Tally.plain(np.column_stack(columns))
        controls = [book.excess.sum(axis=1) for book in books]
        errors = np.column_stack([market.pool_errors.sum(axis=1) for market in self.markets])
        if (released := self.shop.mean_releases(plan)) is not None:
            surplus = courses.releases - released
            spans = np.array_split(surplus, min(_SPANS_OF_SURPLUS, surplus.shape[2]), axis=2)
            controls += [span.mean(axis=2) for span in spans]
        table = np.column_stack(controls)
        errors = np.pad(errors, ((0, 0), (0, table.shape[1] - errors.shape[1])))
        return Tally(np.column_stack(columns), table, errors)

    def wants_more(self, tallies: Sequence[Tally]) -> bool:
        """Return whether the metamodel should draw another chunk of paths."""
        if not 0 < len(tallies) < _MOST_CHUNKS:
            return not tallies
        return runs_needed(tallies, self.options.precision / 2, SD_SLACK) > paths_in(tallies)

    def predict(self, plan: Floats) -> ScoredPlan:
        plan, size, tallies = np.atleast_2d(plan), self.paths, list[Tally]()
        while self.wants_more(tallies):
            releases = self.sampler("predicting", len(tallies), size, plan)(plan)
            courses = self.model.courses(releases, size)
            books = self.books(size * len(tallies), size, "predicting")
            tallies.append(self.tally(courses, books, plan))
        return self.scored(plan, estimates(tallies), courses)

    def scored(
        self, plan: Floats, figures: Sequence[Estimate], courses: Courses | None = None
    ) -> ScoredPlan:
        """Return the plan with its figures: as a prediction, if its `courses` are given."""
        names = self.options.product
        releases = dict(zip(names, plan, strict=True)) if names else plan[0]
        if courses is None:
            return scored_plan(releases, figures)
        # A few plans may hide an error in one share, so none is trusted above the fill rate.
        errors = np.pad(self.slack, (0, len(figures) - len(self.slack)))
        errors[FIRST_SHARE:] = np.maximum(errors[FIRST_SHARE:], errors[FIRST_SHARE])
        errors[:FIRST_SHARE] *= [figure.value for figure in figures[:FIRST_SHARE]]
        is_outside = (plan < self.bounds[:, :1] - 1e-9) | (plan > self.bounds[:, 1:] + 1e-9)
        warning = "The plan is outside the trained range of `releases`. Check it with --simulate."
        return evolve(
            scored_plan(releases, widened(figures, errors.tolist())),
            warnings=(*self.doubts, *[warning] * bool(is_outside.any())),
            bands=self._bands(courses),
        )

    def _bands(self, courses: Courses) -> dict[str, Band]:
        some = Courses(courses.releases[:256], courses.good[:256], courses.wip[:256])
        periods, found = self.options.periods, dict[str, Band]()
        due = [np.cumsum(market.demand(0, len(some.wip)), axis=1) for market in self.markets]
        by_period = sum(
            lots[:, lots.shape[1] // periods - 1 :: lots.shape[1] // periods] for lots in due
        )
        stock = sum(market.stock for market in self.markets)
        whole = evolve(self.markets[0], futures=np.diff(by_period, prepend=0), stock=stock)
        for at, name in enumerate(self.options.product if len(self.markets) > 1 else ()):
            product_bands = bands_of(
                paths_of(some, at), periods, self.markets[at], most_times=periods
            )
            found |= {f"{name}: {key}": band for key, band in product_bands.items()}
        return found | bands_of(paths_of(some, None), periods, whole if found else self.markets[0])
