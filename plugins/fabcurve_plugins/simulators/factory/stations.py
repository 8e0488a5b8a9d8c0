"""Stations, as a factory file describes them."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Literal

import attrs
from attrs import frozen

from fabcurve.plugin import Distribution, Duration, InputError, option
from fabcurve_plugins.simulators.factory.names import Places
from fabcurve_plugins.simulators.factory.resources import Need

MAX_MACHINES = 100_000
_MAX_MAINTENANCE = 20
_UP = 'failure.up.mean, with a failure.up.dist such as "exponential"'
OUTAGE_HINTS = {
    "mttf": f"Give it as {_UP}.",
    "mtbf": f"Give it as {_UP}. If it includes the repair, take that off.",
    "mttr": 'Give it as failure.repair.mean, with a failure.repair.dist such as "exponential".',
}


@frozen
class Batching:
    """Lots that a machine processes together."""

    min: int = option(default=1, help="A batch starts once this many wait.", at_least=1)
    max: int = option(help="The most lots in a batch.", at_least=1, at_most=100_000)
    mix: Literal["any", "product", "step", "recipe"] = option(
        default="any", help="Which lots may share: any, or those of one product, step or recipe."
    )
    wait: Duration | None = option(
        default=None, help="Once a lot has waited so long, a smaller batch starts.", at_least=0
    )

    def __attrs_post_init__(self) -> None:
        if self.min > self.max:
            raise InputError(
                f"a batch can never form: min ({self.min}) is above max ({self.max}). Lower it.",
                key="min",
            )

    @property
    def fewest(self) -> int:
        """Return the size of the smallest batch that can start."""
        return self.min if self.wait is None else 1


@frozen
class Failure:
    """Breakdowns run on calendar time, hit idle machines too, and pause the lots in process."""

    key_hints: ClassVar[Mapping[str, str]] = OUTAGE_HINTS

    up: Distribution = option(help="From the end of a repair to the next failure.")
    repair: Distribution = option(help="The time to repair.")
    first: Distribution | None = option(default=None, help="Until the first, if not as `up`.")

    def __attrs_post_init__(self) -> None:
        if self.up.moments()[0] == 0:
            raise InputError("needs a mean above 0, or the machine never works.", key="up")

    @property
    def availability(self) -> float:
        up = self.up.moments()[0]
        return up / (up + self.repair.moments()[0])


@frozen
class Maintenance:
    """Maintenance falls due by the calendar or by wafer count, and waits for the work in hand."""

    time: Distribution = option(help="How long it takes.")
    every: Duration | None = option(default=None, help="From one due time to the next.", above=0)
    wafers: float | None = option(default=None, help="Or the wafers between two.", at_least=1)
    first: Duration | None = option(
        default=None,
        help="The time or wafers until the last machine's first. The others' are spread before it.",
        at_least=0,
    )

    def __attrs_post_init__(self) -> None:
        if (self.every is None) == (self.wafers is None):
            raise InputError("needs either every or wafers.")


@frozen
class SetupTime:
    """The time to change a machine over."""

    before: str = option(default="", help="The setup that it has. By default, any.")
    after: str = option(help="The setup that it needs.")
    time: Duration = option(help="The time.", at_least=0)


@frozen
class Setups:
    """How a station's machines change over."""

    times: tuple[SetupTime, ...] = option(default=(), help="For steps with no setup_time.")
    min_run: tuple[tuple[str, int], ...] = option(
        default=(), help='Setups, each with the lots to run before the next change: [["A", 7]].'
    )
    choose_lot: bool = option(
        default=False, help="After priority, take the lot with the least of `times`."
    )
    choose_machine: bool = option(
        default=False, help="Give a lot the free machine with the least of `times`."
    )
    product_time: Duration | None = option(
        default=None, help="To change to another product in the same setup.", at_least=0
    )
    both_time: Duration | None = option(
        default=None, help="To change both product and setup. By default, the sum.", at_least=0
    )

    def __attrs_post_init__(self) -> None:
        if self.both_time is not None and self.product_time is None:
            raise InputError("needs a product_time beside it. Add one, even 0.", key="both_time")


@frozen
class Machine:
    """One machine of a station. In a file, its name will do."""

    name: str = option(help="Its name in steps and logs.")
    speed: float = option(
        default=1.0, help="It divides the processing time.", at_least=1e-6, at_most=1e6
    )

    @staticmethod
    def from_shorthand(value: object) -> dict[str, Any]:
        return {"name": value}


@frozen
class Station:
    """Machines with one queue."""

    key_hints: ClassVar[Mapping[str, str]] = OUTAGE_HINTS

    name: str = option(help="Its name in routes.")
    machines: int | tuple[Machine, ...] = option(
        default=1, help="The number of parallel machines, or a list of them."
    )
    time: Distribution | None = option(
        default=None, help="The processing time of steps that give none."
    )
    batch: Batching = option(default=Batching(max=1), help="Lots processed together.")
    min_batch: int | None = option(
        default=None, help="Replaces the `min` of its batches, and of its steps' own.", at_least=1
    )
    failure: Failure | None = option(default=None, help="Each machine's breakdowns.")
    maintenance: tuple[Maintenance, ...] = option(default=(), help="Each machine's maintenance.")
    open: tuple[str, ...] | None = option(default=None, help="Replaces the factory's shifts.")
    closed: tuple[str, ...] = option(default=(), help="Closed days, besides the factory's.")
    needs: dict[str, Need] = option(
        default=attrs.Factory(dict), help='Resources that it holds, such as { operator = "load" }.'
    )
    rule: Any = option(default=None, help="Replaces the factory's dispatch rule.")
    load_time: Duration = option(default=0.0, help="Before processing.", at_least=0)
    unload_time: Duration = option(default=0.0, help="After processing.", at_least=0)
    cascading: bool = option(default=False, help="Each machine holds two lots, one behind another.")
    setups: Setups = option(default=Setups(), help="How its machines change over.")
    location: str = option(default="", help="Its place, for transport.")

    def __attrs_post_init__(self) -> None:
        if not 1 <= self.count <= MAX_MACHINES:
            problem = f"must be at least 1 and at most {MAX_MACHINES:,}, not {self.count:g}."
            raise InputError(problem, key="machines")
        if len(self.maintenance) > _MAX_MAINTENANCE:
            raise InputError(f"the limit is {_MAX_MAINTENANCE} kinds.", key="maintenance")
        if self.availability <= 0:
            raise InputError("leaves no time to work. Make it shorter or rarer.", key="maintenance")

    @property
    def count(self) -> int:
        return self.machines if isinstance(self.machines, int) else len(self.machines)

    @functools.cached_property
    def each_machine(self) -> tuple[Machine, ...]:
        """Return its machines. Those given by a number are named after the station."""
        if isinstance(self.machines, tuple):
            return self.machines
        return tuple(Machine(name=f"{self.name}-{n}") for n in range(1, self.machines + 1))

    @functools.cached_property
    def names(self) -> list[str]:
        return [machine.name for machine in self.each_machine]

    @functools.cached_property
    def speeds(self) -> list[float]:
        if isinstance(self.machines, tuple):
            return [machine.speed for machine in self.machines]
        return [1.0] * self.machines

    @functools.cached_property
    def machine_places(self) -> Places:
        return Places(
            "machine", (machine.name for machine in self.each_machine), f' at "{self.name}"'
        )

    def speeds_of(self, places: Sequence[int] | None) -> Sequence[float]:
        """Return the speeds of some of its machines, or of all. One stands for many alike."""
        if isinstance(self.machines, int):
            return (1.0,)
        return [self.speeds[at] for at in places] if places else self.speeds

    @property
    def availability(self) -> float:
        """Return the share of time that breakdowns and maintenance by the calendar leave."""
        planned = sum(
            service.time.moments()[0] / service.every
            for service in self.maintenance
            if service.every
        )
        return (self.failure.availability if self.failure else 1.0) - planned
