"""The stages of tuning: search, select on fresh runs, and measure against today on fresh runs."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from fabcurve.plugin import Answer, Candidate, Contest, Context, Findings, Schedule, Steps
from fabcurve_plugins.procedures.optimize.conclusion import mean_of
from fabcurve_plugins.procedures.optimize.lengths import Lengths, planned_runs
from fabcurve_plugins.procedures.optimize.options import OptimizeOptions
from fabcurve_plugins.procedures.optimize.trials import Pool
from fabcurve_plugins.procedures.optimize.tuning.answer import TITLE, Tuned, answer_of
from fabcurve_plugins.procedures.optimize.tuning.search import Tuning
from fabcurve_plugins.procedures.optimize.tuning.ways import TODAY, Way, Ways

_SEARCH_SHARE, _FINAL_SHARE = 0.62, 0.4  # of the planned runs; and of those that the search leaves
_MOST_OVER_PLAN = 3
"""The guarantee may take more runs than were planned, but not without end."""
_MOST_FINALISTS, _RUNS_PER_FINALIST = 6, 12
"""Each finalist needs enough runs to be told from the others."""
_AMPLE_RUNS, _BRIEFER = 200, 3  # with fewer runs to spend, each is made so many times shorter
_RISK = 0.05
"""This is the chance that the choice is not within the tolerance of the best."""
_FEWEST_RUNS = 4
"""Fewer runs tell too little about their noise."""


def tune(
    options: OptimizeOptions, context: Context, schedule: Schedule | None, fixed: Way
) -> Steps[Answer]:
    ways = Ways(options, context, schedule, fixed)
    if (lengths := (yield from ways.lengths(TODAY))) is None:
        return answer_of(Tuned(ways))
    brief, planned = (
        lengths,
        min(planned_runs(ways.todays_model, lengths), ways.affordable_runs(lengths)),
    )
    if planned < _AMPLE_RUNS and options.warmup is None and options.length is None:
        # A ranking needs many runs more than it needs settled ones. The finalists get those.
        lots, warmup = planned * lengths.lots, lengths.warmup
        length = max(warmup, lengths.length / _BRIEFER)
        lengths = Lengths(warmup, math.ceil(length), lengths.cycle)
        brief = Lengths(math.ceil(warmup / _BRIEFER), math.ceil(length / _BRIEFER), lengths.cycle)
        planned = lots / lengths.lots
    searched = Pool(ways, "tuning", brief, _SEARCH_SHARE * planned * lengths.lots / brief.lots)
    search = Tuning(ways, searched)
    yield from search.steps()
    yield Answer(
        findings=Findings(title=TITLE, summary="The search has ended, and nothing is chosen yet.")
    )
    most = min(_MOST_OVER_PLAN * planned, ways.affordable_runs(lengths))
    room = int(np.clip((1 - _FINAL_SHARE) * most / _RUNS_PER_FINALIST, 3, _MOST_FINALISTS))
    others = [search.best, *search.single_rules[:1], *reversed(search.finalists)]
    listed = [
        candidate
        for candidate in dict.fromkeys([TODAY, *others])
        if candidate not in ways.set_aside
    ][:room]
    found = Tuned(
        ways, tried=len(searched.summaries), untried=search.untried, favourite=search.best
    )
    yield from _select(
        found, listed, Pool(ways, "choosing a way", lengths, (1 - _FINAL_SHARE) * most)
    )
    yield from _measure(found, lengths, planned)
    return answer_of(found)


def _select(found: Tuned, listed: Sequence[Candidate], pool: Pool) -> Steps[None]:
    ways = found.ways

    def extend(counts: dict[int, int]) -> Steps[bool]:
        wanted = {listed[place]: count for place, count in counts.items()}
        is_run = yield from pool.extend(wanted, "selecting")
        ways.set_aside_the_starving(pool, list(wanted))
        return is_run

    first = int(np.clip(pool.runs_left() / max(len(listed), 1) / 3, _FEWEST_RUNS, 20))
    contest = Contest(
        size=len(listed),
        first=first,
        tolerance=ways.options.tolerance,
        risk=_RISK,
        extend=extend,  # type: ignore[arg-type]
        values=lambda place, count: pool.values(listed[place], count),
    )
    verdict = yield from ways.context.components["criterion"].best(contest)
    found.contest = pool, list(listed)
    if verdict is None:
        return
    found.winner, found.gap = _proven(pool, listed, listed[verdict.winner]), verdict.gap
    if (behind := pool.gaps(found.winner, listed[verdict.winner])) is not None and behind.any():
        todays = pool.values(TODAY)
        assert todays is not None
        found.gap = max(verdict.gap, mean_of(behind).high / (abs(float(todays.mean())) or 1))


def _proven(pool: Pool, listed: Sequence[Candidate], leader: Candidate) -> Candidate:
    """Return the leader, or else the best way that surely beats today's, or else today's.

    Nobody should change how a factory is run for a gain that may be chance.
    """
    gains = {x: mean_of(gaps) for x in listed if (gaps := pool.gaps(TODAY, x)) is not None}
    sure = [x for x, gain in gains.items() if gain.low > 0]
    if leader == TODAY or leader in sure or leader not in gains:
        return leader
    return max(sure, key=lambda x: gains[x].value, default=TODAY)


def _measure(found: Tuned, lengths: Lengths, planned: float) -> Steps[None]:
    """Run the winner and today's way in pairs, on runs that chose nothing."""
    ways, pair = found.ways, list(dict.fromkeys([TODAY, found.winner]))
    pool = Pool(ways, "final way", lengths, _MOST_OVER_PLAN * planned, histogram=True)
    count = min(int(np.clip(planned / 30, _FEWEST_RUNS, 30)), pool.runs_left() // len(pair))
    while count > max(pool.count(TODAY), 1):
        yield from pool.extend(dict.fromkeys(pair, count), "measuring")
        if (values := pool.values(found.winner)) is None:
            return
        mean, _, high = mean_of(values)
        needed = (
            count * ((high - mean) / (ways.options.wanted_precision * mean)) ** 2 if mean else 0
        )
        more = math.ceil(min(1.1 * needed, 4 * count)) - count if needed > count else 0
        count += min(more, pool.runs_left() // len(pair))
        found.final = pool
