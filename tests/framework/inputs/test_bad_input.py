import codecs

import pytest

import fabcurve
from support import edit

STUDY_FAULTS = [
    ("precision", "precison", ["procedure.precison", '"precision"']),
    ('use = "factory"', 'use = "factroy"', ["simulator.use", '"factory"']),
    ('use = "factory"', "", ["simulator.use", "queue"]),
    ("[procedure]", "[procedur]", ["procedur", '"procedure"']),
    ("0.03", '"tight"', ["procedure.precision", "number"]),
    ("0.03", "3", ["procedure.precision", "below 1"]),
    ("0.03", "nan", ["procedure.precision", "finite"]),
    ("0.03", "0,03", ["line", "point"]),
    ("[0.5, 0.95]", "[0.5, 1.0]", ["procedure.load", "below 1"]),
    ("[0.5, 0.95]", "[0, 0.9]", ["procedure.load", "above 0"]),
    ("[0.5, 0.95]", "[0.9, 0.5]", ["procedure.load", "rise"]),
    ("[0.5, 0.95]", "[0,5, 0,95]", ["procedure.load", "point"]),
    ("[0.5, 0.95]", "0.9", ["procedure.load", "list"]),
    ("kayton.toml", "kaytn.toml", ["simulator.file", '"kayton.toml"']),
    ("seed = 1", "seed = -1", ["seed", "at least 0"]),
    ("seed = 1", "seed = true", ["seed", "number"]),
    ("0.03", '0.03\nwarmup = "2 fortnights"', ["procedure.warmup", "time unit"]),
    ("0.03", '0.03\nwarmup = "1,500 h"', ["procedure.warmup", "1500 or 1.500"]),
    ("0.03", '0.03\nproduct = "wafers"', ["procedure.product", '"wafer"']),
    ("0.03", '0.03\n[optimizer]\nuse = "slsq"', ["optimizer.use", '"slsqp"']),
]
FACTORY_FAULTS = [
    ('"s8", "s6"', '"s88", "s6"', ['product["wafer"].route[11]', '"s8"']),
    ("mean = 45", "mean = -45", ['station["s3"].time.mean', "at least 0"]),
    ("min = 2, max = 4", "min = 5, max = 4", ['station["s1"].batch.min', "never form"]),
    ("machines = 2", "machines = 0", ['station["s4"].machines']),
    ("machines = 2", "machines = 1.5", ['station["s4"].machines', "whole"]),
    ("machines = 2", "machines = 1e12", ['station["s4"].machines', "at most"]),
    ("machines = 2", "machine = 2", ['station["s4"].machine', '"machines"']),
    ('name = "s2"', 'name = "s1"', ["station[2].name", "twice"]),
    ('"lognormal", mean = 80, sd = 7', '"lognormal", mean = 80', ['["s1"].time', "mean and sd"]),
    ('"weibull"', '"weibul"', ['["s3"].failure.repair.dist', '"weibull"']),
    ('release = "poisson"', 'rule = "edd"', ['product["wafer"].due']),
    ('time = { dist = "lognormal", mean = 50, sd = 5 }', "", ["route[14]", "no time"]),
]


@pytest.mark.parametrize(
    ("file", "old", "new", "words"),
    [("study.toml", *fault) for fault in STUDY_FAULTS]
    + [("kayton.toml", *fault) for fault in FACTORY_FAULTS],
)
def test_a_fault_is_named_before_any_simulation(cli, fab, file, old, new, words):
    edit(fab / file, old, new)
    ran = cli("run", fab / "study.toml", "--out", "out")
    assert ran.status == 2
    assert all(word in ran.err for word in [file, *words]), ran.err
    assert not (fab.parent / "out").exists()


SAVINGS = {
    "byte-order mark": lambda text: codecs.BOM_UTF8 + text.encode(),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 with no mark": lambda text: text.encode("utf-16-be"),
    "Windows line ends": lambda text: text.replace("\n", "\r\n").encode(),
    "old Mac line ends": lambda text: text.replace("\n", "\r").encode(),
    "code page in a comment": lambda text: f"# Größe\n{text}".encode("cp1252"),
    "letter case": lambda text: (
        text.replace("use =", "Use =").replace("lognormal", "LogNormal").encode()
    ),
}


def plain_run(folder):
    return fabcurve.simulate(folder / "study.toml", load=0.7, length="3 weeks").products


@pytest.mark.parametrize("saving", SAVINGS)
def test_files_read_the_same_however_they_were_saved(fab, saving):
    clean = plain_run(fab)
    for path in fab.glob("*.toml"):
        path.write_bytes(SAVINGS[saving](path.read_text()))
    assert plain_run(fab) == clean


def test_a_name_in_an_unknown_code_page_is_not_guessed(fab):
    path = fab / "kayton.toml"
    path.write_bytes(path.read_text().replace('"wafer"', '"Größe"').encode("cp1252"))
    with pytest.raises(fabcurve.InputError, match=r"kayton.toml: line \d+.*UTF-8"):
        plain_run(fab)


def test_a_huge_file_is_refused(tmp_path):
    path = tmp_path / "huge.toml"
    path.write_bytes(b"#" * 20_000_001)
    with pytest.raises(fabcurve.InputError, match="20 MB"):
        fabcurve.run(path)


def test_a_factory_file_is_told_from_a_study(cli, fab):
    assert "factory file" in cli("run", fab / "kayton.toml").err


def test_a_mistyped_example_gets_the_near_one(cli):
    ran = cli("run", "wafer-fap")
    assert (ran.status, '"wafer-fab"' in ran.err) == (2, True)
