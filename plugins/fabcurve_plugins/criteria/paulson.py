"""The selection `paulson`: the sequential procedure of Paulson (1964).

For normal values, a sum of errors ever exceeds a + slope r with a chance of at most
exp(-2 a slope / variance). That gives a bound that holds at every count r at once, however the runs
are batched. As in Kim and Nelson (2001), the variance is that of each pair's differences, so common
random numbers help.
"""

from __future__ import annotations

import math

from attrs import frozen

from fabcurve.plugin import Contest, Floats, Selection, Steps, Verdict, hookimpl

_GROWTH, _SECOND_STAGE = 1.3, 3
"""Runs are added in growing batches, which keeps workers busy at the cost of some runs too many."""


@frozen
class Paulson(Selection):
    """Runs contenders until the leader is shown to be within the tolerance of each."""

    def best(self, contest: Contest) -> Steps[Verdict | None]:
        """Pick the best contender.

        The winner itself must pass the test against each other. One that a former leader beat comes
        back. So it is good enough even where several are close to the best.
        """
        counts = dict.fromkeys(range(contest.size), contest.first)
        wanted, verdict, scale = dict(counts), None, 0.0
        while wanted and (yield from contest.extend(wanted)):
            counts |= wanted
            values = {
                n: sample for n in counts if (sample := contest.values(n, counts[n])) is not None
            }
            counts = {n: counts[n] for n in values}
            if not values:
                return None
            leader = min(wanted.keys() & values or values, key=lambda n: (values[n].mean(), n))
            scale = scale or abs(values[leader].mean()) or 1.0
            zone, risk = contest.tolerance * scale, contest.risk / max(contest.size - 1, 1)
            gaps = {}
            for other in counts.keys() - {leader}:
                shared = min(counts[other], counts[leader])
                ours, theirs = contest.values(leader, shared), contest.values(other, shared)
                assert ours is not None and theirs is not None
                gaps[other] = _upper_bound(ours - theirs, contest.first, zone / 2, risk)
            verdict = Verdict(leader, max([0, *gaps.values()]) / scale)
            rivals = sorted(other for other, gap in gaps.items() if gap > zone)
            count = math.ceil(_GROWTH * min((counts[n] for n in (leader, *rivals)), default=0))
            count = max([count, *(counts[n] for n in (leader, *rivals))])
            wanted = dict.fromkeys([leader, *rivals], count) if rivals else {}
        return verdict

    def keeps(self, contest: Contest, limit: float) -> Steps[bool | None]:
        count, zone = contest.first, contest.tolerance * abs(limit)
        while (yield from contest.extend({0: count})):
            if (values := contest.values(0, count)) is None:
                return False
            if _upper_bound(values, contest.first, zone / 4, contest.risk / 2) <= limit:
                return True
            if -_upper_bound(-values, contest.first, zone / 4, contest.risk / 2) >= limit - zone:
                return False
            count = math.ceil(_GROWTH * count)
        return None


def _upper_bound(values: Floats, first: int, slope: float, risk: float) -> float:
    """Return an upper bound on the mean.

    A variance from few runs costs dearly, so half the risk is kept for a second first stage. A
    later variance counts if it is larger, as after a rare long repair.
    """

    def intercept(stage: int) -> float:
        variance, freedom = max(values[:stage].var(ddof=1), values.var(ddof=1)), stage - 1
        return float(freedom * variance / (4 * slope) * ((risk / 2) ** (-2 / freedom) - 1))

    least = min(
        intercept(stage) for stage in (first, _SECOND_STAGE * first) if stage <= len(values)
    )
    return float(values.mean() + (least / len(values) + slope) * (least > 0))


@hookimpl
def fabcurve_criteria() -> dict[str, type]:
    return {"paulson": Paulson}
