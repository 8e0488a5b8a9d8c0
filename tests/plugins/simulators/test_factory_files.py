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


def routes(folder, text, products=("A",), **top):
    (folder / "r.csv").write_text(text.replace("|", "\n"))
    tables = {
        "time_unit": "min",
        "station": [{"name": name, "time": 1} for name in ("litho", "etch", "test")],
        "product": [{"name": name, "route": "r.csv"} for name in products],
    }
    return FactorySimulator(file=write(folder / "f.toml", tables | top)).read()[0]


@pytest.mark.parametrize(
    "text",
    [
        "product,step,station|A,1,litho|,2,etch|,3,test|B,1,litho|,2,test",
        "product,step,station|B,20,test|A,30,test|A,10,litho|B,10,litho|A,20,etch",
        "Part,Operation,Tool Group|A,OP10,litho|,OP20,etch|,OP40,test|B,OP10,litho|,OP40,test",
        ",product,station|0,A,litho|1,A,etch|2,A,test|3,B,litho|4,B,test|5,Old,etch|6,Old,test",
    ],
)
def test_routes_as_planners_keep_them(tmp_path, text):
    found = [[step.station for step in one.route] for one in routes(tmp_path, text, "AB").product]
    assert found == [["litho", "etch", "test"], ["litho", "test"]]


@pytest.mark.parametrize(
    ("columns", "cells"),
    [
        ("Time (min),sample", "90,85%"),
        ("Time [h],Sample (%)", "1.5,85"),
        ("time_min,sample %", "90,85 %"),
        ("time,sample", "1:30:00,0.85"),
        ("time,sample", "1h30m,0.85"),
        ("Time (h),sample", "1:30,0.85"),
        ("time in seconds,sample", "5400,0.85"),
        ("time dist,Time (min),Time (max),sample", "uniform,80,100,0.85"),
        ("time dist,Time mean (h),Time sd (min),sample", "gamma,1.5,10,0.85"),
    ],
)
def test_cells_as_planners_write_them(tmp_path, columns, cells):
    [step] = routes(tmp_path, f"station,{columns}|litho,{cells}").product[0].route
    assert (step.time.moments()[0], step.sample) == pytest.approx((90, 0.85))


def test_operation_numbers_are_followed_in_rework_and_wip(tmp_path):
    text = "step,station,rework share,rework to|10,litho|20,etch|30,test,5%,20"
    factory = routes(tmp_path, text, wip=[{"product": "A", "step": 30}])
    assert (factory.product[0].route[2].rework.to, factory.wip[0].step) == (2, 3)
    with pytest.raises(InputError, match="no operation 2"):
        routes(tmp_path, text, wip=[{"product": "A", "step": 2}])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('step,station,note|1,litho,"new resist|2,etch,|3,test,', "line 2.*never closed"),
        ('step,station,note|1,litho,"new|2,etch,|3,test,"old', "line 2.*never closed"),
        ('step,station,note|1,litho,|2,etch,"new', "line 3.*never closed"),
        ("step,station|1,litho|2,etch|4,test", "line 4.*must be 3"),
        ("step,station|10,litho|10,etch", "line 3.*twice"),
        ("product,step,station|A,10,litho|Aa,20,etch|A,30,test", 'line 3.*"Aa" is no product'),
        ("station,time|litho,1:30", "line 2.*hours and minutes"),
        ("station,time|litho,950|etch,1.200", "line 3.*format.decimal"),
        ("station,time (ms)|litho,1", "not a time unit"),
        ("station,sample|litho,85", "at most 1"),
        ("station,,time|litho,5,1", "column_2.*format.skip"),
        ("station,MTTR|litho,5", "failure.repair.mean"),
    ],
)
def test_a_route_in_doubt_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=rf"r\.csv.*{message}"):
        routes(tmp_path, text)


def test_a_note_may_span_lines(tmp_path):
    text = 'station,note|litho,"new resist,|thinner, too"|etch,5" wafers'
    assert len(routes(tmp_path, text).product[0].route) == 2


def test_mtbf_in_a_factory_file_leads_to_the_key(tmp_path):
    with pytest.raises(InputError, match=r"mtbf.*failure\.up\.mean.*includes the repair"):
        routes(tmp_path, "station|litho", station=[{"name": "litho", "MTBF": 100}])
