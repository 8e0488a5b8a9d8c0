"""How well a forecast's figures are known, each as a multiple of what `precision` asks of it."""

from __future__ import annotations

import numpy as np

from fabcurve.plugin import Floats
from fabcurve_plugins.procedures.forecast.finishes import LEVELS, FinishTable, Z

# What other figures are known to, in multiples of the precision. At these, the chances and the
# tails of an exponential time take about as many runs as its median.
CHANCE_SLACK, TAIL_SLACK = 1.5, 3
# Lots come whole, so output need not be known better than this.
_LOTS_OF_A_MEAN, _LOTS_OF_A_PERCENTILE = 0.5, 1
# With this many times fewer finishes at a percentile than around it, it lies in a gap.
_THINNEST = 1.3
_AROUND = {5: (0.01, 0.1), 50: (0.25, 0.75), 95: (0.9, 0.99)}


def lot_widths(table: FinishTable, least_time: float, *, over_gaps: bool) -> dict[str, Floats]:
    """Return each figure's relative half-width for each lot, over its slack.

    No time counts as less than `least_time`. With `over_gaps`, a percentile that lies in a gap
    counts as if it did not, since hardly any number of runs could place it.
    """
    with np.errstate(invalid="ignore"):
        widths = {"mean": table.mean_reach / np.maximum(table.mean, least_time + 1e-100)}
        for level in LEVELS:
            value, low, high = table.percentile(level)
            reach = (high - low) / 2
            if over_gaps:
                below, above = _AROUND[level]
                slope = (table.quantile(above) - table.quantile(below)) / (above - below)
                reach = np.fmin(reach, _THINNEST * slope * table.share_reach(level / 100))
            slack = 1 if level == 50 else TAIL_SLACK
            widths[f"p{level}"] = reach / np.maximum(value, least_time + 1e-100) / slack
    scrapped = table.chance_reach(1 - table.good / table.runs)
    widths["chance"] = np.fmax(table.chance_reach(table.on_time), scrapped) / CHANCE_SLACK
    return {name: np.where(np.isfinite(width), width, 0) for name, width in widths.items()}


def output_width(output: Floats, precision: float) -> float:
    """Return the same for the worst figure of output, which is by run, product and period."""
    runs, output = len(output), np.concatenate([output, output.sum(axis=1, keepdims=True)], axis=1)
    reach = Z * output.std(axis=0, ddof=1) / np.sqrt(runs)
    widths = [reach / np.maximum(output.mean(axis=0), _LOTS_OF_A_MEAN / precision)]
    for share in (0.05, 0.95):
        around = share + Z * np.sqrt(share * (1 - share) / runs) * np.array([-1, 0, 1])
        low, value, high = np.quantile(output, np.clip(around, 0, 1), axis=0)
        size = np.maximum(TAIL_SLACK * value, _LOTS_OF_A_PERCENTILE / precision)
        # Output that comes in batches has gaps too, so no width counts beyond a smooth one's.
        widths.append(np.minimum((high - low) / 2, TAIL_SLACK * reach) / size)
    return float(np.max(widths, initial=0))
