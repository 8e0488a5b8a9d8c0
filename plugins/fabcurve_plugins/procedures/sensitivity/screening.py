"""Finding the few inputs that matter among hundreds, by moving the others in groups."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from fabcurve.plugin import InputInfo, ModelInfo, Steps
from fabcurve_plugins.procedures.sensitivity.experiment import Bench, Factorial

_ERROR_OF_A_GUESS = 1.0  # as a share of the guess itself
_LEAST_GUESS = 1e-6
"""No input is ruled out by the guess alone."""
_SHARE_OF_A_SPREAD = 0.1  # the share of a load that has about the same effect as a spread


def guessed_effect(
    info: InputInfo, model: ModelInfo, waits: Mapping[str, float], load: float, cycle_time: float
) -> float:
    """Return the size that queueing theory suggests, in which a wait grows with 1 / (1 - load)."""
    if not (station := model.stations.get(info.station)):
        return 1.0  # there are few such inputs, and each may matter
    wait = waits.get(info.station, 0) * station.visits
    slope = wait * (1 + 1 / (1 - load)) + station.processing
    return max((abs(info.share) or _SHARE_OF_A_SPREAD) * slope / cycle_time, _LEAST_GUESS)


def screened(
    bench: Bench,
    guesses: Mapping[str, float],
    steps: Mapping[str, float],
    columns: int,
    blocks: int,
    purpose: str,
) -> Steps[dict[str, float]]:
    """Return better guesses of the effects' sizes.

    The likeliest inputs move alone. The rest move in groups of about equal weight, each in the
    direction that raises the load, so that none can hide another.
    """
    names = sorted(guesses, key=lambda name: -guesses[name])
    alone, rest = names[: columns // 2], names[columns // 2 :]
    weights = np.cumsum([guesses[name] * steps[name] for name in rest])
    ends = np.searchsorted(weights, weights[-1] * np.arange(1, columns // 2) / (columns // 2))
    members = [[name] for name in alone]
    members += [group.tolist() for group in np.split(np.array(rest), ends) if len(group)]
    groups = [
        {n: math.copysign(steps[n], bench.inputs[n].share) for n in group} for group in members
    ]
    design = Factorial(bench, purpose, groups)
    yield from design.extend(blocks, "screening the inputs in groups")
    changes = design.changes()
    found, noise = np.abs(changes.mean(axis=1)), changes.var(axis=1, ddof=1).mean() / blocks
    expected = np.array([sum(guesses[name] * steps[name] for name in group) for group in members])
    scale = found.sum() / expected.sum()
    doubt = (_ERROR_OF_A_GUESS * scale * expected) ** 2
    ratios = scale + doubt / (doubt + noise + 1e-300) * (found / expected - scale)
    return {
        name: max(guesses[name] * float(ratio), _LEAST_GUESS)
        for group, ratio in zip(members, ratios, strict=True)
        for name in group
    }
