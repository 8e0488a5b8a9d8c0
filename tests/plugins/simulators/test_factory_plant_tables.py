"""Resources, machines and qualifications from tables read as they do from the factory file."""

import pytest
import xlsxwriter

from fabcurve import InputError
from fabcurve_plugins.simulators.factory import FactorySimulator
from support import at, edit, reads_workbooks, write

TABLES = {
    "stations": "name|load time|needs operator|batch max|batch wait\n"
    "litho|3|setup, load||\netch||||\noven|||6|2 h",
    "machines": "station|tool|speed\nlitho|L1|1.3\n|L2|",
    "resources": "resource|count|open\noperator|2|Mon-Fri 06:00-22:00\nreticle 7|1|",
    "routes": "operation|station|time|qualified|needs|either|hold share|hold time\n"
    "10|litho|40|L1|reticle 7: all|||\n20|etch|20|||yes|2%|8 h\n20|oven|35|||yes||",
}
WRITTEN_OUT = {
    "time_unit": "min",
    "resource": [
        {"name": "operator", "count": 2, "open": ["Mon-Fri 06:00-22:00"]},
        {"name": "reticle 7"},
    ],
    "station": [
        {
            "name": "litho",
            "machines": [{"name": "L1", "speed": 1.3}, "L2"],
            "load_time": 3,
            "needs": {"operator": ["setup", "load"]},
        },
        {"name": "etch"},
        {"name": "oven", "batch": {"max": 6, "wait": 120}},
    ],
    "product": [
        {
            "name": "logic",
            "route": [
                at("litho", 40, operation="10", machines=["L1"], needs={"reticle 7": "all"}),
                {
                    "operation": "20",
                    "hold": {"share": 0.02, "time": 480},
                    "either": [at("etch", 20), at("oven", 35)],
                },
            ],
        }
    ],
}


def read(file):
    return FactorySimulator(file=file).read()[0]


def factory_file(folder, file_of):
    tables = {key: file_of(f"{key}s") for key in ("station", "machine", "resource")}
    products = [{"name": "logic", "route": file_of("routes")}]
    return write(folder / "fab.toml", {"time_unit": "min", "product": products, **tables})


@pytest.fixture
def from_csv(tmp_path):
    for name, text in TABLES.items():
        (tmp_path / f"{name}.csv").write_text(text.replace("|", "\t"))
    return factory_file(tmp_path, lambda name: f"{name}.csv")


def test_tables_give_the_same_factory_as_the_file(from_csv, tmp_path):
    assert read(from_csv) == read(write(tmp_path / "whole.toml", WRITTEN_OUT))


@reads_workbooks
def test_one_workbook_can_hold_them_all(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "fab.xlsx", {"strings_to_numbers": True}) as book:
        for name, text in TABLES.items():
            sheet = book.add_worksheet(name.title())
            for row, line in enumerate(text.splitlines()):
                sheet.write_row(row, 0, line.split("|"))
    from_workbook = read(factory_file(tmp_path, lambda _: "fab.xlsx"))
    assert from_workbook == read(write(tmp_path / "whole.toml", WRITTEN_OUT))


@pytest.mark.parametrize(
    ("table", "old", "new", "message"),
    [
        ("routes", "L1", "L3", 'line 2.*no machine "L3"'),
        ("routes", "reticle 7: all", "reticle 7", "line 2.*cannot be read"),
        ("routes", "reticle 7", "reticle 8", 'line 2.*no resource "reticle 8"'),
        ("routes", "yes\t\t", "\t\t", "line 4.*twice"),
        ("stations", "setup, load", "3 x load", "line 2.*its count is 2"),
        ("machines", "litho", "lito", 'line 2.*no station "lito"'),
        ("machines", "1.3", "0", "line 2.*speed"),
        ("machines", "L2", "l1", "line 3.*twice"),
        ("resources", "Mon-Fri", "Mon-Fry", "line 2.*open"),
    ],
)
def test_a_fault_in_a_table_is_refused_with_its_line(from_csv, table, old, new, message):
    edit(from_csv.with_name(f"{table}.csv"), old, new)
    with pytest.raises(InputError, match=f"{table}.csv.*{message}"):
        read(from_csv)
