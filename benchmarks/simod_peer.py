"""Simod (Chapela-Campa and others, 2025) on the imaginary fab's log and what-ifs.

FABCURVE_LOGS=FOLDER python benchmarks/simod_peer.py

Run it in an environment of its own, with Python 3.11, Java 8 and simod 5.2.1. Simod gets the lots
that the log holds whole, a release as each lot's first activity, a resource for each place in a
machine or else its own batch rules, and its own search for what matches cycle times best.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import yaml
from prosimos.simulation_engine import run_simulation

from imaginary_fab import CASES

ITERATIONS = int(os.environ.get("ITERATIONS", "3"))
LOTS, LOTS_OF_WARMUP = 3000, 200
COLUMNS = {name: name for name in ("case", "activity", "resource", "start_time", "end_time")}


def places_of(rows):
    """Name each place in a machine, so that the lots of a batch hold a resource each."""
    ends, names = {}, []
    for machine, start, end in zip(rows.EQP_ID, rows.TRACK_IN, rows.TRACK_OUT, strict=True):
        own = ends.setdefault(machine, [])
        place = next((at for at, until in enumerate(own) if until <= start), len(own))
        own[place : place + 1] = [end]
        names.append(f"{machine} place {place}" if place else machine)
    return names


def whole_lots(has_places):
    rows = pd.read_csv(Path(os.environ["FABCURVE_LOGS"], "lot-history.csv"), dtype=str).dropna()
    rows["activity"] = rows.PART + " " + rows.OPER
    last_week = str(pd.Timestamp(rows.TRACK_OUT.max()) - pd.Timedelta(days=7))
    rows = rows[(rows.TRACK_IN.min() <= rows.LOT_START) & (last_week > rows.LOT_START)]
    if has_places:
        rows = rows.sort_values("TRACK_IN")
        rows["EQP_ID"] = places_of(rows)
    lots = rows.drop_duplicates("LOT_ID")
    releases = lots.assign(
        activity="release " + lots.PART,
        EQP_ID="gate",
        TRACK_IN=lots.LOT_START,
        TRACK_OUT=lots.LOT_START,
    )
    table = pd.concat([releases, rows])[["LOT_ID", "activity", "EQP_ID", "TRACK_IN", "TRACK_OUT"]]
    return table.set_axis(list(COLUMNS), axis=1).sort_values("start_time", kind="stable")


def discovered(folder, *, batches, delays):
    """Return the files of Simod's model, or None if it failed."""
    whole_lots(has_places=not batches).to_csv(folder / "log.csv", index=False)
    search = {"num_evaluations_per_iteration": 1}
    settings = {
        "version": 5.2,
        "common": {"train_log_path": "log.csv", "log_ids": COLUMNS},
        "control_flow": search | {"num_iterations": 1, "epsilon": [0.1, 0.4], "eta": [0, 0.3]},
        "resource_model": search
        | {
            "optimization_metric": "cycle_time_distribution",
            "num_iterations": ITERATIONS,
            "discover_batching_rules": batches,
            "resource_profiles": {
                "discovery_type": "differentiated",
                "granularity": 60,
                "confidence": [0.01, 0.2],
                "support": [0.9, 1.0],
                "participation": 0.01,
            },
        },
    }
    if delays:
        settings["extraneous_activity_delays"] = search | {
            "optimization_metric": "cycle_time_distribution",
            "num_iterations": ITERATIONS,
        }
    (folder / "settings.yml").write_text(yaml.safe_dump(settings))
    command = [Path(sys.executable).with_name("simod"), "-c", "settings.yml", "-o", folder / "out"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    if done.returncode:
        print(f"    It failed: {done.stderr.strip().splitlines()[-1]}")
        return None
    return folder / "out/best_result/log.bpmn", folder / "out/best_result/log.json"


def with_another_litho_tool(model):
    """Copy one of the machines, with its calendar and its times."""
    for pool in model["resource_profiles"]:
        pool["resource_list"] += [
            one | {"id": "new", "name": "new"}
            for one in pool["resource_list"]
            if one["name"] == "LIT01"
        ]
    for task in model["task_resource_distribution"]:
        task["resources"] += [
            one | {"resource_id": "new"}
            for one in task["resources"]
            if one["resource_id"] == "LIT01"
        ]


def mean_and_tail(bpmn, parameters, lots_a_week, changes):
    model = json.loads(parameters.read_text())
    gap = 7 * 86_400 / lots_a_week
    model["arrival_time_distribution"] = {
        "distribution_name": "expon",
        "distribution_params": [{"value": value} for value in (gap, 0, 100 * gap)],
    }
    if changes:
        with_another_litho_tool(model)
    case, log = parameters.with_name("case.json"), parameters.with_name("simulated.csv")
    case.write_text(json.dumps(model))
    run_simulation(str(bpmn), str(case), LOTS, log_out_path=str(log))
    rows = pd.read_csv(log)
    for column in ("enable_time", "end_time"):
        rows[column] = pd.to_datetime(rows[column], format="ISO8601")
    lots = rows.groupby("case_id")
    stays = (lots.end_time.max() - lots.enable_time.min()).dt.total_seconds() / 3600
    stays = stays.iloc[LOTS_OF_WARMUP:-LOTS_OF_WARMUP]
    return stays.mean(), np.percentile(stays, 95)


if __name__ == "__main__":
    for batches, delays in ((False, True), (False, False), (True, False)):
        print(f"Simod, with batches {batches} and delays {delays}:", flush=True)
        with tempfile.TemporaryDirectory() as name:
            start = time.perf_counter()
            files = discovered(Path(name), batches=batches, delays=delays)
            print(f"    It took {time.perf_counter() - start:.0f} s.", flush=True)
            for case, (lots, changes, *truths) in CASES.items() if files else ():
                errors = np.divide(mean_and_tail(*files, lots, changes), truths) - 1
                print(f"    {case}: mean {errors[0]:+.0%}, 95th percentile {errors[1]:+.0%}")
