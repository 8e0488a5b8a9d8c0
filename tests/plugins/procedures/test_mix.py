"""`curve` over the product mix, against a network whose answers are exact."""

import shutil
import sys

import numpy as np
import pytest
from attrs import frozen

import fabcurve
from fabcurve import InputError
from fabcurve.plugin import LotLog, ModelInfo, Simulator
from support import EXAMPLES, study, write

pytestmark = pytest.mark.slow

# Single machines with exponential times. Each product has one to itself, and all share "d".
TIMES = {"a": 1.0, "b": 1.2, "c": 0.9, "d": 0.3}
RANGES = dict.fromkeys("xyz", (0.2, 0.6))
ROUTES = {"x": ["a", "d"], "y": ["b", "d"], "z": ["c", "d"]}
MIXES = [(0.2, 0.2, 0.6), (0.5, 0.25, 0.25), (0.3, 0.45, 0.25), (0.36, 0.3, 0.34)]


def work(mix):
    return {s: time * sum(mix[p] for p in mix if s in ROUTES[p]) for s, time in TIMES.items()}


def stays(load, mix, product):
    """At each station on its route: independent, and exponential with these means."""
    busy = work(mix)
    return [TIMES[s] / (1 - load * busy[s] / max(busy.values())) for s in ROUTES[product]]


def factory(folder, **products):
    stations = [{"name": s, "time": {"dist": "exponential", "mean": t}} for s, t in TIMES.items()]
    rows = [{"name": p, "route": route} for p, route in ROUTES.items()]
    rows = [
        *(r for r in rows if r["name"] not in products),
        *({"name": n} | r for n, r in products.items()),
    ]
    file = write(folder / "f.toml", {"time_unit": "h", "station": stations, "product": rows})
    return {"use": "factory", "file": str(file)}


def over_the_mix(simulator, mix=RANGES, **options):
    usual = {"use": "curve", "load": [0.4, 0.75], "precision": 0.06, "precise_sd": False}
    return study(simulator, **usual | {"mix": {n: list(ends) for n, ends in mix.items()}} | options)


def assert_near(estimate, truth):
    """Within four standard errors."""
    assert abs(estimate.value - truth) < estimate.high - estimate.low


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("mix")
    fabcurve.run(over_the_mix(factory(folder), percentiles=[90]), workers=1, out=folder / "run")
    return folder / "run"


@pytest.mark.parametrize("shares", MIXES)
def test_every_figure_agrees_with_theory(folder, shares):
    result, mix = fabcurve.load(folder), dict(zip("xyz", shares, strict=True))
    assert (result.status, result.warnings) == ("done", ())
    capacity = 1 / max(work(mix).values())
    assert result.capacity_of(mix) == pytest.approx(capacity)
    assert work(mix)[result.bottleneck_of(mix)] == pytest.approx(1 / capacity)
    for load in (0.4, 0.6, 0.75):
        for product in mix:
            first, second = stays(load, mix, product)
            assert_near(result.mean(load, product, mix=mix), first + second)
            assert_near(result.sd(load, product, mix=mix), np.hypot(first, second))
            wip = load * capacity * mix[product] * (first + second)
            assert_near(result.wip(load, product, mix=mix), wip)
            times = np.linspace(0, 30, 30_001)
            tail = (first * np.exp(-times / first) - second * np.exp(-times / second)) / (
                first - second
            )
            assert_near(result.percentile(90, load, product, mix=mix), times[np.argmax(tail < 0.1)])
    limit = sum(stays(0.6, mix, "y"))
    assert_near(result.highest_load(limit, product="y", mix=mix), 0.6)


def test_no_mix_is_the_models_own_and_shares_are_scaled(folder):
    result = fabcurve.load(folder)
    assert result.mean(0.5) == pytest.approx(result.mean(0.5, mix={"X": 30, "y": 30, "z": 30}))
    assert result.mean([0.5, 0.7]).value[1] == pytest.approx(result.mean(0.7).value)


def test_query_takes_a_mix_or_rates(cli, folder):
    by_mix = cli("query", folder, "--load", 0.6, "--mix", "x=25,y=50,z=25", "--json").json
    by_rates = cli("query", folder, "--rates", "x=6,y=12,z=6", "--per", "1 day", "--json").json
    assert by_rates["value"] == pytest.approx(by_mix["value"])
    assert (by_rates["load"], by_rates["bottleneck"]) == (pytest.approx(0.6), "b")


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("--load 0.6 --mix x=0.7,y=0.2,z=0.1", "outside the fitted range, 0.2 to 0.6"),
        ("--load 0.6 --mix x=1,y=1,w=1", 'no product is named "w"'),
        ("--load 0.6 --mix x=0,3,y=0,3,z=0,4", "decimals after a point"),
        ("--load 0.6 --mix x=1,x=1,y=1", "each product once"),
        ("--load 0.6 --mix x=-1,y=1,z=1", "mix.x: must be a number"),
        ("--load 0.9 --mix x=1,y=1,z=1", "0.4 to 0.75"),
        ("--rates x=0.5,y=0.9,z=0.5 --per 1h", 'station "b" cannot carry these: they need 108%'),
        ("--rates x=0.1,y=0.1,z=0.1", "load 0.12 is outside the fitted range"),
    ],
)
def test_a_bad_question_is_refused(cli, folder, words, said):
    ran = cli("query", folder, *words.split())
    assert ran.status == 2
    assert said in ran.err


@pytest.mark.parametrize(
    ("mix", "said"),
    [
        ({"w": (0.1, 0.5)}, "procedure.mix.w: is no product"),
        (dict.fromkeys("xyz", (0.4, 0.6)), "procedure.mix: no shares in these ranges sum to 1"),
        (dict.fromkeys("xyz", (0.1, 0.3)), "procedure.mix: no shares in these ranges sum to 1"),
        ({"x": (0.5, 0.2)}, "procedure.mix.x: must be the least and the greatest"),
    ],
)
def test_a_bad_range_is_refused(cli, tmp_path, mix, said):
    ran = cli("run", write(tmp_path / "s.toml", over_the_mix(factory(tmp_path), mix)))
    assert ran.status == 2
    assert said in ran.err


def test_hot_lots_follow_their_part_and_the_unnamed_share_the_rest(tmp_path):
    simulator = factory(tmp_path, hot={"route_of": "x", "share": 0.25, "priority": 1})
    result = fabcurve.run(over_the_mix(simulator, {"x": (0.5, 0.7)}, precision=0.1), workers=1)
    whole = {"x": 0.6, "y": 0.2, "z": 0.2}
    assert result.capacity_of({"x": 0.6}) == pytest.approx(1 / 0.6)
    assert result.mean(0.5, mix={"x": 48, "hot": 12, "y": 20, "z": 20}) == pytest.approx(
        result.mean(0.5, mix=whole)
    )
    # Priority moves waiting between the lots of a part, and leaves the others' alone.
    assert_near(
        result.mean(0.7, mix=whole), sum(s * sum(stays(0.7, whole, p)) for p, s in whole.items())
    )
    with pytest.raises(InputError, match=r"kept these in proportion: x 80.0%, hot 20.0%"):
        result.mean(0.5, mix=whole | {"x": 0.3, "hot": 0.3})
    with pytest.raises(InputError, match="in the model's own mix"):
        result.mean(0.5)


def test_scrap_counts_for_wip_and_yield(tmp_path):
    simulator = factory(tmp_path, x={"route": [{"station": "a", "scrap": 0.5}, "d"]})
    result = fabcurve.run(over_the_mix(simulator, precision=0.1), workers=1)
    mix = {"x": 0.6, "y": 0.2, "z": 0.2}
    assert_near(result.good_share(0.6, mix=mix), 0.7)
    assert_near(result.wip(0.6, "x", mix=mix), 0.6 * (1 / 0.4 + 0.5 * 0.3 / (1 - 0.3 * 0.7)))


@frozen
class BlackBox(Simulator):
    """The first stations alone. It tells neither them nor its capacity."""

    def describe(self):
        return ModelInfo(products=dict.fromkeys("xyz", 1 / 3))

    def run(self, request):
        finish, draws = np.empty(len(request.products)), request.streams.generator("processing")
        times = draws.exponential(size=len(finish))
        for place, station in enumerate("abc"):
            own = request.products == place
            done = np.cumsum(TIMES[station] * times[own])
            idle = request.release_times[own] - np.append(0, done[:-1])[: len(done)]
            finish[own] = done + np.maximum.accumulate(idle)
        return LotLog(release=request.release_times, finish=finish)


def test_a_black_box_has_its_capacity_found_at_each_mix():
    result = fabcurve.run(over_the_mix(BlackBox()), workers=1)
    assert result.status == "done"
    assert "was found by simulating" in " ".join(result.warnings)
    assert result.capacity == pytest.approx(3 / 1.2, rel=0.015)
    for shares in MIXES:
        mix = dict(zip("xyz", shares, strict=True))
        capacity = 1 / max(work(mix).values())
        assert result.capacity_of(mix) == pytest.approx(capacity, rel=0.03)
        load = result.load_of({name: 0.7 * capacity * share for name, share in mix.items()})
        assert_near(result.mean(load, "y", mix=mix), stays(0.7, mix, "y")[0])


def test_a_study_of_one_mix_refuses_another():
    result = fabcurve.run(study(), workers=1)
    assert result.capacity_of() == 1
    with pytest.raises(InputError, match="own mix alone"):
        result.mean(0.6, mix={"lot": 1})


def test_the_testbeds_parts_are_named_as_in_its_files(tmp_path):
    fab = shutil.copytree(EXAMPLES / "smt-format" / "fab", tmp_path / "fab")
    with pytest.raises(InputError, match=r"Did you mean \"part_1\""):
        fabcurve.run(over_the_mix({"use": "smt2020", "folder": fab}, {"part1": (0.2, 1)}))


LINE = """
import salabim as sim

class Part(sim.Component):
    def process(self, lot, machine):
        self.request(machine)
        self.hold(sim.Exponential({"x": 1.0, "y": 1.2}[lot.product]).sample())
        self.release(machine)
        lot.finish()

def build(env):
    machines = {name: sim.Resource(name) for name in "xy"}
    return lambda lot: Part(lot=lot, machine=machines[lot.product])
"""
PROGRAM = """
import csv, random, sys
random.seed(sys.argv[1])
free = {"x": 0, "y": 0}
print("release,finish")
for row in csv.DictReader(open(sys.argv[2])):
    name, at = row["product"], float(row["release"])
    free[name] = max(free[name], at) + random.expovariate(1 / {"x": 1.0, "y": 1.2}[name])
    print(at, free[name], sep=",")
"""


@pytest.mark.parametrize("kind", ["salabim", "command"])
def test_it_works_on_your_own_model(tmp_path, kind, monkeypatch):
    monkeypatch.setattr("fabcurve_plugins.procedures.curve.mix.capacity._LOTS", 4000)
    (file := tmp_path / "model.py").write_text(LINE if kind == "salabim" else PROGRAM)
    own = {
        "salabim": {"model": f"{file}:build"},
        "command": {"command": [sys.executable, "-S", str(file), "{seed}", "{releases}"]},
    }[kind]
    simulator = {"use": kind, "products": {"x": 1, "y": 1}, "capacity": 2 / 1.2, **own}
    brief = {"warmup": 60, "lots_per_replication": 400}
    described = over_the_mix(simulator, {"x": (0.3, 0.7)}, load=[0.3, 0.6], precision=0.15, **brief)
    result, rates = fabcurve.run(described), {"x": 0.5, "y": 0.25}
    assert result.status == "done"
    assert_near(result.mean(result.load_of(rates), "x", mix={"x": 2, "y": 1}), 2)
