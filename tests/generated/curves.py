"""Questions for `curve`, and their judge: long direct runs at the ends and inside the range."""

from generated.direct import precise_run, rough_capacity
from generated.verdicts import Verdict

# The judge aims at a standard error of this share of the study's precision.
JUDGES_SHARE = 1 / 5


def ask(draw, factory):
    low, high = draw.choice([0.3, 0.4, 0.5, 0.6]), draw.choice([0.75, 0.8, 0.85, 0.9, 0.9, 0.95])
    options = {
        "load": [low, high],
        "precision": draw.choice([0.03, 0.05, 0.05]),
        "percentiles": draw.choice([[], [], [95], [50, 90]]),
        "precise_sd": draw.chance(0.15),
    }
    if draw.chance(0.1):
        options["controls"] = False
    if draw.chance(0.15):
        options["product"] = draw.choice(factory["product"])["name"]
    return {"options": options, "loads": [low, draw.between(low, high), high]}


def study(factory, question, folder):
    return {"use": "curve", **question["options"]}


def judge(factory, question, folder, result):
    verdict = Verdict()
    for load in question["loads"]:
        judge_place(verdict, factory, question, folder, result, load)
    return verdict


def judge_place(verdict, factory, question, folder, result, load, mix=None):
    """Hold every figure at one load against a direct run at the same release rate."""
    options = question["options"]
    rate = load * (result.capacity_of(mix) if result.curves else rough_capacity(factory, folder))
    run = precise_run(factory, folder, rate, JUDGES_SHARE * options["precision"])
    place = f"at load {load}" + f" and {mix}" * bool(mix)
    if not run.is_steady:
        verdict.is_sound = False
        verdict.faults.append(f"there is no steady state {place}")
    if not (run.is_steady and result.curves):
        return
    names = [one["name"] for one in factory["product"]]
    products = [None, *names] if len(names) > 1 else [None]
    for product in [options["product"]] if "product" in options else products:
        name = f"of {product or 'all lots'} {place}"
        mean = result.mean(load, product, mix=mix)
        verdict.estimate(f"mean {name}", mean, run.truth(None, product), options["precision"])
        for level in options["percentiles"]:
            found, truth = (
                result.percentile(level, load, product, mix=mix),
                run.truth(level, product),
            )
            verdict.estimate(f"percentile {level} {name}", found, truth, options["precision"])
