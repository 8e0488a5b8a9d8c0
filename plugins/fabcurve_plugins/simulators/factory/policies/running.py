"""Handing the rules and the gate to a run, and telling what went wrong with them in it."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from fabcurve.plugin import AtGate, InputError, Request, WaitingLot, explain
from fabcurve_plugins.shared.records import Rows, rows_of
from fabcurve_plugins.simulators.factory.history import lot_name
from fabcurve_plugins.simulators.factory.kernel.model import NONE, Policy
from fabcurve_plugins.simulators.factory.model import Factory
from fabcurve_plugins.simulators.factory.policies.choosing import Policies


@functools.lru_cache(8)
def policy_tables(policies: Policies) -> dict[str, Rows]:
    """Return a policy for each station and then the gate's, and the numbers of their options."""
    rows, options = list[dict[str, int]](), list[float]()
    made: dict[int, dict[str, int]] = {id(None): {}}
    for policy in (*policies.rules, policies.gate):
        if id(policy) not in made:
            from fabcurve_plugins.simulators.factory.policies.compiling import (
                address_of,
                numbers_of,
            )

            method, seen = ("opens", AtGate) if policy is policies.gate else ("score", WaitingLot)
            made[id(policy)] = {
                "address": address_of(policy, method, seen),
                "first_option": len(options),
            }
            options += numbers_of(policy).values()
        rows.append(made[id(policy)])
    rows = rows if len(made) > 1 else []
    return {"policies": rows_of(Policy, rows), "options": np.array([*options, 0.0], float)}


def fault(
    factory: Factory, policies: Policies, fab: Mapping[str, Rows], request: Request
) -> InputError:
    """Return the error for a score that was no number, by asking the rule again in Python."""
    run = fab["run"][0]
    seen, now = fab["seen_at_fault"].view(float).tolist(), float(run["fault_time"])
    lot = f"lot {lot_name(factory, request, int(run['faulty_lot']))}"
    is_gate, station = run["faulty_station"] == NONE, run["faulty_station"]
    owner: Any = policies.gate if is_gate else policies.rules[station]
    place = "the gate" if is_gate else f'"{factory.station[station].name}"'
    try:
        if is_gate:
            owner.opens(AtGate(*seen[: len(AtGate._fields)]), now)
        else:
            owner.score(WaitingLot(*seen), now)
    except Exception as error:
        what = f"raised {explain(error)}"
    else:
        what = "gave a score that is not a number"
    return InputError(
        f"{type(owner).__name__} {what} for {lot} at {place}, at time {now:.6g}. Have it give a "
        "number for every lot. `due` and `limit_due` are infinite where there is none.",
        key="gate" if is_gate else "rule",
    )


def check_gate_not_stuck(fab: Mapping[str, Rows]) -> None:
    """Refuse a gate that waits for lots to leave, while those wait for lots at the gate."""
    run = fab["run"][0]
    is_still = run["events"] + run["later"] == run["chores"] and not run["unfinished"]
    stations = fab["stations"]
    is_still &= not (stations["is_blocked"] & (stations["waiting"] >= stations["batch_min"])).any()
    if run["has_gate"] and is_still and run["admitted"] < run["released"]:
        raise InputError(
            f"stays shut for good: the {run['in_process']} lots inside wait for batches that only "
            "lots at the gate could fill. Raise its limit, or give the batches a `wait`.",
            key="gate",
        )
