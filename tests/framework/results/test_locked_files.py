"""Files of the run folder that are open in Excel."""

import errno
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

import fabcurve
from fabcurve.plugin import hookimpl, write_atomically
from support import WINDOWS, Recorder, study, write


@contextmanager
def locked(*paths):
    """Windows replaces no file that is open. Elsewhere, that is mimicked."""
    plain = Path.replace

    def replace(source, target):
        if Path(target).resolve() in paths:
            raise PermissionError(errno.EACCES, "Access is denied", str(source))
        return plain(source, target)

    with ExitStack() as stack, pytest.MonkeyPatch.context() as patch:
        for path in paths:
            path.write_bytes(b"old")
            stack.enter_context(path.open("rb"))
        if not WINDOWS:
            patch.setattr(Path, "replace", replace)
        yield


def results(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.suffix != ".sqlite"}


@pytest.fixture
def folder(tmp_path):
    fabcurve.run(write(tmp_path / "s.toml", study()), workers=1, out=tmp_path / "out")
    return tmp_path.resolve() / "out"


def test_the_rest_is_written_and_the_cure_works(cli, folder):
    whole = results(folder)
    for name in whole:
        (folder / name).unlink()
    with locked(folder / "curves.csv"):
        ran = cli("run", "s.toml", "--out", "out")
    [warning] = [line for line in ran.err.splitlines() if "curves.csv" in line]
    assert (ran.status, warning.endswith("Close it, then: fabcurve report out")) == (0, True)
    assert results(folder) == whole | {"curves.csv": b"old"}
    assert cli("report", "out").status == 0
    assert results(folder)["curves.csv"] == whole["curves.csv"]


def test_a_locked_result_is_rebuilt_from_the_store(folder, caplog):
    whole, recorder = results(folder), Recorder()
    with locked(folder / "result.json"):
        assert fabcurve.run(study(), workers=1, out=folder).status == "done"
    assert "result.json was not updated" in caplog.text
    assert "run the study again" in caplog.text
    fabcurve.run(study(), workers=1, out=folder, plugins=[recorder])
    assert (recorder.simulated, results(folder).keys()) == ([], whole.keys())
    assert fabcurve.load(folder).status == "done"


def test_it_holds_for_a_plugins_bytes(folder, caplog):
    class Workbooks:
        @hookimpl
        def fabcurve_study_finished(self, folder):
            for name in ("a.xlsx", "b.xlsx"):
                write_atomically(folder / name, b"PK\xff\n")

    with locked(folder / "a.xlsx"):
        fabcurve.run(study(), workers=1, out=folder, plugins=[Workbooks()])
    assert [results(folder)[name] for name in ("a.xlsx", "b.xlsx")] == [b"old", b"PK\xff\n"]
    assert "a.xlsx was not updated" in caplog.text
