import os
import subprocess
import sys

import pytest
from attrs import frozen

import fabcurve
from fabcurve_plugins.simulators.surface import Surface
from support import registering, study


@pytest.mark.parametrize("arguments", [["--help"], ["plugins"], ["query", "run", "--load", "0.6"]])
def test_light_commands_load_nothing_heavy(tmp_path, arguments):
    fabcurve.run(study(), workers=1, out=tmp_path / "run")
    command = [sys.executable, "-X", "importtime", "-m", "fabcurve", *arguments]
    ran = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in ran.stderr.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"numba", "salabim", "plotly", "scipy.optimize", "scipy.stats"}


def test_entry_points_are_found_and_a_broken_one_harms_no_other(tmp_path):
    info = tmp_path / "guest-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: guest\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[fabcurve]\nqueue = guest\nbroken = no_such_module\n")
    (tmp_path / "guest.py").write_text(
        "from fabcurve.plugin import hookimpl\n"
        "@hookimpl\n"
        "def fabcurve_criteria():\n"
        "    return {'guest-criterion': int}\n"
    )
    ran = subprocess.run(
        [sys.executable, "-m", "fabcurve", "plugins"],
        env=os.environ | {"PYTHONPATH": str(tmp_path), "FABCURVE_DISABLE": "jackson, nsga2"},
        capture_output=True,
        text=True,
        check=True,
    )
    assert "guest-criterion" in ran.stdout
    assert "factory" in ran.stdout
    assert "jackson" not in ran.stdout
    assert "nsga2 (fabcurve" in ran.stderr
    assert "broken (guest 1.0) failed to load" in ran.stderr


def test_one_name_from_two_plugins_is_an_error_with_ways_to_choose():
    def source(described):
        rival = registering("simulators", queue=Surface)
        return fabcurve.run(described, workers=1, plugins=[rival]).versions["simulator queue"]

    with pytest.raises(fabcurve.InputError, match=r'by fabcurve.*this program.*"fabcurve/queue"'):
        source(study())
    assert source(study({"use": "fabcurve/queue"})).startswith("fabcurve ")
    assert source(study() | {"disable": "queue"}) == "this program"


def test_a_pairing_that_cannot_work_is_refused():
    @frozen
    class Unrelated:
        pass

    with pytest.raises(
        fabcurve.InputError, match=r"metamodel\.use.*cannot work with yan.*rational"
    ):
        fabcurve.run(
            study() | {"metamodel": {"use": "other"}},
            plugins=[registering("metamodels", other=Unrelated)],
        )
