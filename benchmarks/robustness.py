"""Kills, and the cost of the loop, of the store and of Dask.

python benchmarks/robustness.py [kills] [overhead] [scaling] [dask]
"""

import json
import os
import random
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import attrs
import distributed

import fabcurve
from fabcurve.plugin import Answer, Batch, CycleTimes, LotLog, ModelInfo, Procedure, Runs, Simulator
from fabcurve_plugins.executors.dask import client as dask_client
from running import run_named

KILLS = 25
STUDIES = {
    "mix": """
        extends = "panel-line"
        procedure.precision = 0.15
    """,
    "optimize": """
        extends = "buy-machines"
        procedure.tolerance = 0.05
    """,
    "forecast": """
        extends = "todays-lots"
        procedure.precision = 0.06
    """,
    "planning by product": """
        extends = "plan-products"
        optimizer = { generations = 1, population = 4 }
        procedure.precision = 0.03
    """,
    "pipeline": """
        extends = "log-to-curve"
    """,
    "curve": """
        simulator = { use = "queue" }
        procedure = { use = "curve", load = [0.5, 0.9], percentiles = [95], precision = 0.02 }
    """,
    "planning": """
        simulator = { use = "queue" }
        optimizer = { generations = 2 }
        [procedure]
        use = "release-plan"
        step = 4
        period = 40
        releases = [15, 36]
        start = { releases_per_period = 20 }
        demand = { mean = [20, 30, 25] }
        objectives = ["cost_mean"]
        precision = 0.02
    """,
}


def kills():
    """Each kill is of a new run, at a moment drawn evenly from the time that a whole one takes."""
    moments = random.Random(1)
    for name in os.environ.get("STUDIES", ",".join(STUDIES)).split(","):
        text = STUDIES[name]
        with tempfile.TemporaryDirectory() as folder:
            study, out = Path(folder, "study.toml"), Path(folder, "run")
            study.write_text(text)
            command = [sys.executable, "-m", "fabcurve", "run", study, "--out", out]
            quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
            for _ in range(2):  # the first may compile
                shutil.rmtree(out, ignore_errors=True)
                start = time.perf_counter()
                subprocess.run(command, **quiet)
                seconds, whole = time.perf_counter() - start, (out / "result.json").read_bytes()
            killed = equal = 0
            while killed < KILLS:
                shutil.rmtree(out, ignore_errors=True)
                with subprocess.Popen(command, **quiet) as process:
                    time.sleep(moments.uniform(0, seconds))
                    process.kill()
                if process.returncode == -9:
                    subprocess.run(command, **quiet)
                    killed += 1
                    equal += (out / "result.json").read_bytes() == whole
        print(
            f"{name}: {equal} of {killed} resumed results are the same, byte for byte", flush=True
        )


@attrs.frozen
class Busy(Simulator):
    seconds: float = 0.0

    def describe(self):
        return ModelInfo(capacity=1.0, independent_lots=True)

    def run(self, request):
        end = time.perf_counter() + self.seconds
        while time.perf_counter() < end:
            pass
        return LotLog(release=request.release_times, finish=request.release_times + 1)


@attrs.frozen
class Many(Procedure):
    """Notes the seconds from its second batch on, when the workers have started."""

    count: int
    batch: int

    def steps(self, context):
        runs = {"load": 0.5, "length": 100, "measure": CycleTimes()}
        yield Batch("starting", [Runs(purpose="starting", numbers=range(8), **runs)])
        start = time.perf_counter()
        for first in range(0, self.count, self.batch):
            numbers = range(first, first + self.batch)
            yield Batch("timed", [Runs(purpose="timed", numbers=numbers, **runs)])
        return Answer(status="done", warnings=[json.dumps(time.perf_counter() - start)])


def timed(count, seconds=0.0, batch=None, **executor):
    study = {"simulator": Busy(seconds), "procedure": Many(count, batch or count)}
    with tempfile.TemporaryDirectory() as folder:
        return float(fabcurve.run(study | {"executor": executor}, out=folder).warnings[0])


def overhead():
    for workers in (1, 2):
        busy = 400 * 0.05 / workers
        share = 1 - busy / timed(400, 0.05, batch=100, workers=workers)
        print(f"replications of 50 ms, {workers} workers: all else takes {share:.1%} of the time")


def scaling():
    few, many = (min(timed(count, workers=1) for _ in range(2)) for count in (10_000, 100_000))
    print(
        f"100,000 replications against 10,000: {many / few:.1f} times ({many:.1f} s, {few:.1f} s)"
    )


def dask():
    """With nothing to simulate, the time for each task is all cost, on every side."""
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with distributed.LocalCluster(n_workers=2, **options) as cluster:
        executor = {"use": "dask", "address": cluster.scheduler_address, "workers": 2}
        chunked = timed(20_000, **executor) / 20_000
        usual, dask_client._CHUNK_SECONDS = dask_client._CHUNK_SECONDS, 0
        alone = timed(2000, **executor) / 2000
        dask_client._CHUNK_SECONDS = usual
    print(f"Dask: {1000 * alone:.1f} ms a task; {1000 * chunked:.2f} ms a replication in chunks")


if __name__ == "__main__":
    run_named(kills, overhead, scaling, dask)
