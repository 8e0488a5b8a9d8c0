"""Workbooks as input, and results.xlsx."""

import datetime as dt
import json
import zipfile

import pytest
import xlsxwriter

import fabcurve
from fabcurve import InputError
from fabcurve.plugin import TableFormat, read_periods, read_table
from fabcurve_plugins.simulators.factory import FactorySimulator
from support import reads_workbooks, study, write

pytestmark = reads_workbooks

DEMAND = [["Week", "Demand"], [dt.date(2027, 1, 11), 1.234], [dt.date(2027, 1, 4), 76]]


def workbook(path, change=None, **sheets):
    with xlsxwriter.Workbook(path, {"default_date_format": "yyyy-mm-dd"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for at, row in enumerate(rows):
                sheet.write_row(at, 0, row)
        if change:
            change(book, sheet)
    return path


def as_ods(path):
    pytest.importorskip("odf")
    pytest.importorskip("pandas").DataFrame(DEMAND).to_excel(path, header=False, index=False)


def as_xls(path):
    xlwt = pytest.importorskip("xlwt")
    book = xlwt.Workbook()
    sheet, date = book.add_sheet("one"), xlwt.easyxf(num_format_str="D.M.YY")
    for row, (week, lots) in enumerate(DEMAND):
        sheet.write(row, 0, week, date)
        sheet.write(row, 1, lots)
    book.save(path)


@pytest.mark.parametrize(
    ("ending", "save"),
    [
        ("xlsx", lambda path: workbook(path, Notes=[["Made on Friday"]], Forecast=DEMAND)),
        ("xls", as_xls),
        ("ods", as_ods),
    ],
)
def test_each_kind_of_workbook(tmp_path, ending, save):
    save(path := tmp_path / f"d.{ending}")
    found = read_periods(path)
    assert found.lots.tolist() == [[76, 1.234]]
    assert "2 weeks from 2027-01-04" in found.understood


def test_of_two_fitting_sheets_none_is_guessed(tmp_path):
    path = workbook(tmp_path / "d.xlsx", Old=DEMAND[:2], New=DEMAND)
    with pytest.raises(InputError, match=r'"Old", "New".*format\.sheet'):
        read_periods(path)
    assert read_periods(path, TableFormat(sheet="new")).lots.size == 2


def test_a_whole_factory_in_one_workbook(tmp_path):
    def merge_and_format(book, sheet):
        sheet.merge_range(1, 0, 2, 0, "p")
        sheet.write(1, 3, 1.5 / 24, book.add_format({"num_format": "h:mm"}))
        sheet.write(2, 3, 26 / 24, book.add_format({"num_format": "[h]:mm:ss"}))
        sheet.write(2, 4, 0.85, book.add_format({"num_format": "0%"}))

    stations = [["Our tools"], [], ["Station", "Machines"], ["litho", 2], [7, 1], ["Total", 3]]
    route = [["Product", "Step", "Station", "Time", "Sample"], ["", 10, "litho"], ["", 20, 7]]
    workbook(tmp_path / "fab.xlsx", merge_and_format, Tools=stations, Flow=route)
    tables = {
        "time_unit": "h",
        "station": "fab.xlsx",
        "product": [{"name": "p", "route": {"file": "fab.xlsx", "sheet": "Flow"}}],
    }
    factory = FactorySimulator(file=write(tmp_path / "f.toml", tables)).read()[0]
    assert [(one.name, one.machines) for one in factory.station] == [("litho", 2), ("7", 1)]
    steps = [(step.time.mean, step.sample) for step in factory.product[0].route]
    assert steps == [(1.5, 1), (26, 0.85)]


def test_an_error_in_a_cell_is_no_blank(tmp_path):
    def fail(_, sheet):
        sheet.write_formula(1, 1, "=1/0", None, "#DIV/0!")

    table = read_table(workbook(tmp_path / "t.xlsx", fail, a=[["name", "time"], ["x"]]))
    with pytest.raises(InputError, match=r"sheet a, row 2, time.*#DIV/0!"):
        table.numbers("time", blank=0)


def test_a_cell_far_away_is_refused_at_once(tmp_path):
    path = workbook(tmp_path / "d.xlsx", lambda _, s: s.write(10**6, 16_000, 1), a=DEMAND)
    with pytest.raises(InputError, match=r"limit.*cells"):
        read_periods(path)


def test_a_workbook_that_unpacks_past_the_limit_is_refused(tmp_path):
    path = workbook(tmp_path / "d.xlsx", a=DEMAND)
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/more.xml", bytes(201_000_000))
    with pytest.raises(InputError, match="unpacks to more than"):
        read_periods(path)


def test_a_damaged_workbook_is_named(tmp_path):
    path = workbook(tmp_path / "d.xlsx", a=DEMAND)
    path.write_bytes(path.read_bytes()[:2000])
    with pytest.raises(InputError, match=r"d\.xlsx: cannot be read as a workbook"):
        read_periods(path)


@pytest.mark.filterwarnings("ignore:The default load_merged_cells")
def test_results_have_a_sheet_for_each_table_and_text_stays_text(tmp_path):
    from python_calamine import CalamineWorkbook

    names = ["=1+1", "007"]
    tables = {
        "station": [{"name": "a", "time": {"dist": "exponential", "mean": 1}}],
        "product": [{"name": name, "route": ["a"]} for name in names],
    }
    simulator = {"use": "factory", "file": write(tmp_path / "f.toml", tables)}
    result = fabcurve.run(study(simulator), workers=1, out=tmp_path / "run")
    with CalamineWorkbook.from_path(tmp_path / "run" / "results.xlsx") as book:
        assert book.sheet_names == [*result.tables, "about"]
        header, *rows = book.get_sheet_by_name("curves").to_python()
    for row, expected in zip(rows, result.tables["curves"], strict=True):
        assert row[header.index("product")] == (expected["product"] or "")
        assert row[header.index("value")] == pytest.approx(expected["value"], rel=1e-14)


def test_commands_and_the_report_say_what_was_read(cli, tmp_path):
    workbook(tmp_path / "fab.xlsx", a=[["name", "time"], ["oven", 1]])
    write(
        tmp_path / "f.toml", {"station": "fab.xlsx", "product": [{"name": "p", "route": ["oven"]}]}
    )
    write(tmp_path / "s.toml", study({"use": "factory", "file": "f.toml"}))
    line = "fab.xlsx, sheet a: 1 station"
    assert line in cli("simulate", "s.toml", "--load", 0.5, "--length", 10).err
    done = cli("run", "s.toml", "--workers", 1, "--json")
    assert line in done.err
    assert line in json.dumps(done.json)
    assert line in (tmp_path / "runs/s/report.html").read_text(encoding="utf-8")
