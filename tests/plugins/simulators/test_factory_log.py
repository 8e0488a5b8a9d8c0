"""What `simulate --log` and `--states` write."""

import csv
import datetime
import itertools

import numpy as np
import pytest

import fabcurve
from fabcurve_plugins.simulators.factory import running
from support import at, write


def rows(path):
    return list(csv.DictReader(path.read_text("utf-8").splitlines()))


def hours(row, end="end", start="start"):
    first, last = (datetime.datetime.fromisoformat(row[key]) for key in (start, end))
    return (last - first).total_seconds() / 3600


@pytest.fixture
def study(factory, tmp_path):
    stations = {
        "litho": {"machines": ["=L1"], "failure": {"up": 100, "repair": 2, "first": 11}},
        "oven": {"maintenance": [{"every": 100, "time": 1, "first": 12}]},
    }
    products = [{"route": [at("litho", 2), at("oven", 3, operation="bake")], "due": 24}]
    top = {"time_unit": "h", "release": "constant", "rate": {"lots": 1, "per": 10}}
    file = str(factory(stations, products, **top).file)
    return write(tmp_path / "study.toml", {"simulator": {"use": "factory", "file": file}})


def test_the_tables_tell_what_happened(cli, study, tmp_path):
    files = ("--log", "history.csv", "--states", "states.csv")
    assert cli("simulate", study, "--length", 23, "--now", "2027-01-03 20:00", *files).status == 0
    history, states = rows(tmp_path / "history.csv"), rows(tmp_path / "states.csv")
    assert [list(row.values())[:7] for row in history] == [
        ["L000001", "p0", "1", "litho", "'=L1", "2027-01-04 06:00:00", "2027-01-04 10:00:00"],
        ["L000001", "p0", "bake", "oven", "oven-1", "2027-01-04 10:00:00", "2027-01-04 13:00:00"],
        ["L000002", "p0", "1", "litho", "'=L1", "2027-01-04 16:00:00", "2027-01-04 18:00:00"],
        ["L000002", "p0", "bake", "oven", "oven-1", "2027-01-04 18:00:00", ""],
    ]
    assert hours(history[2], "due", "release") == 24
    assert [list(row.values()) for row in states] == [
        ["'=L1", "unscheduled down", "2027-01-04 07:00:00", "2027-01-04 09:00:00"],
        ["oven-1", "scheduled down", "2027-01-04 08:00:00", "2027-01-04 09:00:00"],
    ]


def test_the_log_agrees_with_the_figures_of_its_run(tmp_path):
    files = {"log": tmp_path / "history.csv", "states": tmp_path / "states.csv"}
    run = fabcurve.simulate("mini-fab", length="20 weeks", **files)
    history = rows(files["log"])
    done = [row for row in history if row["operation"] == "6" and row["end"]]
    assert len(done) == pytest.approx(run.throughput * 20 * 7 * 24 * 60)
    litho = [row for row in history if row["machine"] == "Me"]
    assert len(litho) == pytest.approx(run.stations["litho"]["lots"], abs=1)
    assert all(one["end"] <= after["start"] for one, after in itertools.pairwise(litho))
    down = [hours(row) for row in rows(files["states"]) if row["machine"] == "Mc" and row["end"]]
    assert abs(sum(down) - run.stations["implant C"]["down"] * 20 * 7 * 24) <= np.max(down)


def test_a_log_is_the_same_however_small_the_pieces_in_which_it_is_written(tmp_path, monkeypatch):
    def written():
        files = {"log": tmp_path / "history.csv", "states": tmp_path / "states.csv"}
        fabcurve.simulate("wafer-fab", load=0.8, length="3 weeks", **files)
        return [path.read_text() for path in files.values()]

    whole = written()
    monkeypatch.setattr(running, "_FIRST_LOG_ROWS", 2)
    assert written() == whole


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("--log", "absent/history.csv"), "no folder"),
        (("--log", "history.xlsx"), "written as CSV"),
        (("--log", "both.csv", "--states", "both.csv"), "would overwrite"),
        (("--now", "tomorrow"), "must be a date"),
    ],
)
def test_a_log_that_cannot_be_written_is_refused_at_once(cli, study, arguments, message):
    answer = cli("simulate", study, "--length", 1e7, *arguments)
    assert (answer.status, message in answer.err) == (2, True)


def test_a_simulator_that_keeps_no_log_says_so(cli):
    answer = cli("simulate", "mm1", "--load", 0.5, "--length", 10, "--log", "history.csv")
    assert (answer.status, "records what happens" in answer.err) == (2, True)
