"""The lots that a worst error of 1% takes: `curve` against designs that an engineer would choose.

python benchmarks/effort.py [MODEL ...] [--repeats N]

`curve` aims at 2%, which leaves a worst error near 1%. The designs are given its budget and their
warm-up, and pay for no pilots or audit.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from attrs import frozen
from scipy.interpolate import CubicSpline
from scipy.special import logit

import fabcurve
import intervals
from fabcurve.plugin import Answer, Batch, CycleTimes, Procedure, Runs, Sample, pseudo_values
from fabcurve_plugins.metamodels.kriging import Kriging
from fabcurve_plugins.metamodels.rational import Rational
from models import MODELS

PRECISION, RUNS, WARMUP = 0.02, 20, 0.05


def grid(low, high):
    return np.linspace(low, high, 10), np.ones(10)


def weighted(low, high):
    loads = np.linspace(low, high, 5)
    return loads, 1 / (1 - loads) ** 2


BASELINES = {
    "an even grid": (grid, False, None),
    "an even grid, rational fit": (grid, False, Rational()),
    "an even grid, our controls": (grid, True, None),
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


def baseline(name, label, loads, budget, seed):
    """The estimates, where they are, and the lots."""
    design, controls, metamodel = BASELINES[label]
    at, weights = design(*MODELS[name].load)
    procedure = Planned(at.round(4).tolist(), (budget * weights / weights.sum()).tolist(), [])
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
    options = {"precision": PRECISION, "percentiles": []}
    estimates, lots, _ = intervals.repeat(name, options, loads, seed)
    return estimates[0, 0], loads, lots


def measure(name, seeds, pool):
    loads, [values], _ = intervals.truth(name, [], pool)

    def score(label, method):
        found, at, lots = zip(*pool.map(method, seeds), strict=True)
        worst = 100 * np.abs(found / truth_at(at[0], loads, values) - 1).max(axis=1)
        needed = np.mean(lots) * worst.mean() ** 2 / 1e6
        error = 2 * needed * worst.std(ddof=1) / worst.mean() / len(worst) ** 0.5
        print(f"{name}, {label}: {needed:.2f}M ({error:.2f}M); Dw {worst.mean():.2f}", flush=True)
        return np.mean(lots)

    budget = score("curve", partial(curve, name, loads))
    for label in BASELINES:
        score(label, partial(baseline, name, label, loads, budget))


def truth_at(at, loads, values):
    return np.exp(CubicSpline(logit(loads), np.log(values))(logit(at)))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", default=["mm1", "mm1-spt", "wafer-fab"])
    parser.add_argument("--repeats", type=int, default=100)
    given = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        for name in given.models:
            measure(name, range(1, given.repeats + 1), pool)
