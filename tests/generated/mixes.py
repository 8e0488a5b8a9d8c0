"""Questions for `curve` over a mix, and their judge, which looks at corners and edges too."""

import copy

from generated import curves
from generated.direct import LongRun
from generated.draws import short
from generated.files import toml
from generated.verdicts import STANDARD_ERRORS, Verdict

# Runs of an affordable length tell steady from growing this far to either side of the capacity.
CAPACITY_SLACK = 0.03
LEVEL = 0.003  # WIP that grows by less for each lot released is only still settling
RANGES = {2: [[0.1, 0.9], [0.2, 0.8], [0.3, 0.6]], 3: [[0.15, 0.6], [0.2, 0.5]]}


def ask(draw, factory):
    names = [one["name"] for one in factory["product"] if "route" in one]
    low, high = draw.choice(RANGES[len(names)])
    loads = [draw.choice([0.4, 0.5, 0.6]), draw.choice([0.75, 0.8, 0.85])]
    options = {
        "load": loads,
        "mix": {name: [low, high] for name in (names if len(names) > 2 else names[:1])},
        "precision": draw.choice([0.05, 0.05, 0.08]),
        "percentiles": draw.choice([[], [], [], [95]]),
        "precise_sd": False,
    }

    def shares(corner):
        if len(names) == 2:
            first = draw.choice([low, high]) if corner else draw.between(low, high)
            return [first, 1 - first]
        first = high if corner else draw.between(low, 0.4)
        second = low if corner else draw.between(max(low, 1 - first - high) + 0.01, 0.4)
        return draw.sample([first, second, 1 - first - second], 3)

    places = [(loads[0], True), (loads[1], True), (draw.between(*loads), True)]
    places.append((draw.between(*loads), False))
    mixes = [
        [x, dict(zip(names, map(short, shares(is_corner)), strict=True))] for x, is_corner in places
    ]
    return {"options": options, "places": mixes}


study = curves.study


def at_mix(factory, mix):
    """Return the factory at those shares. Hot lots keep their share of their part."""
    factory = copy.deepcopy(factory)
    for name, share in mix.items():
        part = [one for one in factory["product"] if one.get("route_of", one["name"]) == name]
        total = sum(one.get("share", 1) for one in part)
        for one in part:
            one["share"] = share * one.get("share", 1) / total
    return factory


def judge(factory, question, folder, result):
    verdict = Verdict()
    for load, mix in question["places"]:
        curves.judge_place(verdict, at_mix(factory, mix), question, folder, result, load, mix)
    for _, mix in question["places"][-2:] if result.curves else ():
        stated = result.capacity_of(mix)
        under, over = (
            LongRun(at_mix(factory, mix), folder, stated * (1 + side * CAPACITY_SLACK), 150_000)
            for side in (-1, 1)
        )
        if under.growth.value - STANDARD_ERRORS * under.growth.error > LEVEL:
            verdict.faults.append(f"the capacity at {mix} is less than {stated:.4g}")
        # A limit that scraps late lots sheds any overload, and so keeps WIP level.
        sheds = '"then" = "scrap"' in toml(factory)
        if over.growth.value + STANDARD_ERRORS * over.growth.error < LEVEL and not sheds:
            verdict.faults.append(f"the capacity at {mix} is more than {stated:.4g}")
    return verdict
