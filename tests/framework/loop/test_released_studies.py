"""A folder of each kind of study that commit 5368af9 added, beside its study, less the report."""

import csv
import json
import tarfile

import pytest

import fabcurve
from support import ROOT, Recorder

STUDIES = ["mix", "buy", "forecast", "products"]


@pytest.fixture
def released(tmp_path, monkeypatch):
    with tarfile.open(ROOT / "tests" / "released" / "format-1-5368af9.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def tables(folder):
    return {p.name: list(csv.DictReader(p.read_text().splitlines())) for p in folder.glob("*.csv")}


@pytest.mark.parametrize("name", [*STUDIES, "searches"])
def test_its_report_and_tables_are_written_again_with_the_same_figures(cli, released, name):
    before = tables(released / name)
    for file in before:
        (released / name / file).unlink()
    assert cli("report", name).status == 0
    assert (released / name / "report.html").stat().st_size
    after = tables(released / name)
    for file, rows in before.items():
        assert [{key: row[key] for key in rows[0]} for row in after[file]] == rows


def test_a_mix_is_read_as_it_was_stored(released):
    stored = json.loads((released / "mix" / "result.json").read_text())["curves"][0]
    ends = [stored[key][-1] for key in ("value", "low", "high")]
    assert list(fabcurve.load("mix").mean(0.7, mix={"a": 1, "b": 1})) == pytest.approx(ends)


def test_plans_by_product_are_scored_as_they_were(released):
    result = fabcurve.load("products")
    chosen = result.planning.main_plan.predicted
    now = result.evaluate(chosen.plan).cost_mean
    assert abs(now.value - chosen.cost_mean.value) <= now.high - now.low


@pytest.mark.slow
@pytest.mark.parametrize("name", [*STUDIES, "searches"])
def test_its_study_runs_into_it_again(released, name):
    run = fabcurve.compare if name == "searches" else fabcurve.run
    assert run(f"{name}.toml", out=name, workers=1).status == "done"
    recorder = Recorder()
    run(f"{name}.toml", out=name, workers=1, plugins=[recorder])
    assert recorder.simulated == []
