import csv
from pathlib import Path

import numpy as np
import pytest
from attrs import frozen

import fabcurve
from fabcurve._api.compare.file import read_plan
from fabcurve._studies.registry import Registry
from fabcurve.plugin import Answer, Curve, Procedure, hookimpl, load_grid, option
from support import EXAMPLES, registering, study, write

pytestmark = pytest.mark.slow


@frozen
class Guess(Procedure):
    """A stranger's method: M/M/1's curve, off by a known share, with a 5% band."""

    off: float = option(help="")

    def steps(self, context):
        yield from ()
        loads = load_grid((0.5, 0.8))
        value = (1 + self.off) / (1 - loads)
        curve = Curve(loads=loads, value=value, low=0.95 * value, high=1.05 * value)
        return Answer(status="done", curves=[curve])


def guesses(*offs, **top):
    methods = [{"name": str(off), "procedure": {"use": "guess", "off": off}} for off in offs]
    return study() | {"repeats": 2, "method": methods} | top


def test_scores_are_those_worked_out_by_hand():
    plugins = [registering("procedures", guess=Guess)]
    near, far = fabcurve.compare(guesses(0.02, -0.1), workers=1, plugins=plugins).scores
    figures = [(s.worst_error.value, s.mean_error.value, s.coverage.value) for s in (near, far)]
    assert figures[0] == pytest.approx((0.02, 0.02, 1), rel=0.01)
    assert figures[1] == pytest.approx((0.1, 0.1, 0), rel=0.01)
    assert near.absolute_range.value == pytest.approx(0.051 * (5 - 2))


def test_a_method_with_no_rival_is_not_called_the_best():
    plugins = [registering("procedures", guess=Guess)]
    summary = fabcurve.compare(guesses(0.02), workers=1, plugins=plugins).summary()
    assert '"0.02" needed 0 lots on average.' in summary


def test_a_reference_run_stands_in_for_theory(tmp_path):
    station = {"name": "a", "time": {"dist": "exponential", "mean": 1}}
    file = write(
        tmp_path / "f.toml", {"station": [station], "product": [{"name": "p", "route": ["a"]}]}
    )
    described = guesses(0.0, simulator={"use": "factory", "file": file}, reference_precision=0.02)
    found = fabcurve.compare(described, workers=1, plugins=[registering("procedures", guess=Guess)])
    assert 0 < found.scores[0].worst_error.value < 0.04  # four standard errors
    assert "The truth for factory" in found.notes[0]


def test_workers_change_no_score_and_more_repeats_resume(tmp_path):
    class Counter:
        first = None

        @hookimpl
        def fabcurve_repeat_finished(self, done):
            self.first = done if self.first is None else self.first

    methods = [{"name": "yan"}, {"name": "slsqp", "optimizer": {"use": "slsqp"}}]
    described, counter = study() | {"method": methods, "repeats": 3}, Counter()
    fabcurve.compare(described | {"repeats": 2}, workers=2, out=tmp_path)
    resumed = fabcurve.compare(described, workers=1, out=tmp_path, plugins=[counter])
    fresh = fabcurve.compare(described, workers=1)
    assert counter.first == 4
    assert [score.by_load for score in resumed.scores] == [score.by_load for score in fresh.scores]
    assert fresh.scores[0].worst_error.error > 0
    with pytest.raises(fabcurve.InputError, match="different kind"):
        fabcurve.run(study(), out=tmp_path)


def queues(**means):
    factories = [
        {"name": name, "simulator": {"time": {"dist": "exponential", "mean": mean}}}
        for name, mean in means.items()
    ]
    return {"simulator": {"use": "queue"}, "load": [0.5, 0.8], "factory": factories}


def test_a_difference_agrees_with_theory_and_gains_from_common_random_numbers():
    found = fabcurve.compare(queues(today=1, faster=0.98) | {"percentiles": [90]}, workers=1)
    today, faster = found.variants
    rates = np.array(today.curves[0].loads) * found.capacity
    exact = 1 / (1 / 0.98 - rates) - 1 / (1 - rates)
    for curve, factor in zip(faster.differences, (1, np.log(10)), strict=True):
        value, low, high = np.array([curve.value, curve.low, curve.high])
        assert np.all(np.abs(value - factor * exact) < high - low)
        assert np.all(high < 0)
    own = today.curves[0].high[-1] - today.curves[0].value[-1]
    assert faster.differences[0].high[-1] - faster.differences[0].value[-1] < own / 3


def test_a_factory_that_is_the_same_as_another_gets_a_warning():
    described = queues(today=1, faster=0.9, again=0.9) | {"precision": 0.1}
    [warning] = fabcurve.compare(described, workers=1).warnings
    assert warning.startswith('"again" gave exactly the same cycle times as "faster"')


def test_the_intervals_of_differences_hold_about_95_percent():
    """One fast machine against two slow ones: M/M/1 and M/M/2 of the same capacity."""
    described, held = queues(two=2, one=1) | {"precision": 0.05}, []
    described["factory"][0]["simulator"]["machines"] = 2
    for seed in range(80):
        [difference] = fabcurve.compare(described, seed=seed, workers=1).variants[1].differences
        loads = np.array(difference.loads)
        exact = 1 / (1 - loads) - 2 / (1 - loads**2)
        held.append((difference.low <= exact) & (exact <= difference.high))
    assert 0.92 < np.mean(held) < 0.995


def test_the_command_writes_a_table_csv_and_a_page(cli, tmp_path):
    simulator = {"use": "factory", "file": str(EXAMPLES / "wafer-fab" / "kayton.toml")}
    slower = {"changes": {"station": {"s2": {"batch": {"max": 2}}}}}
    factories = [{"name": "today"}, {"name": "=small<b>", "simulator": slower}]
    path = write(
        tmp_path / "c.toml", {"simulator": simulator, "load": [0.5, 0.7], "factory": factories}
    )
    ran = cli("compare", path, "--workers", 1)
    assert ran.status == 0
    assert f"Capacity of =small<b>: {2 * 10_080 / 220:.2f} lots/week" in ran.out
    with Path("runs/c/factories.csv").open() as file:
        assert {row["factory"] for row in csv.DictReader(file)} == {"today", "'=small<b>"}
    assert "small<b>" not in Path("runs/c/report.html").read_text("utf-8")
    assert cli("run", path).status == cli("query", "runs/c", "--load", 0.6).status == 2


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"method": []}, r"\[\[method\]\]"),
        ({"method": [{"name": "a"}, {"name": "a"}]}, "name of its own"),
        ({"method": [{"name": "a", "procedure": {"precison": 1}}]}, r'method\["a"\].*"precision"'),
        ({"method": [{"name": "a", "simulator": {}}]}, "cannot change"),
        ({"method": [{"name": "a"}], "precision": 0.1}, r"move it into \[procedure\]"),
    ],
)
def test_bad_comparisons(change, message):
    with pytest.raises(fabcurve.InputError, match=message):
        fabcurve.compare(study() | change)


def test_a_change_to_a_missing_station_is_refused():
    simulator = {"use": "factory", "file": EXAMPLES / "wafer-fab" / "kayton.toml"}
    simulator["changes"] = {"station": {"s44": {"machines": 3}}}
    with pytest.raises(fabcurve.InputError, match=r'simulator\.changes\.station\.s44.*"s4"'):
        fabcurve.run(study(simulator))


def test_shared_inner_tables_are_kept():
    simulator = {"use": "factory", "file": EXAMPLES / "wafer-fab" / "kayton.toml"}
    simulator["changes"] = {"station": {"s4": {"machines": 1}}}
    factories = [{"name": "a"}, {"name": "b", "simulator": {"changes": {"rule": "spt"}}}]
    plan = read_plan(
        {"simulator": simulator, "factory": factories}, Registry(), seed=None, workers=1
    )
    assert [one.model.capacity for one in plan.studies.values()] == pytest.approx([1 / 160] * 2)


def test_a_higher_cap_lets_short_repeats_go_on(tmp_path):
    described = study(precision=0.02) | {"repeats": 2, "method": [{"name": "yan"}]}
    assert (
        fabcurve.compare(
            described | {"method": [{"name": "yan", "max_lots": 300_000}]}, workers=1, out=tmp_path
        ).status
        == "short"
    )
    assert fabcurve.compare(described, workers=1, out=tmp_path).status == "done"
