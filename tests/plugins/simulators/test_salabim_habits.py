"""salabim models as people write them: each gives the right value, or is refused with a cure."""

import random
import sys
import textwrap

import numpy as np
import pytest
import salabim

import fabcurve
from fabcurve.plugin import ModelInfo, Streams, read_options
from fabcurve_plugins.simulators.salabim import SalabimSimulator, run_model
from support import assert_agrees, request, study, write

pytestmark = pytest.mark.slow

# One machine, and lots as plain data. `draw` gives each processing time.
LINE = """
import random
import numpy as np
import salabim as sim
{top}

class Machine(sim.Component):
    def process(self, waiting, draw):
        {start}
        while True:
            while not waiting:
                self.passivate()
            self.hold(draw())
            lot = waiting.pop(0)
            {leave}

def build(env, {arguments}):
    {body}
    waiting = []
    machine = Machine(waiting=waiting, draw={draw})
    def release(lot):
        waiting.append(lot)
        if machine.ispassive():
            machine.activate()
    return release
"""
PART = """
import salabim as sim
{top}

class Part(sim.Component):
    def process(self, lot, press):
        self.request(press)
        self.hold({time})
        self.release(press)
        {leave}

{bottom}

def build(env):
    {body}
    press = {press}
    return lambda lot: Part(lot=lot, press=press)
"""
BLANK = dict.fromkeys(("top", "start", "arguments", "body", "bottom"), "") | {
    "leave": "lot.finish()",
    "draw": "sim.Exponential(1).sample",
    "time": "2",
    "press": "sim.Resource('press')",
}


@pytest.fixture
def model(tmp_path):
    def made(template=LINE, options=None, **parts):
        (tmp_path / "m.py").write_text(textwrap.dedent(template).format(**BLANK | parts))
        table = {"model": "m.py:build", "time_unit": "min"} | (options or {})
        simulator = read_options(SalabimSimulator, table, folder=tmp_path)
        simulator.describe()
        return simulator

    return made


def poisson(rate, lots, number):
    times = np.cumsum(np.random.default_rng(number).exponential(1 / rate, lots))
    return request(times, number=number)


def mean_times(simulator, rate, lots, runs=16):
    logs = [simulator.run(poisson(rate, lots, number)) for number in range(runs)]
    return [(log.finish - log.release)[lots // 20 :].mean() for log in logs]


def draws(simulator, number=0):
    """The processing times of lots that come too far apart to wait."""
    log = simulator.run(request(100 * np.arange(1.0, 11), number=number))
    return (log.finish - log.release).round(9).tolist()


OWN_SEEDS = {
    "stream": {"draw": "sim.Exponential(1, randomstream=random.Random(42)).sample"},
    "predrawn": {
        "body": "sim.random_seed(42)",
        "draw": "iter([random.expovariate(1) for _ in range(1000)]).__next__",
    },
    "process": {"start": "sim.random_seed(42)"},
}
OTHER_SEEDS = [
    {"top": "random.seed(1); T = [random.random() for _ in range(10)]", "draw": "T.pop"},
    {"top": "np.random.seed(1); T = list(np.random.random(10))", "draw": "T.pop"},
    {"top": "sim.Environment(random_seed=7); T = list(np.random.random(10))", "draw": "T.pop"},
    {"top": "from random import seed", "start": "seed(3)"},
    {"start": "sim.random_seed('*')"},
    {"body": "env = sim.Environment(random_seed=42)"},
    {"top": "R = sim.Random('machine')", "draw": "R.random"},
    {"top": "R = random.Random()", "draw": "R.random"},
    {"top": "R = random.Random(); R.seed(5)", "draw": "R.random"},
    {"top": "from numpy.random import default_rng", "draw": "default_rng(42).random"},
    {"draw": "np.random.default_rng().random"},
    {"draw": "np.random.default_rng(seed=[1, 2]).random"},
    {"draw": "np.random.RandomState(42).rand"},
    {"body": "R = np.random.RandomState(); R.seed(42)", "draw": "R.rand"},
    {"draw": "np.random.Generator(np.random.PCG64(42)).random"},
    {"draw": "np.random.default_rng(np.random.SeedSequence(42).spawn(2)[1]).random"},
    {
        "top": "from scipy import stats",
        "draw": "list(stats.expon.rvs(size=10, random_state=42)).pop",
    },
    {"arguments": "streams", "draw": "random.Random(42).random"},
]


@pytest.mark.parametrize("how", OWN_SEEDS)
def test_a_model_with_its_own_seed_has_the_mean_and_the_noise_of_theory(model, how):
    simulator = model(**OWN_SEEDS[how])
    assert_agrees(mean_times(simulator, 0.6, 1000, runs=20), 1 / (1 - 0.6))
    one, other = (simulator.run(request(100.0 * np.arange(1, 401), number=n)) for n in (0, 1))
    correlation = np.corrcoef(one.finish - one.release, other.finish - other.release)[0, 1]
    assert abs(correlation) < 4 / np.sqrt(400)


@pytest.mark.parametrize("parts", OTHER_SEEDS)
def test_replications_differ_and_repeat_however_the_model_seeds_itself(model, parts):
    simulator = model(**parts)
    first, other = draws(simulator), draws(simulator, 1)
    assert draws(simulator) == first
    assert not set(first) & set(other)


def test_seeds_from_the_streams_are_left_as_they_are(model):
    streams = Streams(1, "test", "", 0)
    for draw in (
        "random.Random(streams.seed('a')).random",
        "np.random.RandomState((streams.seed('a') + 1) % 2**32).rand",
        "streams.generator('a').spawn(1)[0].random",
    ):
        direct = eval(draw, {"random": random, "np": np, "streams": streams})
        expected = [direct() for _ in range(10)]
        assert draws(model(arguments="streams", draw=draw)) == pytest.approx(expected, abs=1e-9)


def test_the_libraries_are_as_they_were_afterwards(model):
    owners = (random, random.Random, np.random, salabim, salabim.Monitor, salabim.Environment)
    simulator = model(top="sim.yieldless(False); sim.reset(); env = sim.App()")
    before = [dict(vars(owner)) for owner in owners]
    draws(simulator)
    for owner, was in zip(owners, before, strict=True):
        assert all(vars(owner)[name] is value for name, value in was.items())
    assert salabim.yieldless()


TWO_CELLS = """
import salabim as sim

class Job(sim.Component):
    def process(self, lot, cells):
        cell = min(cells, key=lambda c: (c.lots + 1) * c.seen.mean())
        cell.lots += 1
        self.request(cell)
        self.hold(time := 1 + lot.number % 3)
        cell.seen.tally(time)
        cell.lots -= 1
        lot.finish()

def build(env):
    cells = [sim.Resource(), sim.Resource()]
    for cell in cells:
        cell.lots, cell.seen = 0, sim.Monitor({arguments})
        cell.seen.tally(2.1)
    return lambda lot: Job(lot=lot, cells=cells)
"""


@pytest.mark.parametrize("arguments", ["", "monitor=True, stats_only=True"])
def test_routing_by_the_models_own_monitor_is_as_worked_out_directly(model, arguments):
    asked, cells, expected = poisson(0.6, 300, 0), ([], []), []

    def wait(cell, now):
        seen = [2.1] + [time for end, time in cell if end < now]
        return (len(cell) + 2 - len(seen)) * np.mean(seen)

    for number, now in enumerate(asked.release_times):
        cell, time = min(cells, key=lambda cell: wait(cell, now)), 1 + number % 3
        expected.append(max([now] + [end for end, _ in cell]) + time)
        cell.append((expected[-1], time))
    assert model(TWO_CELLS, arguments=arguments).run(asked).finish == pytest.approx(expected)


@pytest.mark.parametrize(
    ("reading", "value"),
    [
        ("press.occupancy.mean()", 2 / 10),
        ("press.claimers().length.maximum()", 1),
        ("press.claimers().length_of_stay.percentile(50)", 2),
        ("press.claimed_quantity(9)", 1),
        ("(press.occupancy + press.claimed_quantity).mean()", 4 / 10),
        ("self.status.value_duration('scheduled')", 2),
    ],
)
def test_built_in_monitors_can_be_read(model, reading, value):
    leave = f"try: extra = {reading}\n        except: extra = 0\n        "
    log = model(PART, leave=leave + "self.hold(extra); lot.finish()").run(request([8]))
    assert log.finish == pytest.approx([10 + value])


def test_monitors_keep_no_more_than_is_read():
    seen = {}

    def build(env):
        seen.update((name, salabim.Monitor(name)) for name in ("unread", "averaged", "ranked"))
        seen["averaged"].animate()

        def release(lot):
            for monitor in seen.values():
                monitor.tally(lot.number)
            assert seen["averaged"].mean() == pytest.approx(seen["ranked"].median())
            lot.finish()

        return release

    run_model(build, request(np.arange(1.0, 51)), ModelInfo())
    assert [len(getattr(monitor, "_x", ())) for monitor in seen.values()] == [0, 0, 50]


def test_a_leftover_environment_has_the_clock_of_the_run(model):
    leave = "self.hold(200 * (env.now() % 1440 > 720)); lot.finish()"
    log = model(PART, top="env = sim.Environment()", leave=leave).run(request([10, 800, 1500]))
    assert log.finish.tolist() == [12, 1002, 1502]


def test_a_leftover_time_unit_is_no_matter_if_times_name_their_own(model):
    top = "env = sim.Environment(time_unit='hours'); SERVICE = sim.Uniform(6, 14, 'minutes')"
    wait = 0.04 * (100 + 64 / 12) / (2 * (1 - 0.4))  # Pollaczek and Khinchine
    simulator = model(PART, top=top, time="SERVICE.sample()")
    assert_agrees(mean_times(simulator, 0.04, 300, runs=12), 10 + wait)


@pytest.mark.parametrize(
    "parts",
    [
        {"top": "env = sim.App(); PRESS = env.Resource()", "press": "PRESS"},
        {"top": "from shop import env, PRESS", "press": "PRESS", "time": "env.minutes(2)"},
        {"body": "env = sim.Environment(trace=True, time_unit='minutes')"},
        {"top": "sim.reset(); sim.yieldless(False)", "body": "sim.reset(); sim.yieldless(True)"},
        {"body": "env.animate(True); env.speed(8); env.trace(True); env.video('film.gif')"},
        {"top": "env = sim.Environment(animate=True, blind_animation=True, yieldless=False)"},
        {
            "body": "env.animation_parameters(True, animate3d=True); sim.AnimateButton(text='go')"
            "; sim.AnimateQueue(q := sim.Queue()); sim.AnimateMonitor(q.length)"
            "; env.slider = sim.AnimateSlider(v=2, vmax=5)",
            "time": "sim.AnimateText('a', parent=self) and self.env.slider.v()",
        },
        {
            "top": "class Plant(sim.Environment):\n"
            "    def setup(self, time): self.time = time\n"
            "    def how_long(self): return self.time\n"
            "Plant(time=2)",
            "time": "self.env.how_long()",
        },
    ],
)
def test_leftovers_of_a_script_change_nothing(model, tmp_path, capfd, monkeypatch, parts):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "shop.py").write_text(
        "import salabim as sim\nenv = sim.Environment()\nPRESS = sim.Resource()"
    )
    simulator = model(PART, **parts)
    for _ in range(2):
        assert simulator.run(request([1, 2, 9])).finish.tolist() == [3, 5, 11]
    assert not capfd.readouterr().out
    assert not (tmp_path / "film.gif").exists()


@pytest.mark.parametrize(
    "parts",
    [
        {"top": "LEFT = list(range(1, 11))", "draw": "LEFT.pop"},
        {"top": "class Tool: left = list(range(1, 11))", "draw": "Tool.left.pop"},
        {"top": "from parts import stock", "draw": "stock.LEFT.pop"},
        {"body": "import parts.stock", "draw": "parts.stock.LEFT.pop"},
        {"top": "import sys; sys.path.append(__file__[:-4] + 'parts'); from stock import LEFT"}
        | {"draw": "LEFT.pop"},
        {"arguments": "left", "draw": "left.pop"}
        | {"options": {"parameters": {"left": list(range(1, 11))}}},
    ],
)
def test_no_state_outlives_a_replication(model, tmp_path, monkeypatch, parts):
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.delitem(sys.modules, "parts", raising=False)
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts" / "stock.py").write_text("LEFT = list(range(1, 11))")
    simulator = model(**parts)
    assert draws(simulator) == draws(simulator) == list(range(10, 0, -1))


SOURCE = """
class Source(sim.Component):
    def process(self):
        while True:
            Part({}press=PRESS)
            self.hold(5)
env = sim.Environment(); PRESS = sim.Resource(); Source()
"""


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"top": "sim.Environment().run(9)"}, r"runs the simulation itself.*line 3.*__main__"),
        ({"body": "env.run(till=0)"}, "runs the simulation itself"),
        ({"top": "sim.App(time_unit='hours')"}, r"time_unit.*minutes.*hours.*the same"),
        ({"leave": "self.env.reset_now()"}, "resets the clock.*Remove"),
        ({"leave": "self.env.main().activate(); lot.finish()"}, "stopped the run itself.*Remove"),
        ({"leave": "lot.number % 5 and lot.finish()"}, r"10 of 50 lots never.*lot\.scrap\(\)"),
        ({"leave": "lot.scrap(); lot.finish()"}, "finished twice"),
        (
            {"bottom": SOURCE.format("lot=None, "), "leave": "lot and lot.finish()"},
            "Source keeps making a Part.*own source",
        ),
        ({"bottom": SOURCE.format("")}, "own source of lots, remove"),
        ({"bottom": SOURCE.format(""), "body": "Source()"}, "set up twice"),
    ],
)
def test_what_cannot_be_right_is_refused(model, parts, message):
    with pytest.raises((fabcurve.FabcurveError, TypeError), match=message):
        model(PART, **parts).run(request(10.0 * np.arange(1, 51)))


def test_a_generator_that_is_seeded_for_each_draw_is_refused(model):
    with pytest.raises(fabcurve.RunError, match="42 again and again"):
        model(draw="lambda: random.Random(42).random()").run(request(np.arange(1.0, 500)))


def test_a_plugins_model_cannot_read_an_older_clock(monkeypatch):
    monkeypatch.setattr(salabim.salabim.g, "default_env", None)
    older = salabim.Environment(random_seed="")
    with pytest.raises(fabcurve.InputError, match="from before the run"):
        run_model(lambda env: lambda lot: older.now(), request([1]), ModelInfo())
    assert older.now() == 0


def test_scrapped_lots_are_flagged_with_the_time_that_they_left(model):
    simulator = model(draw="lambda: 2", leave="lot.scrap() if lot.number == 1 else lot.finish()")
    log = simulator.run(request([1, 2, 9]))
    assert (log.finish.tolist(), log.scrapped.tolist()) == ([3, 5, 11], [False, True, False])
    assert simulator.run(request([1])).scrapped is None


CONWIP = """
import random
import salabim as sim

class Station(sim.Component):
    def process(self, onward):
        while True:
            while not self.lots:
                self.passivate()
            self.hold(random.expovariate(1))
            onward(self.lots.pop(0))
    def setup(self):
        self.lots = []
    def take(self, lot):
        self.lots.append(lot)
        if self.ispassive():
            self.activate()

def build(env, cards=2):
    gate, env.cards = [], cards
    def admit():
        if gate and env.cards:
            env.cards -= 1
            first.take(gate.pop(0))
    def leave(lot):
        lot.finish()
        env.cards += 1
        admit()
    first = Station(onward=Station(onward=leave).take)
    return lambda lot: (gate.append(lot), admit())
"""


def test_cycle_time_includes_the_wait_at_a_conwip_gate(model):
    # With one card, the line is one server with an Erlang time of mean 2 and second moment 6.
    simulator = model(CONWIP, {"parameters": {"cards": 1}})
    assert_agrees(mean_times(simulator, 0.25, 1000), 2 + 0.25 * 6 / (2 * (1 - 0.5)))


def test_the_capacity_found_is_that_of_the_conwip_loop(model, tmp_path):
    model(CONWIP)
    path = write(tmp_path / "study.toml", study({"use": "salabim", "model": "m.py:build"}))
    # Two cards among two like stations. The search aims at a standard error of 0.1%.
    assert fabcurve.simulate(path, load=0.5, length=100).capacity == pytest.approx(2 / 3, rel=0.007)
