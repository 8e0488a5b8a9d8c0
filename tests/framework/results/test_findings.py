"""The plugin guide's sweep, its section and its command, from a package of their own."""

import csv
import json
import os
import re
import sqlite3
import subprocess
import sys
import time
import zipfile
from contextlib import closing

import numpy as np
import pytest

import fabcurve
from fabcurve.plugin import Estimate, Findings, Series
from support import ROOT, assert_holds, needs_dask, write

BLOCKS = re.findall(r"```python\n(.*?)```", (ROOT / "docs/plugins.md").read_text("utf-8"), re.S)
SWEEP, EXTRAS = (next(b for b in BLOCKS if word in b) for word in ("class Sweep", "_commands"))
MEANS = [0.5, 1, 1.2, 2]


@pytest.fixture(scope="module")
def guest(tmp_path_factory):
    """Runs the command with the package installed."""
    folder = tmp_path_factory.mktemp("guest")
    (info := folder / "guest-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: guest\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[fabcurve]\nsweep = sweep\nextras = extras\n")
    (folder / "sweep.py").write_text(SWEEP)
    (folder / "extras.py").write_text(EXTRAS)
    procedure = {"use": "sweep", "key": "time.mean", "values": MEANS, "load": 0.6}
    write(folder / "s.toml", {"simulator": {"use": "queue"}, "procedure": procedure})
    paths = os.pathsep.join(filter(None, [str(folder), os.environ.get("PYTHONPATH")]))

    def start(*arguments):
        command = [sys.executable, "-m", "fabcurve", *arguments]
        env = os.environ | {"PYTHONPATH": paths, "PYTHONIOENCODING": "utf-8"}
        return subprocess.Popen(
            command, cwd=folder, env=env, stdout=subprocess.PIPE, encoding="utf-8"
        )

    start.folder, start.shown = folder, start("run", "s.toml", "--workers", "1").communicate()[0]
    return start


def test_the_sweep_is_short():
    assert len(SWEEP.splitlines()) < 60


def test_its_findings_reach_every_output_even_without_the_plugin(guest, cli):
    folder = guest.folder / "runs" / "s"
    result = fabcurve.load(folder)
    rows = result.tables["sweep"]
    for row, mean in zip(rows, MEANS[:3], strict=True):
        ends = (row[f"cycle_time{end}"] for end in ("", "_low", "_high"))
        assert_holds(Estimate(*ends), 1 / (1 / mean - 0.6))
    assert result.figures["least cycle time"].value == rows[0]["cycle_time"]
    assert "cannot carry" in result.warnings[0]
    assert list(result.figure().data[0].y) == pytest.approx([r["cycle_time"] for r in rows], 1e-5)
    assert re.search(r"1\.2 +4\.\d+ ± ", guest.shown)
    assert result.summary() in guest.shown
    printed = json.loads(guest("run", "s.toml", "--json").communicate()[0])
    assert printed["tables"]["sweep"] == rows
    assert printed["charts"][0]["series"][0]["x"] == ["0.5", "1", "1.2"]
    assert "Sign-off" in (folder / "report.html").read_text("utf-8")
    for name in ("report.html", "sweep.csv", "results.xlsx"):
        (folder / name).unlink()
    assert cli("report", folder).status == 0
    assert "a sweep of time.mean" in (folder / "report.html").read_text("utf-8")
    assert len(list(csv.DictReader((folder / "sweep.csv").read_text().splitlines()))) == 3
    with zipfile.ZipFile(folder / "results.xlsx") as book:
        assert re.findall(rb'sheet name="(\w+)"', book.read("xl/workbook.xml")) == [
            b"sweep",
            b"about",
        ]
    assert cli("query", folder, "--load", 0.5).status == 2


def test_its_command_runs(guest):
    assert guest("status", "runs/s").communicate()[0].strip() == "done"


def same_as_the_first(guest, name):
    first, other = (fabcurve.load(guest.folder / "runs" / one) for one in ("s", name))
    return first.own_findings == other.own_findings


@pytest.mark.slow
def test_it_resumes_after_a_kill(guest):
    arguments = ("run", "s.toml", "--out", "runs/killed")
    process, log = guest(*arguments), guest.folder / "runs/killed/run.sqlite-wal"
    while process.poll() is None and not (log.exists() and log.stat().st_size > 20_000):
        time.sleep(0.002)
    process.kill()
    process.communicate()
    with closing(sqlite3.connect(log.with_suffix(".sqlite"))) as store:
        assert store.execute("SELECT 1 FROM replication").fetchall()
    guest(*arguments).communicate()
    assert same_as_the_first(guest, "killed")


@pytest.mark.slow
@needs_dask
def test_it_gives_the_same_on_dask(guest):
    guest("run", "s.toml", "--out", "runs/dask", "--set", "executor.use=dask").communicate()
    assert same_as_the_first(guest, "dask")


def test_values_become_plain_and_rows_even():
    rows = [{"a": np.float64("nan"), "b": np.int64(2)}, {"c": Estimate(1.0, 0.5, 2.0)}]
    first, second = Findings(tables={"t": rows}).tables["t"]
    assert first == {"a": None, "b": 2, "c": None, "c_low": None, "c_high": None}
    assert list(second.values()) == [None, None, 1, 0.5, 2]


@pytest.mark.parametrize(
    "make",
    [
        lambda: Findings(tables={"../t": []}),
        lambda: Findings(data={"a": object()}),
        lambda: Series("s", [1, 2], [1]),
    ],
)
def test_what_cannot_be_kept_is_refused(make):
    with pytest.raises(fabcurve.RunError):
        make()
