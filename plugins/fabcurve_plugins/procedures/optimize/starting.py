"""Finding a first factory that is valid and can carry the rate."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np

from fabcurve.plugin import Candidate, DecisionSpace, InputError, Steps
from fabcurve_plugins.procedures.optimize.space import in_words
from fabcurve_plugins.procedures.optimize.trials import Trials

_TRIES, _MOST_LISTED = 40, 400
# A start keeps off a range's ends by this share of it, over the number of decisions.
_MARGIN = 0.05
_PROJECTIONS = 100
_PROBES, _MOST_STEPS = 12, 30


def starts(trials: Trials, money: float | None) -> list[Candidate]:
    """Return some candidates that are not known to be invalid or too small, the likeliest to be
    stable first.
    """
    space, random = trials.space, np.random.default_rng(trials.context.seed)
    within = space if money is None else space.within(money)
    cheapest = space.nearest((decision.low for decision in space.decisions), cheapest=True)
    if cheapest and not within.allows(cheapest):
        purchase = f"{space.spend(cheapest):,g}: {in_words(space, cheapest)}"
        raise InputError(
            f"cannot meet the limits. The least that would is {purchase}.", key="spend"
        )
    top = [
        decision.high
        if decision.price and not decision.values
        else (decision.low + decision.high) / 2
        for decision in space.decisions
    ]
    if all(decision.station for decision in space.decisions):
        top = [
            decision.low for decision in space.decisions
        ]  # the limits see to it that this is enough
    draws: list[Callable[..., Candidate | None]] = [
        within.random,
        functools.partial(_well_inside, within),
    ]
    if all(decision.whole for decision in space.decisions) or not within.limits:
        draws.pop()
    drawn = itertools.chain(
        [within.nearest(top)], (draw(random) for _ in range(_TRIES) for draw in draws)
    )
    found: list[Candidate] = []
    for candidate in filter(None, drawn):
        if trials.is_viable(candidate) and candidate not in found:
            found.append(candidate)
        is_told = found and trials.load(found[0]) is not None
        if (
            is_told
            or len(found) == _PROBES
            or (not found and len(trials.invalid) > _PROBES and _is_one_fault(trials))
        ):
            break
    if not found and not _is_one_fault(trials):
        every = filter(trials.is_viable, within.listed(_MOST_LISTED) or ())
        found = _lightened(trials, within) or list(itertools.islice(every, 1))
    if found:
        return found
    if len(trials.invalid) == len(trials.set_aside):
        error = next(iter(trials.invalid.values()))
        raise InputError(f"no factory tried is valid. {error}", key="decision")
    raise _cannot_carry(trials, money)


def _well_inside(space: DecisionSpace, random: np.random.Generator) -> Candidate | None:
    """Return a point that meets the limits with no real number at an end of its range.

    The nearest allowed point lies on an edge, where a share of 0 or the like is often invalid.
    """
    low, high = np.array([(decision.low, decision.high) for decision in space.decisions]).T
    is_real = np.array([not decision.whole for decision in space.decisions])
    margin = _MARGIN * (high - low) * is_real / len(low)
    point = np.where(is_real, random.uniform(low, high), space.random(random))
    for _ in range(_PROJECTIONS):
        for limit in space.limits:
            amounts = [
                decision.amount(x) for decision, x in zip(space.decisions, point, strict=True)
            ]
            weights = is_real * np.array(limit.weights)
            point -= limit.excess(amounts) * weights / (weights @ weights or 1)
            point = np.clip(point, low + margin, high - margin)
    return space.nearest(point)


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


def _lightened(trials: Trials, within: DecisionSpace) -> list[Candidate]:
    """From the least overloaded so far, step to ever less loaded neighbours."""

    def load(candidate: Candidate) -> float:
        trials.is_viable(candidate)
        return math.inf if candidate in trials.invalid else trials.load(candidate) or 0

    centre = min(filter(within.allows, trials.set_aside), key=load, default=None)
    for _ in range(_MOST_STEPS if centre else 0):
        assert centre is not None
        if (best := min([centre, *_near(within, centre)], key=load)) == centre:
            break
        if trials.is_viable(centre := best):
            return [centre]
    return []


def _near(space: DecisionSpace, centre: Candidate) -> list[Candidate]:
    return list(dict.fromkeys(space.neighbours(centre, 0.1) + space.neighbours(centre)))[:_TRIES]


def stable_start(trials: Trials, firsts: Sequence[Candidate]) -> Steps[Candidate | None]:
    """For a model that tells no capacity, find the quickest in short runs, by steps if none is
    stable.
    """
    times: dict[Candidate, float] = {}
    piloted = {x for x in firsts if x in trials.set_aside}
    for _ in range(_MOST_STEPS):
        times |= yield from trials.probe(firsts)
        if (best := min(times, key=times.__getitem__, default=None)) is None:
            break
        firsts = [x for x in _near(trials.space, best) if x not in times and trials.is_viable(x)]
        if best not in piloted and (trials.looks_calm(best) or not firsts):
            piloted.add(best)
            trials.set_aside.pop(best, None)  # a large factory may only have been filling
            if (yield from trials.lengths(best)):
                return best
        if not firsts:
            break
    return None


def least_that_carries(trials: Trials, unlimited: DecisionSpace) -> Steps[Candidate | None]:
    """For a model that tells no capacity, find the least that carries the rate, once the money has
    proved too little.
    """
    random, within = np.random.default_rng(trials.context.seed), trials.space
    every = unlimited.listed(_MOST_LISTED) or [unlimited.random(random) for _ in range(_TRIES)]
    dearer = sorted(
        {x for x in every if not within.allows(x)}, key=lambda x: (unlimited.spend(x), x)
    )
    for candidate in dearer[:: 1 + len(dearer) // (2 * _TRIES)]:
        yield from trials.probe([candidate])
        if (yield from trials.lengths(candidate)):
            return candidate
    return None
