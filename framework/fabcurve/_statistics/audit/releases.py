"""Are the lots in the logs those asked for? A small slip shows only over many runs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from fabcurve._findings.status import Check
from fabcurve._simulation.log_checks import RATE_ADVICE
from fabcurve._simulation.measures import Summary
from fabcurve._simulation.simulator import ModelInfo
from fabcurve._statistics.pseudo_values import product_parts

_NAME = "The lots asked for"
_SURE = 5  # standard errors
_LEAST_RUNS = 10
"""With fewer runs, their spread is too uncertain to accuse a model."""
_LEAST_SLIP = 0.003  # in the rate
_LEAST_MIX_SLIP = 0.01
"""A smaller slip in a product's share does no harm, however sure it is."""


def check_releases(
    model: ModelInfo, summaries: Sequence[Summary], mixes: Sequence[Mapping[str, float]] = ()
) -> Check:
    """Check the releases from the `CycleTimes` summaries of all of a study's runs, and their mixes
    if those vary.
    """
    released = [summary.get("stays", summary) for summary in summaries]
    counts = np.array([summary["all"]["count"] for summary in released], dtype=float)
    asked = [summary.get("asked", count) for summary, count in zip(summaries, counts, strict=True)]
    if slip := _sure_gap(counts, asked, 1, _LEAST_SLIP):
        return Check(
            _NAME,
            "failed",
            f"The model released {abs(slip):.1%} {'more' if slip > 0 else 'fewer'} lots than it "
            f"was asked for, so its curves belong to other loads than they say. {RATE_ADVICE}",
        )
    for name in model.products:
        shares = np.array([mix[name] for mix in mixes or [model.products] * len(counts)])
        share = float(shares @ counts / (counts.sum() or 1))
        excess = [p["count"] for p in product_parts(released, name)] - (shares - share) * counts
        if slip := _sure_gap(excess, counts, share, _LEAST_MIX_SLIP):
            return Check(
                _NAME,
                "failed",
                f'"{name}" makes up {share + slip:.1%} of the lots in the logs, where the study '
                f"says {share:.1%}. Release the products given, or correct their shares.",
            )
    return Check(_NAME, "passed", "The logs hold the lots asked for, at the rate and mix asked.")


def _sure_gap(tops: ArrayLike, bottoms: ArrayLike, expected: float, least: float) -> float:
    """Return the ratio of the sums less what was expected; 0 if that is small, or could be
    chance.
    """
    top, bottom = np.asarray(tops, dtype=float), np.asarray(bottoms, dtype=float)
    if len(top) < _LEAST_RUNS or not bottom.sum():
        return 0.0
    ratio = top.sum() / bottom.sum()
    error = np.sqrt(np.sum((top - ratio * bottom) ** 2)) / bottom.sum()
    return float(ratio - expected) if abs(ratio - expected) > max(_SURE * error, least) else 0.0
