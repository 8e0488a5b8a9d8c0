"""Questions for `optimize` with `vary`, and their judge: long runs of each shipped rule."""

from generated.direct import LongRun, precise_run, rough_capacity
from generated.files import changed
from generated.verdicts import STANDARD_ERRORS, Verdict

RULES = ["fifo", "spt", "sept", "edd", "cr", "slack", "odd", "lwkr", "winq", "least-setup"]
RULES += ["fsvct", "fsmct"]
SCREENING_LOTS, DECIDING_LOTS, MOST_DECIDED = 60_000, 480_000, 2
# The study refuses a way that slows a product by half. The judge keeps clear of that edge.
MOST_SLOWDOWN = 1.35


def ask(draw, _):
    options = {"tolerance": draw.choice([0.01, 0.02])}
    options["vary"] = ["rules", "batches", *["gate"] * draw.chance(0.3)]
    if draw.chance(0.25):
        options["percentile"] = 95
    return {"load": draw.choice([0.7, 0.8, 0.9]), "options": options}


def study(factory, question, folder):
    rate = float(f"{question['load'] * rough_capacity(factory, folder):.3g}")
    return {"use": "optimize", "rate": {"lots": rate, "per": "1 h"}, **question["options"]}


def with_rule(factory, rule):
    stations = [one | {"rule": rule} for one in factory["station"]]
    return factory | {"station": stations}


def with_way(factory, decisions):
    if rule := decisions.get(everywhere := 'changes.station."*".rule'):
        factory = with_rule(factory, rule)
    return changed(factory, {key: x for key, x in decisions.items() if key != everywhere})


def starves(factory, run, today):
    return any(
        run.truth(level, name).value > MOST_SLOWDOWN ** (1 + bool(level)) * then.value
        for name in (one["name"] for one in factory["product"])
        for level in (None, 95)
        if (then := today.truth(level, name))
    )


def best_single_rules(factory, folder, rate, percentile):
    """Return the rules that short runs find best, each with a long run."""
    today, scores = LongRun(factory, folder, rate, SCREENING_LOTS), {}
    for rule in RULES:
        run = LongRun(with_rule(factory, rule), folder, rate, SCREENING_LOTS)
        if run.is_steady and not starves(factory, run, today):
            scores[rule] = run.truth(percentile).value
    best = sorted(scores, key=scores.get)[:MOST_DECIDED]
    runs = {x: LongRun(with_rule(factory, x), folder, rate, DECIDING_LOTS) for x in best}
    return {rule: run for rule, run in runs.items() if run.is_steady}


def judge(factory, question, folder, result):
    rate, verdict = study(factory, question, folder)["rate"]["lots"], Verdict()
    tolerance, percentile = (question["options"].get(key) for key in ("tolerance", "percentile"))
    verdict.is_sound = LongRun(factory, folder, rate, 2 * SCREENING_LOTS).is_steady
    if result.best is None or not verdict.is_sound:
        return verdict
    chosen = with_way(factory, result.best.decisions)
    precise = precise_run(chosen, folder, rate, tolerance / 2, number=1)
    if not precise.is_steady:
        verdict.faults.append(f"the way {result.best.decisions} has no steady state")
        return verdict
    truth, run = precise.truth(percentile), LongRun(chosen, folder, rate, DECIDING_LOTS)
    verdict.estimate("objective", result.best.objective, truth, 2 * tolerance)
    for rule, rivals_run in best_single_rules(factory, folder, rate, percentile).items():
        gain = run.truth(percentile, less=rivals_run)
        if gain.value - STANDARD_ERRORS * gain.error > tolerance * truth.value:
            verdict.faults.append(f"{rule} alone is {gain.value / truth.value:.1%} quicker")
    return verdict
