"""Refusing a key of `changes` that cannot have any effect, with the reason and the cure.

A key is refused only if it is idle both in the file and in the changed factory. A search sets the
same keys for each of its candidates, and one of those keys may be what gives another its effect.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from fabcurve.plugin import InputError
from fabcurve_plugins.simulators.factory.model import Factory
from fabcurve_plugins.simulators.factory.stations import SetupTime, Station

Key = tuple[str, ...]

_NAMED = (("station",), ("product",), ("resource",))
_OWN_ON_STEPS = "Change it in the product's route, or remove it from those steps."
_NO_SETUPS = "no step at this station needs a setup. Give the steps a `setup` in the route."


def refuse_idle_changes(before: Factory, after: Factory, changes: Mapping[str, Any]) -> None:
    """Raise InputError for the first key of the changes that nothing in the factory uses."""
    keys = list(_keys(changes))
    for key in keys:
        if not ((reason := _why_idle(after, key)) and _why_idle(before, key)):
            continue
        # Prices may list a station that is not in use, and a search then sets today's machines.
        is_tolerated = key[-1] in ("machines", "count") or any(
            _may_wake(other, key) for other in keys
        )
        if not (is_tolerated and _value(before, key) == _value(after, key)):
            raise InputError(f"can have no effect, since {reason}", key=".".join(key))
    for key in keys:
        if reason := _why_its_entries_are_idle(before, after, key):
            raise InputError(f"can have no effect, since {reason}", key=".".join(key))


def _keys(changes: Mapping[str, Any], start: Key = ()) -> Iterator[Key]:
    """Yield each changed key in lower case, down to a station's, a product's or a setup's own."""
    for name, value in changes.items():
        is_name = start in _NAMED
        key = (*start, name.lower() if is_name else _normal(name))
        has_keys = key in _NAMED or is_name or key[2:] == ("setups",)
        if not has_keys:
            yield key
        elif isinstance(value, Mapping):
            yield from _keys(value, key)


def _normal(key: str) -> str:
    return key.strip().lower().replace("-", "_").replace(" ", "_")


def _may_wake(other: Key, key: Key) -> bool:
    """Tell whether another value of the other key could give this one an effect."""
    if other[0] == "product" and other[-1] in ("route", "route_of"):
        return True
    if key[0] == "resource":
        return other[-1] == "needs"
    if key[2:3] == ("setups",):
        return other != key and other[:3] == key[:3]
    return (key[-1], other[-1]) in (("location", "transport"), ("wafers", "maintenance"))


def _place(things: Sequence[Any], name: str) -> int | None:
    return next((at for at, thing in enumerate(things) if thing.name.lower() == name.strip()), None)


def _value(factory: Factory, key: Key) -> Any:
    value = getattr(factory, key[0])
    if len(key) > 1:
        value = value[_place(value, key[1])]
    for name in key[2:]:
        value = getattr(value, name)
    return value


def _why_idle(factory: Factory, key: Key) -> str | None:
    """Return why no value of the key can have an effect, and the cure; or else None."""
    if key in (("rule",), ("open",)):
        visited = {visit.station for visit in factory.visits}
        if all(getattr(factory.station[place], key[0]) is not None for place in visited):
            return (
                f"every station in use has its own `{key[0]}`. Change that, as in "
                f'station.{factory.station[min(visited)].name}.{key[0]}, or station."*".{key[0]} '
                "for all."
            )
    elif key == ("hold",):
        if all(visit.number == 1 or visit.step.hold for visit in factory.visits):
            return f"every step is its route's first, or has a hold of its own. {_OWN_ON_STEPS}"
    elif len(key) > 2 and (place := _place(getattr(factory, key[0]), key[1])) is not None:
        if key[0] == "resource":
            return _why_idle_for_a_resource(factory, place)
        why = _why_idle_at_a_station if key[0] == "station" else _why_idle_for_a_product
        return why(factory, place, key[2:])
    return None


def _why_idle_for_a_resource(factory: Factory, place: int) -> str | None:
    crews = (
        crew
        for staffings in factory.staffing.values()
        for staffing in set(staffings)
        for crew in staffing
    )
    if any(resource == place for crew in crews for resource, _ in crew.units):
        return None
    return f'nothing needs "{factory.resource[place].name}". Add it to the `needs` of a station.'


def _why_idle_at_a_station(factory: Factory, place: int, key: Key) -> str | None:
    station = factory.station[place]
    steps = [visit.step for visit in factory.visits_at[place]]
    if not steps:
        return f'no route visits "{station.name}". Add it to a route, or change another station.'
    if key[0] in ("time", "batch") and all(getattr(step, key[0]) is not None for step in steps):
        return f'every step at "{station.name}" has a {key[0]} of its own. {_OWN_ON_STEPS}'
    if key[0] == "min_batch" and all(visit.batch.max == 1 for visit in factory.visits_at[place]):
        return f'"{station.name}" makes no batches. Give it a `batch`.'
    if key[0] == "location" and not factory.transport:
        return "the factory has no transport times. Add a [[transport]] table."
    if key[0] != "setups":
        return None
    products = {visit.product for visit in factory.visits_at[place]}
    if key[1] in ("product_time", "both_time") and len(products) == 1:
        return f'only one product\'s route visits "{station.name}". Change setups.times.'
    if key[1] == "product_time" or (station.setups.product_time and key[1].startswith("choose")):
        return None
    if not any(step.setup for step in steps):
        return _NO_SETUPS
    timed = _timed_setups(factory, place)
    if key[1] == "times" and not timed:
        return f'every step with a setup at "{station.name}" has a setup_time. {_OWN_ON_STEPS}'
    if key[1] in ("choose_lot", "choose_machine") and not station.setups.times:
        return "it goes by the station's setups.times, and there are none. Add some."
    return None


def _timed_setups(factory: Factory, place: int) -> set[str]:
    """Return the setups for which the station's own times count, for the work or for a choice."""
    setups = factory.station[place].setups
    chooses = setups.choose_lot or setups.choose_machine
    steps = [visit.step for visit in factory.visits_at[place]]
    return {step.setup for step in steps if step.setup and (chooses or step.setup_time is None)}


def _why_idle_for_a_product(factory: Factory, place: int, key: Key) -> str | None:
    owner = factory.owners[place]
    if owner != place and key[0] in ("wafers", "part"):
        name = factory.product[owner].name
        return f'this product takes it from "{name}", by route_of. Change product.{name}.{key[0]}.'
    if key[0] == "share" and len(factory.product) == 1:
        return "the only product has all the releases. Change the load or the rate."
    if key[0] == "wafers" and not any(
        visit.step.per == "wafer" or _counts_wafers(factory.station[visit.station])
        for visit in factory.visits
        if visit.product == place
    ):
        return (
            "no time and no maintenance on this route goes by the wafer. Give the steps "
            'per = "wafer".'
        )
    return None


def _counts_wafers(station: Station) -> bool:
    return any(service.wafers for service in station.maintenance)


def _why_its_entries_are_idle(before: Factory, after: Factory, key: Key) -> str | None:
    """Return why a list's new entries do nothing, if all that it gains or loses does nothing."""
    if key == ("transport",):
        reason = "no route leads between those locations. Give the stations their `location`."
    elif key[0] == "station" and key[2:] in (("setups", "times"), ("setups", "min_run")):
        if None in (place := _place(after.station, key[1]), _place(before.station, key[1])):
            return None
        assert place is not None
        names = ", ".join(f'"{name}"' for name in after.setups[place][1:]) or "none"
        reason = (
            "the steps here need no such change of setup, or have a setup_time for it. Their "
            f"setups are: {names}. Name those, or change the setup_time in the route."
        )
    else:
        return None
    old, new = set(_value(before, key)), set(_value(after, key))
    is_used = any(_is_used(tables, key, entry) for tables in (before, after) for entry in old ^ new)
    return reason if new - old and not is_used else None


def _is_used(factory: Factory, key: Key, entry: Any) -> bool:
    if key == ("transport",):
        stops: dict[int, set[str]] = {}
        for visit in factory.visits:
            location = factory.station[visit.station].location.lower()
            stops.setdefault(visit.product, set()).add(location)
        ends = {entry.origin.lower(), entry.destination.lower()}
        return any(ends <= stop for stop in stops.values())
    place = _place(factory.station, key[1])
    assert place is not None
    if not isinstance(entry, SetupTime):
        return entry[0] in factory.setups[place][1:]
    is_a_change = entry.before in factory.setups[place] and entry.before != entry.after
    return is_a_change and entry.after in _timed_setups(factory, place)
