import csv
from pathlib import Path

import numpy as np
import pytest

import fabcurve
from fabcurve._studies.registry import Registry
from fabcurve._studies.study import read_study
from support import EXAMPLES, edit, reads_workbooks, study, write


def test_run_then_query(cli):
    ran = cli("run", "wafer-fab", "--json", "--workers", 1)
    assert (ran.status, ran.json["status"], ran.json["time_unit"]) == (0, "done", "min")
    assert ran.json["capacity"] * 10_080 == pytest.approx(126)
    assert ran.json["replications"] == sum(point["replications"] for point in ran.json["design"])
    assert "precision" in ran.err

    answer = cli("query", "runs/wafer-fab", "--load", 0.7, "--product", "wafer", "--json").json
    assert answer["low"] < answer["value"] < answer["high"]
    assert answer["value"] / 60 == pytest.approx(21.3, rel=0.03)
    result = fabcurve.load("runs/wafer-fab")
    assert result.mean([0.5, 0.7]).value[1] == answer["value"]
    assert f"{answer['value'] / 60:.2f} h" in cli("query", "runs/wafer-fab", "--load", 0.7).out

    with Path("runs/wafer-fab/curves.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["quantity"] == "mean"]
    loads, values = np.array([(row["load"], row["value"]) for row in rows], dtype=float).T
    assert values == pytest.approx(result.mean(loads).value, rel=1e-6)
    assert "126.0 lots/week" in cli("run", "wafer-fab", "--workers", 1).out


@pytest.mark.parametrize(
    ("arguments", "word"),
    [
        (["--load", 0.81], "outside the fitted range"),
        (["--load", "nan"], "outside the fitted range"),
        (["--load", 0.6, "--product", "lots"], '"lot"'),
        (["--load", 0.6, "--percentile", 95], "no percentile"),
    ],
)
def test_a_question_that_the_study_cannot_answer_is_refused(cli, arguments, word):
    fabcurve.run(study(), workers=1, out="run")
    ran = cli("query", "run", *arguments, "--json")
    assert (ran.status, ran.out) == (2, "")
    assert word in ran.err


def test_a_study_short_of_its_precision_exits_with_1_and_queries_say_so(cli, tmp_path):
    path = write(tmp_path / "capped.toml", study(precision=0.005) | {"max_lots": 2_000_000})
    ran = cli("run", path, "--workers", 1, "--json")
    assert (ran.status, ran.json["status"]) == (1, "short")
    assert "short of the precision" in cli("query", "runs/capped", "--load", 0.6).err


def test_simulate_uses_the_models_own_rate(cli):
    ran = cli("simulate", "two-products", "--length", "33 weeks", "--warmup", "3 weeks", "--json")
    lots = sum(product["lots"] for product in ran.json["products"].values())
    assert abs(lots - 30 * 75) < 4 * (30 * 75) ** 0.5
    assert set(ran.json["stations"]) == {"litho", "furnace", "test"}
    assert ran.json["lot_steps"] > 4 * lots
    assert "litho" in cli("simulate", "two-products", "--length", "3 weeks").out


@pytest.mark.parametrize(
    ("arguments", "word"),
    [
        (["--length", 100], "--load"),
        (["--length", 100, "--load", 1.2], "--load"),
        (["--length", 100, "--warmup", 100, "--load", 0.5], "--warmup"),
        (["--length", "1e9 weeks", "--load", 0.5], "--length"),
    ],
)
def test_simulate_refuses_bad_arguments(cli, arguments, word):
    ran = cli("simulate", "wafer-fab", *arguments)
    assert (ran.status, word in ran.err) == (2, True)


def test_simulate_warns_of_an_overload(cli, fab):
    edit(fab / "kayton.toml", 'release = "poisson"', 'rate = { lots = 140, per = "1 week" }')
    assert "no steady state" in cli("simulate", fab, "--length", "10 weeks").err


def test_plugins_shows_options(cli):
    assert "coordinate-descent" in cli("plugins").out
    assert '"spt"' in cli("plugins", "queue").out
    assert cli("plugins", "qeue").status == 2


def test_examples_copy_out_but_never_overwrite(cli):
    assert "wafer-fab" in cli("examples").out
    assert cli("examples", "wafer-fab", "mine").status == 0
    Path("mine/kayton.toml").write_text("edited")
    assert cli("examples", "wafer-fab", "mine").status == 2
    assert Path("mine/kayton.toml").read_text() == "edited"


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(path.parent.name, marks=[reads_workbooks] * any(path.parent.glob("*.xlsx")))
        for path in EXAMPLES.glob("*/study.toml")
    ],
)
def test_every_example_is_a_sound_study_with_a_working_model(name):
    capacity = read_study(name, Registry()).model.capacity
    if capacity is None:
        pytest.skip("its capacity is searched for, which a slow test does")
    run = fabcurve.simulate(name, load=0.5, length=400 / capacity)
    assert sum(product["lots"] for product in run.products.values()) == pytest.approx(200, abs=57)


@pytest.mark.parametrize("name", ["</script><b>x", "=1+1", "[red]x[/bold]"])
def test_names_stay_text(cli, tmp_path, name):
    products = [{"name": name, "route": ["a"]}, {"name": "other", "route": ["a"]}]
    write(tmp_path / "f.toml", {"station": [{"name": "a", "time": 1}], "product": products})
    path = write(tmp_path / "s.toml", study({"use": "factory", "file": "f.toml"}))
    assert cli("run", path, "--workers", 1).status == 0
    assert name in cli("simulate", path, "--load", 0.5, "--length", 100).out
    assert "<b>x" not in Path("runs/s/report.html").read_text("utf-8")
    with Path("runs/s/curves.csv").open() as file:
        cells = {row["product"] for row in csv.DictReader(file)}
    assert cells == {"", "other", "'=1+1" if name == "=1+1" else name}
