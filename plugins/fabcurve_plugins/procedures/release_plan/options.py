"""The options of `release-plan`."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from typing import ClassVar

from attrs import Factory, evolve, frozen

from fabcurve.plugin import (
    NO_UNIT,
    Demand,
    DemandUse,
    Duration,
    InputError,
    ModelInfo,
    Objective,
    Planner,
    located,
    option,
    parse_duration,
)
from fabcurve_plugins.objectives import CostMean, FillRate
from fabcurve_plugins.procedures.parts import named_parts
from fabcurve_plugins.procedures.today.floor import FloorOptions

_MOST_RELEASES = 1_500
_MOST_STEPS = 20_000
_MOST_DUE_DATES = 60_000  # of all products: the metamodel keeps figures for each
_MOST_STEPS_PER_PERIOD = 2_000


@frozen
class Start(FloorOptions):
    """The factory when the plan begins."""

    releases_per_period: float | None = option(
        default=None, help="It is in steady state at this rate.", at_least=0
    )
    wip: int | None = option(
        default=None, help="Or it holds this many lots.", at_least=0, at_most=10**6
    )
    stock: float = option(default=0.0, help="Finished lots on hand; negative for a backlog.")

    def __attrs_post_init__(self) -> None:
        if sum(given is not None for given in (self.releases_per_period, self.wip, self.lots)) != 1:
            raise InputError("needs either releases_per_period or wip; or else lots.")
        if (self.down or self.maintenance) and self.lots is None:
            key = "down" if self.down else "maintenance"
            raise InputError("needs today's lots too. Give `lots`.", key=key)


@frozen
class Costs:
    """Costs are for each lot and step, counted at the step's end. A list gives each period's."""

    wip: tuple[float, ...] | None = option(
        default=None, help="Of a lot in the factory.", at_least=0
    )
    stock: tuple[float, ...] | None = option(
        default=None, help="Of a finished lot, after demand is served.", at_least=0
    )

    def check(self, periods: int) -> None:
        for key, costs in (("wip", self.wip), ("stock", self.stock)):
            if costs is not None and len(costs) not in (1, periods):
                cure = f"Give one, or one for each of the {periods} periods."
                raise InputError(f"has {len(costs)} numbers. {cure}", key=f"cost.{key}")


@frozen
class ProductOptions:
    """One product of a plan."""

    releases: tuple[float, float] | None = option(
        default=None, help="The least and most in a period, if not the study's.", at_least=0
    )
    demand: Demand = option(help="Such as { mean = [90, 100] }.", may_change=True)
    stock: float = option(default=0.0, help="Its finished lots on hand.", may_change=True)
    cost: Costs = option(default=Costs(), help="If not the study's.", may_change=True)
    fill_rate: float | None = option(
        default=None, help="The least for this product.", above=0, at_most=1, may_change=True
    )
    demand_served: float | None = option(
        default=None,
        help="The least share of its expected demand to serve on time.",
        above=0,
        at_most=1,
        may_change=True,
    )


@frozen
class Planned:
    """What a product is planned for, with the study's defaults filled in."""

    releases: tuple[float, float]
    demand: Demand
    stock: float
    wip_cost: tuple[float, ...]
    stock_cost: tuple[float, ...]


@frozen(slots=False)
class PlanOptions(Planner):
    check_options: ClassVar[Mapping[str, object]] = {
        "step": 4,
        "period": 40,
        "releases": [15, 38],
        "start": {"releases_per_period": 20},
        "demand": {"mean": [20, 30, 25]},
        "precision": 0.02,
    }

    step: Duration = option(help="How often WIP and stock are counted.", above=0)
    period: Duration = option(help="How long each release rate holds.", above=0)
    releases: tuple[float, float] | None = option(
        default=None, help="The least and most in a period.", at_least=0
    )
    start: Start = option(help="lots, releases_per_period or wip; and stock.", may_change=True)
    demand: Demand | None = option(
        default=None, help="A demand, such as { mean = [90, 100] }.", may_change=True
    )
    product: dict[str, ProductOptions] = option(
        default=Factory(dict), help="Or by product: its releases, demand, stock, cost and floor."
    )
    cost: Costs = option(default=Costs(), help="wip and stock, a lot and step.", may_change=True)
    objectives: tuple[Objective, ...] = option(
        default=(CostMean(), FillRate()), help="What to trade against each other.", may_change=True
    )
    fill_rate: float | None = option(
        default=None,
        help="Choose the plan that is best in the first objective and serves this share of demand "
        "on time in the average future.",
        above=0,
        at_most=1,
        may_change=True,
    )
    demand_served: float | None = option(
        default=None,
        help="Or this share of the expected demand, in which a future weighs by its lots.",
        above=0,
        at_most=1,
        may_change=True,
    )
    precision: float = option(
        default=0.004,
        help="Of the metamodel's mean cost and fill rate, and how far a plan may be under a "
        "target. The simulator's other figures have up to five times this.",
        at_least=0.0001,
        below=1,
        may_change=True,
    )

    @property
    def steps_per_period(self) -> int:
        return round(self.period / self.step)

    @property
    def is_by_product(self) -> bool:
        """Tell whether the plan goes by product.

        Today's lots take the same method as several products.
        """
        return bool(self.product) or self.start.lots is not None

    @functools.cached_property
    def planned(self) -> dict[str, Planned]:
        """Return what is planned by product; or for all together, under the name ""."""
        if self.product and (self.demand or self.start.stock):
            key = "demand" if self.demand else "start.stock"
            raise InputError("belongs to each product. Move it to their tables.", key=key)
        if not (self.product or self.demand):
            raise InputError("is missing. Add it, such as { mean = [90, 100] }.", key="demand")
        whole = (
            {"": ProductOptions(demand=self.demand, stock=self.start.stock)} if self.demand else {}
        )
        found, demands = {}, self._lined_up(self.product or whole)
        for name, product_plan in (self.product or whole).items():
            with located(key=name and f"product.{name}"):
                if (releases := product_plan.releases or self.releases) is None:
                    raise InputError(
                        "is missing. Add the least and most in a period.", key="releases"
                    )
                wip, stock = (
                    product_plan.cost.wip or self.cost.wip,
                    product_plan.cost.stock or self.cost.stock,
                )
                product_plan.cost.check(demands[name].shape[0])
                found[name] = Planned(
                    releases, demands[name], product_plan.stock, wip or (1,), stock or (1,)
                )
        return found

    def _lined_up(self, products: Mapping[str, ProductOptions]) -> dict[str, Demand]:
        """Return each product's demand from the plan's first day, over as many periods as any."""
        use, found = vars(self).get("_use", DemandUse()), dict[str, Demand]()
        use = evolve(use, others=tuple(products))
        for name, product_plan in products.items():
            with located(key=name and f"product.{name}"):
                found[name] = product_plan.demand.lined_up(evolve(use, product=name))
        most = max(planned.shape[0] for planned in found.values())
        return {
            name: planned
            if planned.shape[0] == most
            else planned.lined_up(evolve(use, product=name, least_periods=most))
            for name, planned in found.items()
        }

    def set_date(self, model: ModelInfo) -> None:
        """Line the demand up with `start.now`. That needs the model's time unit."""
        with located(key="start"):
            clock = self.start.clock(model)
        if clock.now and "_use" not in vars(self):
            days = (
                0.0
                if model.time_unit == NO_UNIT
                else self.period / parse_duration("1 day", model.time_unit)
            )
            vars(self)["_use"] = DemandUse(
                today=clock.now.date() if days else None, period_in_days=days
            )
            vars(self).pop("planned", None)
            self._check_sizes()

    @property
    def periods(self) -> int:
        return next(iter(self.planned.values())).demand.shape[0]

    @property
    def due_dates(self) -> int:
        """Count the due dates over the whole plan, and all products."""
        return self.periods * sum(planned.demand.shape[1] for planned in self.planned.values())

    def __attrs_post_init__(self) -> None:
        if self.start.now is None:
            self._check_sizes()

    def _check_sizes(self) -> None:
        steps = self.period / self.step
        if steps > _MOST_STEPS_PER_PERIOD or steps * self.periods > _MOST_STEPS:
            raise InputError(
                f"is too short: the limits are {_MOST_STEPS_PER_PERIOD:,} steps in a period, and "
                f"{_MOST_STEPS:,} in all.",
                key="step",
            )
        if abs(steps - round(steps)) > 1e-6 * steps or steps < 0.5:
            raise InputError(f"is {steps:.4g} steps. Make it a whole number of them.", key="period")
        self.cost.check(self.periods)
        for name, product_plan in self.planned.items():
            with located(key=name and f"product.{name}"):
                self._check_planned(product_plan, is_alone=len(self.planned) == 1)
        if len(self.planned) * self.periods > _MOST_RELEASES and self.is_by_product:
            limit = f"the limit is {_MOST_RELEASES:,} for the products times the periods."
            raise InputError(f"{limit} Make the periods longer.", key="product")
        if self.due_dates > _MOST_DUE_DATES:
            raise InputError(
                f"has {self.due_dates:,} due dates over all products, and the limit is "
                f"{_MOST_DUE_DATES:,}. Lower demand.per_period.",
                key="product",
            )
        if self.product and self.start.wip:
            raise InputError("cannot tell the products apart. Give `lots`.", key="start.wip")
        if not self.objectives:
            raise InputError(
                'is empty. Name some, such as ["cost_mean", "fill_rate"].', key="objectives"
            )

    def _check_planned(self, planned: Planned, *, is_alone: bool) -> None:
        periods, due_dates = planned.demand.shape
        if periods != self.periods:
            cure = "Give every product as many."
            raise InputError(
                f"has {periods} periods, and the first has {self.periods}. {cure}", key="demand"
            )
        if self.steps_per_period % due_dates:
            raise InputError(
                f"must divide the period's {self.steps_per_period} steps.", key="demand.per_period"
            )
        if planned.releases[0] > planned.releases[1] or (
            is_alone and planned.releases[0] == planned.releases[1]
        ):
            raise InputError("must rise, such as [60, 140].", key="releases")

    def understood(self) -> Sequence[str]:
        demands = (
            line
            for product_plan in self.planned.values()
            for line in product_plan.demand.understood()
        )
        return [*vars(self).get("_floor", ()), *demands]

    def check(self, model: ModelInfo) -> None:
        named_parts(self.product, model, "product")
        self.set_date(model)
        if self.start.lots is not None:
            with located(key="start"):
                vars(self)["_floor"] = [self.start.floor(model).snapshot.understood]
        capacity = model.capacity * self.period if model.capacity else None
        if capacity and (self.start.releases_per_period or 0) >= capacity:
            raise InputError(
                f"has no steady state: the capacity is {capacity:.4g}. Lower it, or give wip.",
                key="start.releases_per_period",
            )
        for name, product_plan in self.planned.items():
            if capacity and product_plan.releases[1] * model.products.get(name, 1) > 5 * capacity:
                raise InputError(
                    f"goes beyond five times the capacity of {capacity:.4g}.",
                    key=f"product.{name}.releases" if name else "releases",
                )
