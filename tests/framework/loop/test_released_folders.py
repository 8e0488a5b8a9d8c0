"""Folders that a released fabcurve wrote, each beside its study, less the report."""

import csv
import json
import tarfile

import pytest

import fabcurve
from support import ROOT, Recorder


@pytest.fixture
def released(tmp_path, monkeypatch):
    with tarfile.open(ROOT / "tests" / "released" / "format-1.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def again(name, **arguments):
    recorder = Recorder()
    run = fabcurve.compare if name in ("factories", "methods") else fabcurve.run
    found = run(f"{name}.toml", out=name, workers=1, plugins=[recorder], **arguments)
    return found, sum(one.lots for one in recorder.simulated)


def tables(folder):
    return {p.name: list(csv.DictReader(p.read_text().splitlines())) for p in folder.glob("*.csv")}


@pytest.mark.parametrize("name", ["curves", "yan", "plan", "factories", "methods"])
def test_a_finished_one_keeps_its_numbers(released, name):
    before = tables(released / name)
    found, lots = again(name)
    assert (found.status, lots) == ("done", 0)
    for file, rows in before.items():
        now = tables(released / name)[file]
        assert [{key: row[key] for key in rows[0]} for row in now] == rows


@pytest.mark.parametrize("name", ["curves", "unfinished", "yan", "plan", "factories", "methods"])
def test_its_report_is_written(cli, released, name):
    assert cli("report", name).status == 0
    assert (released / name / "report.html").stat().st_size


def test_its_curves_are_read_as_they_were_stored(released):
    stored = json.loads((released / "curves" / "result.json").read_text())["curves"][0]
    ends = [stored[key][-1] for key in ("value", "low", "high")]
    assert list(fabcurve.load("curves").mean(0.7)) == pytest.approx(ends)


def test_its_plans_are_scored_as_they_were(released):
    result = fabcurve.load("plan")
    chosen = result.planning.main_plan.predicted
    now = result.evaluate(chosen.plan).cost_mean
    assert abs(now.value - chosen.cost_mean.value) <= now.high - now.low


@pytest.mark.parametrize(
    ("name", "overrides"),
    [("unfinished", {"max_lots": 10**8}), ("curves", {"procedure.precision": 0.02})],
)
def test_one_that_falls_short_goes_on_from_its_runs(released, name, overrides):
    before = fabcurve.load(name)
    result, lots = again(name, overrides=overrides)
    mean = result.mean(0.7)
    assert result.status == "done"
    assert result.precision <= 0.02
    assert abs(mean.value - 1 / 0.3) <= mean.high - mean.low
    assert result.lots - lots > before.lots / 3
    assert again(name, overrides=overrides) == (result, 0)


@pytest.mark.slow
def test_a_new_target_gives_new_plans_from_its_training(released):
    result, lots = again("plan", overrides={"procedure.fill_rate": 0.7})
    assert result.status == "done"
    assert result.planning.main_plan.predicted.fill_rate.value == pytest.approx(0.7, abs=0.03)
    assert 0 < lots < result.lots / 10
