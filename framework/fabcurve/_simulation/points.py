"""What runs may differ by, besides their releases: the model, and the lots on the floor."""

from __future__ import annotations

import hashlib
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs
from attrs import field, frozen

from fabcurve._errors import InputError, suggest


@frozen
class FloorLot:
    """A lot that is in the factory at time 0."""

    product: str
    step: int = 1
    """Where it waits, from 1."""
    due: float | None = None
    """Its due date, if not as for a lot released at time 0."""
    priority: int | None = None
    """If not its product's."""
    remaining: float | None = None
    """If it is on a machine now: the processing time that is left at that step."""
    name: str | None = None
    ready: float | None = None
    """If it is on hold or yet to start: when it reaches its step."""
    machine: str | None = None
    """The machine that it is on. Without `remaining`, it has all of its step still to do."""
    wafers: int | None = None
    """If not as many as its product's."""


@frozen
class Outage:
    """One machine that is down at time 0."""

    station: str
    until: float


@frozen
class Stop:
    """A time in which a machine stands still. Work that is under way goes on afterwards."""

    station: str
    start: float
    until: float
    machine: str | None = None
    """Without one, all of the station's machines stop."""


@frozen
class NextMaintenance:
    """When one machine's maintenance next falls due, counted from time 0."""

    station: str
    due: float


def plain_options(options: Mapping[str, Any] | None) -> dict[str, Any]:
    """Check the options of a run.

    They are part of a replication's identity, so they must be data.
    """

    def plain(value: Any) -> Any:
        if not (isinstance(value, Path) or hasattr(value, "tolist")):
            raise TypeError(f"options take numbers, text, lists and dicts, not {value!r}")
        return value.as_posix() if isinstance(value, Path) else value.tolist()

    return json.loads(json.dumps(dict(options), default=plain)) if options else {}


@frozen
class Variation:
    """Other values for the simulator's options, and another mix. False if it has neither."""

    options: Mapping[str, Any] = field(converter=plain_options, default=None, hash=False)
    mix: Mapping[str, float] = field(converter=plain_options, default=None, hash=False)

    def __bool__(self) -> bool:
        return bool(self.options or self.mix)

    def __str__(self) -> str:
        parts = (("with", self.options), ("mix", self.mix))
        return "".join(
            f" {word} {json.dumps(value, sort_keys=True)}" for word, value in parts if value
        )

    def shares(self, products: Iterable[str]) -> dict[str, float]:
        """Return the share of every product, summing to 1.

        One that the mix leaves out gets none.
        """
        names = {name.lower(): name for name in products}
        weights = dict.fromkeys(names.values(), 0.0)
        for name, weight in self.mix.items():
            if (product := name if name in weights else names.get(name.strip().lower())) is None:
                cure = suggest(name, weights)
                raise InputError(f'no product is named "{name}". {cure}', key="mix")
            if not (isinstance(weight, int | float) and 0 <= weight < math.inf):
                raise InputError("must be a number, 0 or more.", key=f"mix.{name}")
            weights[product] += weight
        if not (total := sum(weights.values())):
            raise InputError("releases nothing. Give a product a share above 0.", key="mix")
        return {name: weight / total for name, weight in weights.items()}


def floor_text(
    floor: Sequence[FloorLot], machines: Sequence[Outage | NextMaintenance | Stop]
) -> str:
    rows = [*map(attrs.asdict, floor), *map(attrs.asdict, machines)]
    given = [[item for item in row.items() if item[1] is not None] for row in rows]
    digest = hashlib.sha256(json.dumps(given, default=float).encode()).hexdigest()[:12]
    return f" from {len(floor)} lots {digest}" if given else ""
