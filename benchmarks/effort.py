"""The lots that a worst error of 1% takes: `curve` against designs that an engineer would choose.

python benchmarks/effort.py [MODEL ...] [--repeats N]

The designs are given their warm-up and about `curve`'s budget, and pay for no pilots or audit.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from attrs import frozen
from scipy.interpolate import CubicSpline
from scipy.special import expit, logit

import fabcurve
import intervals
from fabcurve.plugin import Answer, Batch, CycleTimes, Procedure, Runs, Sample, pseudo_values
from fabcurve_plugins.metamodels.kriging import Kriging
from fabcurve_plugins.metamodels.rational import Rational
from models import MODELS

BUDGET, RUNS, WARMUP = 1_200_000, 20, 0.05


def grid(low, high):
    return np.linspace(low, high, 10), np.ones(10)


def weighted(low, high):
    """Even in the logit, which does better than even in the load."""
    loads = expit(np.linspace(logit(low), logit(high), 5))
    return loads, 1 / (1 - loads) ** 2


BASELINES = {
    "an even grid": (grid, False, None),
    "an even grid, rational fit": (grid, False, Rational()),
    "an even grid, rational fit, our controls": (grid, True, Rational()),
    "five weighted loads, rational fit": (weighted, False, Rational()),
    "five weighted loads, our kriging and controls": (weighted, True, Kriging()),
}


@frozen
class Planned(Procedure):
    """One batch, fixed beforehand. Its runs are appended to `done`."""

    loads: list
    lots: list
    done: list

    def steps(self, context):
        for load, lots in zip(self.loads, self.lots, strict=True):
            runs = Runs(
                purpose="baseline",
                load=load,
                numbers=range(RUNS),
                warmup=round(WARMUP * lots / RUNS),
                length=round((1 - WARMUP) * lots / RUNS),
                measure=CycleTimes(controls=True),
            )
            self.done.append((yield Batch("simulating", [runs])))
        return Answer(status="done")


def baseline(name, label, loads, seed):
    """The estimates, where they are, and the lots."""
    design, controls, metamodel = BASELINES[label]
    at, weights = design(*MODELS[name].load)
    procedure = Planned(at.round(4).tolist(), (BUDGET * weights / weights.sum()).tolist(), [])
    study = {"simulator": MODELS[name].simulator, "procedure": procedure}
    lots, samples = fabcurve.run(study, seed=seed, workers=1).lots, []
    for runs in procedure.done:
        summaries = [run.summary | ({} if controls else {"controls": {}}) for run in runs]
        samples.append(
            Sample(runs[0].runs.load, pseudo_values(summaries).mean, runs[0].runs.length)
        )
    if metamodel is None:
        return np.array([sample.values.mean() for sample in samples]), at, lots
    return metamodel.fit(samples).band(loads)[0], loads, lots


def curve(name, loads, seed):
    estimates, lots, _ = intervals.repeat(name, {"precision": 0.05, "percentiles": []}, loads, seed)
    return estimates[0, 0], loads, lots


def measure(name, seeds, pool):
    loads, [values], _ = intervals.truth(name, [], pool)
    methods = {label: partial(baseline, name, label, loads) for label in BASELINES}
    for label, method in {**methods, "curve": partial(curve, name, loads)}.items():
        worst, lots = np.transpose(
            [
                (100 * np.abs(found / truth_at(at, loads, values) - 1).max(), lots)
                for found, at, lots in pool.map(method, seeds)
            ]
        )
        needed = lots.mean() * worst.mean() ** 2 / 1e6
        error = 2 * needed * worst.std(ddof=1) / worst.mean() / len(worst) ** 0.5
        print(f"{name}, {label}: {needed:.2f}M ({error:.2f}M); Dw {worst.mean():.2f}", flush=True)


def truth_at(at, loads, values):
    return np.exp(CubicSpline(logit(loads), np.log(values))(logit(at)))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", default=["mm1", "wafer-fab"])
    parser.add_argument("--repeats", type=int, default=400)
    given = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        for name in given.models:
            measure(name, range(1, given.repeats + 1), pool)
