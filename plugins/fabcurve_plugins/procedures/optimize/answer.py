"""The choice in words, with just what has been shown of it."""

from __future__ import annotations

import math
from collections import Counter

import numpy as np

from fabcurve.plugin import (
    Answer,
    Candidate,
    Check,
    Choice,
    Estimate,
    Findings,
    RunError,
    counted,
    find_drift,
)
from fabcurve_plugins.procedures.optimize.conclusion import Conclusion, mean_of
from fabcurve_plugins.procedures.optimize.exhibits import exhibits
from fabcurve_plugins.procedures.optimize.space import caps, in_words
from fabcurve_plugins.procedures.optimize.today import todays_candidate
from fabcurve_plugins.procedures.optimize.trials import Pool
from fabcurve_plugins.procedures.optimize.wording import Wording

TITLE = "which factory to choose"
_MOST_NAMED = 12


def answer_of(found: Conclusion) -> Answer:
    trials, options = found.trials, found.trials.options
    if found.winner is None or found.final is None:
        return _nothing(found)
    pool, estimate = found.final
    words = Wording(trials, estimate.value)
    guarantee, warnings = _guarantee(found, words, estimate)
    checks = [*trials.checks, _steadiness(pool, found.winner)] if trials.rate else []
    if estimate.low == estimate.high and not trials.context.model.declarative:
        warnings.append(
            "Every run gave the same value. If the model is random, have it draw from the "
            "streams or the seed that it is given."
        )
    warnings += _doubts(found, words, estimate)
    precision = (estimate.high - estimate.value) / (abs(estimate.value) or 1)
    if precision > 1.1 * options.wanted_precision and estimate.value:
        warnings.append(
            f"The effort ran out with the chosen factory's figure known to {precision:.1%} only."
        )
    head = Findings(
        title=TITLE,
        summary=f"{_summary(found, words, estimate)} {guarantee}".strip(),
        notes=_set_aside(found),
        views=(),
    )
    is_sure = bool(guarantee) or (bool(found.front) and not found.contest)
    return Answer(
        status="done" if is_sure and not _is_short(found, estimate) else "short",
        best=_choice(found, found.winner, estimate),
        front=[_choice(found, *pair) for pair in found.front.items()],
        findings=exhibits(found, words) + head,
        precision=precision,
        target=options.wanted_precision,
        warnings=warnings,
        checks=[check for check in checks if check],
    )


def _nothing(found: Conclusion) -> Answer:
    reasons = Counter(found.trials.set_aside.values())
    if reasons and all(reason.startswith("the simulator failed") for reason in reasons):
        raise RunError(f"no factory could be run: {next(iter(reasons))}.")
    findings = Findings(
        title=TITLE,
        summary="No factory was chosen.",
        notes=_set_aside(found),
    )
    if found.tried or not reasons:
        return Answer(
            findings=findings,
            warnings=[
                "The study's caps left too few runs to choose. Raise max_lots or max_replications."
            ],
        )
    more = " spend more," * (found.trials.options.spend is not None)
    warning = (
        f"No factory that was tried can carry the rate. Lower it,{more} or widen the decisions."
    )
    if least := found.would_carry:
        purchase = f"{found.trials.space.spend(least):,g}: {in_words(found.trials.space, least)}"
        warning = f"The money cannot carry the rate. The least found that would is {purchase}."
    return Answer(status="unstable", findings=findings, warnings=[warning])


def _choice(found: Conclusion, candidate: Candidate, estimate: Estimate) -> Choice:
    space, stations = found.trials.space, found.trials.model(candidate).stations
    machines = {name: station.machines for name, station in stations.items()}
    return Choice(
        decisions=space.options(candidate),
        machines=machines,
        spend=space.spend(candidate),
        objective=estimate,
    )


def _is_short(found: Conclusion, estimate: Estimate) -> bool:
    options = found.trials.options
    return (found.gap or 0) > options.tolerance * (1 + 1e-9) or estimate.low > (
        options.lead_time or math.inf
    )


def _summary(found: Conclusion, words: Wording, estimate: Estimate) -> str:
    assert found.winner is not None
    space = found.trials.space
    has_prices = any(decision.price for decision in space.decisions)
    money = f", at a price of {space.spend(found.winner):,g}" * has_prices
    choice = f"{in_words(space, found.winner)}{money}"
    text = f"Choose {choice}."
    if found.front and not found.contest:
        cheapest, first = next(iter(found.front.items()))
        text = (
            f"The table has the best found for {counted(len(found.front), 'budget')}. The least is "
            f"{space.spend(cheapest):,g}, with {words.text(first)}. Money gains little beyond "
            f"{choice}."
        )
    elif found.trials.options.lead_time and not any(kept for *_, kept in found.trials_of_limit):
        text = f"No purchase was shown to keep the lead time. The nearest is {choice}."
    elif found.trials.options.lead_time:
        text += " It is the cheapest" + " found" * (not found.is_exhaustive) + " for the lead time."
    return (
        f"{text} {words.at_rate}{words.label} is then {words.text(estimate)}{_today(found, words)}"
    )


def _today(found: Conclusion, words: Wording) -> str:
    """Return the end of the sentence on the chosen factory's figure."""
    today, rate = found.today, found.trials.rate
    if today.problem:
        return f". Today's factory could not be compared, because {today.problem}."
    if found.winner == todays_candidate(found.trials):
        return ", as it is today."
    if today.objective:
        load = (
            f", when it runs at {rate / today.capacity:.1%} of capacity" if today.capacity else ""
        )
        return f", against {words.text(today.objective)} today{load}."
    assert today.capacity is not None
    about = "" if found.trials.context.model.capacity else "about "
    if today.capacity >= rate and about:
        return ". Today's factory reaches no steady state at that rate, which is near its capacity."
    most = about + words.rate(today.capacity)
    return f". Today's factory cannot carry that rate: it can carry {most}."


def _doubts(found: Conclusion, words: Wording, estimate: Estimate) -> list[str]:
    assert found.winner is not None
    trials, doubts, today = found.trials, [], found.today.objective
    stations = trials.model(found.winner).stations
    capped = [
        n for n, most in caps(trials.options, trials.space).items() if stations[n].machines >= most
    ]
    gains = {
        trials.space.decisions[at].station: found.worse_by.get(x) for at, x in found.fewer.items()
    }
    zone = trials.options.tolerance * abs(estimate.value)
    if gaining := [n for n in capped if (gain := gains.get(n)) and gain.low > zone / 4]:
        doubts.append(
            f"The choice has as many machines at {', '.join(gaining)} as the search considered, "
            "and more may gain. To go further, give a [[procedure.decision]] with a wider range."
        )
    if today and not trials.options.lead_time:
        is_less = trials.options.sign > 0
        if (estimate.low - today.high if is_less else today.low - estimate.high) > zone:
            doubts.append(
                "Today's factory does better than the choice. Keep it, or widen the decisions so "
                "that they include today's values."
            )
    return doubts


def _guarantee(found: Conclusion, words: Wording, estimate: Estimate) -> tuple[str, list[str]]:
    """Return what has been shown, if anything, and the warnings."""
    options, more = found.trials.options, "Raise the tolerance, max_lots or max_replications."
    tolerance = f"{100 * options.tolerance:g}%"
    if limit := options.lead_time:
        verdicts = [keeps for _, _, keeps in found.trials_of_limit]
        if not any(verdicts):
            cure = (
                more
                if None in verdicts
                else "Allow a longer one, lower the rate, or let other stations grow."
            )
            return "", [
                f"No purchase was shown to keep a lead time of {words.plain(limit)}. The "
                f"least that one was found to keep is about {words.plain(estimate.high)}. "
                f"{cure}"
            ]
        warnings = [f"The effort ran out on a cheaper factory, which may keep it too. {more}"] * (
            None in verdicts
        )
        if estimate.low > limit:
            warnings.append(
                "Fresh runs of the chosen factory do not keep the lead time after all. Run "
                "again with another seed, and a longer `length`."
            )
        others = f", and no cheaper one in the table keeps it with {tolerance} to spare"
        others *= False in verdicts and None not in verdicts
        return f"With 95% confidence, the choice keeps {words.plain(limit)}{others}.", warnings
    if found.contest is None or found.gap is None:
        return "", [] if found.front else [
            f"The caps left no runs to confirm the search's best. {more}"
        ]
    count = sum(x not in found.trials.set_aside for x in found.contest[1])
    is_whole = found.is_exhaustive and not caps(options, found.trials.space)
    among = (
        f"all {count} that can be run"
        if is_whole
        else f"{count} finalists: the best that the search found, and small changes to them"
    )
    if count == 1 and found.is_exhaustive:
        return "No other choice can be run.", []
    if count == 1:
        return "", [
            "The search found no other choice that can be run, though there may be some. Narrow "
            "the decisions to values that the model takes."
        ]
    if found.gap > options.tolerance * (1 + 1e-9):
        warning = f"The effort ran out before the choice was known to within {tolerance}. {more}"
        return (
            f"With 95% confidence, the choice is within {found.gap:.1%} of the best of {among}.",
            [warning],
        )
    return f"With 95% confidence, the choice is within {tolerance} of the best of {among}.", []


def _set_aside(found: Conclusion) -> list[str]:
    aside = {
        x: why for x, why in found.trials.set_aside.items() if x and found.trials.space.allows(x)
    }
    reasons = Counter(aside.values()).most_common(3)
    why = "; ".join(f"{count:,} because {reason}" for reason, count in reasons)
    most = [
        f"{count} at {name}"
        for name, count in caps(found.trials.options, found.trials.space).items()
    ]
    listed = ", ".join(most[:_MOST_NAMED]) + ", and so on" * (len(most) > _MOST_NAMED)
    return [
        f"The search itself tried {counted(len(found.tried), 'choice')}."
        + f" Set aside: {len(aside):,} ({why})." * bool(aside),
        *[f"The most machines that it considered were {listed}."] * bool(most),
    ]


def _steadiness(pool: Pool, winner: Candidate) -> Check | None:
    if "growth" not in pool.summaries[winner][0]:
        return None
    growth = mean_of(np.array([summary["growth"] for summary in pool.summaries[winner]]))
    if (drift := find_drift(pool.summaries[winner])) or pool.has_grown(winner):
        return Check(
            "Steady state",
            "failed",
            (
                f"In the chosen factory, {drift or 'cycle times kept growing'} until the runs "
                "ended. Its figure cannot be trusted, and it may not carry the rate at all. Give a "
                "longer `warmup` and `length`."
            ),
        )
    return Check(
        "Steady state",
        "passed",
        (
            f"In the chosen factory, the second half of a run took {growth.value:.2f} times as "
            "long as the first, and no station drifted."
        ),
    )
