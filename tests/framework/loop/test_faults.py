import re
import subprocess
import sys
import time

import pytest

import fabcurve
from fabcurve._inputs.command import parse_command, shell_line
from support import ROOT, WINDOWS, Recorder, assert_ends, study, write

pytestmark = pytest.mark.slow

MODEL = f"{ROOT}/tests/faulty_model.py:Machine"


@pytest.fixture
def notes(tmp_path):
    return tmp_path / "notes"


def faulty(fault, notes, times=99, **executor):
    simulator = {"use": MODEL, "fault": fault, "notes": str(notes), "times": times}
    return study(simulator) | {"executor": {"retries": 1, **executor}}


@pytest.fixture(scope="module")
def sound():
    return fabcurve.run(study({"use": MODEL}), workers=1)


def start(tmp_path, described, first):
    """The command, in a process that runs the code `first`."""
    program = f"{first}\nfrom fabcurve._cli import main\nmain()"
    command = [sys.executable, "-c", program, "run", write(tmp_path / "s.toml", described)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([*command, "--workers", "1"], cwd=tmp_path, **pipes)


@pytest.mark.parametrize(
    ("fault", "limit"), [("raise", None), ("raise", 60), ("kill", 60), ("hang", 0.5)]
)
def test_a_fault_that_passes_changes_no_number(notes, sound, caplog, fault, limit):
    result = fabcurve.run(faulty(fault, notes, times=1, time_limit=limit), workers=1)
    assert result.curves == sound.curves
    assert "curve replication 3 at load 0.8 failed, and was tried again" in caplog.text
    for child in notes.read_text().split()[2:]:
        assert_ends(child)


@pytest.mark.parametrize(
    ("fault", "reason", "tries"),
    [
        ("raise", r"ValueError: no licence .*faulty_model\.py, line", 2),
        ("kill", "its process died " + ("with status 15" if WINDOWS else "of SIGKILL"), 2),
        ("hang", "it ran past the time_limit of 0.5 s", 2),
        ("nan", "1 of .* lots never finished", None),
    ],
)
def test_a_lasting_fault_stops_the_study_and_names_itself(cli, notes, fault, reason, tries):
    limit = {"time_limit": 0.5} if fault == "hang" else {}
    path = write(notes.with_name("my study.toml"), faulty(fault, notes, **limit))
    ran = cli("run", path, "--seed", 5, "--workers", 1)
    assert ran.status == 1
    assert re.search(rf"curve replication 3 at load 0.8 \(seed 5\) failed: {reason}", ran.err)
    assert "Traceback" not in ran.err
    assert ("tried again" in ran.err) == bool(tries)
    assert tries in (None, len(notes.read_text().splitlines()))
    if fault == "raise":
        again = cli(*parse_command(ran.err.rpartition(": fabcurve ")[2], path.parent).words)
        assert (again.status, "in go_wrong" in again.err) == (1, True)
        assert len(notes.read_text().splitlines()) == tries + 1


def test_advice_is_quoted_for_this_systems_shell():
    words = ["runs\\a", "my fab\\", "load=[0.5,0.9]", 'use="a b"', "R&D", "it's", "a;b", ""]
    line = shell_line([sys.executable, "-c", "import sys; print(sys.argv[1:])", *words])
    assert subprocess.check_output(line, shell=True, text=True).strip() == str(words)


def test_nan_is_not_mistaken_for_a_growing_queue(notes):
    with pytest.raises(fabcurve.RunError, match=r"(?s)at load .*seed 1.*finish of NaN.*replay="):
        fabcurve.run(faulty("nan in pilots", notes), workers=1)


# Windows can send Ctrl-C only to a whole console, so the process sends its own.
CTRL_C = """
import os, pathlib, signal, threading, time

def press():
    notes = pathlib.Path("notes")
    while not (notes.exists() and notes.read_text()):
        time.sleep(0.05)
    signal.raise_signal(signal.SIGINT) if os.name == "nt" else os.kill(os.getpid(), signal.SIGINT)

signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background jobs ignore it
threading.Thread(target=press, daemon=True).start()
"""


def test_ctrl_c_stops_at_once_leaves_nothing_and_says_how_to_resume(tmp_path, notes, sound):
    described = faulty("hang", notes, times=1)
    process = start(tmp_path, described, CTRL_C)
    _, said = process.communicate(timeout=60)  # the replication would take ten times as long
    assert (process.returncode, "Traceback" in said) == (1, False)
    assert "same command again to resume" in said
    for process_id in notes.read_text().split():
        assert_ends(process_id)
    assert fabcurve.run(described, workers=1, out=tmp_path / "runs/s").curves == sound.curves


def test_a_killed_study_leaves_nothing_running(tmp_path, notes):
    with start(tmp_path, faulty("hang", notes), "") as process:
        while process.poll() is None and not (notes.exists() and notes.read_text()):
            time.sleep(0.05)
        process.kill()
        worker, _, child = notes.read_text().split()
        assert_ends(worker)
        assert_ends(child)


SMALL_DISK = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))"
if WINDOWS:  # it has no such limit, but SQLite's own gives the error of a full disk
    SMALL_DISK = """
import sqlite3

def connect(*arguments, plain=sqlite3.connect, **options):
    connection = plain(*arguments, **options)
    connection.execute("PRAGMA max_page_count = 8")
    return connection

sqlite3.connect = connect
"""


def test_a_full_disk_loses_no_stored_replication(tmp_path, notes, sound):
    process = start(tmp_path, faulty("", notes), SMALL_DISK)
    _, said = process.communicate(timeout=60)
    assert (process.returncode, "Traceback" in said) == (1, False)
    assert "make room" in said
    whole, rest = Recorder(), Recorder()
    fabcurve.run(faulty("", notes), workers=1, plugins=[whole])
    resumed = fabcurve.run(faulty("", notes), workers=1, out=tmp_path / "runs/s", plugins=[rest])
    assert resumed.curves == sound.curves
    assert 0 < len(rest.simulated) < len(whole.simulated)
