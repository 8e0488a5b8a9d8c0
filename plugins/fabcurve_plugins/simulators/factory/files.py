"""Reading a factory file, whose lists may be tables beside it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs

from fabcurve.plugin import (
    NO_UNIT,
    InputError,
    Table,
    TableFormat,
    TimeUnit,
    counted,
    located,
    read_options,
    read_table,
    read_toml,
)
from fabcurve_plugins.simulators.factory import route_tables
from fabcurve_plugins.simulators.factory.changes import with_count
from fabcurve_plugins.simulators.factory.columns import Row, column_names, read_rows
from fabcurve_plugins.simulators.factory.description import Description
from fabcurve_plugins.simulators.factory.names import Places
from fabcurve_plugins.simulators.factory.numbering import Numbering
from fabcurve_plugins.simulators.factory.resources import Resource
from fabcurve_plugins.simulators.factory.routes import StartingLots, Step
from fabcurve_plugins.simulators.factory.stations import MAX_MACHINES, Machine, Station

_ENDINGS = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_MOST_ROWS = 200_000
_STATION = [
    "tool group",
    "toolset",
    "tool set",
    "workstation",
    "work center",
    "work centre",
    "arbeitsplatz",
    "tool",
]
_TIME = ["process time", "processing time", "proc time", "run time", "machine time", "duration"]
_TIME += [
    "cycle time",
    "hours per lot",
    "minutes per lot",
    "pt",
    "time per lot",
    "time per wafer",
    "zeit",
    "dauer",
]
_COUNT = ["tools", "tool count", "machine count", "count", "quantity", "qty", "anzahl", "maschinen"]
_COUNT += [
    f"{of} {noun}" for of in ("no of", "number of", "#", "# of") for noun in ("tools", "machines")
]
_STEP = ["operation", "op", "oper", "op no", "step no", "step number", "vorgang", "seq", "sequence"]
_ALIASES: dict[type, dict[str, list[str]]] = {
    Station: {
        "name": ["station", *_STATION],
        "machines": _COUNT,
        "time": _TIME,
    },
    Step: {
        "station": _STATION,
        "step": _STEP,
        "product": ["part", "part no", "part number", "produkt", "artikel"],
        "time": _TIME,
        "machines": ["qualified", "qualified machines", "qualified tools"],
    },
    Resource: {"name": ["resource"], "count": ["quantity", "qty", "headcount", "number"]},
    Machine: {"name": ["machine", "tool", "tool id", "equipment"], "station": _STATION[:-1]},
    StartingLots: {"product": ["part"], "step": _STEP, "lot": ["lot id"]},
}
_SHEETS = {
    Station: ["stations", "tools"],
    Step: ["routes", "route", "routing", "routings"],
    StartingLots: ["wip", "lots"],
    Resource: ["resources"],
    Machine: ["machines"],
}
_NEEDED = {
    Station: "name",
    Step: "station",
    StartingLots: "product",
    Resource: "name",
    Machine: "name",
}


@attrs.frozen
class _Plain:
    file: Path = Path()
    time_unit: TimeUnit = NO_UNIT


def read_factory_file(file: Path, time_unit: object = None) -> Description:
    """Read a factory file. A `time_unit` replaces the file's."""
    with located(file=file):
        found = Description(file, _lower(read_toml(file)))
        tables = found.tables
        unit = read_options(_Plain, {"time_unit": time_unit or tables.get("time_unit", NO_UNIT)})
        with located(key="format"):
            read_options(TableFormat, format := tables.pop("format", {}))
        reader = _Reader(found, format, unit.time_unit)
        if _is_file(tables.get("station")):
            tables["station"] = reader.stations(tables["station"])
        if _is_file(tables.get("resource")):
            tables["resource"] = reader.resources(tables["resource"])
        if "machine" in tables:
            tables["station"] = reader.with_machines(tables.get("station"), tables.pop("machine"))
        if isinstance(tables.get("product"), list):
            tables["product"] = reader.with_routes(tables["product"])
        if "wip" in tables:
            tables["wip"] = reader.starting_lots(tables["wip"])
    return found


def _lower(table: Mapping[str, Any]) -> dict[str, Any]:
    """Put the keys in lower case.

    Keys that differ in case alone stay as they are, for the check to name.
    """
    lower = {key.strip().lower(): value for key, value in table.items()}
    return lower if len(lower) == len(table) else dict(table)


def _is_file(value: object) -> bool:
    if isinstance(value, Mapping):
        return "file" in _lower(value)
    return isinstance(value, str) and value.strip().lower().endswith(_ENDINGS)


@attrs.frozen
class _Reader:
    found: Description
    format: Mapping[str, Any]
    time_unit: str
    _tables: dict[str, Table] = attrs.Factory(dict)
    _numbers: dict[str, Numbering] = attrs.Factory(dict)

    def stations(self, given: Any) -> list[Row]:
        return self._rows("station", Station, self._listed("station", given, Station))

    def resources(self, given: Any) -> list[Row]:
        return self._rows("resource", Resource, self._listed("resource", given, Resource))

    def with_machines(self, stations: Any, given: Any) -> Any:
        """Give the stations the machines that a table lists, each with its station."""
        if not _is_file(given):
            cure = "In the file itself, list them under each station's `machines`."
            raise InputError(f"must name a table of machines. {cure}", key="machine")
        if not (
            isinstance(stations, list) and all(isinstance(station, Mapping) for station in stations)
        ):
            return stations  # the check of keys will say what is wrong with them
        table, stations = self._listed("machine", given, Machine), [*map(_lower, stations)]
        places = Places("station", (str(station.get("name")) for station in stations))
        listed: dict[int, list[Row]] = {}
        rows = read_rows(table, Machine, self.time_unit, ("station",))
        for row, (machine, name) in enumerate(zip(rows, table.filled_down("station"), strict=True)):
            with located(file=table.path, key=f"{table.place(row)}, station"):
                station = stations[place := places[name]]
            listed.setdefault(place, []).append(machine)
            try:
                read_options(Machine, machine)
            except InputError as error:
                raise table.error(row, error.key, error.problem) from None
            for label in (len(listed[place]), f'"{machine["name"]}"'):
                self._place(f'station["{station["name"]}"].machines[{label}]', table, row)
            count = station.get("machines", MAX_MACHINES)
            if not isinstance(count, int | float) or len(listed[place]) > count:
                problem = f'is more than the `machines` of "{station["name"]}". Leave that key out.'
                raise table.error(row, "name", problem)
        for place, machines in listed.items():
            count = min(int(stations[place].get("machines", len(machines))), MAX_MACHINES + 1)
            stations[place]["machines"] = with_count(machines, count, stations[place]["name"])
        return stations

    def _listed(self, key: str, given: Any, kind: type) -> Table:
        table = self._table(key, given, kind)
        self._say(table, counted(len(table.lines), key))
        return table

    def with_routes(self, products: Sequence[Any]) -> list[Any]:
        read, users = list(products), dict[int, tuple[Table, dict[str, int]]]()
        for place, product in enumerate(products):
            if isinstance(product, Mapping) and _is_file((keys := _lower(product)).get("route")):
                name = str(keys.get("name"))
                key = f'product["{name}"].route'
                whole = self._table(key, keys["route"], Step)
                table, numbers = route_tables.own_steps(whole, name)
                rows = read_rows(table, Step, self.time_unit, ("product", "step", "either"))
                route_tables.renumber_references(table, rows, numbers)
                steps = []
                for step, lines in route_tables.as_route(table, rows, numbers):
                    steps.append(step)
                    self._place(f"{key}[{len(steps)}]", table, lines[0])
                    for option, line in enumerate(lines, 1):
                        self._place(f"{key}[{len(steps)}].either[{option}]", table, line)
                read[place], self._numbers[name.strip().lower()] = keys | {"route": steps}, numbers
                users.setdefault(id(whole), (whole, {}))[1][name] = len(steps)
        for whole, counts in users.values():
            parts = [f"{counted(count, 'step')} of {name}" for name, count in counts.items()]
            unused = route_tables.unused_routes(
                whole, [str(_lower(p).get("name")) for p in products if isinstance(p, Mapping)]
            )
            self._say(
                whole, ", ".join(parts), *[f"not used: {', '.join(unused[:10])}"] * bool(unused)
            )
        for keys in (_lower(product) for product in products if isinstance(product, Mapping)):
            if shared := self._numbers.get(str(keys.get("route_of")).strip().lower()):
                self._numbers[str(keys.get("name")).strip().lower()] = shared
        return read

    def starting_lots(self, given: Any) -> Any:
        """Read the lots that are there at the start.

        Their steps go by the route's operation numbers, if it has any.
        """
        if _is_file(given):
            table = self._table("wip", given, StartingLots)
            given = self._rows("wip", StartingLots, table, ("lot",))
            for row, product in zip(given, table.filled_down("product"), strict=True):
                row["product"] = product
            for row, text in zip(
                given, table.texts("step") if table.has("step") else (), strict=False
            ):
                row |= {"step": text} if text else {}
            for row, name in zip(
                given, table.texts("lot") if table.has("lot") else (), strict=False
            ):
                row.setdefault("name", name)
            counts = [row.get("lots", 1) for row in given]
            self._say(
                table, counted(round(sum(n for n in counts if not isinstance(n, str))), "lot")
            )
        for place, row in enumerate(given if isinstance(given, list) else ()):
            if isinstance(row, Mapping) and "step" in (keys := _lower(row)):
                numbers = self._numbers.get(str(keys.get("product")).strip().lower())
                file, line = self.found.places.get(f"wip[{place + 1}]", ("", f"wip[{place + 1}]"))
                with located(file=file, key=f"{line}, step"):
                    given[place] = keys | {"step": (numbers or Numbering()).place(keys["step"])}
        return given

    def _table(self, key: str, given: Any, kind: type) -> Table:
        """Read a table from a file's name, or from a table of `file` and keys of `format`."""
        if (known := f"{kind}{given!r}") not in self._tables:
            keys = _lower(given) if isinstance(given, Mapping) else {"file": given}
            try:
                path = read_options(
                    _Plain, {"file": keys.pop("file")}, folder=self.found.source.parent
                ).file
            except InputError as error:
                raise InputError(error.problem, key=key) from None
            with located(key=key):
                format = read_options(TableFormat, _lower(self.format) | keys)
            self.found.files.append(path)
            aliases = {
                name: list[str]() for name in column_names(kind) if name != "operation"
            } | _ALIASES[kind]
            table = read_table(path, [_NEEDED[kind]], format, aliases=aliases, sheets=_SHEETS[kind])
            if len(table.lines) > _MOST_ROWS:
                raise InputError(f"has more than the limit of {_MOST_ROWS:,} rows.", file=path)
            self._tables[known] = table.without_totals()
        return self._tables[known]

    def _rows(self, key: str, kind: type, table: Table, others: Sequence[str] = ()) -> list[Row]:
        rows = read_rows(table, kind, self.time_unit, others)
        for number, row in enumerate(rows):
            for place in (number + 1, f'"{row.get("name")}"'):
                self._place(f"{key}[{place}]", table, number)
        return rows

    def _place(self, key: str, table: Table, row: int) -> None:
        self.found.places[key] = table.path, table.place(row)

    def _say(self, table: Table, *parts: str) -> None:
        self.found.understood.append(table.said(*parts))
