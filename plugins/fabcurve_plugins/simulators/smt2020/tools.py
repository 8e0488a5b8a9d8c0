"""From the files of tools, setups, outages and transport to a factory's stations."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from fabcurve_plugins.simulators.smt2020.folder import Testbed
from fabcurve_plugins.simulators.smt2020.records import Record, by_name

Row = dict[str, Any]

_RANKS = {
    f"rank_HP;{setup}rank_{rule.upper()}": (bool(setup), rule)
    for setup in ("rank_RSETUP;", "")
    for rule in ("fifo", "cr")
}
_OVERLAPPING = "Custom_actlist_ASISemiOpersDuringSetupAndAdditionalLoadUnload"


def read_stations(testbed: Testbed) -> dict[str, Row]:
    times, runs = _setup_times(testbed), _minimum_runs(testbed)
    stations: dict[str, Row] = {}
    areas = defaultdict(list)
    for record in testbed.records_of("tool.txt", "STNFAM", needed=True):
        name = record.needed("STNFAM")
        if name in stations:
            raise record.error("STNFAM", f'"{name}" is there twice. Remove one.')
        stations[name] = _station(record, times, runs)
        areas[record.text("STNGRP")].append(stations[name])
        testbed.description.places[f'station["{name}"]'] = record.place
    _attach_outages(testbed, {"stngrp": areas, "stnfam": {n: [s] for n, s in stations.items()}})
    return stations


def read_transport(testbed: Testbed) -> list[Row]:
    rows = []
    for number, record in enumerate(testbed.records_of("fromto.txt", "FROMLOC"), 1):
        testbed.description.places[f"transport[{number}]"] = record.place
        time = record.distribution("DDIST", "DTIME", "DUNITS")
        rows.append(
            {
                "origin": record.needed("FROMLOC"),
                "destination": record.needed("TOLOC"),
                "time": time,
            }
        )
    return rows


def _station(record: Record, times: list[Row], runs: Mapping[str, list[tuple[str, int]]]) -> Row:
    record.ignore("STN")
    record.only("BATCHCRITF", "", "crit_sameroutestep")
    record.only("BATCHPER", "", "piece")
    record.only("STNFAMSTEP_ACTLIST", "", _OVERLAPPING)
    record.only("PRERULERWL", "", "no")
    least_setup, rule = record.choice("FWLRANK", _RANKS)
    has_runs = record.choice("RULE", {"rule_HotLotFIRST": False, "rule_LSSU": True})
    return {
        "name": record.needed("STNFAM"),
        "machines": record.count("STNQTY"),
        "rule": rule,
        "load_time": record.optional_days("LTIME", "LTUNITS") or 0,
        "unload_time": record.optional_days("ULTIME", "ULTUNITS") or 0,
        "cascading": record.choice("STNCAP", {"": False, "1": False, "2": True}),
        "location": record.text("STNFAMLOC"),
        "maintenance": [],
        "setups": {
            "times": times,
            "min_run": record.lookup("SETUPGRP", runs, "setup group") if has_runs else [],
            "choose_lot": least_setup,
            "choose_machine": record.choice(
                "WAKERESRANK", {"": False, "wake_LeastSetupTime": True}
            ),
        },
    }


def _setup_times(testbed: Testbed) -> list[Row]:
    return [
        {
            "before": record.text("CURSETUP"),
            "after": record.needed("NEWSETUP"),
            "time": record.days("STIME", "STUNITS"),
        }
        for record in testbed.records_of("setup.txt", "NEWSETUP")
    ]


def _minimum_runs(testbed: Testbed) -> dict[str, list[tuple[str, int]]]:
    groups: dict[str, list[tuple[str, int]]] = {}
    name = ""
    for record in testbed.records_of("setupgrp.txt", "SETUPGRP"):
        name = record.text("SETUPGRP") or name  # a blank continues the group above
        groups.setdefault(name, []).append((record.needed("SETUP"), record.count("MINRUN")))
    return groups


def _attach_outages(testbed: Testbed, groups: Mapping[str, Mapping[str, list[Row]]]) -> None:
    downs = by_name(testbed.records_of("downcal.txt", "DOWNCALNAME"), "DOWNCALNAME")
    failures = {name: _failure(record) for name, record in downs.items()}
    services = by_name(testbed.records_of("pmcal.txt", "PMCALNAME"), "PMCALNAME")
    plans = {name: _maintenance(record) for name, record in services.items()}
    attached = testbed.records_of("attach.txt", "CALNAME")
    if (failures or plans) and testbed.files_of("attach.txt") and not testbed.has_any("attach.txt"):
        raise testbed.error(
            "has no attach.txt, so no tool would get the breakdowns and maintenance of downcal.txt "
            "and pmcal.txt. Add it, or take those out."
        )
    for record in attached:
        stations = record.lookup("RESNAME", record.choice("RESTYPE", groups), "group of tools")
        if record.choice("CALTYPE", {"down": True, "pm": False}):
            failure = record.lookup("CALNAME", failures, "breakdown calendar")
            if any("failure" in station for station in stations):
                raise record.error("RESNAME", "a second kind of breakdown is not supported.")
            first = record.distribution("FOADIST", "FOA", "FOAUNITS")
            for station in stations:
                station["failure"] = failure | {"first": first}
        else:
            plan = record.lookup("CALNAME", plans, "maintenance calendar")
            record.only("FOADIST", "constant")
            if "wafers" in plan:
                record.only("FOAUNITS", "", "pieces")
            due = record.number("FOA") if "wafers" in plan else record.days("FOA", "FOAUNITS")
            for station in stations:
                station["maintenance"].append(plan | {"first": due})


def _failure(record: Record) -> Row:
    record.only("DOWNCALTYPE", "mttf_by_cal")
    return {
        "up": record.distribution("MTTFDIST", "MTTF", "MTTFUNITS"),
        "repair": record.distribution("MTTRDIST", "MTTR", "MTTRUNITS"),
    }


def _maintenance(record: Record) -> Row:
    time = record.distribution("MTTRDIST", "MTTR", "MTTRUNITS")
    if not record.number("MTBPM"):
        raise record.error("MTBPM", "must be above 0.")
    if record.choice("PMCALTYPE", {"mtbpm_by_cal": True, "mtbpm_by_pieces": False}):
        return {"time": time, "every": record.days("MTBPM", "MTBPMUNITS")}
    record.only("MTBPMUNITS", "", "pieces")
    return {"time": time, "wafers": record.number("MTBPM")}
