"""Products and their routes, as a factory file describes them."""

from __future__ import annotations

from collections import Counter
from typing import Any, Literal

import attrs
from attrs import frozen

from fabcurve.plugin import Distribution, Duration, InputError, located, option
from fabcurve_plugins.simulators.factory.resources import OUTAGE_USES, Need
from fabcurve_plugins.simulators.factory.stations import Batching

_LEAST_YIELD = 1e-6
_MOST_OPTIONS = 50


@frozen
class Rework:
    """After a step, some lots go back."""

    share: float = option(help="Of the good lots that did the step.", at_least=0, below=1)
    to: int = option(help="The number of the step that they go back to.", at_least=1)


@frozen
class Limit:
    """A queue-time limit is on the time from the end of an earlier step to this one's start."""

    since: int = option(help="The earlier step's number.", at_least=1)
    time: Duration = option(help="The limit.", at_least=0)
    then: Literal["scrap", "rework"] | None = option(
        default=None, help="What is done with a lot that runs out of it. By default, nothing."
    )


@frozen
class Hold:
    """Before a step, some lots are set aside for a time."""

    share: float = option(help="The share of the lots that do the step.", at_least=0, at_most=1)
    time: Distribution = option(help="How long they are held.")


@frozen
class Option:
    """One way to do a step. In a file, the station's name will do."""

    station: str = option(default="", help="The station's name.")
    machines: tuple[str, ...] | None = option(default=None, help="The only ones qualified for it.")
    needs: dict[str, Need] = option(
        default=attrs.Factory(dict), help="Resources that it holds, besides the station's."
    )
    time: Distribution | None = option(default=None, help="Replaces the station's time.")
    per: Literal["batch", "lot", "wafer"] = option(
        default="batch", help="The time is for all that starts together, each lot, or each wafer."
    )
    interval: Duration | None = option(
        default=None, help="On a cascading machine: until the next lot or wafer can start.", above=0
    )
    batch: Batching | None = option(default=None, help="Sizes of batches of this step alone.")
    recipe: str = option(default="", help="Only lots of one recipe share a batch.")
    setup: str = option(default="", help="The setup that the machine needs.")
    setup_time: Duration | None = option(
        default=None, help="To change to it, in place of the station's times.", at_least=0
    )

    @staticmethod
    def from_shorthand(value: object) -> dict[str, Any]:
        return {"station": value}


@frozen
class Step(Option):
    """A visit to a station, or to the first of several that has a machine free."""

    either: tuple[Option, ...] = option(default=(), help="In place of a station, several.")
    operation: str = option(default="", help="Its number or name, in logs and `changes`.")
    hold: Hold | None = option(default=None, help="Replaces the factory's hold before this step.")
    sample: float = option(default=1.0, help="The share of lots that do it.", at_least=0, at_most=1)
    scrap: float = option(
        default=0.0, help="Of the lots that do it, the share that end here.", at_least=0, at_most=1
    )
    rework: Rework | None = option(default=None, help="Lots that go back afterwards.")
    same_machine_as: int | None = option(
        default=None, help="The number of an earlier step, whose machine it must use.", at_least=1
    )
    limit: Limit | None = option(default=None, help="On the wait since an earlier step.")

    def __attrs_post_init__(self) -> None:
        if self.either:
            if self.station:
                raise InputError("stands in place of a station. Remove one.", key="either")
            if len(self.either) > _MOST_OPTIONS:
                raise InputError(f"the limit is {_MOST_OPTIONS} options.", key="either")
            return
        if not self.station:
            raise InputError("is missing. Add it: the station's name.", key="station")
        if self.setup_time is not None and not self.setup:
            raise InputError("needs a setup to change to. Name one.", key="setup_time")
        for name, need in self.needs.items():
            if uses := [use for use in need.during if use in OUTAGE_USES]:
                problem = f'"{uses[0]}" is no part of a step. Give this need to the station.'
                raise InputError(problem, key=f"needs.{name}")

    def options(self) -> list[Step]:
        """Return a step for each way to do this one. An option's keys replace the step's own."""
        steps = []
        for number, given in enumerate(self.either, 1):
            changes = attrs.asdict(given, recurse=False, filter=_is_given)
            with located(key=f"either[{number}]"):
                changes["needs"] = self.needs | given.needs
                steps.append(attrs.evolve(self, either=(), **changes))
        return steps or [self]

    @property
    def share_of_good_lots(self) -> float:
        """Return the share of the lots that get past it that did it."""
        return self.sample * (1 - self.scrap) / (1 - self.sample * self.scrap)


def _is_given(field: attrs.Attribute[Any], value: object) -> bool:
    return bool(value != field.default)


@frozen
class Product:
    """Lots that follow one route."""

    name: str = option(help="Its name in results.")
    share: float = option(default=1.0, help="Its weight in the mix of releases.", above=0)
    route: tuple[Step, ...] = option(default=(), help="The steps, in order.")
    route_of: str = option(
        default="", help="Or a product whose route, lot size and batches this one shares."
    )
    part: str = option(default="", help="In a `mix`, a name for it and those on its route.")
    wafers: int = option(default=25, help="In a lot.", at_least=1, at_most=10**6)
    priority: int = option(
        default=0, help="Higher goes first, whatever the rule.", at_least=-1000, at_most=1000
    )
    due: Duration | None = option(
        default=None, help='From release to due date, for "edd" and "cr".', at_least=0
    )

    def __attrs_post_init__(self) -> None:
        if not (self.route or self.route_of):
            raise InputError("is empty. List the stations in order.", key="route")
        if self.route and self.route_of:
            raise InputError("stands in place of a route. Remove one.", key="route_of")
        operations = Counter(step.operation.lower() for step in self.route if step.operation)
        if twice := [name for name, count in operations.items() if count > 1]:
            raise InputError(
                f'has the operation "{twice[0]}" twice. Give each its own.', key="route"
            )
        passing = 1.0
        for number, step in enumerate(self.route, 1):
            self._check_references(number, step)
            with located(key=f"route[{number}]"):
                step.options()
            passing *= 1 - step.sample * step.scrap
            if passing < _LEAST_YIELD:
                raise InputError(
                    "leaves no good lots. Give a share, such as 0.02 for 2%.",
                    key=f"route[{number}].scrap",
                )

    def _check_references(self, number: int, step: Step) -> None:
        for key, target, last in (
            ("rework.to", step.rework and step.rework.to, number),
            ("limit.since", step.limit and step.limit.since, number - 1),
            ("same_machine_as", step.same_machine_as, number - 1),
        ):
            if target and target > last:
                raise InputError(
                    f"is {target}, but this is step {number}. Give an earlier step's number.",
                    key=f"route[{number}].{key}",
                )
        earlier = self.route[(step.same_machine_as or number) - 1]
        if step.same_machine_as and (step.either or earlier.either):
            raise InputError(
                "cannot tie a step that has `either`. Give both steps one station.",
                key=f"route[{number}].same_machine_as",
            )
        if earlier.station.lower() != step.station.lower():
            raise InputError(
                f'is a step at "{earlier.station}". Give one at "{step.station}".',
                key=f"route[{number}].same_machine_as",
            )

    def visits_per_lot(self) -> list[float]:
        """Return how often a released lot does each step, on average.

        It is worked back from one good lot.
        """
        visits, returning = [0.0] * len(self.route), [0.0] * len(self.route)
        leaving = 1.0
        for place in reversed(range(len(self.route))):
            step = self.route[place]
            reworked = (1 - step.scrap) * step.rework.share if step.rework else 0
            arriving = leaving / (1 - step.sample * (step.scrap + reworked))
            visits[place] = arriving * step.sample
            if step.rework:
                returning[step.rework.to - 1] += arriving - leaving - visits[place] * step.scrap
            leaving = arriving - returning[place]
        released = leaving if any(step.scrap for step in self.route) else 1.0
        return [count / released for count in visits]


@frozen
class StartingLots:
    """Lots that wait at a step when a plain run begins."""

    product: str = option(help="Their product.")
    name: str = option(default="", help="In a forecast.")
    step: int = option(default=1, help="The number of their next step.", at_least=1)
    lots: int = option(default=1, help="How many.", at_least=0, at_most=10**6)
    due: Duration | None = option(default=None, help="Their due date, if not as for a new lot.")
    priority: int | None = option(
        default=None, help="If not their product's.", at_least=-1000, at_most=1000
    )
