"""The contracts of release planning. A plan is the expected releases of each period."""

from __future__ import annotations

import datetime
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, TypeAlias

import numpy as np
from attrs import field, frozen
from numpy.typing import NDArray

from fabcurve._arrays import Floats
from fabcurve._inputs.distributions import Distribution
from fabcurve._simulation.releases import SetTimes
from fabcurve._simulation.runs import LeadIn
from fabcurve._simulation.streams import Streams

Counts: TypeAlias = NDArray[np.float32]


@frozen(eq=False)
class Paths:
    """Courses of a factory under one plan: a row for each, and a column for each step."""

    releases: Counts
    output: Counts
    wip: Counts
    """At the end of the step."""
    scrapped: Counts | None = field(default=None, kw_only=True)
    """Lots that left besides the output. A metamodel need not know: to it, all are output."""
    warnings: tuple[str, ...] = field(default=(), kw_only=True)


@frozen(kw_only=True)
class Calendar:
    """How time is cut up, and how lots are released."""

    step: float
    steps_per_period: int
    release: Distribution
    release_at: SetTimes | None = None
    """The only times at which lots are released, from the start of the plan."""

    @property
    def period(self) -> float:
        return self.step * self.steps_per_period

    def periods_released(self, periods: int) -> Floats:
        """Return how many of a plan's periods have had their releases, at the end of each step."""
        even = np.arange(1, periods * self.steps_per_period + 1) / self.steps_per_period
        if not self.release_at:
            return even
        span = self.release_at.span(self.period, periods)
        return np.minimum(self.release_at.spread(even * self.period, span) / self.period, periods)

    def released(self, plan: Floats) -> Floats:
        """Return the expected releases so far at the end of each step, for each row of a plan."""
        if not self.release_at:
            each = np.repeat(plan / self.steps_per_period, self.steps_per_period, axis=-1)
            return np.cumsum(each, axis=-1)
        reached = self.periods_released(plan.shape[-1])
        last = np.minimum(reached.astype(int), plan.shape[-1] - 1)
        return np.asarray(
            np.cumsum(plan, axis=-1)[..., last] - plan[..., last] * (last + 1 - reached)
        )


Sampler: TypeAlias = Callable[[Floats], Paths]
"""Gives a plan's paths, on the same random numbers for every plan."""


class PlanMetamodel(ABC):
    """Stands in for the simulator under any plan. Subclass it as an attrs class."""

    training_precision: ClassVar[float] = 0.08
    """Each training plan is repeated until its mean WIP has this relative standard error."""

    @abstractmethod
    def fit(self, training: Sequence[tuple[Floats, Paths]], calendar: Calendar) -> dict[str, Any]:
        """Fit to plans and their simulated paths, which start empty, and return data that JSON can
        hold.
        """

    @abstractmethod
    def sampler(
        self,
        fitted: Mapping[str, Any],
        calendar: Calendar,
        lead_in: LeadIn,
        count: int,
        most_lots: float,
        streams: Streams,
    ) -> Sampler:
        """Return a sampler for `count` paths of plans that release at most `most_lots` in all."""


@frozen(kw_only=True, eq=False)
class Line:
    """What is known of a factory before any run. Products are by number."""

    step: float
    lead: float
    """About a lot's time in a lightly loaded factory."""
    rates: Floats
    """Each product's release rate in a usual plan that fills the factory."""
    routes: Sequence[Sequence[tuple[int, float]]]
    """Each step's station and processing time. Empty if the model does not tell them."""
    work: Floats
    """A row for each station that is known: its utilization by each product, at a rate of 1."""
    floor: Sequence[Floats]
    """How far along its route each of a product's lots is at the start, from 0 to 1."""


@frozen(kw_only=True, eq=False)
class ProductRuns:
    """Runs of one plan: by run, product and step."""

    releases: Floats
    """So far."""
    wip: Floats
    from_floor: bool
    """They began with the line's `floor`, and not empty."""


class ProductMetamodel(ABC):
    """Gives each product's mean WIP, from the releases of all. The procedure corrects that by runs
    from today's floor, and takes the noise from those. Subclass it as an attrs class.
    """

    @abstractmethod
    def fit(self, line: Line, runs: Sequence[ProductRuns]) -> dict[str, Any]:
        """Return data that JSON can hold."""

    @abstractmethod
    def predictor(self, fitted: Mapping[str, Any]) -> Callable[[Floats], Floats]:
        """Return a function from releases so far to WIP, from the floor on.

        It should be smooth in the releases.
        """


class TimeSeries(ABC):
    """A family of autoregressions whose weights vary with time. Subclass it as an attrs class.

    A value is what carries over from earlier ones, plus an innovation. It is registered as a
    metamodel, for other metamodels to name in their options.
    """

    plugin_kind: ClassVar[tuple[str, str]] = ("metamodel", "")

    thinning: ClassVar[tuple[int, int] | None] = None
    """Each unit of an earlier value carries over as a binomial count between these, whose mean is
    the weight, and innovations are counts. None: earlier values are multiplied by their weights."""
    dispersion: ClassVar[tuple[float, float]] = (0.0, np.inf)
    """With thinning, the range of an innovation's variance over its mean."""

    @abstractmethod
    def innovations(self, mean: Floats, variance: Floats, normals: Floats) -> Floats:
        """Return the values at the same quantiles as the standard normals. A row is a step."""


@frozen(kw_only=True)
class DemandUse:
    """What a plan wants a demand for."""

    product: str = ""
    """It is blank for all products together."""
    others: tuple[str, ...] = ()
    """The plan's products, among which it may be."""
    today: datetime.date | None = None
    """The day on which the plan begins, if it has a date."""
    period_in_days: float = 0.0
    least_periods: int = 0
    """Another product's demand has so many periods."""


class Demand(ABC):
    """What customers will ask for. Subclass it as an attrs class."""

    plugin_kind: ClassVar[tuple[str, str]] = ("demand", "ar-garch")
    in_step: ClassVar[bool] = False
    """Products' futures are drawn from the same random numbers, as for scenarios that they share.
    """

    @property
    @abstractmethod
    def shape(self) -> tuple[int, int]:
        """Return the periods, and how often demand falls due in each: evenly, and last at its
        end.
        """

    @abstractmethod
    def sample(self, generator: np.random.Generator, count: int) -> Floats:
        """Return a row for each of `count` futures, and a column for each due date.

        Never negative.
        """

    def lined_up(self, use: DemandUse) -> Demand:
        """Return the demand of that product from that day on, if it knows of products or dates."""
        return self

    def understood(self) -> Sequence[str]:
        """Return a line for the user on what was read from each of its files."""
        return ()

    def doubts(self, period_in_days: float) -> Sequence[str]:
        """Return warnings, as when the demand seems to be meant for periods of another length."""
        return ()


@frozen(eq=False)
class Outcomes:
    """How one plan fared, with an element for each future."""

    plan: Floats
    cost: Floats
    fill_rate: Floats
    paths: Paths
    demand: Floats | None = field(default=None, kw_only=True)
    """The lots due over the whole plan. None stands for the same in every future."""


class Objective(ABC):
    """Something to make small. Subclass it as an attrs class."""

    plugin_kind: ClassVar[tuple[str, str]] = ("objective", "")

    @abstractmethod
    def value(self, outcomes: Outcomes) -> float:
        """Return the plan's score. Lower is better."""


@frozen(kw_only=True, eq=False)
class Flow:
    """A planning problem in averages. A row is a product, and a column is a period."""

    demand: Floats
    spread: Floats
    """The standard deviation of stock at the period's end."""
    stock: Floats
    """At the start."""
    wip_cost: Floats
    stock_cost: Floats
    """For a lot and a whole period."""
    yields: Floats
    lead: Floats
    """In periods, in a lightly loaded factory."""
    coming: Floats
    """How many of the lots now in the factory would be out by then, at that pace."""
    work: Floats
    """A row for each station that is known: the share of a period that each product's lot takes."""
    releases: Floats
    output: Floats
    """With `releases`, by training run, product and period. Scrap counts as output."""


@frozen(kw_only=True, eq=False)
class PlanProblem:
    """This is what a search for plans is given.

    With several products, a plan is their releases laid end to end.
    """

    periods: int
    """Times the products."""
    bounds: tuple[float, float]
    capacity: float
    """Lots a period."""
    objectives: int
    score: Callable[[Floats], Floats]
    """From a row for each plan to a row of objectives for each. Lower is better."""
    hints: Floats
    """Plans that follow the demand, as good places to start."""
    seed: int
    limits: Floats | None = None
    """The `bounds` of each product."""
    flow: Flow | None = None

    @property
    def product_bounds(self) -> Floats:
        """Return a row for each product: the least and the most."""
        return np.array([self.bounds], dtype=float) if self.limits is None else self.limits


class PlanOptimizer(ABC):
    """Searches for plans. Subclass it as an attrs class."""

    polished: ClassVar[bool] = True
    """The procedure may improve on its plans by a local search. False for a set method, such as
    a linear program on the `flow`, whose plans stand as they are.
    """

    @abstractmethod
    def solve(self, problem: PlanProblem) -> Floats:
        """Return a row for each plan that no other found beats in every objective."""
