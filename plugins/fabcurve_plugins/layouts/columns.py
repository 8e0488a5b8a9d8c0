"""The columns of a lot history, by the names that tracking systems give them."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from fabcurve.plugin import (
    END_TITLES,
    MACHINE_TITLES,
    START_TITLES,
    Labels,
    Operations,
    Table,
    TableFormat,
    log_time_unit,
    log_times,
    read_table,
    suggest,
)

_ALIASES = {
    "lot": (
        *("lot id", "lotid", "lot name", "lot no", "lot number", "container", "job", "job id"),
        *("case", "case id", "caseid", "case:concept:name", "work order"),
        *("los", "losnummer", "lote", "lotto", "批次", "ロット"),
    ),
    "product": (
        *("part", "part id", "partid", "part name", "part no", "part number", "part desc"),
        *("product id", "productid", "product name", "device", "item", "material"),
        *("produkt", "artikel", "teil", "produit", "producto", "prodotto", "产品", "製品"),
    ),
    "operation": (
        *("oper", "op", "op no", "oper no", "operation id", "operation no", "operation name"),
        *("step", "step id", "step no", "step name", "activity", "concept:name", "task"),
        *("arbeitsgang", "vorgang", "opération", "operación", "operacion", "operazione", "工序"),
    ),
    "station": (
        *("eqp group", "eqp type", "equipment group", "tool group", "toolgroup", "tool set"),
        *("toolset", "machine group", "workstation", "work center", "work centre", "workcenter"),
        *("arbeitsplatz", "maschinengruppe", "poste", "estación"),
    ),
    "machine": MACHINE_TITLES,
    "start": (
        *START_TITLES,
        *("track in", "trackin", "track in time", "trackintime", "move in", "time in"),
    ),
    "end": (
        *END_TITLES,
        *("track out", "trackout", "track out time", "trackouttime", "move out", "time out"),
        *("complete", "completed", "complete timestamp"),
    ),
    "release": (
        *("lot start", "lot start time", "lot start date", "release time", "release date"),
        *("released", "lot release", "created", "freigabe", "einschleusung"),
    ),
    "priority": ("prio", "lot priority", "priorität", "priorité", "prioridad"),
    "wafers": ("qty", "quantity", "wafer qty", "wafer count", "lot size", "menge"),
    "due": ("due date", "duedate", "due time", "termin", "liefertermin"),
    "event": (
        *("event type", "event name", "transaction", "txn", "txn type", "action"),
        *("lifecycle", "lifecycle:transition", "ereignis", "buchung", "événement", "evento"),
    ),
    "time": (
        *("timestamp", "time stamp", "time:timestamp", "event time", "txn time", "datetime"),
        *("date time", "transaction time", "zeit", "zeitstempel", "zeitpunkt"),
    ),
}


def history_table(file: Path, format: TableFormat) -> Table:
    table = read_table(
        file,
        ["lot", "operation", "machine"],
        format,
        aliases=_ALIASES,
        sheets=["history", "log", "operations"],
        is_log=True,
    )
    needed = ("event", "time") if table.has("event") and not table.has("end") else ("start", "end")
    for name in (name for name in needed if not table.has(name)):
        raise table.error(
            None,
            "",
            f'has no column "{name}". A history has start and end, or else event and time. '
            f"{suggest(name, table.titles.values())} If it goes by another name, set "
            f'format.columns.{name} = "that name".',
        )
    return table


def operations_of(table: Table, start: str, end: str) -> Operations:
    """Return every row as an operation, with its times from those two columns."""
    unit = log_time_unit(table, start)
    names = ("lot", "product", "operation", "station", "machine", "priority")
    used = {table.find(name) for name in (*names, start, end, "release", "due", "wafers")}
    used |= {"", table.find("event") if start == end else ""}
    has_wafers = table.has("wafers")
    return Operations(
        **{name: Labels.of(table, name) for name in names},  # type: ignore[arg-type]
        start=log_times(table, start, unit),
        end=log_times(table, end, unit),
        release=log_times(table, "release", unit),
        due=log_times(table, "due", unit),
        wafers=table.numbers("wafers", np.nan) if has_wafers else np.full(len(table.rows), np.nan),
        lines=np.array(table.lines, np.int32),
        time_unit=unit,
        remarks=[*table.remarks, *table.doubts],
        unused=[table.titles[name] for name in table.header if name not in used],
    )
