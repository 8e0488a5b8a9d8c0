"""When each machine's maintenance first falls due, unless the machines start as new."""

from __future__ import annotations

import random
from collections.abc import Mapping

import numpy as np

from fabcurve.plugin import Floats, Request
from fabcurve_plugins.shared.records import Rows
from fabcurve_plugins.simulators.factory.model import Factory
from fabcurve_plugins.simulators.factory.stations import Maintenance, Station


def set_maintenance(factory: Factory, fab: Mapping[str, Rows], request: Request) -> None:
    if not len(fab["services"]):
        return
    if request.steady:
        _put_wafer_counts_out_of_step(fab, request)
    if not (request.underway or request.maintenance):
        return
    key = request.streams.seed("maintenance")
    for station, machine in zip(factory.station, fab["stations"]["first_machine"], strict=True):
        if not station.maintenance:
            continue
        first, kinds = fab["machines"]["first_service"][machine], len(station.maintenance)
        dues = fab["services"]["due"][first : first + kinds * station.count].reshape(-1, kinds)
        if request.underway and any(service.first is None for service in station.maintenance):
            # By the machine's own seed, so that variants of a factory share their luck.
            _draw_phases(
                station, dues, random.Random(key ^ int(fab["machines"]["identity"][machine]))
            )
        name = station.name.lower()
        if known := [entry.due for entry in request.maintenance if entry.station.lower() == name]:
            intervals = [service.every or np.inf for service in station.maintenance]
            dues[: len(known), np.argmin(intervals)] = known


def _draw_phases(station: Station, dues: Floats, chance: random.Random) -> None:
    """Fill in a column of `dues` for each kind of maintenance that the file gives no `first`."""
    for kind, service in enumerate(station.maintenance):
        if service.first is None and service.wafers:
            dues[:, kind] = [service.wafers * chance.random() for _ in range(station.count)]
        elif service.first is None:
            dues[:, kind] = _in_turns(service, station.count, chance)


def _in_turns(maintenance: Maintenance, machines: int, chance: random.Random) -> Floats:
    """Return when each machine's maintenance first falls due.

    The machines still take even turns. None is being serviced, or it would be listed as down.
    """
    gap, time = (maintenance.every or 0) / machines, maintenance.time.moments()[0]
    turns = (np.arange(machines) + chance.randrange(machines)) % machines
    return np.asarray(gap * turns + chance.random() * (gap - time if time < gap else gap))


def _put_wafer_counts_out_of_step(fab: Mapping[str, Rows], request: Request) -> None:
    """Machines' wafer counts drift apart over years, so in the steady state each is at random.

    One machine's kinds of maintenance share its count, and stay in step with each other.
    """
    services = fab["services"]
    if not (by_wafers := services["by_wafers"] != 0).any():
        return
    seeds = np.repeat(
        fab["machines"]["identity"], fab["stations"]["services"][fab["machines"]["station"]]
    )
    # By the machine's own seed, so that variants of a factory share their luck.
    key = request.streams.seed("maintenance")
    drawn = {seed: random.Random(key ^ seed).getrandbits(32) for seed in set(seeds.tolist())}
    counts = np.array([drawn[seed] for seed in seeds.tolist()])
    services["due"][by_wafers] = ((services["due"] - counts) % services["every"])[by_wafers]
