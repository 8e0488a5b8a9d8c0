"""Candidates on the simulator: which can be run at all, and their replications."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fabcurve.plugin import (
    Batch,
    Candidate,
    Check,
    Context,
    DecisionSpace,
    Drift,
    Floats,
    InputError,
    ModelInfo,
    RunError,
    Runs,
    Schedule,
    Steps,
    find_drift,
    half_width,
)
from fabcurve_plugins.procedures.optimize.lengths import (
    UNSETTLED,
    Lengths,
    given_lengths,
    piloted_lengths,
)
from fabcurve_plugins.procedures.optimize.measure import Output, Performance, Service
from fabcurve_plugins.procedures.optimize.objective import objective_values
from fabcurve_plugins.procedures.optimize.options import OF_SERVICE, THROUGHPUT, OptimizeOptions
from fabcurve_plugins.procedures.steady_state.settling import is_overload

UNCHANGED: Candidate = ()
"""The model as it is, whatever the decisions' values are there."""

_GROWN, _SURELY_GROWN = 1.25, 1.8
"""WIP that grows by the first factor in a run is suspect, and by the second is surely unstable."""
# Another factory's run lengths serve if it has at most 1.5 times the spare capacity. With under a
# third, they are sound but wasteful.
_NEAR_ENOUGH, _FAR_ROOMIER = 1.5, 3
_OVER, _GROWING = "it cannot carry the rate", "its cycle times kept growing"
_LONGER = 4  # runs that drift are replaced by runs this many times as long
_LONGEST_RUN, _LONGEST_UNCOMPILED = 4_000_000, 100_000
"""Longer runs would take minutes each."""


class OutOfEffort(Exception):
    pass


class Trials:
    def __init__(
        self,
        options: OptimizeOptions,
        context: Context,
        space: DecisionSpace,
        schedule: Schedule | None,
    ) -> None:
        self.options, self.context, self.space, self.schedule = options, context, space, schedule
        self.rate = schedule.mean_rate if schedule else 0.0
        self.set_aside: dict[Candidate, str] = {}
        self.invalid: dict[Candidate, InputError] = {}
        self.may_fail = True
        """A candidate on which the simulator fails is set aside, and the study goes on."""
        self.checks: Sequence[Check] = ()
        self._lengths: dict[Candidate, Lengths] = {}
        self.drifts: dict[Candidate, Drift] = {}
        """The latest of each candidate whose runs had to be made longer."""
        self._probes = Pool(self, "probe", Lengths(200, 1000, tail=300))

    @property
    def overloaded(self) -> set[Candidate]:
        """Return the candidates that were set aside for having no steady state."""
        return {x for x, why in self.set_aside.items() if why in (_OVER, _GROWING, UNSETTLED)}

    def decided(self, candidate: Candidate) -> dict[str, Any]:
        return self.space.options(candidate) if candidate != UNCHANGED else {}

    def model(self, candidate: Candidate) -> ModelInfo:
        return self.context.model_at(self.decided(candidate))

    def load(self, candidate: Candidate) -> float | None:
        """Return the release rate over the capacity, as far as the model tells."""
        model = self.model(candidate)
        loads = [self.rate * station.load for station in model.stations.values()]
        return self.rate / model.capacity if model.capacity else max(loads, default=None)

    def is_viable(self, candidate: Candidate) -> bool:
        if candidate not in self.set_aside:
            try:
                if (self.load(candidate) or 0) >= 1 - 1e-9 and self.options.objective != THROUGHPUT:
                    self.set_aside[candidate] = _OVER
            except (ValueError, TypeError, RunError) as error:
                self.invalid[candidate] = (
                    error if isinstance(error, InputError) else InputError(str(error))
                )
                self.set_aside[candidate] = str(error).rstrip(".")
        return candidate not in self.set_aside

    def probe(self, candidates: Sequence[Candidate]) -> Steps[dict[Candidate, float]]:
        """Return mean cycle times in two short runs.

        Pilots are dear on a factory that is too small, and one that fails would stop them.
        """
        yield from self._probes.extend(dict.fromkeys(candidates, 2), "trying some factories")
        runs = {x: self._probes.summaries.get(x, [{}]) for x in candidates}
        ran = {
            x: summaries
            for x, summaries in runs.items()
            if all("all" in summary for summary in summaries)
        }
        return {
            x: sum(summary["all"].get("mean", 0) for summary in summaries) / 2
            for x, summaries in ran.items()
        }

    def probed(self, candidate: Candidate) -> list[dict[str, Any]]:
        return self._probes.summaries.get(candidate, [])

    def looks_calm(self, probed: Candidate) -> bool:
        return bool(
            np.mean([summary.get("growth", 1) for summary in self._probes.summaries[probed]])
            < _GROWN
        )

    def lengths(self, candidate: Candidate) -> Steps[Lengths | None]:
        """Return its own lengths; or, if the capacities of both are known, those of a factory that
        is about as loaded. Return None if it is set aside.
        """
        if not self.is_viable(candidate):
            return None
        if given := given_lengths(self.options, self.context.model, self.rate):
            return given
        if candidate in self._lengths:
            return self._lengths[candidate]
        for other, lengths in reversed(self._lengths.items()):
            ours, theirs = self.model(candidate).capacity, self.model(other).capacity
            if ours and theirs and other not in self.drifts and other not in self.set_aside:
                slack = (1 - self.rate / theirs) / (1 - self.rate / ours)
                if 1 / _FAR_ROOMIER < slack < _NEAR_ENOUGH:
                    return lengths
        if not self.context.model.declarative:
            yield from self.probe([candidate])
            if candidate in self.set_aside:
                return None
        audited = not (self._lengths or self.context.model.declarative)
        cycle = max((length.cycle for length in self._lengths.values()), default=0.0)
        found, checks = yield from piloted_lengths(
            self.options, self.context, self.decided(candidate), self.rate, audited, cycle
        )
        self.checks = checks or self.checks
        if isinstance(found, str):
            self.set_aside[candidate] = found
            return None
        return self._lengths.setdefault(candidate, found)

    def needs_longer_runs(self, candidate: Candidate, pool: Pool) -> bool:
        """If its runs drift, lengthen its next ones; or set it aside, if that would not help."""
        is_given = self.options.warmup is not None or self.options.length is not None
        if is_given or (drift := find_drift(pool.summaries.get(candidate, ()))) is None:
            return False
        longer = pool.lengths.times(_LONGER)
        longest = _LONGEST_RUN if self.context.model.compiles else _LONGEST_UNCOMPILED
        if is_overload(self.drifts.get(candidate), drift, _LONGER):
            self.set_aside[candidate] = _GROWING
        elif longer.lots > longest:
            return False
        self.drifts[candidate], self._lengths[candidate] = drift, longer
        return True

    def stable_twin(self, candidate: Candidate) -> Candidate | None:
        """Return a candidate that has a steady state, and meets the same luck in the same runs."""
        return None

    def affordable_runs(self, lengths: Lengths) -> float:
        """Return how many runs fit under the study's caps."""
        context = self.context
        by_lots = (context.max_lots - context.lots_simulated()) / lengths.lots
        return min(by_lots, context.max_replications - context.replications_simulated())


class Pool:
    """Replications of one purpose and length, which share their random numbers."""

    def __init__(
        self,
        trials: Trials,
        purpose: str,
        lengths: Lengths,
        most_runs: float = math.inf,
        *,
        histogram: bool = False,
    ) -> None:
        self._histogram = histogram or trials.options.percentile is not None
        self.trials, self.purpose, self.lengths = trials, purpose, lengths
        self._left = most_runs
        self.summaries: dict[Candidate, list[dict[str, Any]]] = {}
        self._values: dict[tuple[Candidate, int, bool], Floats] = {}

    def runs_left(self) -> int:
        return int(min(self._left, self.trials.affordable_runs(self.lengths)))

    def allow(self, more_runs: float) -> None:
        self._left += more_runs

    def count(self, candidate: Candidate) -> int:
        return len(self.summaries.get(candidate, ()))

    def extend(self, wanted: Mapping[Candidate, int], stage: str) -> Steps[bool]:
        """Make the runs, or return False with nothing run if that is more than is left."""
        trials, options = self.trials, self.trials.options
        missing = {
            x: range(self.count(x), n)
            for x, n in wanted.items()
            if n > self.count(x) and (trials.is_viable(x) or self._may_be_probed(x))
        }
        if (total := sum(map(len, missing.values()))) > self.runs_left():
            return False
        self._left -= total
        kind = Output if options.objective == THROUGHPUT else Performance
        kind = Service if options.objective in OF_SERVICE and trials.rate else kind
        runs = [
            Runs(
                purpose=self.purpose,
                numbers=numbers,
                measure=kind(histogram=self._histogram),
                warmup=self.lengths.warmup,
                length=self.lengths.length,
                cycle=self.lengths.cycle,
                tail=self.lengths.tail,
                unit="lots" if trials.rate else "time",
                schedule=trials.schedule,
                options=trials.decided(x),
                common=True,
                may_fail=trials.may_fail,
            )
            for x, numbers in missing.items()
        ]
        owners = dict(zip(map(id, runs), missing, strict=True))
        for done in (yield Batch(stage, runs)) if runs else ():
            self.summaries.setdefault(owners[id(done.runs)], []).append(done.summary)
        for candidate in missing:
            if reason := self._fault(candidate):
                trials.set_aside[candidate] = reason
        return True

    def _may_be_probed(self, candidate: Candidate) -> bool:
        """Tell whether it is worth a short run.

        How slow an unstable factory is still shows which way a stable one lies.
        """
        return self.purpose == "probe" and self.trials.set_aside[candidate] == UNSETTLED

    def _fault(self, candidate: Candidate) -> str:
        summaries = self.summaries[candidate]
        for summary in summaries:
            if "failure" in summary:
                return f"the simulator failed: {summary['failure'].rstrip('.')}"
            if summary.get("growth", 1) is None:
                return "its lots did not all finish"
        is_doubted = self.trials.model(candidate).capacity is None and self.has_grown(candidate)
        return _GROWING * is_doubted

    def has_grown(self, candidate: Candidate) -> bool:
        growth = np.array(
            [summary.get("growth", 1) for summary in self.summaries[candidate]], float
        )
        if (stable := self.trials.stable_twin(candidate)) is not None:
            # The same luck, such as a long repair late in a run, makes a stable factory grow too.
            luck = [
                summary.get("growth") or 1
                for summary in self.summaries.get(stable, ())[: len(growth)]
            ]
            growth[: len(luck)] /= np.maximum(luck, 1)
        if len(growth) < 4:
            return bool(growth.min() > _SURELY_GROWN)
        return bool(growth.mean() > _GROWN and growth.mean() - half_width(growth) > 1.1)

    def values(
        self, candidate: Candidate, count: int | None = None, controls: bool = False
    ) -> Floats | None:
        """Return scores, by replication. Control variates would spoil the pairing of a few runs."""
        if candidate in self.trials.set_aside or not self.count(candidate) or count == 0:
            return None
        summaries = self.summaries[candidate][:count]
        if (key := (candidate, len(summaries), controls)) not in self._values:
            options = self.trials.options
            self._values[key] = options.sign * objective_values(options, summaries, controls)
        return self._values[key]

    def gaps(self, one: Candidate, other: Candidate) -> Floats | None:
        """Return the first's scores less the other's, in the replications that both have."""
        ours, theirs = self.values(one, self.count(other)), self.values(other, self.count(one))
        return None if ours is None or theirs is None else ours - theirs

    def by_station(self, candidate: Candidate, figure: str = "waits") -> dict[str, Floats]:
        rows = [summary.get(figure, {}) for summary in self.summaries.get(candidate, ())]
        return {
            name: np.array([row[name] for row in rows])
            for name in (min(rows, key=len) if rows else ())
        }
