import json
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest

import fabcurve
from fabcurve.plugin import hookimpl
from support import KILLED_STATUS, Recorder, edit, study, write


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def stored(folder):
    with closing(sqlite3.connect(folder / "run.sqlite")) as connection:
        return connection.execute("SELECT count(*) FROM replication").fetchone()[0]


@pytest.fixture
def finished(tmp_path):
    fabcurve.run(study(), workers=1, out=tmp_path / "run")
    return tmp_path / "run"


def test_a_finished_run_loads_and_is_not_simulated_again(finished):
    recorder = Recorder()
    again = fabcurve.run(study(), workers=1, out=finished, plugins=[recorder])
    assert not recorder.simulated
    assert fabcurve.load(finished) == again
    assert {"run.sqlite", "result.json", "report.html", "curves.csv"} <= set(contents(finished))


KILLED = """
import psutil, sys, fabcurve
from fabcurve.plugin import hookimpl

class Killer:
    left = int(sys.argv[3])

    @hookimpl
    def fabcurve_replication_finished(self):
        self.left -= 1
        if not self.left:
            psutil.Process().kill()

fabcurve.run(sys.argv[1], out=sys.argv[2], workers=2, plugins=[Killer()])
"""


@pytest.mark.parametrize("survivors", [3, 50])
@pytest.mark.slow
def test_a_killed_run_resumes_to_the_same_numbers(tmp_path, survivors):
    path, out = write(tmp_path / "study.toml", study()), tmp_path / "killed"
    whole, rest = Recorder(), Recorder()
    fabcurve.run(path, workers=1, out=tmp_path / "whole", plugins=[whole])
    # Workers share the pipe, so this returns only once they are gone too.
    killed = subprocess.run(
        [sys.executable, "-c", KILLED, path, out, str(survivors)], capture_output=True, timeout=120
    )
    assert killed.returncode == KILLED_STATUS
    with pytest.raises(fabcurve.InputError, match="not finished"):
        fabcurve.load(out)
    kept = stored(shutil.copytree(out, tmp_path / "copy"))
    fabcurve.run(path, workers=1, out=out, plugins=[rest])
    assert kept >= survivors
    assert len(rest.simulated) == len(whole.simulated) - kept
    assert contents(out)["result.json"] == contents(tmp_path / "whole")["result.json"]


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"seed": 2}, "seed was 1"),
        ({"simulator": {"use": "queue", "rule": "spt"}}, "simulator.rule"),
    ],
)
def test_another_study_is_never_mixed_in(finished, change, named):
    before = contents(finished)
    with pytest.raises(fabcurve.InputError, match=f"different study.*{named}"):
        fabcurve.run(study() | change, workers=1, out=finished)
    assert contents(finished) == before


def test_a_changed_model_is_refused_but_a_moved_one_is_not(fab, tmp_path):
    def run(folder):
        simulator = {"use": "factory", "file": str(folder / "kayton.toml")}
        return fabcurve.run(study(simulator), workers=1, out=tmp_path / "run")

    assert run(fab) == run(shutil.copytree(fab, tmp_path / "moved"))
    edit(fab / "kayton.toml", "mean = 80", "mean = 81")
    with pytest.raises(fabcurve.InputError, match=r"kayton\.toml changed"):
        run(fab)


def test_a_folder_with_somebody_elses_files_is_left_alone(tmp_path):
    (tmp_path / "curves.csv").write_text("mine")
    with pytest.raises(fabcurve.InputError, match="not a run folder"):
        fabcurve.run(study(), out=tmp_path)
    assert contents(tmp_path) == {"curves.csv": b"mine"}


def test_a_folder_in_use_is_refused(tmp_path):
    class Intruder:
        @hookimpl
        def fabcurve_study_started(self, folder):
            fabcurve.run(study(), out=folder)

    with pytest.raises(fabcurve.InputError, match="in use"):
        fabcurve.run(study(), out=tmp_path, plugins=[Intruder()])


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"not a database at all" * 100,
        lambda data: b"",
        lambda data: data[: len(data) // 2],
        lambda data: data[:-4096] + bytes(4096),
        lambda data: data.replace(b'{"all":', b'{"all"!', 1),
        lambda data: data.replace(b'{"seed":', b'{"seed"!', 1),
    ],
    ids=["other", "empty", "cut", "zeroed", "a replication", "the study"],
)
def test_a_damaged_store_is_left_alone(finished, damage):
    (finished / "run.sqlite").write_bytes(damage((finished / "run.sqlite").read_bytes()))
    before = contents(finished)
    with pytest.raises(fabcurve.InputError, match="damaged"):
        fabcurve.run(study(), out=finished)
    assert contents(finished) == before


def test_a_newer_format_is_refused(finished):
    path = finished / "result.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"format": 99}))
    with pytest.raises(fabcurve.InputError, match="format 99"):
        fabcurve.load(finished)
    for _ in range(2):
        before = contents(finished)
        with pytest.raises(fabcurve.InputError, match="format 99"):
            fabcurve.run(study(), out=finished)
        assert contents(finished) == before
        path.unlink(missing_ok=True)
        with closing(sqlite3.connect(finished / "run.sqlite")) as connection, connection:
            connection.execute("UPDATE meta SET value = 99 WHERE key = 'format'")
