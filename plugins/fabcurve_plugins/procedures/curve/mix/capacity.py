"""The capacity at any mix. Its reciprocal is the greatest of several limits."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, ClassVar, Literal

import numpy as np
from attrs import frozen

from fabcurve.plugin import (
    Answer,
    Batch,
    Check,
    Context,
    Findings,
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
from fabcurve_plugins.procedures.curve.mix.limits import fit_limits
from fabcurve_plugins.procedures.curve.mix.ranges import farthest, middle_mix, spread_mixes

_EXACT = 0.002
"""A capacity that is right to this share is as good as simulation could find."""
# The overload to aim at, and the least and most that will do. Under a rule that starves some lots,
# those are left for last and another station holds them up, so long runs are overloaded less.
_OVERLOADS, _OVERLOADS_COMPILED = (1.12, 1.05, 1.5), (1.035, 1.015, 1.07)
_FEWEST_ASKED = 24  # mixes at which a model must tell its capacity, to be spared the search
_WORST_ERROR = 0.04  # of the capacity: at load 0.9, that is over a third of the spare capacity
_LOTS, _LOTS_COMPILED, _CYCLES, _MOST_LOTS = 16_000, 50_000, 30, 1_000_000
"""A run must dwarf the time to fill and to empty. Compiled models can afford longer ones."""
_ATTEMPTS = 24
"""Each attempt moves the rate, so this many span any likely error in the first guess."""
# In runs of a compiled model, growth under 0.4% of the lots released is within chance.
_LEVEL, _MORE_THAN_EXPLAINED = 0.004, 1.15
_LEAST_SLOPE = 0.4  # of growth against the load; it is 1 where every lot needs the bottleneck
_STEP_DOWN, _MOST_LOWERINGS = 0.012, 3
"""The steps are small, since starving costs a few percent of the capacity."""
_LEAST_ROUNDS, _MOST_ROUNDS = 4, 9


def mix_of(parts: Sequence[MixPart], shares: Floats) -> dict[str, float]:
    return {name: float(f"{share:.9g}") for name, share in product_shares(parts, shares).items()}


@frozen
class Makespan(Measure):
    """The time for each lot released, until an overloaded factory has emptied; and the share of
    the lots released that piled up meanwhile.
    """

    ending: ClassVar[Literal["drain"]] = "drain"

    def summarize(self, trace: Trace) -> dict[str, Any]:
        log = trace.log
        assert log.product is not None
        filling = np.nanmedian((log.finish - log.release)[: max(len(log.finish) // 100, 1)])
        counts = np.bincount(log.product, minlength=len(trace.model.products))
        gap = (np.nanmax(log.finish) - filling) / len(log.finish)
        first, last = len(log.finish) // 5, len(log.finish) - 1
        left = np.count_nonzero(
            (log.finish > log.release[first]) & (log.finish <= log.release[last])
        )
        return {"gap": float(gap), "products": counts.tolist(), "growth": 1 - left / (last - first)}


class CapacitySearch:
    """This finds the capacity at any mix.

    After `find`, `visits` has each known station's visits by part, and `error` is the capacity's
    relative error.
    """

    def __init__(self, context: Context, parts: tuple[MixPart, ...]) -> None:
        self._context, self._parts = context, parts
        self._generator = np.random.default_rng([context.seed, len(parts)])
        self._mixes = spread_mixes(parts, self._generator, 400)
        self.visits: dict[str, Floats] = {}
        self.error, self._note = 0.0, ""

    def find(self) -> Steps[Queues]:
        count, middle = len(self._parts), middle_mix(self._parts)[np.newaxis]
        spread = self._mixes[farthest(self._mixes, middle, _MOST_ROUNDS * (count + 1))]
        order = np.vstack([middle, spread])
        first = order[: max(2 * count + 2, _FEWEST_ASKED)]
        models = [self._context.model_at(mix=mix_of(self._parts, shares)) for shares in first]
        told = Queues(parts=self._parts, stations=self._stations(models), times={})
        capacities = np.array([model.capacity or math.nan for model in models])
        is_told = any(any(station.work) for station in told.stations)
        if is_told and np.all(np.abs(told.capacity(first) / capacities - 1) < _EXACT):
            return told
        return (yield from self._search(told, order))

    def _stations(self, models: Sequence[Any]) -> tuple[Queue, ...]:
        if not all(model.stations for model in models):
            return ()
        alone = np.eye(len(self._parts))
        pure = [self._context.model_at(mix=mix_of(self._parts, row)).stations for row in alone]
        found = []
        for name, station in models[0].stations.items():
            self.visits[name] = np.array([stations[name].visits for stations in pure])
            work = np.array([stations[name].load for stations in pure])
            if station.is_irregular:  # the parts alone say too little, so its limit is fitted
                work[:] = 0
            found.append(Queue(name=name, work=tuple(work.tolist()), machines=station.machines))
        return tuple(found)

    def _search(self, told: Queues, order: Floats) -> Steps[Queues]:
        """Measure round by round, until the mixes of two rounds are foreseen by those before
        them.
        """
        context, size = self._context, len(self._parts) + 1
        queues, before, rows, misses = None, context.lots_simulated(), [], list[float]()
        for done, start in enumerate(range(0, len(order), size), 1):
            wanted = order[start : start + size]
            guesses = queues.capacity(wanted) if queues else np.full(len(wanted), context.capacity)
            new = yield from self._measure(wanted, guesses)
            rows += new
            mixes, gaps, noises = map(np.array, zip(*rows, strict=True))
            noise = max(math.sqrt(np.mean(noises**2)), _EXACT / 2)
            if queues:
                misses += (queues.capacity(mixes[-len(new) :]) * gaps[-len(new) :] - 1).tolist()
            queues = fit_limits(told, mixes, gaps, noise, self._generator)
            missed = math.sqrt(np.mean(np.square(misses[-2 * size :] or [0])))
            if done >= _LEAST_ROUNDS and missed < max(2 * noise, _EXACT):
                break
        assert queues is not None
        left = float(np.abs(queues.capacity(mixes) * gaps - 1).max())
        # The misses hold the noise of the new runs, besides the fit's own error.
        self.error = max(2 * math.sqrt(max(missed**2 - noise**2, 0)), left - 3 * noise, noise)
        cost = context.lots_simulated() - before
        how = (
            f"found by simulating {len(rows)} mixes, which took {cost:,} lots" if cost else "fitted"
        )
        if cost or self.error > 2 * _EXACT:
            self._note = (
                f"The capacity at each mix was {how}. It is good to about {self.error:.1%}. Loads "
                "are shares of that estimate, so near capacity rely on the release rates."
            )
        return queues

    def said(self, tolerated: float) -> Answer:
        """Return what there is to say of it. An error over `tolerated` gets a warning."""
        if self.error > _WORST_ERROR:
            cure = " That is too rough to trust a load. Narrow the ranges in `mix`."
            return Answer(checks=[Check("The capacity at each mix", "failed", self._note + cure)])
        said = [self._note] * bool(self._note)
        if self.error > tolerated or not self._context.model.declarative:
            return Answer(warnings=said)
        return Answer(findings=Findings(notes=said))

    def _measure(self, mixes: Floats, guesses: Floats) -> Steps[list[tuple[Floats, float, float]]]:
        """Return each mix's shares as they were drawn, its time for a lot, and the relative error
        of that.
        """
        context, found, offered = self._context, {}, {}
        overload, least, most = _OVERLOADS_COMPILED if context.model.compiles else _OVERLOADS
        for at, shares in enumerate(mixes):
            if capacity := context.model_at(mix=mix_of(self._parts, shares)).capacity:
                found[at] = shares, 1 / capacity, 0.0
            else:
                offered[at] = overload * float(guesses[at])
        names = list(context.model.products)
        homes = np.array([[name in part.products for name in names] for part in self._parts])
        for attempt in range(_ATTEMPTS):
            most = most if attempt < _ATTEMPTS // 2 else _OVERLOADS[2]
            if not offered:
                return [found[at] for at in range(len(mixes))]
            runs = {at: self._overload(mixes[at], rate) for at, rate in offered.items()}
            done = yield Batch("finding the capacity at each mix", list(runs.values()))
            for at, at_mix in runs.items():
                summaries = [outcome.summary for outcome in done if outcome.runs is at_mix]
                gaps = np.array([summary["gap"] for summary in summaries])
                excess = offered[at] * gaps.mean()
                if least < excess < most:
                    counts = homes @ np.sum([summary["products"] for summary in summaries], axis=0)
                    error = gaps.std(ddof=1) / math.sqrt(len(gaps)) / gaps.mean()
                    rate = yield from self._level_rate(mixes[at], offered[at], summaries)
                    found[at] = counts / counts.sum(), 1 / rate, float(error)
                    del offered[at]
                else:
                    offered[at] *= overload**2.5 if excess <= (1 + least) / 2 else overload / excess
        raise RunError(
            "at some mix the model kept up with every release rate tried. Check that the lots of "
            "each product wait for machines, or narrow `mix`."
        )

    def _level_rate(
        self, shares: Floats, offered: float, summaries: Sequence[dict[str, Any]]
    ) -> Steps[float]:
        """Return the rate at which WIP holds level, from overloaded runs at the `offered` rate.

        Lots that a rule starves are left for last, when they make full batches and need few setups.
        So if more pile up than the time to empty explains, try lower rates until none do.
        """
        rate = float(1 / np.mean([summary["gap"] for summary in summaries]))
        growth = float(np.mean([summary.get("growth", 0) for summary in summaries]))
        is_suspect = growth > _MORE_THAN_EXPLAINED * (1 - rate / offered)
        for _ in range(_MOST_LOWERINGS * (is_suspect and self._context.model.compiles)):
            lower = (1 - _STEP_DOWN) * rate
            done = yield Batch("finding the capacity at each mix", [self._overload(shares, lower)])
            less = float(np.mean([outcome.summary.get("growth", 0) for outcome in done]))
            if less < _LEVEL:
                break
            slope = max((growth - less) / (offered - lower), _LEAST_SLOPE / lower)
            offered, growth, rate = lower, less, lower - less / slope
        return rate

    def _overload(self, shares: Floats, rate: float) -> Runs:
        model = self._context.model
        slowest = max(model.processing_times.values(), default=0)
        lots = max(
            _LOTS_COMPILED if model.compiles else _LOTS, _CYCLES * rate * max(model.cycle, slowest)
        )
        return Runs(
            purpose="capacity",
            numbers=range(2),
            measure=Makespan(),
            length=round(min(lots, _MOST_LOTS), -2),
            schedule=Schedule((float(f"{rate:.4g}"),)),
            mix=mix_of(self._parts, shares),
        )
