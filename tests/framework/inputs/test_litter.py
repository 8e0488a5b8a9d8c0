"""Stray files in a model's folder are no part of the model."""

import json
import pickle
import sqlite3
from contextlib import closing

import attrs
import pytest

import fabcurve
from fabcurve._results.saved_tables import Origin
from fabcurve._simulation.packing import pack
from fabcurve.plugin import ModelInfo
from faulty_model import Machine
from support import Recorder, study

LITTER = [".DS_Store", "thumbs.db", "Desktop.ini", "~$a of b.xlsx", ".~lock.a.csv#", "._a.csv"]
LITTER += ["a.csv~", "deep/.DS_Store", "__pycache__/a.pyc"]


@pytest.fixture
def data(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data/a.csv").write_text("1")
    return tmp_path / "data"


def scatter(folder):
    for name in LITTER:
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text("litter")


def simulated(data):
    @attrs.frozen
    class Reader(Machine):
        def describe(self):
            return ModelInfo(capacity=1.0, files=(data,))

    recorder = Recorder()
    fabcurve.run(study({"use": Reader}), workers=1, out=data.with_name("run"), plugins=[recorder])
    return len(recorder.simulated)


def test_litter_does_not_stop_a_resume_but_a_new_file_does(data):
    assert simulated(data)
    scatter(data)
    assert not simulated(data)
    (data / ".settings").write_text("2")
    with pytest.raises(fabcurve.InputError, match=r"before data/\.settings changed"):
        simulated(data)


@pytest.mark.parametrize("ending", ["", " of two ovens"], ids=["a study", "a comparison"])
def test_a_folder_whose_fingerprint_holds_litter_resumes(data, ending):
    assert simulated(data)
    with closing(sqlite3.connect(data.parent / "run/run.sqlite")) as store, store:
        [files] = store.execute("SELECT value FROM meta WHERE key = 'files'").fetchone()
        files = json.loads(files) | {f"data/{name}{ending}": "0" * 64 for name in LITTER}
        store.execute("UPDATE meta SET value = ? WHERE key = 'files'", [json.dumps(files)])
    assert not simulated(data)


def test_a_stored_plan_forgets_litter_unless_the_study_named_it():
    model = {"data/a.csv": "1", "Thumbs.db": "2"}
    assert Origin(folder="", tables={}, files=model | {"data/Thumbs.db": "3"}).files == model


def test_litter_does_not_travel(data):
    scatter(data)
    there = pickle.loads(pack(data, [], [data]))
    assert (there != data, [path.name for path in there.iterdir()]) == (True, ["a.csv"])
