"""What searches and selections must do, tried on scores with known means."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import TypeVar

import numpy as np

from fabcurve._arrays import Floats
from fabcurve._contracts.choosing_parts import Contest, DecisionProblem
from fabcurve._contracts.decisions import Candidate, Decision, DecisionSpace
from fabcurve._contracts.procedures import Steps
from fabcurve._simulation.simulator import StationInfo
from fabcurve.testing._subject import Subject, expect, twice

T = TypeVar("T")

_SPACE = DecisionSpace(
    (
        Decision(key="a", low=1, high=6, price=2, station="a"),
        Decision(key="b", low=1, high=6, price=1, station="b"),
    )
).within(7)
_LOADS = {"a": 0.9, "b": 0.6}
_MOST_RUNS = 20_000
_TRIALS, _MOST_WRONG = 200, 20  # 5% would be 10


class _Spent(Exception):
    pass


def _finished(steps: Steps[T]) -> T:
    try:
        next(steps)
    except StopIteration as stop:
        return stop.value  # type: ignore[no-any-return]
    raise AssertionError(
        "It yielded a step of its own. Simulate only through `yield from` what it is given."
    )


def _waits(candidate: Candidate) -> dict[str, float]:
    return {
        n: (load / x) ** 2 / (1 - load / x)
        for (n, load), x in zip(_LOADS.items(), candidate, strict=True)
    }


def _mean(candidate: Candidate) -> float:
    return 1.5 + sum(_waits(candidate).values())


def _search(
    subject: Subject, invalid: Candidate | None = None
) -> tuple[list[Candidate], list[Candidate]]:
    """Return the candidates that were scored, and those that the search returned."""
    counts: dict[Candidate, int] = {}
    noise = 0.02 * np.random.default_rng(1).standard_normal(_MOST_RUNS)

    def score(candidates: Sequence[Candidate], count: int) -> Steps[list[Floats | None]]:
        yield from ()
        expect(
            all(map(_SPACE.allows, candidates)),
            ("It scored a candidate outside the limits. Pass each through `space.nearest`."),
        )
        counts.update({x: max(count, counts.get(x, 2)) for x in map(tuple, candidates)})
        if sum(counts.values()) > _MOST_RUNS:
            raise _Spent
        return [None if x == invalid else _mean(x) + noise[: max(count, 2)] for x in candidates]

    problem = DecisionProblem(
        space=_SPACE,
        goal="least",
        start=(1.0, 1.0),
        score=score,
        runs_left=lambda: _MOST_RUNS - sum(counts.values()),
        tolerance=0.01,
        seed=1,
        stations={
            n: StationInfo(machines=1, load=load, visits=1, processing=load)
            for n, load in _LOADS.items()
        },
        waits=lambda x: {n: wait * (1 + noise[: counts[x]]) for n, wait in _waits(x).items()},
    )
    with suppress(_Spent):
        returned = _finished(subject.component.search(problem))
        return list(counts), list(map(tuple, returned))
    return list(counts), []


def finds_a_good_factory(subject: Subject) -> None:
    scored, returned = _search(subject)
    best, found = (
        min(map(_mean, _SPACE.listed(100) or ())),
        min(map(_mean, scored + returned), default=math.inf),
    )
    expect(
        found <= 1.02 * best,
        (f"Its best has a score of {found:.3g}, where {best:.3g} can be had. Lower is better."),
    )


def repeats_itself(subject: Subject) -> None:
    first, second = twice(lambda: _search(subject))
    expect(
        first == second,
        (
            "It took other steps the second time, so a study could not resume. Seed it from "
            "`problem.seed`."
        ),
    )


def goes_on_past_an_invalid_factory(subject: Subject) -> None:
    invalid = min(_SPACE.listed(100) or (), key=_mean)
    scored, returned = _search(subject, invalid)
    expect(
        {*scored, *returned} - {invalid},
        ("It gave up at a score of None. Leave that one out, and go on."),
    )


def _contest(means: Sequence[float], seed: int, most: int = 100_000) -> Contest:
    draws = np.array(means)[:, np.newaxis] + 0.03 * np.random.default_rng(seed).standard_normal(
        (len(means), 3000)
    )

    def extend(counts: Mapping[int, int]) -> Steps[bool]:
        yield from ()
        return max(counts.values(), default=0) <= min(most, draws.shape[1])

    return Contest(
        size=len(means),
        first=10,
        tolerance=0.01,
        risk=0.05,
        extend=extend,
        values=lambda n, count: draws[n, :count],
    )


def picks_within_the_tolerance(subject: Subject) -> None:
    means = [1.0101, 1.0101, 1.005, 1.0, 1.0101, 1.1]
    verdicts = [_finished(subject.component.best(_contest(means, seed))) for seed in range(_TRIALS)]
    wrong = sum(verdict is None or means[verdict.winner] > 1.01 for verdict in verdicts)
    expect(
        wrong <= _MOST_WRONG,
        (
            f"{wrong} of {_TRIALS} winners were not within the tolerance of the lowest mean. Run "
            "contenders for longer."
        ),
    )


def owns_up_when_the_effort_runs_out(subject: Subject) -> None:
    verdicts = [
        _finished(subject.component.best(_contest([1.0] * 6, seed, most=10))) for seed in range(20)
    ]
    claims = sum(verdict is not None and verdict.gap <= 0.01 for verdict in verdicts)
    expect(
        claims <= 10,
        (
            "Ten runs cannot tell those apart, yet it claimed the tolerance. Give the gap that was "
            "shown."
        ),
    )


def passes_only_what_keeps_the_limit(subject: Subject) -> None:
    for mean, right in ((1.0001, False), (0.9899, True)):
        wrong = sum(
            _finished(subject.component.keeps(_contest([mean], seed), 1.0)) is not right
            for seed in range(_TRIALS)
        )
        expect(
            wrong <= _MOST_WRONG,
            (
                f"For a mean of {mean} and a limit of 1, {wrong} of {_TRIALS} verdicts were not "
                f"{right}. Run for longer."
            ),
        )


SEARCH_RULES = (finds_a_good_factory, repeats_itself, goes_on_past_an_invalid_factory)
SELECTION_RULES = (
    picks_within_the_tolerance,
    owns_up_when_the_effort_runs_out,
    passes_only_what_keeps_the_limit,
)
