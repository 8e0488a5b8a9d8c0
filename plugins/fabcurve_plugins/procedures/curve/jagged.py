"""A fit that assumes no smoothness, for curves with kinks and jumps, as paced lines have."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from fabcurve.plugin import Floats, Sample, half_width

_BESIDE_A_KINK = 0.0075  # of the value, at most
_ROUNDING = 1e-5  # runs that agree this closely are all the same
_FLAT = 0.001  # a percentile this near to the least time of any lot is that time
_BLUR = 0.003  # of a percentile near a corner, whose histogram's bins straddle it


def has_corner(samples: Sequence[Sample], least_time: float) -> bool:
    """Say whether a percentile is flat at some loads, where many lots take exactly the same time.

    It turns sharply at the load where too few do, and a smooth fit would cut that corner.
    """
    is_flat = [
        sample.values.std() < _ROUNDING * sample.values.mean()
        or sample.values.mean() < (1 + _FLAT) * least_time
        for sample in samples
    ]
    return any(is_flat) and not all(is_flat)


class JaggedFit:
    """Straight lines between the simulated loads, doubted by as much as the curve bends there."""

    def __init__(
        self, samples: Sequence[Sample], *, unchecked: bool = False, cornered: bool = False
    ) -> None:
        """Between `unchecked` loads, anything from one's value to the other's could hold."""
        self.loads = np.array([sample.load for sample in samples])
        self.values = np.array([max(sample.values.mean(), 0) for sample in samples])
        self.reaches = np.array([half_width(sample.values) for sample in samples])
        self.reaches += cornered * _BLUR * self.values
        self.doubts = np.maximum(self._doubts(), unchecked * np.abs(np.diff(self.values)))
        """For each gap between two loads, how far off the line might be."""

    def _doubts(self) -> Floats:
        """Carry the lines on either side across the gap. A kink or a jump in it spoils both; one
        in the next gap spoils one alone. That leaves a little doubt, as kinks come in clusters.
        """
        gaps = np.diff(self.loads)
        turns = np.abs(np.diff(np.diff(self.values) / gaps))
        slope_noise = np.hypot(self.reaches[:-1], self.reaches[1:]) / gaps
        turns = np.maximum(turns - slope_noise[:-1] - slope_noise[1:], 0)
        if not turns.size:
            return np.abs(np.diff(self.values))
        sides = np.array([np.append(turns[0], turns), np.append(turns, turns[-1])]) * gaps
        return np.asarray(np.clip(_BESIDE_A_KINK * self.values[1:], *np.sort(sides, axis=0)))

    def band(self, loads: Floats) -> tuple[Floats, Floats]:
        # A simulated load takes the doubt of both its gaps, since tables are read between loads.
        gaps = [np.searchsorted(self.loads, loads, side) - 1 for side in ("left", "right")]
        doubt = self.doubts[np.clip(gaps, 0, len(self.doubts) - 1)].max(axis=0)
        reach = np.interp(loads, self.loads, self.reaches) + doubt
        return np.interp(loads, self.loads, self.values), reach
