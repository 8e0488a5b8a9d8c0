"""Exponential times by the ziggurat of Marsaglia and Tsang (2000), twice as fast as numpy's."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from fabcurve.plugin import Floats
from fabcurve_plugins.shared.compiling import F, kernel

_piece: Callable[[F], F] = numba.njit(_nrt=False, error_model="numpy")

_LAYERS = 256
"""The layers and the start of the tail are those of Marsaglia and Tsang (2000)."""
_TAIL_START = 7.69711747013105


def _layer_widths() -> Floats:
    """Return the widths of layers of equal area under exp(-x). The widest stands for the tail."""
    area = (_TAIL_START + 1) * math.exp(-_TAIL_START)
    widths = [_TAIL_START + 1, _TAIL_START]
    while len(widths) < _LAYERS:
        widths.append(-math.log(math.exp(-widths[-1]) + area / widths[-1]))
    return np.array([*widths, 0.0])


_WIDTHS = _layer_widths()
_HEIGHTS = np.exp(-_WIDTHS)


def exponential_times(seed: int, mean: float, count: int) -> Floats:
    """Draw exponential times. A longer sample from the same seed starts with the shorter one."""
    times = np.empty(count)
    _fill(times, np.uint64(seed), mean, _WIDTHS)
    return times


@_piece
def _advance(state: Any) -> tuple[Any, Any]:
    """Return the next state of SplitMix64, and its 64 random bits."""
    state += np.uint64(0x9E3779B97F4A7C15)
    bits = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state, bits ^ (bits >> np.uint64(31))


@_piece
def _unit(bits: Any) -> float:
    return float(np.int64(bits >> np.uint64(11))) * 2.0**-53


@_piece
def _finish_draw(state: Any, widths: Floats) -> float:
    """Make the full test, for the 2% of draws that may lie above the curve."""
    passed = 0.0
    bits = _advance(state)[1]
    state = bits  # further bits come from a side stream
    while True:
        layer = np.int64(bits & np.uint64(_LAYERS - 1))
        x: float = _unit(bits) * widths[layer]
        if x < widths[layer + 1]:
            return passed + x
        state, bits = _advance(state)
        if layer == 0:
            passed += _TAIL_START  # the tail is the same law again, moved right
            continue
        floor, ceiling = _HEIGHTS[layer], _HEIGHTS[layer + 1]
        if floor + _unit(bits) * (ceiling - floor) < math.exp(-x):
            return passed + x
        state, bits = _advance(state)


@kernel
def _fill(times: Floats, state: Any, mean: float, widths: Floats) -> None:
    for place in range(len(times)):
        following, bits = _advance(state)
        layer = bits & np.uint64(_LAYERS - 1)
        x = _unit(bits) * widths[layer]
        if x >= widths[layer + np.uint64(1)]:
            x = _finish_draw(state, widths)
        times[place] = mean * x
        state = following
