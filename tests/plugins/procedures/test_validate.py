"""`validate` passes a true model, and names what is wrong with a false one."""

import pytest

import fabcurve
from generated.histories import Logged, cycle_times
from support import EXAMPLES, at, mean_and_error, write

GAMMA = {"dist": "gamma", "mean": 1, "sd": 0.3}


def validated(history, simulator, **options):
    procedure = {"use": "validate", "history": str(history), **options}
    return fabcurve.run({"simulator": simulator, "procedure": procedure}, workers=1)


def line(folder, first=5, second=5):
    """Two long steps with machines to spare, and a queue between them."""
    tables = {
        "time_unit": "h",
        "station": [{"name": "a", "machines": 20}, {"name": "b"}, {"name": "c", "machines": 20}],
        "product": [{"name": "p", "route": [at("a", first), at("b", GAMMA), at("c", second)]}],
    }
    return {"use": "factory", "file": str(write(folder / f"{first} {second}.toml", tables))}


@pytest.fixture(scope="module")
def history(tmp_path_factory):
    folder = tmp_path_factory.mktemp("log")
    study = {"simulator": line(folder)}
    fabcurve.simulate(
        study, load=0.6, length="21 weeks", warmup="1 week", log=folder / "history.csv"
    )
    return folder / "history.csv"


def test_the_true_model_agrees_with_its_history_and_with_theory(history, tmp_path):
    result = validated(history, line(tmp_path))
    [row] = result.tables["products"]
    assert (result.status, result.warnings, row["product"]) == ("done", (), "p")
    assert row["low"] < row["actual"] < row["high"]
    # The replay has one sample of releases, whose luck is about as large as the range's.
    assert abs(row["model"] - (11 + 0.6 * 1.09 / 0.8)) < 2 * (row["high"] - row["low"]) + 0.1
    assert len(result.tables["backtests"]) == 12


def test_lots_finish_inside_the_ranges_that_a_true_model_forecasts():
    """Lots of one date share their luck, so the error goes by the dates."""
    inside = [row["inside"] for row in fabcurve.run("tracking-log", workers=1).tables["backtests"]]
    mean, error = mean_and_error(inside)
    assert mean + 2 * error > 0.9


def test_a_slow_station_fails_and_is_named(history, tmp_path):
    result = validated(history, line(tmp_path, second=7))
    first = result.tables["stations"][0]
    assert (result.status, first["station"]) == ("short", "c")
    assert (first["actual"], first["model"]) == pytest.approx((5, 7), abs=0.001)
    assert "processing times" in result.summary()


def test_errors_that_cancel_do_not_pass(history, tmp_path):
    result = validated(history, line(tmp_path, 3, 7))
    outcomes = {check.name: check.outcome for check in result.checks}
    assert (result.status, outcomes["Mean cycle time"], outcomes["Each station"]) == (
        "short",
        "passed",
        "failed",
    )


@pytest.mark.parametrize(("mean", "status"), [(1, "done"), (0.6, "short")])
def test_any_simulator_can_be_validated(mean, status):
    queue = {"use": "queue", "time": {"dist": "exponential", "mean": mean}}
    assert validated(EXAMPLES / "mm1" / "history.csv", queue).status == status


def test_a_product_that_the_model_lacks_is_refused(history):
    with pytest.raises(fabcurve.InputError, match=r'history\.csv.*the product "p"'):
        validated(
            history, {"use": "factory", "file": str(EXAMPLES / "three-products" / "fab.toml")}
        )


def test_too_few_lots_give_no_verdict(history, tmp_path):
    result = validated(history, line(tmp_path), since="2026-05-31 12:00")
    assert (result.status, "Give a longer one" in result.warnings[0]) == ("short", True)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_a_generated_factory_is_learned_well_or_with_a_warning(seed, tmp_path):
    logged = Logged.of(seed, tmp_path)
    learned = fabcurve.learn(
        tmp_path / "history.csv", states=tmp_path / "states.csv", out=tmp_path / "m"
    )
    found, truths = (
        cycle_times(logged, one) for one in (learned.folder / "factory.toml", logged.file)
    )
    assert learned.warnings or found == pytest.approx(truths, rel=0.1)
