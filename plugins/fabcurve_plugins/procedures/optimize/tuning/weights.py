"""Searching the weights of the rule `blend` by CMA-ES (Hansen and Ostermeier, 2001)."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fabcurve.plugin import Candidate, Floats, Steps, Streams
from fabcurve_plugins.procedures.optimize.tuning.racing import Races

_POPULATION, _MOST_GENERATIONS, _MOST_RUNS = 10, 12, 8
"""About the usual population for six weights. Noise makes further generations idle."""
_FIRST_SPREAD = 0.9
"""The first generation then reaches from next to no weight to several times the scale."""
_BEND = 1.5  # a weight is its scale times sinh of this times the search's number
_KEPT = 4
"""The best few race again, since the best of noisy scores was partly lucky."""


def blend(point: Floats, scales: Mapping[str, float]) -> dict[str, Any]:
    """Return the rule at a point, with weights of two digits and none that is too small to tell."""
    weights = {"age": float(np.clip(point[0], 0, 1)) ** 3}
    for number, (name, scale) in zip(point[1:], scales.items(), strict=True):
        size = float(np.sinh(_BEND * np.clip(number, -4, 4)))
        weights[name] = scale * size * (abs(size) > 0.15)
    return {"use": "blend"} | {key: float(f"{x:.2g}") for key, x in weights.items() if x}


def best_blends(
    races: Races,
    base: Candidate,
    key: str,
    scales: Mapping[str, float],
    start: Floats,
    budget: float,
) -> Steps[list[Candidate]]:
    """Return the most promising blends under that option. Each weight of 1 scale matters about as
    much as a usual wait.
    """
    from pymoo.vendor.vendor_cmaes import CMAEvolutionStrategy

    generations = int(min(budget / _POPULATION, _MOST_GENERATIONS))
    runs = int(np.clip(budget / _POPULATION / max(generations, 1), 1, _MOST_RUNS))
    generator = Streams(races.ways.context.seed, "weights", key, 0).generator("search")
    settings: dict[str, Any] = {
        "popsize": _POPULATION,
        "verbose": -9,
        "seed": np.nan,
        "CMA_mirrors": 0,
    }
    settings["randn"] = lambda *shape: generator.standard_normal(shape)
    search, found = CMAEvolutionStrategy(start, _FIRST_SPREAD, settings), dict[Candidate, float]()
    for _ in range(generations):
        points: Sequence[Floats] = search.ask()
        candidates = [races.ways.changed(base, {key: blend(point, scales)}) for point in points]
        if not (scores := (yield from races.scored(candidates, runs))):
            break
        found |= scores
        worst = 2 * abs(max(scores.values())) + 1
        search.tell(points, [scores.get(candidate, worst) for candidate in candidates])
    middle = races.ways.changed(base, {key: blend(search.mean, scales)})
    return [middle, *sorted(found, key=found.__getitem__)[:_KEPT]] if found else []
