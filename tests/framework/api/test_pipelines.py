"""Pipelines, and studies that extend a finished run."""

import shutil

import pytest

import fabcurve
from fabcurve.plugin import Answer, Choice, Estimate, Findings, Procedure
from support import Recorder, assert_holds, edit, erlang_wait, exponential, needs_dask, write

CELL = {
    "station": [{"name": "a", "time": exponential(1)}],
    "product": [{"name": "p", "route": ["a"]}],
}
BUY = {"use": "optimize", "load": 1.4, "prices": {"a": 1}, "spend": 1, "tolerance": 0.05}
TIMES = {"use": "curve", "load": [0.5, 0.7], "precision": 0.1, "precise_sd": False}
SIMULATOR = {"use": "factory", "file": "fab.toml"}
STAGES = [{"name": "buy", "procedure": BUY}, {"name": "times", "procedure": TIMES}]


@pytest.fixture
def pipeline(tmp_path):
    write(tmp_path / "fab.toml", CELL)
    return write(tmp_path / "line.toml", {"simulator": SIMULATOR, "stage": STAGES})


def run(file, **more):
    recorder = Recorder()
    result = fabcurve.run(
        file, out=file.parent / "runs" / file.stem, workers=1, plugins=[recorder], **more
    )
    return result, recorder.events.count("started")


def test_a_stage_starts_from_what_was_bought_and_an_edit_runs_only_what_follows(pipeline, cli):
    result, started = run(pipeline)
    assert (result.status, started, result.best.machines) == ("done", 2, {"a": 2})
    folder = pipeline.parent / "runs" / "line"
    assert_holds(fabcurve.load(folder / "times").mean(0.6), 1 + erlang_wait(2, 1.2, 1))
    assert 'href="times/report.html"' in (folder / "report.html").read_text("utf-8")
    asked = [cli("query", one, "--load", 0.6, "--json").json for one in (folder, folder / "times")]
    assert asked[0] == asked[1]
    assert run(pipeline) == (result, 0)
    edit(pipeline, "0.7]", "0.75]")
    assert run(pipeline)[1] == 1
    assert [path.name for path in (folder / "_earlier").iterdir()] == ["times.1"]
    edit(pipeline, '"spend" = 1', '"spend" = 2')
    run(pipeline)
    assert fabcurve.load(folder / "times").capacity == pytest.approx(3)


class Decree(Procedure):
    needs_capacity = False

    def steps(self, context):
        yield from ()
        decisions = {"changes.station.a.machines": 5}
        best = Choice(decisions=decisions, machines={}, spend=0, objective=Estimate(1, 1, 1))
        return Answer(best=best, findings=Findings(summary="Five."), warnings=["It is a guess."])


def test_a_strangers_procedure_hands_on_and_its_shortfall_is_told_in_every_later_stage(pipeline):
    loads = {"use": "capacity", "rates": {"p": 1}}
    stages = [
        {"name": "guess", "procedure": Decree()},
        *({"name": n, "procedure": loads} for n in "bc"),
    ]
    study = {"simulator": SIMULATOR | {"file": pipeline.parent / "fab.toml"}, "stage": stages}
    assert fabcurve.run(study, out=pipeline.parent / "out", workers=1).status == "short"
    last = fabcurve.load(pipeline.parent / "out" / "c")
    assert last.tables["stations"][0]["load"] == pytest.approx(0.2)
    assert last.warnings == (
        'This builds on the stage "guess", which ended "short". It is a guess.',
    )


def test_a_study_extends_a_finished_run_even_after_the_project_has_moved(tmp_path):
    (home := tmp_path / "home").mkdir()
    write(home / "fab.toml", CELL)
    run(write(home / "buy.toml", {"simulator": SIMULATOR, "procedure": BUY}))
    write(
        home / "next.toml",
        {"extends": "runs/buy", "procedure": {"use": "capacity", "rates": {"p": 1}}},
    )
    moved = shutil.move(home, tmp_path / "moved")
    assert fabcurve.run(moved / "next.toml", workers=1).tables["stations"][0]["machines"] == 2
    edit(moved / "fab.toml", '"mean" = 1', '"mean" = 2')
    with pytest.raises(fabcurve.InputError, match="Run that study again"):
        fabcurve.run(moved / "next.toml")
    (moved / "runs/buy/result.json").unlink()
    with pytest.raises(fabcurve.InputError, match=r"extends.*has not finished"):
        fabcurve.run(moved / "next.toml")


@pytest.mark.parametrize(
    ("last", "message"),
    [
        ({"name": "BUY"}, 'two stages are named "buy"'),
        ({"name": "../up"}, "no safe name"),
        ({"name": "nul"}, "no safe name"),
        ({"procedure": TIMES | {"lod": 1}}, 'stage["times"].procedure.lod'),
        ({"procedure": TIMES | {"product": "q"}}, '"q"'),
        ({"learn": {"history": "fab.toml"}}, "does not go with `learn`"),
        (
            {"simulator": {"changes": {"station": {"b": {"machines": 2}}}}},
            "not in the factory file",
        ),
    ],
)
def test_every_stage_is_checked_before_the_first_one_runs(pipeline, cli, last, message):
    write(pipeline, {"simulator": SIMULATOR, "stage": [STAGES[0], STAGES[1] | last]})
    ran = cli("run", pipeline)
    assert (ran.status, message in ran.err) == (2, True), ran.err
    assert not (pipeline.parent / "runs").exists()


@needs_dask
@pytest.mark.slow
def test_the_shipped_pipeline_gives_the_same_numbers_on_dask(tmp_path):
    distributed = pytest.importorskip("distributed")
    local = fabcurve.run("log-to-curve", out=tmp_path / "local")
    with distributed.LocalCluster(
        n_workers=2, host="127.0.0.1", dashboard_address=None, threads_per_worker=1
    ) as cluster:
        executor = {"executor": {"use": "dask", "address": cluster.scheduler_address}}
        fabcurve.run("log-to-curve", out=tmp_path / "dask", overrides=executor)
    here, there = (fabcurve.load(tmp_path / one / "times") for one in ("local", "dask"))
    assert (local.status, here.curves) == ("done", there.curves)
