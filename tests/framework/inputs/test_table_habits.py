"""Two header rows, totals, money, and what a workbook shows or hides, in each of its formats."""

import struct
import zipfile

import pytest
import xlsxwriter

from fabcurve import InputError
from fabcurve.plugin import TableFormat, read_table
from fabcurve_plugins.simulators.factory import FactorySimulator
from support import reads_workbooks, write


@pytest.fixture
def table(tmp_path):
    def read(text, **format):
        (tmp_path / "t.csv").write_text(text.replace("|", "\n"), "utf-8")
        aliases = {"name": ["tool group"], "time": [], "time_sd": []}
        return read_table(tmp_path / "t.csv", ["name"], TableFormat(**format), aliases=aliases)

    return read


@pytest.mark.parametrize(
    "text",
    [
        ",hours|name,time|a,2",
        "name,time|,(h)|a,2",
        "name,time|name,[h]|a,2",
        "Tool,Time|group,h|a,2",
        "name,time\uff08h\uff09|a,2",
        "name,time (h)|----,----|a,2||1 row selected.",
    ],
)
def test_a_header_may_take_two_rows(table, text):
    assert table(text).durations("time", "min").tolist() == [120]


def test_a_name_is_the_same_however_its_accent_was_saved(table):
    assert table("name|\u00e9tch|e\u0301tch").distinct("name")[0] == ["\u00e9tch"]


def test_a_group_gives_its_unit_to_the_columns_below(table):
    assert table("name,Time (h),|,,sd|a,2,1").durations("time sd", "min").tolist() == [60]


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("a,2,1|b,1,1|Grand Total,3,", "a b"),
        ("a,2,1|b,1,1|Litho Total,3,|c,1,1|,4,", "a b c"),
        ("Total clean,2,1|Sum,1,1|c,1,1", "Total clean Sum c"),
    ],
)
def test_totals_are_left_out_and_stations_with_such_names_are_not(table, text, names):
    assert " ".join(table(f"name,count,time|{text}").without_totals().texts("name")) == names


def test_a_row_that_is_skipped_takes_the_rows_under_its_name_along(table):
    assert table("name,time|a,1|old,2|,3|b,4", skip=("old",)).numbers("time").tolist() == [1, 4]


def test_money(table):
    assert table('name,x|a,"$1,200"|b,$1.5M|c,300 USD').amounts("x").tolist() == [1200, 1.5e6, 300]
    with pytest.raises(InputError, match=r"line 3.*another currency"):
        table("name,x|a,$5|b,5 €").amounts("x")


def routes(tmp_path, text):
    (tmp_path / "r.csv").write_text(text.replace("|", "\n"))
    factory = {"station": [{"name": "a"}], "product": [{"name": "logic", "route": "r.csv"}]}
    model = FactorySimulator(file=write(tmp_path / "f.toml", factory)).describe()
    return [time for _, time in model.routes["logic"]], model.operations["logic"]


@pytest.mark.parametrize(
    "operations", [["1.9", "1.10", "1.11"], ["1.25", "1.5", "2"], ["Coat", "Bake", "Expose 2"]]
)
def test_operations_keep_their_order_and_their_names(tmp_path, operations):
    rows = "|".join(f"{name},a,{time}" for time, name in enumerate(operations, 1))
    assert routes(tmp_path, f"operation,station,time|{rows}") == ([1, 2, 3], operations)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("operation,station,time|1.9,a,1|1.1,a,1|1.11,a,1", "could be a decimal"),
        ("product,step,station,time|logic,10,a,1|,20,a,1|logci,30,a,1|,40,a,1", '"logci" is no'),
        ("product,station,time|logic,a,1|,a,1|logci,a,1|,a,1", '"logci" is no'),
    ],
)
def test_a_route_in_doubt_is_refused(tmp_path, text, said):
    with pytest.raises(InputError, match=said):
        routes(tmp_path, text)


# Each of these saves a lot 7 shown as 0007 with an error, and in a hidden row an unsolved formula.
def as_xlsx(path):
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["name", "x"])
        sheet.write(1, 0, 7, book.add_format({"num_format": "0000"}))
        sheet.write_formula(1, 1, "=1/0", None, "#DIV/0!")
        sheet.write_row(2, 0, [1234567890123456, "=1+1"])
        sheet.set_row(2, options={"hidden": True})


def as_xls(path):
    xlwt = pytest.importorskip("xlwt")
    sheet = (book := xlwt.Workbook()).add_sheet("one")
    for row, column, cell in ((0, 0, "name"), (0, 1, "x"), (2, 0, 1234567890123456.0)):
        sheet.write(row, column, cell)
    sheet.write(1, 0, 7, xlwt.easyxf(num_format_str="0000"))
    sheet.row(1).set_cell_error(1, "#DIV/0!")
    sheet.write(2, 1, xlwt.Formula("1+1"))
    sheet.row(2).hidden = True
    book.save(path)


def as_ods(path):
    pytest.importorskip("odf")
    from odf import opendocument, table, text

    def cell(shown, **keys):
        (found := table.TableCell(**keys)).addElement(text.P(text=shown))
        return found

    (book := opendocument.OpenDocumentSpreadsheet()).spreadsheet.addElement(
        sheet := table.Table(name="a")
    )
    for visibility, cells in (
        ("visible", [cell("name", valuetype="string"), cell("x", valuetype="string")]),
        ("visible", [cell("0007", valuetype="float", value=7), cell("#DIV/0!", formula="of:=1/0")]),
        (
            "collapse",
            [cell("", valuetype="float", value=1234567890123456), cell("", formula="of:=1+1")],
        ),
    ):
        sheet.addElement(row := table.TableRow(visibility=visibility))
        for one in cells:
            row.addElement(one)
    book.save(path)


def as_xlsb(path):
    """No library writes this format, so these are its records. A formula there always has
    a value.
    """

    def record(number, content=b""):
        kind = bytes([number & 0x7F | 0x80, number >> 7] if number > 0x7F else [number])
        return kind + bytes([len(content)]) + content

    def word(text):
        return struct.pack("<I", len(text)) + text.encode("utf-16-le")

    def row(number, flags, *cells):
        parts = (
            record(kind, struct.pack("<II", at, style) + value)
            for at, (kind, style, value) in enumerate(cells)
        )
        return record(0, struct.pack("<IIHBBBI", number, 0, 300, 0, flags, 0, 0)) + b"".join(parts)

    rows = row(0, 0, (6, 0, word("name")), (6, 0, word("x")))
    rows += row(1, 0, (5, 1, struct.pack("<d", 7)), (3, 0, b"\x07"))
    rows += row(2, 0x10, (5, 0, struct.pack("<d", 1234567890123456)), (3, 0, b"\x2a"))
    styles = record(615, struct.pack("<I", 1)) + record(44, struct.pack("<H", 164) + word("0000"))
    styles += record(616) + record(617, struct.pack("<I", 2))
    styles += b"".join(record(47, struct.pack("<HH12x", 0, key)) for key in (0, 164)) + record(618)
    sheet = (
        record(129) + record(148, struct.pack("<4I", 0, 2, 0, 1)) + record(145) + rows + record(146)
    )
    book = record(156, bytes(8) + word("r1") + word("a")) + record(144) + record(157, bytes(26))
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("xl/workbook.bin", book + record(132))
        archive.writestr("xl/styles.bin", styles)
        archive.writestr("xl/worksheets/s.bin", sheet + record(130))
        link = '<Relationships><Relationship Id="r1" Target="worksheets/s.bin"/></Relationships>'
        archive.writestr("xl/_rels/workbook.bin.rels", link)


@reads_workbooks
@pytest.mark.parametrize("save", [as_xlsx, as_xls, as_ods, as_xlsb])
def test_a_workbook_reads_as_it_is_shown(tmp_path, save):
    save(path := tmp_path / f"t.{save.__name__[3:]}")
    read = read_table(path, ["name"])
    assert read.texts("name") == ["0007", "1234567890123456"]
    assert "the hidden row 3 was read too" in read.said()
    for row, said in enumerate(["row 2, x.*#DIV/0!", "row 3, x.*(without its value|#N/A)"]):
        with pytest.raises(InputError, match=said):
            read.taken([row]).numbers("x", 0.0)


@reads_workbooks
@pytest.mark.parametrize("ending", ["xlsx", "xls", "ods"])
def test_a_merged_cell_stands_in_each_of_its_rows(tmp_path, ending):
    path, rows = tmp_path / f"t.{ending}", [["x", "name"], [5, "a"], [None, "b"], [None, "c"]]
    if ending == "xls":
        sheet = (book := pytest.importorskip("xlwt").Workbook()).add_sheet("one")
        for row, (_, name) in enumerate(rows):
            sheet.write(row, 1, name)
        sheet.write(0, 0, "x")
        sheet.write_merge(1, 2, 0, 0, 5)
        book.save(path)
    elif ending == "xlsx":
        with xlsxwriter.Workbook(path) as book:
            (sheet := book.add_worksheet()).merge_range(1, 0, 2, 0, 5)
            for row, cells in enumerate(rows):
                sheet.write_row(row, 0, cells)
    else:
        pytest.importorskip("odf")
        from odf import opendocument, table, text

        (book := opendocument.OpenDocumentSpreadsheet()).spreadsheet.addElement(
            sheet := table.Table(name="a")
        )

        def cell(shown, **keys):
            (found := table.TableCell(valuetype="string", **keys)).addElement(text.P(text=shown))
            return found

        firsts = cell("x"), cell("5", numberrowsspanned=2), table.CoveredTableCell()
        for first, (_, name) in zip([*firsts, table.TableCell()], rows, strict=True):
            sheet.addElement(row := table.TableRow())
            row.addElement(first)
            row.addElement(cell(name))
        book.save(path)
    assert list(read_table(path, ["name"]).numbers("x", 0.0)) == [5, 5, 0]
