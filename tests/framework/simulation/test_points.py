"""Runs at other options, mixes and floors, against theory."""

import attrs
import numpy as np
import pytest
from attrs import frozen

import fabcurve
from fabcurve.plugin import (
    Answer,
    Batch,
    CycleTimes,
    Figures,
    FloorLot,
    LotLog,
    Measure,
    Procedure,
    Runs,
    Schedule,
    Simulator,
    option,
)
from support import assert_agrees, write


def driven(simulator, steps, workers=1, variants=(), **more):
    """What `steps` returns."""
    returned = []

    class Own(Procedure):
        needs_capacity = False

        def variants(self):
            return variants

        def steps(self, context):
            returned.append((yield from steps(context)))
            return Answer(status="done")

    fabcurve.run({"simulator": simulator, "procedure": Own()}, workers=workers, **more)
    return returned[0]


def summaries(simulator, *points, **more):
    def steps(_):
        usual = {"purpose": "test", "numbers": range(16), "measure": CycleTimes(), "length": 5000}
        runs = [Runs(**usual | point) for point in points]
        done = yield Batch("test", runs)
        return [[one.summary for one in done if one.runs is own] for own in runs]

    return driven(simulator, steps, **more)


def means(runs):
    return np.array([one["all"]["mean"] for one in runs])


@pytest.fixture
def two_lines(tmp_path):
    stations = [
        {"name": n, "time": {"dist": "exponential", "mean": m}} for n, m in (("a", 1), ("b", 2))
    ]
    products = [{"name": "A", "route": ["a"]}, {"name": "B", "route": ["b", "a"]}]
    file = write(tmp_path / "f.toml", {"station": stations, "product": products})
    return {"use": "factory", "file": file}


@pytest.mark.parametrize("workers", [1, 2])
def test_a_load_is_a_share_of_the_varied_capacity(workers):
    points = [{"load": 0.5, "options": one} for one in ({"time.mean": 3}, {"machines": 2})]
    slow, twin = summaries({"use": "queue"}, *points, workers=workers)
    assert_agrees(means(slow), 3 / (1 - 0.5))
    assert_agrees(means(twin), 1 / (1 - 0.5**2))


@pytest.mark.parametrize(("common", "shares"), [(False, False), (True, True), ("rate", True)])
def test_points_share_random_numbers_when_asked(common, shares):
    points = [{"load": 0.5, "common": common, "options": {"time.mean": m}} for m in (1, 2)]
    one, two = map(means, summaries({"use": "queue"}, *points))
    assert np.allclose(2 * one, two) == shares


def test_each_point_is_stored_by_itself(tmp_path):
    points = [{"load": 0.5, "common": True, "options": {"time.mean": m}} for m in (1, 2)]
    one, two = (means(summaries({"use": "queue"}, p, out=tmp_path)[0]) for p in points)
    assert two == pytest.approx(2 * one)


def test_a_mix_moves_the_bottleneck(two_lines):
    def steps(context):
        yield from ()
        return [context.model_at(mix=mix) for mix in ({"a": 90, "B": 10}, {"B": 1})]

    mostly_a, only_b = driven(two_lines, steps)
    assert (mostly_a.bottleneck, only_b.bottleneck) == ("a", "b")
    assert (mostly_a.capacity, only_b.capacity) == pytest.approx((1, 0.5))
    [runs] = summaries(two_lines, {"load": 0.6, "mix": {"B": 1}})
    assert_agrees(means(runs), 1 / (0.5 - 0.3) + 1 / (1 - 0.3))
    assert runs[0]["products"]["A"] == {"count": 0}


@pytest.mark.parametrize(
    ("point", "message"),
    [
        ({"options": {"changes.station.c.machines": 2}}, r"simulator\.changes\.station\.c"),
        ({"options": {"chnages": {}}}, 'Did you mean "changes"'),
        ({"options": {"changes.station.a.machines": 0}}, "at least 1"),
        ({"mix": {"C": 1}}, 'no product is named "C"'),
        ({"mix": {"A": 0}}, "releases nothing"),
        ({"floor": [FloorLot("A", 2)]}, "no step 2"),
    ],
)
def test_an_invalid_point_is_named(two_lines, point, message):
    with pytest.raises(fabcurve.InputError, match=message):
        summaries(two_lines, {"load": 0.5, **point})


def test_a_file_among_the_options_must_be_part_of_the_study(two_lines, tmp_path):
    other = tmp_path / "other.toml"
    other.write_text(two_lines["file"].read_text())
    point = {"load": 0.5, "options": {"file": other}}
    with pytest.raises(fabcurve.RunError, match="`variants`"):
        summaries(two_lines, point)
    summaries(two_lines, point, variants=[point["options"]], out=tmp_path / "run")
    other.write_text(other.read_text() + "\n")
    with pytest.raises(fabcurve.InputError, match=r"other\.toml changed"):
        summaries(two_lines, point, variants=[point["options"]], out=tmp_path / "run")


@frozen
class Starting(Measure):
    ending = "drain"

    def summarize(self, trace):
        return {"finish": trace.log.starting_finish.tolist()}


FLOOR = {"unit": "time", "length": 0, "measure": Starting(), "numbers": range(1)}


def test_lots_on_the_floor_finish_in_their_order(two_lines):
    two_lines["changes"] = {"station": {"a": {"time": 1}, "b": {"time": 2.5}}}
    floor = [FloorLot("A"), FloorLot("B", 1), FloorLot("B", 2, priority=1)]
    assert summaries(two_lines, FLOOR | {"floor": floor}) == [[{"finish": [2, 3.5, 1]}]]


@frozen
class Mint(Simulator):
    """It feeds itself."""

    price: float = option(default=1.0, help="")

    def run(self, request):
        return LotLog(figures={"income": self.price * request.streams.generator("sales").random()})


def test_a_model_that_ignores_the_floor_is_refused():
    with pytest.raises(fabcurve.InputError, match="1 lots on the floor"):
        summaries(Mint(), FLOOR | {"floor": [FloorLot("lot")]})


UNFED = {"unit": "time", "length": 0, "measure": Figures(), "numbers": range(200)}


def test_a_model_that_feeds_itself_tells_its_figures():
    [runs] = summaries(Mint(), UNFED | {"options": {"price": 4}})
    assert_agrees([one["income"] for one in runs], 2)


SELF_FED = """
import salabim as sim

def build(env, figures, gap=1):
    class Maker(sim.Component):
        def process(self):
            for _ in range(10):
                self.hold(gap)
            figures["end"] = env.now()
            env.main().activate()
    Maker()
    figures["twice"] = lambda: 2 * gap
"""
PROGRAM = """
import sys
open(sys.argv[2], "w").write(f"name,value\\nend,{10 * float(sys.argv[1])}\\ntwice,6\\n")
"""


@pytest.mark.parametrize("kind", ["salabim", "command"])
def test_outside_models_can_feed_themselves(tmp_path, kind):
    (file := tmp_path / "m.py").write_text(SELF_FED if kind == "salabim" else PROGRAM)
    own = {"command": ["{python}", file, "{gap}", "{figures}", "{seed}"], "parameters": {"gap": 1}}
    simulator = {"use": kind, **({"model": f"{file}:build"} if kind == "salabim" else own)}
    point = UNFED | {"numbers": range(1), "options": {"parameters.gap": 3}}
    assert summaries(simulator, point) == [[{"end": 30, "twice": 6}]]


def test_a_stated_capacity_does_not_hold_for_other_options(tmp_path):
    (tmp_path / "m.py").write_text("def build(env, presses=1): pass")

    def steps(context):
        yield from ()
        changes = ({}, {"parameters.presses": 2}, {"parameters.presses": 2, "capacity": 4})
        return [context.model_at(options).capacity for options in changes]

    simulator = {"use": "salabim", "model": f"{tmp_path}/m.py:build", "capacity": 2}
    assert driven(simulator, steps) == [2, None, 4]


def test_runs_stay_hashable():
    runs = Runs(purpose="", numbers=range(1), measure=Figures(), length=1, schedule=Schedule((1,)))
    assert len({runs, attrs.evolve(runs), attrs.evolve(runs, options={"a": 1})}) == 2
