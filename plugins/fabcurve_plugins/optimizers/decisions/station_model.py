"""A factory's cycle time as a sum of its stations' waits, calibrated on the runs so far."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from fabcurve.plugin import Candidate, DecisionProblem, Floats
from fabcurve_plugins.optimizers.decisions.racing import error

_LEVEL_SD, _POWER_SD, _ODDITY_SD = 3.0, 0.3, 0.05
"""These are the priors, in logarithms: loose for the level, and tight for the shape that theory
gives.
"""
_EFFECT_SD = 0.25
_NEGLIGIBLE = 1e-5  # of the raw processing time


def erlang_waits(work: float, counts: Floats) -> Floats:
    """Return the M/M/c wait, in service times, of `work` machines' worth on each count of
    machines.
    """
    from scipy.special import gammaincc, gammaln

    with np.errstate(divide="ignore", invalid="ignore"):
        blocking = np.exp(counts * np.log(work) - work - gammaln(counts + 1)) / gammaincc(
            counts + 1, work
        )
        waits = blocking / (1 - work / counts * (1 - blocking)) / (counts - work)
    return np.where(counts > work, waits, np.inf)


class StationModel:
    """This predicts a factory's cycle time from its numbers of machines.

    Each wait is a level times a power of the M/M/c wait. A queue that is relieved often moves on to
    the next station, so a regression then finds how much of each saving is real.
    """

    def __init__(self, problem: DecisionProblem, counts: Mapping[int, Floats]) -> None:
        """`counts` are the numbers of machines to consider, by the place of their decision."""
        self._problem, self._counts = problem, counts
        self._names = {at: str(problem.space.decisions[at].station) for at in counts}
        self._raw = sum(station.processing for station in problem.stations.values())
        self.seen: dict[Candidate, Floats] = {}
        self.waits = {at: self._station(at) for at in counts}
        self.level, self.effects, self._spread = (
            self._raw,
            np.ones(len(counts)),
            np.zeros((len(counts),) * 2),
        )

    def _station(self, at: int) -> Floats:
        """Return a lot's wait there, for each count."""
        info, counts = self._problem.stations[self._names[at]], self._counts[at]
        tiny, work = _NEGLIGIBLE * self._raw, info.load * info.machines
        prior = np.log(0.5 * info.processing * erlang_waits(work, counts) + tiny)
        by_count: dict[int, dict[int, list[float]]] = {}
        for candidate in self.seen:
            runs = by_count.setdefault(int(candidate[at] - counts[0]), {})
            for number, wait in enumerate(self._problem.waits(candidate).get(self._names[at], ())):
                runs.setdefault(number, []).append(wait * info.visits)
        tried = [
            place for place, runs in by_count.items() if len(runs) > 1 and 0 <= place < len(counts)
        ]
        if not tried:
            return np.exp(prior)
        samples = [
            np.array([np.mean(waits) for waits in by_count[place].values()]) + tiny
            for place in tried
        ]
        logs = np.log([sample.mean() for sample in samples])
        noise = [(error(sample) / sample.mean()) ** 2 for sample in samples]
        centred = prior - prior[tried].mean()
        kernel = _LEVEL_SD**2 + _POWER_SD**2 * np.outer(centred, centred[tried])
        kernel[tried, range(len(tried))] += _ODDITY_SD**2
        fitted = prior + kernel @ np.linalg.solve(
            kernel[tried] + np.diag(noise), logs - prior[tried]
        )
        return np.asarray(np.exp(np.minimum.accumulate(fitted)))

    def terms(self, candidate: Candidate) -> Floats:
        places = {at: int(candidate[at] - counts[0]) for at, counts in self._counts.items()}
        return np.array(
            [self.waits[at][np.clip(n, 0, len(self.waits[at]) - 1)] for at, n in places.items()]
        )

    def predicted(self, candidate: Candidate) -> float:
        return float(self.level + self.effects @ self.terms(candidate))

    def fit(self, seen: Mapping[Candidate, Floats]) -> None:
        self.seen = dict(seen)
        self.waits = {at: self._station(at) for at in self._counts}
        base = max(seen, key=lambda x: (len(seen[x]), -seen[x].mean()))
        centre, score = self.terms(base), seen[base].mean()
        waited = self._problem.waits(base)
        mean = self._raw + sum(
            waits.mean() * self._problem.stations[n].visits
            for n, waits in waited.items()
            if n in self._problem.stations
        )
        scale = float(np.clip(score / mean, 1, 4))  # a percentile moves more than the mean
        gaps = [sample - seen[base][: len(sample)] for sample in seen.values()]
        rows = np.array([self.terms(x) - centre for x in seen])
        # A sum of stations is only roughly right, and the more so the further away.
        noise = [error(gap) ** 2 + (0.1 * gap.mean()) ** 2 for gap in gaps]
        noise = np.maximum(noise, max(np.median(noise) / 2, (1e-4 * score) ** 2))
        weighted = rows.T / noise
        spread = np.linalg.inv(weighted @ rows + np.eye(len(centre)) / (_EFFECT_SD * scale) ** 2)
        misses = np.array([gap.mean() for gap in gaps]) - scale * rows.sum(axis=1)
        self.effects = np.maximum(scale + spread @ weighted @ misses, 0.05)
        self.level, self._spread = score - self.effects @ centre, spread

    def drawn_effects(self, random: np.random.Generator) -> Floats:
        """Draw the effects as they might be, for all that the runs have shown."""
        return np.maximum(
            random.multivariate_normal(self.effects, self._spread, method="eigh"), 0.05
        )
