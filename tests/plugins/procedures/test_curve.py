import numpy as np
import pytest
from attrs import frozen

import fabcurve
from fabcurve.plugin import LotLog, ModelInfo, Simulator
from support import Recorder, assert_holds, registering, study, write

LOADS = np.linspace(0.5, 0.85, 8)


def curve(simulator=None, plugins=(), out=None, parts=None, **options):
    described = study(simulator, use="curve", **options) | (parts or {})
    return fabcurve.run(described, workers=1, plugins=plugins, out=out)


@pytest.fixture(scope="module")
def mm1(tmp_path_factory):
    folder = tmp_path_factory.mktemp("mm1")
    return curve(load=[0.5, 0.85], percentiles=[50, 95], precision=0.02, out=folder), folder


def test_every_quantity_agrees_with_theory_at_the_precision(mm1):
    result, mean = mm1[0], 1 / (1 - LOADS)
    pairs = [
        (result.mean(LOADS), mean),
        (result.sd(LOADS), mean),
        (result.wip(LOADS), LOADS * mean),
    ]
    pairs += [(result.percentile(p, LOADS), -np.log(1 - p / 100) * mean) for p in (50, 77.7, 95)]
    assert result.status == "done"
    for estimate, truth in pairs:
        assert_holds(estimate, truth)
        assert np.all(estimate.high <= 1.02 * estimate.value)


def test_percentiles_never_cross(mm1):
    table = np.array([mm1[0].percentile(p, LOADS) for p in np.linspace(50, 95, 91)])
    assert np.all(np.diff(table, axis=0) >= 0)


def test_query_answers_both_ways(cli, mm1):
    def ask(*arguments):
        return cli("query", mm1[1], *arguments, "--json")

    load = ask("--lead-time", 12, "--percentile", 95).json
    assert abs(load["value"] - (1 - np.log(20) / 12)) < load["high"] - load["low"]
    assert ask("--load", load["value"], "--percentile", 95).json["value"] == pytest.approx(
        12, rel=1e-4
    )
    assert ask("--load", load["low"], "--percentile", 95).json["high"] == pytest.approx(
        12, rel=1e-4
    )

    none = ask("--lead-time", 2, "--percentile", 95)
    assert (none.status, none.json["value"]) == (1, None)
    assert "No load from 0.5 to 0.85" in none.err
    every = ask("--lead-time", 500, "--percentile", 95)
    assert every.json["value"] == 0.85
    assert "higher load" in every.err
    assert ask("--load", 0.6, "--percentile", 99).status == ask().status == 2


@pytest.mark.slow
def test_intervals_hold_about_as_often_as_they_claim():
    described = study({"use": "queue", "release": "constant"}, use="curve", precise_sd=False)
    score = fabcurve.compare(
        described | {"repeats": 40, "method": [{"name": "c"}]}, workers=1
    ).scores[0]
    assert score.coverage.error < 0.03
    assert score.coverage.value > 0.95 - 3 * score.coverage.error


@frozen
class Shaped(Simulator):
    """Falls, then rises, with a bump that the first loads straddle."""

    def describe(self):
        return ModelInfo(capacity=1.0, independent_lots=True)

    def exact_mean(self, x):
        return 1 / x + 1 / (1 - x) + np.exp(-(((x - 0.27) / 0.06) ** 2))

    def run(self, request):
        times = request.release_times
        noise = request.streams.generator("processing").uniform(0.9, 1.1, len(times))
        return LotLog(
            release=times, finish=times + noise * self.exact_mean(request.schedule.mean_rate)
        )


def test_a_failed_check_adds_points_and_a_u_shape_is_searched_from_the_top():
    recorder, loads = Recorder(), np.linspace(0.2, 0.8, 25)
    plugins = [recorder, registering("simulators", shaped=Shaped)]
    result = curve({"use": "shaped"}, plugins, load=[0.2, 0.8], precision=0.02)
    assert recorder.events.count("checking the fit") > 1
    assert_holds(result.mean(loads), Shaped().exact_mean(loads))
    assert result.highest_load(5).value == pytest.approx(0.5 + 0.05**0.5, abs=0.01)


def test_a_model_without_chance_gives_its_constant():
    result = curve({"use": "queue", "release": "constant", "time": 3}, percentiles=[50, 95])
    assert result.status == "done"
    assert result.percentile(90, 0.7).value == result.mean(0.7).value == pytest.approx(3)
    assert result.sd(0.7).high < 1e-6


@pytest.mark.parametrize("use", ["curve", "yan", "yan-percentiles"])
def test_a_product_with_too_few_lots_is_named_and_harms_no_other(tmp_path, use):
    products = [{"name": n, "share": s, "route": ["a"]} for n, s in [("usual", 1), ("rare", 1e-8)]]
    station = {"name": "a", "time": {"dist": "exponential", "mean": 1}}
    file = write(tmp_path / "f.toml", {"station": [station], "product": products})
    result = fabcurve.run(study({"use": "factory", "file": file}, use=use), workers=1)
    assert result.status == "done"
    assert any('Too few lots of "rare"' in warning for warning in result.warnings)
    assert_holds(result.mean(0.8, "usual"), 5)
    with pytest.raises(fabcurve.InputError, match="too few lots"):
        result.mean(0.8, "rare")


@pytest.mark.parametrize(
    "parts",
    [
        {"metamodel": {"use": "rational"}},
        {"criterion": {"use": "d-optimal"}, "optimizer": {"use": "coordinate-descent"}},
        {"criterion": {"use": "integrated-variance"}},
    ],
)
def test_its_parts_can_be_swapped(parts):
    result = curve(parts=parts)
    assert result.status == "done"
    assert_holds(result.mean(0.8), 5)


def test_the_standard_deviation_can_be_turned_on_and_off_within_a_folder(tmp_path):
    def run(precise_sd):
        recorder = Recorder()
        result = curve(plugins=[recorder], out=tmp_path, precise_sd=precise_sd, precision=0.02)
        return result, sum(one.lots for one in recorder.simulated)

    (rough, _), (precise, added), (again, none) = run(False), run(True), run(False)
    assert rough.sd(0.8).high > 1.02 * rough.sd(0.8).value
    assert precise.sd(0.8).high <= 1.02 * precise.sd(0.8).value
    assert added == precise.lots - rough.lots
    assert "precise_sd = false" in " ".join(precise.findings.notes)
    assert (again.curves, none) == (rough.curves, 0)


def test_a_budget_criterion_is_refused():
    with pytest.raises(fabcurve.InputError, match="cannot work with curve"):
        curve(parts={"criterion": {"use": "equal"}})


def test_a_study_tells_where_the_cycle_time_goes(tmp_path):
    stations = [
        {"name": n, "time": {"dist": "exponential", "mean": m}} for n, m in (("a", 0.3), ("b", 1))
    ]
    file = write(
        tmp_path / "f.toml",
        {"station": stations, "product": [{"name": "p", "route": ["a", "b", "a"]}]},
    )
    described = study(
        {"use": "factory", "file": file}, use="curve", precise_sd=False, precision=0.03
    )
    rows = fabcurve.run(described, workers=1).tables["stations"]
    assert {row["station"] for row in rows} == {"a", "b"}
    for row in (row for row in rows if row["load"] == 0.8):
        work = {"a": 0.6, "b": 1}[row["station"]]
        busy = work * row["load"]
        assert (row["processing"], row["utilization"]) == pytest.approx((work, busy), rel=0.02)
        assert row["waiting"] == pytest.approx(work * busy / (1 - busy), rel=0.12)
