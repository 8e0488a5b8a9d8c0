"""From a study's prices, decisions and limits to the space that is searched."""

from __future__ import annotations

import math
import numbers
import re
from collections import Counter
from collections.abc import Collection, Sequence
from pathlib import Path

from attrs import evolve

from fabcurve.plugin import (
    Candidate,
    Decision,
    DecisionSpace,
    InputError,
    Limit,
    ModelInfo,
    counted,
    located,
    number,
    read_table,
    suggest,
)
from fabcurve_plugins.procedures.optimize.options import (
    DecisionOptions,
    LimitOptions,
    OptimizeOptions,
)

_MOST_DECISIONS, _MOST_VALUES = 2000, 1000
# Without a limit on money, a station may grow until it is this idle, and until the lots in process
# leave this many standard deviations of machines free. The result names that cap.
_IDLE_ENOUGH, _SPARE_SDS = 0.2, 2
_LEAST_ROOM, _MOST_ROOM = 4, 400
"""There is always room for a few more machines, and never for absurdly many."""
_ALIASES = {
    "station": ["name", "tool", "tool group", "toolset", "machine", "equipment", "work center"],
    "price": ["unit price", "unit cost", "price each", "cost", "capex", "purchase price", "preis"],
}


def read_prices(options: OptimizeOptions) -> tuple[dict[str, float], list[str]]:
    """Return the prices by station, and a line on what was read."""
    if not isinstance(options.prices, Path):
        return options.prices, []
    table = read_table(
        options.prices, ["station", "price"], options.format, aliases=_ALIASES, sheets=["prices"]
    ).without_totals()
    known = {"", *map(table.find, ("station", "price"))}
    prices: dict[str, float] = {}
    for row, (name, price) in enumerate(
        zip(table.texts("station"), table.amounts("price").tolist(), strict=True)
    ):
        if name.lower() in map(str.lower, prices):
            raise table.error(row, "station", f'"{name}" is there twice. Give it one price.')
        if price < 0:
            raise table.error(row, "price", "is negative. Give 0 or more.")
        prices[name] = price
    if not prices:
        raise table.error(None, "", "has no stations below it. Add some.")
    unit = table.unit("price") and f"in {table.unit('price')}, as any `spend` must be"
    others = ", ".join(table.titles.get(name, name) for name in table.header if name not in known)
    return prices, [
        table.said(counted(len(prices), "price"), unit, others and f"left out: {others}")
    ]


def build_space(
    options: OptimizeOptions, model: ModelInfo, rate: float, whole: Collection[str] = ()
) -> DecisionSpace:
    """Return the decisions, without the limit on money.

    Raise InputError for a station or a limit that cannot be.

    The keys in `whole` take whole numbers, however their ranges are written.
    """
    decisions = [
        _machines(name, price, options, model, rate)
        for name, price in read_prices(options)[0].items()
    ]
    priced = [_spelling(str(decision.station)) for decision in decisions]
    for typed in (name for name in options.most if _spelling(name) not in priced):
        raise InputError(f"has no price. {suggest(typed, priced)}", key=f"most.{typed}")
    by_key = {_spelling(info.key): name for name, info in model.stations.items() if info.key}
    for place, given in enumerate(options.decision, 1):
        with located(key=f"decision[{place}]"):
            built = _decision(given)
        if not built.whole and (built.key in whole or _spelling(built.key) in by_key):
            built = evolve(built, low=math.ceil(built.low), high=math.floor(built.high), whole=True)
            if built.low > built.high:
                raise InputError("holds no whole number. Widen it.", key=f"decision[{place}].range")
        if (name := by_key.get(_spelling(built.key))) and not model.stations[name].visits:
            raise InputError(
                f'can have no effect, since no route visits "{name}". Remove it.',
                key=f"decision[{place}].key",
            )
        is_count = built.whole and not built.values
        decisions.append(
            evolve(built, station=by_key.get(_spelling(built.key)) if is_count else None)
        )
    for key, count in Counter(_spelling(decision.key) for decision in decisions).items():
        if count > 1:
            raise InputError(f'"{key}" is decided twice. Remove one.', key="decision")
    if len(decisions) > _MOST_DECISIONS:
        raise InputError(f"has more than the limit of {_MOST_DECISIONS:,}.", key="decision")
    space = DecisionSpace(tuple(decisions))
    for place, limit in enumerate(options.limit, 1):
        with located(key=f"limit[{place}]"):
            space = evolve(space, limits=(*space.limits, _limit(limit, decisions)))
            if space.nearest(decision.low for decision in decisions) is None:
                others = " and the limits before it" * (place > 1)
                raise InputError(f"cannot be met within the decisions' ranges{others}. Loosen it.")
    if (options.spend is not None or options.lead_time) and not any(
        decision.price for decision in decisions
    ):
        key = "lead_time" if options.lead_time else "spend"
        raise InputError("needs something that costs money. Give a price above 0.", key=key)
    return space


def _spelling(key: str) -> str:
    return re.sub(r"""["']|^simulator\.""", "", key.strip().lower())


def _room(options: OptimizeOptions, station: str) -> int | None:
    return {_spelling(name): most for name, most in options.most.items()}.get(_spelling(station))


def _machines(
    name: str, price: float, options: OptimizeOptions, model: ModelInfo, rate: float
) -> Decision:
    stations = {name.lower(): name for name, info in model.stations.items() if info.key}
    if not stations:
        cure = "Give [[procedure.decision]] tables, each with a price."
        raise InputError(f"needs a model that tells its stations. {cure}", key="prices")
    if (station := stations.get(name.strip().lower())) is None:
        kind = "station" + " or resource" * any(
            station.is_resource for station in model.stations.values()
        )
        raise InputError(
            f'there is no {kind} "{name}". {suggest(name, stations.values())}',
            key=f"prices.{name}",
        )
    if price < 0:
        raise InputError("is negative. Give 0 or more.", key=f"prices.{name}")
    info = model.stations[station]
    needed = math.floor(info.load * info.machines * rate) + 1
    idle = min(math.ceil(needed / _IDLE_ENOUGH), needed + _MOST_ROOM)
    # A batch station gains until each lot finds a machine free, however small the batches get.
    in_process = info.processing * rate
    ample = math.ceil(in_process + _SPARE_SDS * math.sqrt(in_process))
    if (
        info.is_irregular
    ):  # a machine more may add less than the others do, or relieve another station
        ample += 2 * info.machines
    most = max(idle, max(needed, ample, info.machines) + _LEAST_ROOM)
    if options.spend is not None and price:
        most = max(
            min(most, info.machines + math.floor(options.spend / price + 1e-9)),
            needed * (not info.is_irregular),
        )
    if (room := _room(options, name)) is not None:
        if room < info.machines:
            raise InputError(
                f"is below the {info.machines} of today. Raise it.", key=f"most.{name}"
            )
        most = min(most, room)
    return Decision(key=info.key, low=info.machines, high=most, price=price, station=station)


def _decision(given: DecisionOptions) -> Decision:
    key = given.key.removeprefix("simulator.")
    if given.range is None:
        if not 0 < len(given.values) <= _MOST_VALUES:
            raise InputError(f"needs a range, or from 1 to {_MOST_VALUES:,} values.", key="values")
        values = tuple(
            value for at, value in enumerate(given.values) if value not in given.values[:at]
        )
        if given.price and not all(isinstance(value, int | float) for value in values):
            raise InputError("is for each unit, so the values must be numbers.", key="price")
        return Decision(key=key, low=0, high=len(values) - 1, values=values, price=given.price)
    if given.values:
        raise InputError("does not go with a range. Remove one.", key="values")
    if not all(isinstance(end, numbers.Real) and abs(float(end)) < 1e15 for end in given.range):
        raise InputError("must be two numbers, such as [1, 6].", key="range")
    low, high = map(float, given.range)
    if low > high:
        raise InputError("is empty. Give the least first, such as [1, 6].", key="range")
    whole = all(isinstance(end, numbers.Integral) for end in given.range)
    return Decision(key=key, low=low, high=high, whole=whole, price=given.price)


def _limit(given: LimitOptions, decisions: Sequence[Decision]) -> Limit:
    places = {
        name: at
        for at, decision in enumerate(decisions)
        for name in (_spelling(decision.station or decision.key), _spelling(decision.key))
    }
    weights = [0.0] * len(decisions)
    for key, weight in zip(given.sum, given.weights or [1.0] * len(given.sum), strict=True):
        if (at := places.get(_spelling(key))) is None:
            raise InputError(f'"{key}" is no decision. {suggest(key, places)}', key="sum")
        if not all(isinstance(value, int | float) for value in decisions[at].values):
            raise InputError(f'"{key}" has values that are no numbers. Leave it out.', key="sum")
        weights[at] += weight
    low = max((end for end in (given.at_least, given.equal) if end is not None), default=-math.inf)
    high = min((end for end in (given.at_most, given.equal) if end is not None), default=math.inf)
    if low > high:
        raise InputError("cannot be met: its least is above its most.")
    return Limit(tuple(weights), low, high)


def carrying(
    space: DecisionSpace, model: ModelInfo, rate: float, spend: float | None
) -> DecisionSpace:
    """Keep only the factories that can carry the rate, where all decisions are on machines."""
    if not all(decision.station for decision in space.decisions):
        return space
    places, limits = (
        {decision.station: at for at, decision in enumerate(space.decisions)},
        list(space.limits),
    )
    for name, info in model.stations.items():
        if info.is_irregular or not info.load:
            continue
        needed, at = math.floor(info.load * info.machines * rate + 1e-9) + 1, places.get(name)
        if needed > (info.machines if at is None else space.decisions[at].high):
            lack = f'the station "{name}" needs {needed} machines'
            if info.is_resource:
                lack = f'the resource "{name}" needs a count of {needed}'
            raise InputError(
                f"{lack} to carry the rate, and has {info.machines}. Let the study buy them there, "
                "or lower the rate.",
                key="prices" if at is None else "decision",
            )
        if at is not None and needed > space.decisions[at].low:
            limits.append(Limit(tuple(float(n == at) for n in range(len(places))), low=needed))
    space = evolve(space, limits=tuple(limits))
    if (
        cheapest := space.nearest((decision.low for decision in space.decisions), cheapest=True)
    ) is None:
        raise InputError("leaves no factory that can carry the rate. Loosen it.", key="limit")
    if spend is not None and space.spend(cheapest) > spend:
        raise InputError(
            f"cannot carry the rate. The least that would is {space.spend(cheapest):,g}: "
            f"{in_words(space, cheapest)}.",
            key="spend",
        )
    return space


def caps(options: OptimizeOptions, space: DecisionSpace) -> dict[str, int]:
    """Return the most machines that were considered, where the money would have bought more."""
    priced = space.decisions[: len(space.decisions) - len(options.decision)]
    return {
        str(decision.station): int(decision.high)
        for decision in priced
        if options.spend is None
        or decision.price * (decision.high + 1 - decision.low) <= options.spend
        if decision.high != _room(options, str(decision.station))
    }


def name_of(decision: Decision) -> str:
    return decision.station or decision.key.removeprefix("parameters.").removeprefix("changes.")


def in_words(space: DecisionSpace, candidate: Candidate) -> str:
    """Return a text such as "2 more litho, rule = spt"."""
    parts = []
    for decision, x in zip(space.decisions, candidate, strict=True):
        if not (decision.station and decision.price):
            parts.append(
                f"{name_of(decision)} = {decision.value(x) if decision.whole else number(x)}"
            )
        elif x > decision.low:
            parts.append(f"{x - decision.low:.0f} more {decision.station}")
    return ", ".join(parts) or "no more machines"
