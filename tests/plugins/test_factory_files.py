"""Stations, routes and starting WIP as CSV beside the factory file."""

import pytest

from fabcurve import InputError
from fabcurve_plugins.simulators.factory import FactorySimulator
from support import edit, write

INLINE = {
    "time_unit": "min",
    "station": [
        {"name": "Ätzen", "time": {"dist": "gamma", "mean": 1.5, "sd": 0.5}, "machines": 2},
        {"name": "007", "time": 120, "batch": {"max": 4}},
    ],
    "product": [
        {"name": "p", "route": ["Ätzen", {"station": "007", "sample": 0.25}]},
        {"name": "q", "route": ["007"]},
    ],
    "wip": [{"product": "p", "step": 2, "lots": 3}],
}


@pytest.fixture
def folder(tmp_path):
    stations = "Our tools\n\n Name ;Time;time SD;Time.Dist;MACHINES;Batch max;Note\n"
    stations += "Ätzen;1,5;0,5;Gamma;2;;new\n;;;\n007;2 h;;;;4;\n"
    (tmp_path / "s.csv").write_bytes(stations.encode("cp1252"))
    routes = "product\tstep\tstation\tsample\np\t1\tÄtzen\np\t2\t007\t0.25\nq\t1\t007\n"
    (tmp_path / "r.txt").write_bytes(routes.encode("utf-16"))
    (tmp_path / "w.csv").write_text("product,step,lots\r\np,2,3.0\r\n", encoding="utf-8-sig")
    products = [{"name": name, "route": "r.txt"} for name in "pq"]
    write(tmp_path / "f.toml", INLINE | {"station": "s.csv", "product": products, "wip": "w.csv"})
    return tmp_path


def test_tables_give_the_same_factory_as_the_file_alone(folder):
    changes = {"station": {"007": {"machines": 3}}}
    inline = FactorySimulator(file=write(folder / "g.toml", INLINE), changes=changes)
    tabled = FactorySimulator(file=folder / "f.toml", changes=changes)
    assert tabled.read()[0] == inline.read()[0]
    assert {file.name for file in tabled.describe().files} == {"s.csv", "r.txt", "w.csv"}


@pytest.mark.parametrize(
    ("file", "text", "message"),
    [
        ("s.csv", "name,time,machine\n007,1,1", r's\.csv: line 1, machine.*"machines"'),
        ("s.csv", "name,time,machines\n\n007,1,0", r"s\.csv: line 3, machines.*at least 1"),
        ("r.txt", "station\n007\n07", r'r\.txt: line 3.*no station "07"'),
        ("r.txt", "step,station\n2,007", r"r\.txt: line 2, step.*must be 1"),
        ("r.txt", "product,station\np,007", r'r\.txt: has no step of "q"'),
        ("w.csv", "product,step\np,3", r"w\.csv: line 2, step.*at most"),
        ("w.csv", 'product,lots\np,"1,500"', r"w\.csv: line 2, lots.*format\.decimal"),
    ],
)
def test_a_fault_is_named_by_its_own_file_and_line(folder, file, text, message):
    (folder / file).write_text(text)
    with pytest.raises(InputError, match=message):
        FactorySimulator(file=folder / "f.toml").describe()


def test_the_format_settles_an_ambiguous_number(folder):
    (folder / "w.csv").write_text("product;lots\np;1.500")
    (folder / "r.txt").write_text("station\n007")
    edit(folder / "f.toml", '"time_unit"', 'format.decimal = "comma"\n"time_unit"')
    assert FactorySimulator(file=folder / "f.toml").read()[0].wip[0].lots == 1500
