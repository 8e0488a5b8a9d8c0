"""One step of the conserving model, compiled. Fitting and sampling share its features.

A path's past is summed up by its WIP at several ages, counted as if lots left in order, and by
moving averages of its releases and its output.
"""

from __future__ import annotations

import functools
from typing import Any, NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

from fabcurve.plugin import Floats
from fabcurve_plugins.shared.compiling import cached

Array = NDArray[Any]

AGES = 8
REGIME_AGE = 3  # of the ages, the one at which lots begin to be able to leave
SCALES = 4
AVERAGES = 2 * SCALES + 1  # output at each scale, releases at each scale, and the last output
FEATURES = 1 + AGES + AVERAGES
QUANTILE_BITS = 11
LOOKAHEAD = 4
LANES = 32  # paths that take each step together, which lets the processor use its vectors

_OPTIONS = {"error_model": "numpy", "fastmath": {"reassoc", "contract", "nnan", "nsz"}}
_lean: Any = functools.partial(cached, nogil=True, _nrt=False, **_OPTIONS)
_inlined = numba.njit(forceinline=True, _nrt=False, **_OPTIONS)


class Memory(NamedTuple):
    ages: Array
    """In steps, rising from 0."""
    rates: Floats
    """Of the moving averages."""
    most_mature: float
    """More WIP than this was hardly seen in training, and counts as this much."""


class Law(NamedTuple):
    coefficients: Array
    """By mature WIP. They turn the features into a row of `quantiles`."""
    quantiles: Array
    """A row for each predicted mean: the output's distribution as equally likely values."""


class Lanes(NamedTuple):
    """The states of `LANES` paths. The last axis is the path."""

    released: Array
    """Cumulative, by step; the first rows are the past."""
    output: Array
    left: Array
    """Cumulative output."""
    features: Array
    """The constant, the WIP at each age, then the averages, which last from step to step."""
    excess: Array
    """`left`, and the mature WIP beyond the most that counts."""


def empty_lanes(memory: Memory, steps: int) -> Lanes:
    shapes = ((memory.ages[-1] + 1 + steps, LANES), LANES, LANES, (FEATURES, LANES), LANES)
    return Lanes(*(np.zeros(shape, np.float32) for shape in shapes))


@_inlined  # type: ignore[untyped-decorator]
def _age_wip(memory: Memory, lanes: Lanes, now: int) -> None:
    zero, mature = np.float32(0), lanes.released[now - memory.ages[REGIME_AGE]]
    for lane in range(LANES):
        beyond = mature[lane] - lanes.left[lane] - np.float32(memory.most_mature)
        lanes.excess[lane] = lanes.left[lane] + max(beyond, zero)
    for place in range(AGES):
        released, wip = lanes.released[now - memory.ages[place]], lanes.features[1 + place]
        for lane in range(LANES):
            wip[lane] = max(released[lane] - lanes.excess[lane], zero)


@_inlined  # type: ignore[untyped-decorator]
def _remember(memory: Memory, lanes: Lanes, now: int) -> None:
    """Take in the step's output."""
    averages, output = lanes.features[1 + AGES :], lanes.output
    before, after = lanes.released[now - 1], lanes.released[now]
    for scale in range(SCALES):
        rate, of_output, of_releases = (
            np.float32(memory.rates[scale]),
            averages[scale],
            averages[SCALES + scale],
        )
        for lane in range(LANES):
            of_output[lane] += rate * (output[lane] - of_output[lane])
        for lane in range(LANES):
            of_releases[lane] += rate * (after[lane] - before[lane] - of_releases[lane])
    for lane in range(LANES):
        averages[2 * SCALES, lane] = output[lane]
        lanes.left[lane] += output[lane]


@_lean  # type: ignore[untyped-decorator]
def tabulate(memory: Memory, lanes: Lanes, releases: Array, output: Array, features: Array) -> None:
    """Fill in the features before each step's output, for up to `LANES` paths that start empty."""
    count, steps = releases.shape
    for step in range(steps):
        now = memory.ages[-1] + 1 + step
        for lane in range(count):
            lanes.released[now, lane] = lanes.released[now - 1, lane] + releases[lane, step]
            lanes.output[lane] = output[lane, step]
        _age_wip(memory, lanes, now)
        for lane in range(count):
            for place in range(1, FEATURES):
                features[lane, step, place] = lanes.features[place, lane]
        _remember(memory, lanes, now)


@_inlined  # type: ignore[untyped-decorator]
def _count_releases(lanes: Lanes, lane: int, past: int, expected: Floats, times: Floats) -> None:
    lot = np.uint64(0)
    for step in range(len(expected)):
        # Counting several at once spares the processor a branch that it cannot foresee.
        ahead = np.uint64(LOOKAHEAD)
        while ahead == LOOKAHEAD:
            ahead = np.uint64(0)
            for later in range(LOOKAHEAD):
                ahead += np.uint64(times[lot + np.uint64(later)] <= expected[step])
            lot += ahead
        lanes.released[past + step, lane] = lanes.released[past - 1, lane] + np.int32(lot)


@_inlined  # type: ignore[untyped-decorator]
def _draw_output(law: Law, lanes: Lanes, now: int, draws: Array) -> None:
    last_row = np.float32(len(law.quantiles) - 1)
    for lane in range(LANES):
        coefficients = law.coefficients[np.uint32(lanes.features[1 + REGIME_AGE, lane])]
        row = coefficients[0]
        for place in range(1, FEATURES):
            row += coefficients[place] * lanes.features[place, lane]
        drawn = law.quantiles[np.uint32(min(max(row, np.float32(0)), last_row)), draws[lane]]
        lanes.output[lane] = min(np.float32(drawn), lanes.released[now, lane] - lanes.left[lane])


@_lean  # type: ignore[untyped-decorator]
def advance(
    memory: Memory,
    law: Law,
    lanes: Lanes,
    states: Array,
    expected: Floats,
    arrivals: Floats,
    draws: Array,
    stops: Array,
    paths: Array,
    start: int,
    stop: int,
) -> None:
    """Run paths `start` to `stop`, each from its state, and leave there that after `stops`.

    A state is the WIP at each recent age, then the averages. A lot is released whenever the
    `expected` releases so far pass one of the path's `arrivals`; one row may serve all. `paths`
    gets the releases, the output and the WIP, by step and path. The paths must be a multiple of
    `LANES`.
    """
    past = memory.ages[-1] + 1
    for first in range(start, stop, LANES):
        for lane in range(LANES):
            for age in range(past):
                lanes.released[age, lane] = states[first + lane, age]
            for place in range(AVERAGES):
                lanes.features[1 + AGES + place, lane] = states[first + lane, past + place]
            lanes.left[lane] = 0
            if len(arrivals) > 1 or not lane:
                _count_releases(
                    lanes, lane, past, expected, arrivals[(first + lane) % len(arrivals)]
                )
            else:
                ahead = lanes.released[past - 1, lane] - lanes.released[past - 1, 0]
                for now in range(past, past + len(expected)):
                    lanes.released[now, lane] = lanes.released[now, 0] + ahead
        for step in range(len(expected)):
            now = past + step
            _age_wip(memory, lanes, now)
            _draw_output(law, lanes, now, draws[step, first : first + LANES])
            _remember(memory, lanes, now)
            before, after = lanes.released[now - 1], lanes.released[now]
            releases, output, wip = (
                paths[0, step, first:],
                paths[1, step, first:],
                paths[2, step, first:],
            )
            for lane in range(LANES):
                releases[lane] = after[lane] - before[lane]
                output[lane] = lanes.output[lane]
                wip[lane] = after[lane] - lanes.left[lane]
            for lane in range(LANES if len(stops) else 0):
                if stops[first + lane] == step:
                    for age in range(past):
                        states[first + lane, age] = (
                            lanes.released[step + 1 + age, lane] - lanes.left[lane]
                        )
                    for place in range(AVERAGES):
                        states[first + lane, past + place] = lanes.features[1 + AGES + place, lane]
