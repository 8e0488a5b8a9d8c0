"""The capacity at any mix. Its reciprocal is the greatest of several sums over the shares."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, ClassVar, Literal

import numpy as np
from attrs import evolve, frozen
from scipy.optimize import nnls

from fabcurve.plugin import (
    Batch,
    Context,
    Floats,
    Measure,
    MixPart,
    Queue,
    Queues,
    RunError,
    Runs,
    Schedule,
    Steps,
    Trace,
    product_shares,
)
from fabcurve_plugins.procedures.curve.mix.ranges import farthest, middle_mix, spread_mixes

_EXACT = 0.002
_OVERLOAD = 1.12
_LOTS, _CYCLES, _MOST_LOTS = 16_000, 30, 1_000_000
_ATTEMPTS = 14
_LEAST_ROUNDS, _MOST_ROUNDS = 4, 9


def mix_of(parts: Sequence[MixPart], shares: Floats) -> dict[str, float]:
    return {name: float(f"{own:.9g}") for name, own in product_shares(parts, shares).items()}


@frozen
class Makespan(Measure):
    """The time for each lot released, until an overloaded factory has emptied."""

    ending: ClassVar[Literal["drain"]] = "drain"

    def summarize(self, trace: Trace) -> dict[str, Any]:
        log = trace.log
        assert log.product is not None
        filling = np.nanmedian((log.finish - log.release)[: max(len(log.finish) // 100, 1)])
        counts = np.bincount(log.product, minlength=len(trace.model.products))
        gap = (np.nanmax(log.finish) - filling) / len(log.finish)
        return {"gap": float(gap), "products": counts.tolist()}


class CapacitySearch:
    """After `find`, `visits` has each told station's visits by part, and `note` any doubt."""

    def __init__(self, context: Context, parts: tuple[MixPart, ...]) -> None:
        self._context, self._parts = context, parts
        self._generator = np.random.default_rng([context.seed, len(parts)])
        self._mixes = spread_mixes(parts, self._generator, 400)
        self.visits: dict[str, Floats] = {}
        self.note = ""

    def find(self) -> Steps[Queues]:
        count, middle = len(self._parts), middle_mix(self._parts)[np.newaxis]
        spread = self._mixes[farthest(self._mixes, middle, _MOST_ROUNDS * (count + 1))]
        order = np.vstack([middle, spread])
        first = order[: 2 * count + 2]
        models = [self._context.model_at(mix=mix_of(self._parts, one)) for one in first]
        told = Queues(parts=self._parts, stations=self._stations(first, models), times={})
        capacities = np.array([model.capacity or math.nan for model in models])
        if told.stations and np.all(np.abs(told.capacity(first) / capacities - 1) < _EXACT):
            return told
        return (yield from self._search(told, order))

    def _stations(self, mixes: Floats, models: Sequence[Any]) -> tuple[Queue, ...]:
        if not all(model.stations for model in models):
            return ()
        alone = np.eye(len(self._parts))
        pure = [self._context.model_at(mix=mix_of(self._parts, row)).stations for row in alone]
        found = []
        for name, station in models[0].stations.items():
            self.visits[name] = np.array([own[name].visits for own in pure])
            work = np.array([own[name].load for own in pure])
            # Setups take more time in a mix than any product's alone.
            more = np.array([model.stations[name].load for model in models]) - mixes @ work
            if np.abs(more).max() > 1e-6 * work.max():
                work = np.maximum(work + np.linalg.lstsq(mixes, more)[0], 0)
            found.append(Queue(name=name, work=tuple(work.tolist()), machines=station.machines))
        return tuple(found)

    def _search(self, told: Queues, order: Floats) -> Steps[Queues]:
        """Round by round, until the mixes of a round are foreseen by those before it."""
        context, size = self._context, len(self._parts) + 1
        queues, before, rows, error = None, context.lots_simulated(), [], math.inf
        for done, start in enumerate(range(0, len(order), size), 1):
            wanted = order[start : start + size]
            guesses = queues.capacity(wanted) if queues else np.full(len(wanted), context.capacity)
            new = yield from self._measure(wanted, guesses)
            rows += new
            mixes, gaps, noises = map(np.array, zip(*rows, strict=True))
            noise = max(math.sqrt(np.mean(noises**2)), _EXACT / 2)
            if queues:
                misses = queues.capacity(mixes[-len(new) :]) * gaps[-len(new) :] - 1
                error = math.sqrt(np.mean(misses**2))
            queues = _limits(told, mixes, gaps, noise, self._generator)
            if done >= _LEAST_ROUNDS and error < 2 * noise:
                break
        assert queues is not None
        left = float(np.abs(queues.capacity(mixes) * gaps - 1).max())
        error = 2 * max(min(error, left) if error > 0 else left, noise / 2)
        cost = context.lots_simulated() - before
        how = (
            f"found by simulating {len(rows)} mixes, which took {cost:,} lots" if cost else "fitted"
        )
        if cost or error > 2 * _EXACT:
            self.note = (
                f"The capacity at each mix was {how}. It is good to about {error:.1%}. Loads are "
                "shares of that estimate, so near capacity rely on the release rates."
            )
        return queues

    def _measure(self, mixes: Floats, guesses: Floats) -> Steps[list[tuple[Floats, float, float]]]:
        """Each one's shares as they were drawn, its time for a lot, and that's relative error."""
        context, found, offered = self._context, {}, {}
        for at, shares in enumerate(mixes):
            if capacity := context.model_at(mix=mix_of(self._parts, shares)).capacity:
                found[at] = shares, 1 / capacity, 0.0
            else:
                offered[at] = _OVERLOAD * float(guesses[at])
        names = list(context.model.products)
        homes = np.array([[name in part.products for name in names] for part in self._parts])
        for _ in range(_ATTEMPTS):
            if not offered:
                return [found[at] for at in range(len(mixes))]
            runs = {at: self._overload(mixes[at], rate) for at, rate in offered.items()}
            done = yield Batch("finding the capacity at each mix", list(runs.values()))
            for at, own in runs.items():
                summaries = [one.summary for one in done if one.runs is own]
                gaps = np.array([one["gap"] for one in summaries])
                excess = offered[at] * gaps.mean()
                if 1.05 < excess < 1.5:
                    counts = homes @ np.sum([one["products"] for one in summaries], axis=0)
                    error = gaps.std(ddof=1) / math.sqrt(len(gaps)) / gaps.mean()
                    found[at] = counts / counts.sum(), float(gaps.mean()), float(error)
                    del offered[at]
                else:
                    offered[at] *= 1.35 if excess <= 1.02 else _OVERLOAD / excess
        raise RunError(
            "at some mix the model kept up with every release rate tried. Check that the lots of "
            "each product wait for machines, or narrow `mix`."
        )

    def _overload(self, shares: Floats, rate: float) -> Runs:
        model = self._context.model
        slowest = max(model.processing_times.values(), default=0)
        lots = max(_LOTS, _CYCLES * rate * max(model.cycle, slowest))
        return Runs(
            purpose="capacity",
            numbers=range(2),
            measure=Makespan(),
            length=round(min(lots, _MOST_LOTS), -2),
            schedule=Schedule((float(f"{rate:.4g}"),)),
            mix=mix_of(self._parts, shares),
        )


def _limits(
    told: Queues, mixes: Floats, gaps: Floats, noise: float, generator: np.random.Generator
) -> Queues:
    """The told stations, and as few further limits as explain the gaps (Magnani and Boyd 2009)."""
    count = mixes.shape[1]
    known = np.array([one.work for one in told.stations]).reshape(-1, count)
    scaled, best = mixes / gaps[:, np.newaxis], (math.inf, known)
    for extra in range(not len(known), min(len(mixes) // 2, 2 * count + 2) + 1):
        for _ in range(30 if extra else 1):
            seeds = mixes[generator.choice(len(mixes), extra, replace=False)]
            apart = np.linalg.norm(mixes[:, np.newaxis] - seeds, axis=2)
            owners = apart.argmin(axis=1) if extra else np.full(len(mixes), -1)
            for _ in range(8):
                own = [_plane(scaled[owners == at]) for at in range(extra) if at in owners]
                work = np.vstack([*own, known])
                busy = scaled @ work.T
                score = np.sum((busy.max(axis=1) - 1) ** 2) / noise**2 + 3 * count * len(own)
                best = min(best, (float(score), work), key=lambda pair: pair[0])
                if np.array_equal(owners, owners := busy.argmax(axis=1)):
                    break
    found = best[1][: len(best[1]) - len(known)]
    limits = (Queue(name=None, work=tuple(row)) for row in found.tolist())
    return evolve(told, stations=(*told.stations, *limits))


def _plane(scaled: Floats) -> Floats:
    """Where few mixes leave it open, it is the flattest."""
    level, pull = 1 / scaled.sum(axis=1).mean(), 0.003 * np.eye(scaled.shape[1])
    rows, targets = (
        np.vstack([level * scaled, pull]),
        np.append(np.ones(len(scaled)), np.diag(pull)),
    )
    return np.asarray(level * nnls(rows, targets)[0])
