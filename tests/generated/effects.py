"""Questions for `sensitivity`, and their judge: long runs with one input moved at a time."""

import math

import numpy as np

from generated.direct import LongRun, rough_capacity
from generated.verdicts import Truth, Verdict

LOTS, MOST_JUDGED = 900_000, 2
TIMES = ("mean", "sd", "min", "mode", "max", "values")


def ask(draw, _):
    return {"load": draw.choice([0.6, 0.75, 0.85]), "precision": draw.choice([0.05, 0.1])}


def study(factory, question, folder):
    rate = {"lots": float(f"{question['load'] * rough_capacity(factory, folder):.3g}"), "per": 1}
    return {"use": "sensitivity", "rate": rate, "precision": question["precision"]}


def stretched(value, factor):
    if isinstance(value, dict):
        return value | {key: stretched(value[key], factor) for key in TIMES if key in value}
    return [one * factor for one in value] if isinstance(value, list) else value * factor


def with_input(factory, key, factor):
    """Return the factory with a station's processing, repair or up times stretched, or
    else None.
    """
    _, name, *path = [*key.split("."), "", ""][: max(key.count(".") + 1, 3)]
    if path not in (["time"], ["failure", "repair"], ["failure", "up"]):
        return None

    def changed(table):
        keys = {"time", "interval"} & set(table)
        return table | {key: stretched(table[key], factor) for key in keys}

    def step(way):
        way = way | ({"either": list(map(step, way["either"]))} if "either" in way else {})
        return changed(way) if way.get("station") == name and path == ["time"] else way

    def station(one):
        if path == ["time"]:
            return changed(one)
        failure = one["failure"]
        return one | {"failure": failure | {path[1]: stretched(failure[path[1]], factor)}}

    products = [
        x | ({"route": list(map(step, x["route"]))} if "route" in x else {})
        for x in factory["product"]
    ]
    stations = [station(one) if one["name"] == name else one for one in factory["station"]]
    return factory | {"station": stations, "product": products}


def judge(factory, question, folder, result):
    rate, verdict = study(factory, question, folder)["rate"]["lots"], Verdict()
    verdict.is_sound = LongRun(factory, folder, rate, LOTS // 8).is_steady
    rows = [row for row in result.tables.get("inputs", ()) if with_input(factory, row["key"], 1)]
    for row in rows[:MOST_JUDGED] if verdict.is_sound else ():
        step = math.log1p(row["step"])
        less, more = (
            LongRun(with_input(factory, row["key"], math.exp(side * step)), folder, rate, LOTS)
            for side in (-1, 1)
        )
        gap, middle = more.truth(less=less), np.mean([x.truth().value for x in (less, more)])
        truth = Truth(gap.value / middle / 2 / step, gap.error / middle / 2 / step)
        largest = abs(result.tables["inputs"][0]["effect"])
        verdict.check(row["key"], row["effect"], truth, question["precision"] * largest)
        verdict.cover("effect", row["effect"], row["low"], row["high"], truth)
    return verdict
