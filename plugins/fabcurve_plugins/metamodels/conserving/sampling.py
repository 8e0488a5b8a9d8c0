"""Paths of the conserving model, on the same random numbers for every plan."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from fabcurve.plugin import Calendar, Floats, LeadIn, Paths, Streams
from fabcurve_plugins.metamodels.conserving.kernel import (
    AVERAGES,
    LANES,
    LOOKAHEAD,
    QUANTILE_BITS,
    Array,
    Law,
    Memory,
    advance,
    empty_lanes,
)
from fabcurve_plugins.shared.spare_cores import in_parts


class PathSampler:
    def __init__(
        self,
        fitted: Mapping[str, Any],
        calendar: Calendar,
        lead_in: LeadIn,
        count: int,
        most_lots: float,
        streams: Streams,
    ) -> None:
        self._memory = Memory(
            np.array(fitted["ages"]), np.array(fitted["rates"]), fitted["most_mature"]
        )
        self._law = _law(fitted)
        self._calendar = calendar
        self._streams = streams
        self._wanted, self._count = count, LANES * math.ceil(count / LANES)
        self._arrivals = self._draw_arrivals("releases", most_lots)
        self._draws = np.empty((0, 0), dtype=np.uint16)
        self._states = self._lead_in(lead_in)

    def __call__(self, plan: Floats) -> Paths:
        expected = self._calendar.released(plan)
        if len(self._draws) != len(expected):
            self._draws = self._draw_outputs("processing", len(expected))
        paths = self._run(self._states, expected, self._arrivals, self._draws, np.empty(0, int))
        return Paths(*(part[: self._wanted] for part in paths))

    def _run(
        self, states: Array, expected: Floats, arrivals: Floats, draws: Array, stops: Array
    ) -> Array:
        paths = np.empty((3, len(expected), self._count), dtype=np.float32)
        # The margin keeps a release that is due exactly at a step's end inside that step.
        given = states, expected + 1e-9, arrivals, draws, stops, paths

        def run(start: int, stop: int) -> None:
            lanes = empty_lanes(self._memory, len(expected))
            advance(self._memory, self._law, lanes, *given, start, stop)

        in_parts(run, self._count, LANES)
        return paths.transpose(0, 2, 1)

    def _lead_in(self, lead_in: LeadIn) -> Array:
        past = self._memory.ages[-1] + 1
        states = np.zeros((self._count, past + AVERAGES), np.float32)
        steps = round(lead_in.time / self._calendar.step)
        if not steps:
            return states
        expected = np.cumsum(np.full(steps, lead_in.rate * self._calendar.step, dtype=float))
        if set_times := self._calendar.release_at:
            ends = self._calendar.step * np.arange(1.0, steps + 1)
            expected = lead_in.rate * set_times.spread(ends, set_times.week)
        randomness = (
            self._draw_arrivals("lead-in", expected[-1]),
            self._draw_outputs("lead-in", steps),
        )
        stops = np.full(self._count, steps - 1)
        if lead_in.wip is not None:
            stops = lead_in.nearest_step(self._run(states, expected, *randomness, stops[:0])[2])
        self._run(states, expected, *randomness, stops)
        if lead_in.wip is not None:
            states[:, :past] += lead_in.wip - states[:, [past - 1]]
        return states

    def _draw_arrivals(self, name: str, lots: float) -> Floats:
        """Release times at a rate of 1. Each row ends beyond any plan's reach."""
        mean, sd = self._calendar.release.moments()
        width = math.ceil(lots + 7 * sd / mean * (math.sqrt(lots) + sd / mean) + 8 + LOOKAHEAD)
        rows = self._count if sd else 1  # evenly spaced releases are the same in every path
        gaps = self._calendar.release.sample(self._streams.generator(f"{name} gaps"), rows * width)
        arrivals = np.cumsum(gaps.reshape(rows, width) / mean, axis=1)
        arrivals[:, -LOOKAHEAD:] = np.inf
        return arrivals

    def _draw_outputs(self, name: str, steps: int) -> Array:
        generator = self._streams.generator(f"{name} output")
        return generator.integers(2**QUANTILE_BITS, size=(steps, self._count), dtype=np.uint16)


def _law(fitted: Mapping[str, Any]) -> Law:
    shares = (np.arange(2**QUANTILE_BITS) + 0.5) / 2**QUANTILE_BITS
    totals = np.cumsum(fitted["counts"], axis=1)
    coefficients = fitted["rows_per_lot"] * np.array(fitted["coefficients"])
    coefficients[:, 0] -= fitted["rows_per_lot"] * fitted["lowest_mean"]
    regimes = np.searchsorted(fitted["edges"], np.arange(int(fitted["most_mature"]) + 1))
    return Law(
        coefficients=coefficients[regimes].astype(np.float32),
        quantiles=np.array(
            [np.searchsorted(row, shares * row[-1]) for row in totals],
            dtype=np.min_scalar_type(totals.shape[1]),
        ),
    )
