"""What the components of release planning must do."""

from __future__ import annotations

import json
from typing import Any

import numpy as np

from fabcurve._arrays import Floats
from fabcurve._contracts.plan_parts import Calendar, Outcomes, Paths, PlanProblem
from fabcurve._inputs.distributions import POISSON
from fabcurve._simulation.runs import LeadIn
from fabcurve._simulation.streams import Streams
from fabcurve.testing._machine import finishes
from fabcurve.testing._subject import Subject, expect, same, twice

_CALENDAR = Calendar(step=4.0, steps_per_period=10, release=POISSON)
_PLAN = np.array([16.0, 32, 32, 20])
_PATHS = 256


def _simulated(plan: Floats, count: int, random: np.random.Generator) -> Paths:
    """Simulate M/M/1, from empty."""
    means = np.repeat(plan / _CALENDAR.steps_per_period, _CALENDAR.steps_per_period)
    releases, edges = random.poisson(means, (count, len(means))), np.arange(len(means) + 1)
    output = np.empty_like(releases)
    for row, counts in enumerate(releases):
        steps = np.sort(np.repeat(edges[:-1], counts) + random.random(counts.sum()))
        output[row] = np.histogram(
            finishes(steps * _CALENDAR.step, random), edges * _CALENDAR.step
        )[0]
    wip = np.cumsum(releases - output, axis=1)
    return Paths(*(part.astype(np.float32) for part in (releases, output, wip)))


def _fitted(subject: Subject) -> Any:
    def fit() -> Any:
        random = np.random.default_rng(1)
        plans = random.uniform(12, 38, (24, 10)).round()
        return subject.component.fit([(p, _simulated(p, 60, random)) for p in plans], _CALENDAR)

    return subject.once("fitted", fit)


def _sampler(subject: Subject) -> Any:
    empty, streams = LeadIn(rate=0, time=0, step=_CALENDAR.step), Streams(1, "check", "", 0)
    return subject.component.sampler(_fitted(subject), _CALENDAR, empty, _PATHS, 160, streams)


def fit_can_be_stored(subject: Subject) -> None:
    fitted = _fitted(subject)
    try:
        json.dumps(dict(fitted), allow_nan=False)
    except (TypeError, ValueError) as error:
        cure = "Return a dict of finite numbers, text and lists; arrays have `tolist`."
        raise AssertionError(f"JSON cannot hold the fit ({error}). {cure}") from None


def paths_follow_the_factory(subject: Subject) -> None:
    paths, truth = _sampler(subject)(_PLAN), _simulated(_PLAN, 2000, np.random.default_rng(2))
    for name in ("releases", "output", "wip"):
        ours, theirs = getattr(paths, name), getattr(truth, name)
        expect(
            ours.shape == (_PATHS, theirs.shape[1]),
            f"`{name}` must have a row for each of `count` paths, and a column for each step.",
        )
        expect(
            abs(ours.mean() / theirs.mean() - 1) < 0.2,
            f"On M/M/1, `{name}` averages {ours.mean():.3g} a step, where the simulator has "
            f"{theirs.mean():.3g}. A plan gives the releases of a period, not of a step.",
        )


def paths_share_random_numbers(subject: Subject) -> None:
    def after_another_plan() -> Any:
        sampler = _sampler(subject)
        sampler(_PLAN[::-1].copy())
        return sampler(_PLAN).wip

    expect(
        same(*twice(after_another_plan))
        and same(after_another_plan(), _sampler(subject)(_PLAN).wip),
        "The same plan gave other paths. Draw from `streams` once, and reuse it for every plan.",
    )


METAMODEL_RULES = (fit_can_be_stored, paths_follow_the_factory, paths_share_random_numbers)


def _innovations(subject: Subject, normals: Floats) -> Floats:
    low, high = subject.component.dispersion
    mean = np.array([3.0, 8.0])
    variance = mean * np.clip(1.5, low, high)
    found = subject.component.innovations(mean, variance, np.tile(normals, (2, 1)))
    return np.asarray((found - mean[:, np.newaxis]) / np.sqrt(variance[:, np.newaxis]))


def innovations_have_their_moments(subject: Subject) -> None:
    standard = _innovations(subject, np.random.default_rng(1).standard_normal(20_000))
    expect(
        np.all(np.abs(standard.mean(axis=1)) < 0.05)
        and np.all(abs(standard.var(axis=1) - 1) < 0.1),
        "Each row must have the mean and the variance given for it. It is a variance, not an sd.",
    )


def innovations_rise_with_the_normals(subject: Subject) -> None:
    expect(
        np.all(np.diff(_innovations(subject, np.linspace(-3, 3, 50))) >= 0),
        "Map each normal to the same quantile, and draw nothing yourself: the copula needs that.",
    )


SERIES_RULES = (innovations_have_their_moments, innovations_rise_with_the_normals)

_BEST = np.array([[70.0, 80, 90], [90, 110, 120]])


def _distances(plans: Floats) -> Floats:
    return np.asarray(np.linalg.norm(plans[:, np.newaxis] - _BEST, axis=2))


def _solved(subject: Subject) -> Floats:
    problem = PlanProblem(
        periods=3,
        bounds=(60, 140),
        capacity=125,
        objectives=2,
        score=_distances,
        hints=np.array([[140.0, 60, 140]]),
        seed=1,
    )
    return np.asarray(subject.component.solve(problem))


def plans_are_within_bounds(subject: Subject) -> None:
    plans = _solved(subject)
    expect(
        plans.shape[1:] == (3,) and plans.size and np.all(np.abs(plans - 100) <= 40 + 1e-9),
        "Return a row for each plan and a column for each period, all within `bounds`.",
    )


def plans_are_near_the_front(subject: Subject) -> None:
    if not subject.component.polished:  # it solves a model of its own, and not this made-up score
        return
    expect(
        _distances(_solved(subject)).sum(axis=1).min() < 1.25 * np.linalg.norm(_BEST[1] - _BEST[0]),
        "No plan came near the front of an easy problem. Lower scores are better.",
    )


def plans_repeat(subject: Subject) -> None:
    expect(
        same(*twice(lambda: _solved(subject))),
        "The same problem gave other plans. Seed all randomness from `problem.seed`.",
    )


OPTIMIZER_RULES = (plans_are_within_bounds, plans_are_near_the_front, plans_repeat)


def _futures(subject: Subject) -> Floats:
    return np.asarray(subject.component.sample(np.random.default_rng(1), 501))


def futures_have_their_shape(subject: Subject) -> None:
    (periods, per_period), found = subject.component.shape, _futures(subject).shape
    expect(
        found == (501, periods * per_period),
        f"501 futures of {periods * per_period} due dates came as {found}. Give a row for each.",
    )


def demand_is_never_negative(subject: Subject) -> None:
    futures = _futures(subject)
    expect(np.all(np.isfinite(futures) & (futures >= 0)), "Clip demand to a finite 0 or more.")


def futures_repeat(subject: Subject) -> None:
    expect(
        same(*twice(lambda: _futures(subject))),
        "The same generator gave other futures. Draw from it alone.",
    )


DEMAND_RULES = (futures_have_their_shape, demand_is_never_negative, futures_repeat)


def _outcomes() -> Outcomes:
    random = np.random.default_rng(1)
    cost, filled = random.uniform(100, 200, 50), random.uniform(0.5, 1, 50)
    return Outcomes(_PLAN.copy(), cost, filled, _simulated(_PLAN, 50, random))


def value_is_a_number(subject: Subject) -> None:
    value = subject.component.value(_outcomes())
    expect(
        not np.ndim(value) and np.isfinite(value),
        "Return one finite number for the plan, such as a mean over its futures.",
    )


def outcomes_are_left_alone(subject: Subject) -> None:
    used, fresh = _outcomes(), _outcomes()
    subject.component.value(used)
    expect(
        all(same(getattr(used, key), getattr(fresh, key)) for key in ("plan", "cost", "fill_rate")),
        "It changed the outcomes, which the next objective reads too. Work on a copy.",
    )


OBJECTIVE_RULES = (value_is_a_number, outcomes_are_left_alone)
