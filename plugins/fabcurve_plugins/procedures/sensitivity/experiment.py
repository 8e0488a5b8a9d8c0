"""Varying many inputs at once, in blocks of runs that share their random numbers.

A block is a Hadamard design and its mirror image, so that no effect is mixed up with curvature or
with the interplay of two inputs. Each block gives every effect once, and blocks are independent.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from attrs import evolve, frozen

from fabcurve.plugin import (
    Batch,
    CycleTimes,
    Floats,
    InputInfo,
    Measure,
    RunError,
    Runs,
    Steps,
    Trace,
    pseudo_values,
)

Group = Mapping[str, float]
"""Inputs that move together, each with the logarithm of the factor by which it moves."""


@frozen(kw_only=True)
class TimesAndWaits(Measure):
    histogram: bool

    def summarize(self, trace: Trace) -> dict[str, Any]:
        stations = trace.log.stations.items()
        waits = {
            name: float(f"{figures['wait']:.3g}") for name, figures in stations if "wait" in figures
        }
        return CycleTimes(histogram=self.histogram, controls=True).summarize(trace) | {
            "waits": waits
        }


@frozen
class Bench:
    """What all of a study's runs have in common."""

    runs: Runs
    inputs: Mapping[str, InputInfo]
    product: str | None
    percentile: float | None

    def values(self, summaries: Sequence[Mapping[str, Any]], *, controls: bool = False) -> Floats:
        """Return a pseudo-value of the cycle time for each run. Controls would spoil a pairing."""
        given = [
            dict(summary) if controls else {**summary, "controls": {}} for summary in summaries
        ]
        levels = [self.percentile] if self.percentile else []
        if (found := pseudo_values(given, self.product, levels)) is None:
            raise RunError(f'too few lots of "{self.product}" were made. Raise its share.')
        return found.percentiles[0] if levels else found.mean


class Points:
    """Runs at some points, of which those of one number share their random numbers."""

    def __init__(self, bench: Bench, purpose: str, points: Sequence[Mapping[str, Any]]) -> None:
        self.bench, self._purpose, self._points = bench, purpose, points
        self.summaries: list[list[dict[str, Any]]] = [[] for _ in points]

    @property
    def blocks(self) -> int:
        return len(self.summaries[0])

    def extend(self, blocks: int, stage: str) -> Steps[None]:
        shared = evolve(self.bench.runs, purpose=self._purpose, numbers=range(self.blocks, blocks))
        runs = [evolve(shared, options=point) for point in self._points]
        places = {id(run): place for place, run in enumerate(runs)}
        for done in (yield Batch(stage, runs)) if shared.numbers else ():
            self.summaries[places[id(done.runs)]].append(done.summary)

    def logarithms(self) -> Floats:
        """Return by point and block the logarithm of the cycle time, linearized about its mean."""
        values = np.array([self.bench.values(summaries) for summaries in self.summaries])
        means = np.maximum(values.mean(axis=1, keepdims=True), 1e-300)
        return np.asarray(np.log(means) + values / means - 1)


def columns_for(groups: int) -> int:
    return 1 << math.ceil(math.log2(groups))


class Factorial(Points):
    def __init__(self, bench: Bench, purpose: str, groups: Sequence[Group]) -> None:
        from scipy.linalg import hadamard

        half = hadamard(columns_for(len(groups)))[:, : len(groups)]
        self._signs = np.unique(np.vstack([half, -half]), axis=0)
        points = [
            {
                bench.inputs[name].key: float(
                    f"{bench.inputs[name].value * math.exp(sign * step):.9g}"
                )
                for sign, group in zip(signs, groups, strict=True)
                for name, step in group.items()
            }
            for signs in self._signs.tolist()
        ]
        super().__init__(bench, purpose, points)

    def changes(self) -> Floats:
        """Return by group and block how far its step moves the logarithm of the cycle time."""
        return np.asarray(self._signs.T @ self.logarithms() / len(self._signs))
