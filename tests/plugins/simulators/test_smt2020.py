import os
import re
from itertools import zip_longest
from pathlib import Path

import attrs
import pytest

import fabcurve
from fabcurve_plugins.simulators.smt2020 import Smt2020
from support import edit, request

RANKS = "rule_HotLotFIRST|rank_HP;rank_RSETUP;rank_FIFO"
START = "01/01/18 00:00:00"
TINY = {
    "tool": f"""STNFAM|RULE|FWLRANK|LTIME|LTUNITS|STNCAP|STNQTY|STNGRP|STNFAMLOC|IGNORE
Oven|{RANKS}|1.0|min||1.0|Hot|Fab|a note
Bath|{RANKS}|||2.0|1.0|Wet|Fab""",
    "route_1": """STEP|STNFAM|PDIST|PTIME|PTIME2|PTUNITS|PTPER|\
BATCHMN|BATCHMX|SETUP|PartInterval|PartIntUnits
1|Oven|uniform|1|0|hr|per_batch|30|50
2|Bath|constant|3||min|per_piece|||Acid|2|min""",
    "part": "PART|ROUTEFILE\npart_1|route_1.txt",
    "order": f"""LOT|PART|PRIOR|PIECES|START|RDIST|REPEAT|RUNITS|DUE
Lot_1|part_1|10|25|{START}|constant|4|hr|01/03/18 00:00:00
Hot_1|part_1|20|25|{START}|constant|12|hr|01/02/18 00:00:00""",
    "setup": "CURSETUP|NEWSETUP|STIME|STUNITS\n|Acid|20|min",
    "fromto": "FROMLOC|TOLOC|DDIST|DTIME|DUNITS\nFab|Fab|constant|5|min",
    "pmcal": "PMCALNAME|PMCALTYPE|MTBPM|MTTRDIST|MTTR|MTTRUNITS\n"
    "P|mtbpm_by_pieces|500|constant|1|hr",
    "attach": "CALNAME|CALTYPE|RESTYPE|RESNAME|FOADIST|FOA\nP|pm|stnfam|Oven|constant|50",
    "WIP": f"PART|PRIOR|PIECES|START|CURSTEP|DUE\npart_1|10|25|{START}|2|01/02/18 00:00:00",
}


def tiny(folder, encoding="utf-8"):
    for name, text in TINY.items():
        (folder / f"{name}.txt").write_text(text.replace("|", "\t"), encoding=encoding)
    return Smt2020(folder=folder)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_tiny_testbed_worked_out_on_paper(tmp_path, encoding):
    fab = tiny(tmp_path, encoding)
    model = fab.describe()
    assert model.products == pytest.approx({"Lot_1": 0.75, "Hot_1": 0.25})
    assert (*model.schedule.rates, model.capacity) == pytest.approx((8, 1440 / 50))
    # A batch of 61, 5 on the way, a setup of 20, and 51 in the bath, 50 apart. The hot lot leads.
    assert fab.run(request([0, 0], [0, 1])).finish * 1440 == pytest.approx([187, 137])
    log = fab.run(attrs.evolve(request([0, 0], [0, 1]), plain=True))
    assert log.starting_finish * 1440 == pytest.approx([71])


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("tool", "IGNORE", "SPEED", r"tool.txt: line 2, SPEED.*not supported"),
        ("tool", "rank_FIFO", "rank_SPT", r"tool.txt: line 2, FWLRANK.*rank_CR"),
        ("tool", "2.0", "3.0", r"tool.txt: line 3, STNCAP"),
        ("tool", "2.0", "", r"route_1.txt: line 3, interval.*cascading"),
        ("route_1", "Bath", "Both", r'route_1.txt: line 3.*Did you mean "Bath"'),
        ("route_1", "per_piece", "per_lot", r"route_1.txt: line 3, PARTINTERVAL"),
        ("route_1", "30", "x", r"route_1.txt: line 2, BATCHMN.*not a number"),
        ("part", "route_1", "route_2", r"part.txt: line 2, ROUTEFILE"),
        ("order", "20\t25", "20\t12", r"order.txt: line 3, PIECES"),
        ("attach", "Oven", "Hot", r"attach.txt: line 2, RESNAME"),
        ("WIP", "\t2\t", "\t3\t", r"WIP.txt: line 2, CURSTEP"),
    ],
)
def test_what_is_not_supported_is_an_error_with_file_and_line(tmp_path, file, old, new, message):
    fab = tiny(tmp_path)
    edit(tmp_path / f"{file}.txt", old, new)
    with pytest.raises(fabcurve.InputError, match=message):
        fab.describe()


def as_downloaded(source, folder):
    """UTF-16 with rows of tabs, lists down further rows, and the files in use in options.def."""
    folder.mkdir()
    for path in source.glob("*.txt*"):
        rows = []
        for line in path.read_text().splitlines():
            lists = [cell.split(";") for cell in line.split("\t")]
            rows += zip_longest(*lists, fillvalue="")
        text = "".join("\t".join(row) + "\r\n" for row in [*rows, [""] * 9, [""] * 9])
        (folder / path.name.removesuffix(".1l")).write_bytes(text.encode("utf-16"))
    options = "ORDER_FILES\t~order.txt\r\n\torder_high.txt\r\n\tWIP.txt\r\n"
    (folder / "options.def").write_bytes(options.encode("utf-16"))
    lots = f"LOT|PART|PRIOR|PIECES|START|DUE\nLot_1_1|part_1|10|25|{START}|01/03/18 00:00:00"
    (folder / "order_high.txt").write_text(lots.replace("|", "\t"), encoding="utf-16")
    return Smt2020(folder=folder)


def test_the_official_download_is_the_same_factory(tmp_path):
    ours, theirs = tiny(tmp_path), as_downloaded(tmp_path, tmp_path / "Tiny_Model.asd")
    assert theirs.read()[0] == ours.read()[0]
    assert "order.txt, in place of order_high.txt" in " ".join(theirs.describe().understood)


def test_the_orders_of_options_def_are_followed(tmp_path):
    fab = tiny(tmp_path)
    (tmp_path / "order_2.txt").write_text(
        (tmp_path / "order.txt").read_text().replace("t_1\tp", "t_9\tp")
    )
    (tmp_path / "options.def").write_text("ORDER_FILES ~order.txt order_2.txt")
    assert list(fab.describe().products) == ["Lot_9", "Hot_9"]


@pytest.mark.parametrize(
    ("kind", "old", "new"),
    [
        ("tool", "1.0\tHot", "3.0\tHot"),
        ("part", "route_1", "route_2"),
        ("WIP", "\t2\t", "\t1\t"),
        ("setup", "20", "30"),
        ("fromto", "5", "9"),
        ("pmcal", "500", "700"),
        ("attach", "Oven", "Bath"),
    ],
)
def test_any_other_file_that_options_def_names_is_followed(tmp_path, kind, old, new):
    usual = tiny(tmp_path).read()[0]
    (tmp_path / "route_2.txt").write_text(TINY["route_1"].replace("|", "\t").replace("30", "10"))
    edit(tmp_path / f"{kind}.txt", old, new)
    expected = Smt2020(folder=tmp_path).read()[0]
    (tmp_path / f"{kind}.txt").rename(tmp_path / "Other.txt")
    (tmp_path / "options.def").write_text("FILES\tother.txt\n", encoding="utf-16")
    found, files, said = tiny(tmp_path).read()
    assert found == expected != usual
    assert tmp_path / "Other.txt" in files
    assert "read as options.def says: other.txt" in said


def test_files_of_one_kind_are_read_together_and_the_rest_is_told(tmp_path):
    fab = tiny(tmp_path)
    (tmp_path / "wip_2.txt").write_text((tmp_path / "WIP.txt").read_text())
    (tmp_path / "route_9.txt").write_text((tmp_path / "route_1.txt").read_text())
    (tmp_path / "shifts.txt").write_text("SHIFT\tSTART\nday\t6")
    names = "WIP.txt wip_2.txt ~fromto.txt route_9.txt ~route_1.txt shifts.txt tool.txt part.txt"
    (tmp_path / "options.def").write_text(names.replace(" ", "\n"))
    factory, _, said = fab.read()
    assert (len(factory.wip), factory.transport) == (2, ())
    assert said[-4:] == [
        "named in options.def, but not read: route_9.txt, shifts.txt",
        "switched off in options.def: fromto.txt",
        "read for a part, though switched off in options.def: route_1.txt",
        "read, though options.def does not name them: attach.txt, pmcal.txt, setup.txt",
    ]


@pytest.mark.parametrize(
    ("names", "message"),
    [
        ("tool_2.txt", "has no tool_2.txt, which options.def names"),
        ("~tool.txt", "switches tool.txt off"),
        ("pmcal.txt more.txt", r'more.txt: line 2, PMCALNAME.*"P" is in pmcal.txt too'),
    ],
)
def test_an_options_def_that_cannot_be_followed_is_refused(tmp_path, names, message):
    fab = tiny(tmp_path)
    (tmp_path / "more.txt").write_text((tmp_path / "pmcal.txt").read_text())
    (tmp_path / "options.def").write_text(names)
    with pytest.raises(fabcurve.InputError, match=message):
        fab.describe()


@pytest.mark.parametrize(
    ("name", "new", "message"),
    [
        ("attach", "attach.txt.txt", "attach.txt.txt.*Rename"),
        ("attach", "gone", "no attach.txt"),
        ("fromto", "fromto (1).txt", "Rename"),
        ("WIP", "WIP.csv", "Rename"),
        ("setup", "gone", "no setup.txt"),
        ("pmcal", "gone", "no maintenance calendar"),
    ],
)
def test_a_missing_file_is_never_taken_for_empty(tmp_path, name, new, message):
    fab = tiny(tmp_path)
    (tmp_path / f"{name}.txt").rename(tmp_path / new)
    with pytest.raises(fabcurve.InputError, match=message):
        fab.describe()


@pytest.mark.parametrize("mark", [".", "/"])
def test_steps_in_any_order_and_dates_with_the_day_first(tmp_path, mark):
    tiny(tmp_path)
    edit(tmp_path / "WIP.txt", "01/02/18", "01/13/18")
    expected = Smt2020(folder=tmp_path).read()[0]
    header, *steps = (tmp_path / "route_1.txt").read_text().splitlines()
    (tmp_path / "route_1.txt").write_text("\n".join([header, *reversed(steps)]))
    for file in (tmp_path / "order.txt", tmp_path / "WIP.txt"):
        file.write_text(re.sub(r"(\d\d)/(\d\d)/18", rf"\2{mark}\1{mark}2018", file.read_text()))
    assert Smt2020(folder=tmp_path).read()[0] == expected


@pytest.fixture
def testbed():
    folder = Path(os.environ.get("FABCURVE_SMT2020", ""))
    if not (folder / "SMT2020_HVLM").is_dir():
        pytest.skip("FABCURVE_SMT2020 does not name a folder with the SMT2020 testbed")
    return folder


@pytest.mark.parametrize(("name", "wafers_a_week"), [("HVLM", 10_200), ("LVHM", 10_250)])
@pytest.mark.slow
def test_the_testbed_keeps_up_and_has_its_published_capacity(testbed, name, wafers_a_week):
    study = {"simulator": {"use": "smt2020", "folder": testbed / f"SMT2020_{name}"}}
    run = fabcurve.simulate(study, length=120, warmup=30)
    assert run.warnings == ()
    # The published capacities were found by simulation, in steps of 50 wafers.
    assert 175 * run.capacity == pytest.approx(wafers_a_week, rel=0.01)
    # Over 90 days, a swing of 150 lots in WIP is 3% of the output.
    assert 175 * run.throughput == pytest.approx(10_000, rel=0.05)
    if name == "HVLM":
        for line in (testbed / "reference" / "lots_SMT2020_HVLM.txt").read_text().splitlines()[1:]:
            product, _, days, _ = line.split()
            # The 6% that a model may differ, and two standard errors of so short a run.
            assert run.products[product]["cycle_time"] == pytest.approx(float(days), rel=0.1)


def test_the_testbed_in_the_official_layout(testbed, tmp_path):
    official = as_downloaded(testbed / "SMT2020_LVHM", tmp_path / "LVHM_Model.asd")
    assert official.read()[0] == Smt2020(folder=testbed / "SMT2020_LVHM").read()[0]
