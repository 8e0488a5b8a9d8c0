"""The recursion (4.1) of Li (2015), in a form that cannot blow up.

A step's moments are quadratic in bounded measures of the step before. Mean WIP follows from
conserving lots, and its variance changes by a bounded amount, so neither can grow faster than time.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from fabcurve.plugin import Floats
from fabcurve_plugins.shared.compiling import kernel

MEASURES = 6
TERMS = (MEASURES + 1) * (MEASURES + 2) // 2


class Scales(NamedTuple):
    wip: float
    """The usual WIP, plus one."""
    rate: float
    """The highest mean releases a step that training saw."""
    memory: float
    """The weight of a step's releases in their moving average."""


@kernel
def _terms(
    scales: Scales, mean: float, variance: float, rates: Floats, measures: Floats, terms: Floats
) -> None:
    """Take in a step's releases, `rates[0]`, and work out the polynomial's terms."""
    for place in range(1, 3):
        rates[place] += scales.memory * (rates[place - 1] - rates[place])
    sd = math.sqrt(max(variance, 0.0))
    measures[0] = 1
    measures[1] = mean / (mean + scales.wip)
    measures[2] = 1 - math.exp(-mean / scales.wip)
    measures[3] = sd / (sd + mean + 1)
    for place in range(3):
        measures[4 + place] = min(rates[place] / scales.rate, 1.2)
    place = 0
    for i in range(MEASURES + 1):
        for j in range(i + 1):
            terms[place] = measures[i] * measures[j]
            place += 1


@kernel
def observed_terms(scales: Scales, releases: Floats, mean: Floats, variance: Floats) -> Floats:
    """Return the terms of each step, from the WIP that was seen before it."""
    terms, rates, measures = np.empty((len(releases), TERMS)), np.zeros(3), np.empty(MEASURES + 1)
    for t in range(len(releases)):
        rates[0] = releases[t]
        _terms(scales, (t > 0) * mean[t - 1], (t > 0) * variance[t - 1], rates, measures, terms[t])
    return terms


@kernel
def advance(
    scales: Scales, coefficients: Floats, limits: Floats, releases: Floats, state: Floats
) -> tuple[Floats, Floats, Floats]:
    """Return each step's mean WIP, its variance, and the terms.

    The first two rows of `coefficients` and `limits` are the mean output's and the variance's
    change's. `state` is the mean, the variance and three rates; it is left at the last step's.
    """
    steps, measures = len(releases), np.empty(MEASURES + 1)
    mean, variance, terms = np.empty(steps), np.empty(steps), np.empty((steps, TERMS))
    for t in range(steps):
        state[2] = releases[t]
        _terms(scales, state[0], state[1], state[2:], measures, terms[t])
        output = change = 0.0
        for place in range(TERMS):
            output += coefficients[0, place] * terms[t, place]
            change += coefficients[1, place] * terms[t, place]
        mean[t] = state[0] = max(state[0] + releases[t] - min(max(output, 0), limits[0, 1]), 0)
        change = min(max(change, limits[1, 0]), limits[1, 1])
        variance[t] = state[1] = max(state[1] + change, 0.0)
    return mean, variance, terms
