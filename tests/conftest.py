import json
import shutil
from types import SimpleNamespace

import pytest
from hypothesis import settings

from fabcurve._cli import main
from fabcurve_plugins.simulators.factory import FactorySimulator
from support import EXAMPLES, write

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture
def cli(capfd, tmp_path, monkeypatch):
    """Runs the command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        out, err = capfd.readouterr()
        document = json.loads(out) if "--json" in arguments and out else None
        return SimpleNamespace(status=stop.value.code, out=out, err=err, json=document)

    return run


@pytest.fixture
def fab(tmp_path):
    """A copy of the wafer fab example."""
    return shutil.copytree(EXAMPLES / "wafer-fab", tmp_path / "fab")


@pytest.fixture(scope="module")
def factory(tmp_path_factory):
    """Builds a simulator from stations by name, products p0, p1 and so on, and top-level keys."""

    def build(stations, products, **top):
        tables = {
            **top,
            "station": [{"name": name, **keys} for name, keys in stations.items()],
            "product": [{"name": f"p{place}", **keys} for place, keys in enumerate(products)],
        }
        return FactorySimulator(file=write(tmp_path_factory.mktemp("f") / "f.toml", tables))

    return build
