import os
import subprocess
import sys

import pytest

from fabcurve._cli.scaffold import KINDS


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.slow
def test_a_new_plugin_installs_runs_its_study_and_passes_its_tests(cli, tmp_path, kind):
    pytest.importorskip("hatchling")
    pytest.importorskip("pip")
    assert cli("new-plugin", "My-Own", "--kind", kind).status == 0
    site = tmp_path / "site"

    def python(*arguments):
        ran = subprocess.run(
            [sys.executable, "-m", *arguments],
            cwd=tmp_path / "My-Own",
            env=os.environ | {"PYTHONPATH": str(site)},
            capture_output=True,
            text=True,
        )
        assert ran.returncode == 0, ran.stdout + ran.stderr
        return ran.stdout

    python("pip", "install", "--no-index", "--no-deps", "--no-build-isolation", "-t", site, ".")
    python("fabcurve", "run", "study.toml", "--workers", "1")
    recorded = (tmp_path / "My-Own/runs/study/result.json").read_text()
    registered = {"search": "optimizer", "selection": "criterion"}.get(kind, kind)
    assert f'"{registered} my-own": "my-own 0.1.0"' in recorded
    assert " passed" in python("pytest", "-q", "-p", "no:hypothesispytest")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["2 fast"], "letters, digits"),
        (["queue"], "taken by fabcurve"),
        (["fine", "--kind", "simulater"], 'Did you mean "simulator"'),
        (["full"], "already there"),
    ],
)
def test_a_bad_request_writes_nothing(cli, tmp_path, arguments, message):
    (tmp_path / "full").mkdir()
    (tmp_path / "full/README.md").write_text("mine")
    ran = cli("new-plugin", *arguments)
    assert (ran.status, message in ran.err) == (2, True)
    assert [path.name for path in tmp_path.rglob("*")] == ["full", "README.md"]


def test_a_name_that_python_has_gets_another_package(cli, tmp_path):
    cli("new-plugin", "random")
    assert (tmp_path / "random/src/random_plugin/__init__.py").exists()
