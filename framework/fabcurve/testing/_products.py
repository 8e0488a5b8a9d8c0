"""What the metamodels of plans by product must do."""

from __future__ import annotations

import json

import numpy as np

from fabcurve._arrays import Floats
from fabcurve._contracts.plan_parts import Line, ProductRuns
from fabcurve.testing._subject import Subject, expect

_STEPS, _DELAYS = 30, (2, 4)


def _runs(seed: int, count: int) -> tuple[Floats, Floats]:
    """Return releases so far and WIP, where each product takes a fixed time."""
    generator = np.random.default_rng(seed)
    rates = np.repeat(generator.uniform(2, 12, (count, 2, _STEPS // 5)), 5, axis=2)
    releases = np.cumsum(generator.poisson(rates), axis=2, dtype=float)
    gone = [np.pad(releases[:, at], ((0, 0), (n, 0)))[:, :_STEPS] for at, n in enumerate(_DELAYS)]
    return releases, releases - np.stack(gone, axis=1)


def wip_follows_each_products_releases(subject: Subject) -> None:
    line = Line(
        step=1,
        lead=3,
        rates=np.array([100.0, 100.0]),
        routes=[[(0, 2.0)], [(0, 4.0)]],
        work=np.array([[0.005, 0.005]]),
        floor=[np.empty(0)] * 2,
    )
    releases, wip = _runs(1, 60)
    fitted = subject.component.fit(
        line, [ProductRuns(releases=releases, wip=wip, from_floor=False)]
    )
    releases, wip = _runs(2, 10)
    predicted = subject.component.predictor(json.loads(json.dumps(fitted)))(releases)
    miss = float(np.abs(predicted - wip).mean() / wip.mean())
    expect(miss < 0.1, f"Where nothing waits, its WIP is {miss:.0%} off. Fit each product's time.")


RULES = (wip_follows_each_products_releases,)
