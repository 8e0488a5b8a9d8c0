"""What several test files need."""

import ctypes
import math
import sys
import time
from pathlib import Path
from typing import get_args

import attrs
import numpy as np
import psutil
import pytest

import fabcurve
import fabcurve_plugins.examples
from fabcurve._inputs.options import option_fields
from fabcurve.plugin import Releases, Request, Schedule, Streams, hookimpl
from fabcurve_plugins.simulators.factory.model import Factory
from generated.files import toml

ROOT = Path(__file__).parent.parent
EXAMPLES = Path(fabcurve_plugins.examples.__file__).parent
WINDOWS = sys.platform == "win32"
KILLED_STATUS = 15 if WINDOWS else -9
WINE = WINDOWS and hasattr(ctypes.windll.ntdll, "wine_get_version")
needs_dask = pytest.mark.skipif(
    WINE, reason="Dask waits for ever for Windows' coarse clock tick, which Wine lacks"
)
READS_WORKBOOKS = not WINE or Path("C:/windows/system32/bcryptprimitives.dll").exists()
reads_workbooks = pytest.mark.skipif(
    not READS_WORKBOOKS, reason="python-calamine loads bcryptprimitives.dll, which Wine 8 lacks"
)


def study(simulator=None, **procedure):
    """A quick study of M/M/1, unless told otherwise."""
    quick = {"use": "yan", "load": [0.5, 0.8], "precision": 0.05}
    return {"simulator": simulator or {"use": "queue"}, "procedure": quick | procedure}


def write(path, tables):
    path.write_text(toml(tables))
    return path


def edit(path, old, new):
    text = path.read_text("utf-8")
    assert old in text
    path.write_text(text.replace(old, new, 1), "utf-8")


def request(times, products=None, *, number=0, window=None):
    """A request to run the given releases to their end."""
    return Request(
        release_times=np.array(times, dtype=float),
        products=np.array([0] * len(times) if products is None else products, dtype=np.int32),
        counted=range(len(times)),
        window=window or (0.0, float(times[-1])),
        schedule=Schedule((1.0,)),
        streams=Streams(1, "test", "", number),
        drain=True,
    )


def finishes(simulator, times, products=None, **changes):
    return simulator.run(attrs.evolve(request(times, products), **changes)).finish.tolist()


def at(station, time, **keys):
    return {"station": station, "time": time, **keys}


def exponential(mean):
    return {"dist": "exponential", "mean": mean}


def poisson_runs(simulator, rate, lots=20_000, runs=16):
    """Return the logs of independent runs, in which the first tenth of the lots does not count."""
    logs, shares = [], list(simulator.describe().products.values())
    for number in range(runs):
        generator = np.random.default_rng(number)
        times = np.cumsum(generator.exponential(1 / rate, lots))
        products = generator.choice(len(shares), lots, p=shares)
        asked = request(times, products, number=number, window=(times[lots // 10], times[-1]))
        logs.append(simulator.run(attrs.evolve(asked, counted=range(lots // 10, lots))))
    return logs


def mean_times(logs):
    return [sum(log.causes.values()) for log in logs]


def erlang_wait(servers, rate, mean):
    """Return the mean wait in M/M/c."""
    offered = rate * mean
    full = offered**servers / math.factorial(servers) / (1 - offered / servers)
    chance = full / (full + sum(offered**n / math.factorial(n) for n in range(servers)))
    return chance * mean / (servers - offered)


def factory_keys(kind=Factory):
    """Return every key that a factory file can have, at any depth, less those of distributions."""
    if attrs.has(kind) and "factory" in kind.__module__:
        fields = option_fields(kind)
        own = fields.keys() - (
            option_fields(Releases).keys() if issubclass(kind, Releases) else set()
        )
        return own.union(*(factory_keys(field.type) for field in fields.values()))
    return set().union(*map(factory_keys, get_args(kind)))


def mean_and_error(values):
    values = np.asarray(values, dtype=float)
    return values.mean(axis=0), values.std(axis=0, ddof=1) / np.sqrt(len(values))


def assert_agrees(values, truth, truth_error=0.0):
    """Independent values average to the truth, within four standard errors that are small."""
    mean, error = mean_and_error(values)
    assert np.all(np.abs(mean - truth) <= 4 * np.hypot(error, truth_error)), (mean, truth, error)
    assert np.all(error <= 0.05 * np.abs(truth)), "too noisy to tell"


def assert_holds(estimate, truth):
    """Within four standard errors."""
    assert np.all(np.abs(estimate.value - np.asarray(truth)) <= estimate.high - estimate.low)


def cycle_times(source, load, length, *, runs=16, product=None):
    """The mean cycle time of independent plain runs."""
    results = [
        fabcurve.simulate(source, load=load, length=length, warmup=length / 10, seed=seed).products
        for seed in range(runs)
    ]
    return [result[product or next(iter(result))]["cycle_time"] for result in results]


def registering(hook, **classes):
    """A plugin object that registers the classes."""
    plugin = type("Plugin", (), {})()
    setattr(plugin, f"fabcurve_{hook}", hookimpl(lambda: classes))
    return plugin


class Recorder:
    def __init__(self):
        self.events, self.simulated = [], []

    @hookimpl
    def fabcurve_study_started(self):
        self.events.append("started")

    @hookimpl
    def fabcurve_batch_proposed(self, batch):
        self.events.append(batch.stage)

    @hookimpl
    def fabcurve_replication_finished(self, replication, stored):
        if not stored:
            self.simulated.append(replication)

    @hookimpl
    def fabcurve_model_fitted(self):
        self.events.append("fitted")

    @hookimpl
    def fabcurve_study_finished(self):
        self.events.append("finished")


def assert_ends(process_id):
    """It is gone, or only waits to be reaped, within a few seconds."""
    for _ in range(100):
        try:
            if psutil.Process(int(process_id)).status() == psutil.STATUS_ZOMBIE:
                return
        except psutil.NoSuchProcess:
            return
        time.sleep(0.05)
    raise AssertionError(f"process {process_id} is still running")
