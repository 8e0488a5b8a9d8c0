"""The search as the procedure runs it: where it starts, what it may spend, and what it found."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np

from fabcurve.plugin import Candidate, DecisionProblem, Floats, InputError, RunError, Steps
from fabcurve_plugins.procedures.optimize.lengths import Lengths, given_lengths, planned_runs
from fabcurve_plugins.procedures.optimize.space import in_words
from fabcurve_plugins.procedures.optimize.trials import OutOfEffort, Pool, Trials

_SHARE_OF_EFFORT = 0.5
_TRIES, _MOST_LISTED = 40, 400
_PROBES = 12


def starts(trials: Trials, money: float | None) -> list[Candidate]:
    """Some that are not known to be invalid or too small, the likeliest to be stable first."""
    space, random = trials.space, np.random.default_rng(trials.context.seed)
    within = space if money is None else space.within(money)
    top = [
        one.high if one.price and not one.values else (one.low + one.high) / 2
        for one in space.decisions
    ]
    if all(one.station for one in space.decisions):
        top = [one.low for one in space.decisions]  # the limits see to it that this is enough
    drawn = itertools.chain([within.nearest(top)], (within.random(random) for _ in range(_TRIES)))
    found: list[Candidate] = []
    for one in filter(None, drawn):
        if trials.is_viable(one) and one not in found:
            found.append(one)
        is_told = found and trials.load(found[0]) is not None
        if (
            is_told
            or len(found) == _PROBES
            or (not found and len(trials.invalid) > _PROBES and _is_one_fault(trials))
        ):
            break
    if not found and not _is_one_fault(trials):
        found = list(
            itertools.islice(filter(trials.is_viable, within.listed(_MOST_LISTED) or ()), 1)
        )
    if found:
        return found
    if len(trials.invalid) == len(trials.set_aside):
        error = next(iter(trials.invalid.values()))
        raise InputError(f"no factory tried is valid. {error}", key="decision")
    raise _cannot_carry(trials, money)


def _is_one_fault(trials: Trials) -> bool:
    return (
        len(trials.invalid) == len(trials.set_aside)
        and len(set(map(str, trials.invalid.values()))) == 1
    )


def _cannot_carry(trials: Trials, money: float | None) -> InputError:
    space = trials.space
    by_price = (
        sorted(space.listed(10 * _MOST_LISTED) or (), key=space.spend) if money is not None else []
    )
    if least := next(filter(trials.is_viable, by_price), None):
        purchase = f"{space.spend(least):,g}: {in_words(space, least)}"
        return InputError(
            f"cannot carry the rate. The least that would is {purchase}.", key="spend"
        )
    loads = [trials.load(x) or 0 for x in trials.set_aside if x not in trials.invalid]
    return InputError(
        f"is more than any factory tried can carry: the best of them takes {1 / min(loads):.0%} of "
        "it. Lower it, or widen the decisions.",
        key="load" if trials.options.load else "rate",
    )


class Search:
    """Its runs are as long as the best of the first candidates needs."""

    def __init__(self, trials: Trials) -> None:
        self._trials = trials
        self.pool: Pool | None = None
        self.planned = 0
        """Runs for the whole study."""

    def run(
        self, problem_of: Callable[..., DecisionProblem], spares: Sequence[Candidate]
    ) -> Steps[list[Candidate]]:
        """The searcher's finalists."""
        self._spares = spares
        problem = problem_of(score=self._score, runs_left=self._runs_left, waits=self._waits)
        try:
            listed = yield from self._trials.context.components["optimizer"].search(problem)
        except OutOfEffort:
            return []
        return [x for x in map(_as_candidate, listed or ()) if problem.space.allows(x)]

    def _runs_left(self) -> int:
        if self.pool:
            return self.pool.runs_left()
        trials = self._trials
        lengths = given_lengths(trials.options, trials.context.model, trials.rate) or Lengths(
            500, 5000
        )
        runs = min(planned_runs(trials.context.model, lengths), trials.affordable_runs(lengths))
        return int(_SHARE_OF_EFFORT * runs)

    def _waits(self, candidate: Candidate) -> Mapping[str, Floats]:
        return self.pool.by_station(_as_candidate(candidate)) if self.pool else {}

    def _score(self, candidates: Sequence[Candidate], count: int) -> Steps[list[Floats | None]]:
        asked, count = list(map(_as_candidate, candidates)), max(count, 2)
        if not all(map(self._trials.space.allows, asked)):
            raise RunError("the search scored a candidate that its space does not allow.")
        if self.pool is None:
            yield from self.open_pool([*asked, *self._spares])
        if self.pool is None:
            raise OutOfEffort
        if not (yield from self.pool.extend(dict.fromkeys(asked, count), "searching")):
            room = max(self.pool.runs_left() // count, 0)
            yield from self.pool.extend(dict.fromkeys(asked[:room], count), "searching")
            raise OutOfEffort
        return [self.pool.values(x, count) for x in asked]

    def open_pool(self, candidates: Sequence[Candidate]) -> Steps[None]:
        trials = self._trials
        viable = list(
            itertools.islice(filter(trials.is_viable, dict.fromkeys(candidates)), 4 * _PROBES)
        )
        needs_pilots = given_lengths(trials.options, trials.context.model, trials.rate) is None
        if needs_pilots and viable and trials.load(viable[0]) is None:
            # Pilots are dear on a factory that is too small, and on one that fails they would stop.
            probes = Pool(trials, "probe", Lengths(200, 1000))
            yield from probes.extend(dict.fromkeys(viable, 2), "trying some factories")
            times = {
                x: own[0]["all"]["mean"] for x, own in probes.summaries.items() if "all" in own[0]
            }
            if not any(map(trials.is_viable, times)):  # a large factory may only be filling
                for slow in times:
                    del trials.set_aside[slow]
            viable = sorted(filter(trials.is_viable, times), key=times.__getitem__)
        elif len(viable) > len(self._spares) + 1:
            viable.sort(key=lambda x: trials.load(x) or 0)
        for candidate in viable[:3]:
            if lengths := (yield from trials.lengths(candidate)):
                runs = min(
                    planned_runs(trials.context.model, lengths), trials.affordable_runs(lengths)
                )
                self.planned = int(runs)
                self.pool = Pool(trials, "search", lengths, _SHARE_OF_EFFORT * runs)
                return

    def scores(self) -> dict[Candidate, float]:
        """By the pairing with the one that ran most, and a little against those that ran little."""
        pool = self.pool
        values = {
            x: own
            for x in (pool.summaries if pool else ())
            if pool and (own := pool.values(x)) is not None
        }
        if pool is None or not values:
            return {}
        base = min(values, key=lambda x: (-len(values[x]), values[x].mean()))
        scores = {}
        for candidate in values:
            gaps = pool.gaps(candidate, base)
            assert gaps is not None
            scores[candidate] = float(
                values[base].mean() + gaps.mean() + gaps.std(ddof=1) / math.sqrt(len(gaps)) / 2
            )
        return dict(sorted(scores.items(), key=lambda pair: pair[1]))


def _as_candidate(numbers: Iterable[float]) -> Candidate:
    return tuple(map(float, numbers))
