"""A lean kernel computes what Python does, refuses what it cannot do, and keeps its code."""

import importlib.util
import math
import runpy
import subprocess
import sys
import tempfile
import textwrap

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fabcurve_plugins.shared.lean import machine_code
from fabcurve_plugins.shared.records import addresses, all_features, rows_of

PREAMBLE = """
import math
import numpy as np
from fabcurve_plugins.shared.lean import copy_row, inlined, outlined
from fabcurve_plugins.shared.records import Count, Key, Record, Table, feature

class Given(Record):
    x: float
    y: float
    m: Count
    n: int

class Lot(Record):
    is_hot: bool
    place: int
    weight: float = feature(1.0)

class Tables:
    given: Given
    results: Table[float]
    lots: Table[Lot]

WEIGHTS = (0.5, 3)

@inlined
def halved(number: float) -> float:
    return number / 2

@outlined
def steps_to_one(number: int) -> int:
    if number <= 1:
        return 0
    return 1 + steps_to_one(3 * number + 1 if number % 2 == 1 else int(number / 2))

def entry(tables: Tables) -> int:
    x, y, m, n = tables.given.x, tables.given.y, tables.given.m, tables.given.n
    results, lots = tables.results, tables.lots
"""
EXPRESSIONS = [
    "x + y * m - n",
    "m / 7",
    "m // 7 + 1000 * (n // -5)",
    "m % 7 + 10 * (n % -5)",
    "(m & n) + 3 * (m | n) + 5 * (m ^ ~n)",
    "-x + -m",
    "(x < y) + 2 * (x <= y) + 4 * (x == y) + 8 * (x != y) + 16 * (x > m) + 32 * (m >= n)",
    "x < y <= m",
    "(x < 0 and m > 0) or not n == 3 or math.isnan(y)",
    "m if x > y else y",
    "min(x, y)",
    "max(x, y)",
    "max(m, n) + min(n, 0.5)",
    "int(m / 4) + 1000 * math.floor(n / 4)",
    "math.sqrt(math.fabs(x)) + math.copysign(2, m - 0.5)",
    "math.exp(n / 100) + math.log(m * m + 1) + math.pow(1.5, n / 10)",
    "halved(m) * WEIGHTS[0] + WEIGHTS[1]",
    "steps_to_one(n)",
    "int((np.uint64(m * m) * np.uint64(n * n)) >> np.uint64(3))",
]
STATEMENTS = """
for turn in range(n):
    if turn % 3 == 0:
        continue
    if turn > m:
        break
    results[0] += turn
results[1] = y
while n > 0:
    m, n = n, m % n
results[2] = results[3] = m
x, y = y, x
results[4] = x
"""


def module_with(folder, body):
    (file := folder / "lean_trial.py").write_text(
        PREAMBLE + textwrap.indent(f"{body}\nreturn 7\n", "    ")
    )
    module = importlib.util.module_from_spec(importlib.util.spec_from_file_location("t", file))
    exec(compile(file.read_text(), str(file), "exec"), vars(module))
    return module


def run(module, kernel=None, lots=(), **given):
    """Returns the tables after a run of the kernel, which is compiled unless it is given."""
    kernel = kernel or machine_code.compile_kernel(module.entry, {}, {})
    tables = {
        "given": rows_of(module.Given, [given]),
        "results": np.zeros(len(EXPRESSIONS)),
        "lots": rows_of(module.Lot, lots),
    }
    assert kernel(addresses(module.Tables, tables)) == 7
    return tables


@pytest.fixture(autouse=True)
def only_beside_the_source(monkeypatch):
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)


@pytest.mark.parametrize(
    "body",
    ["\n".join(f"results[{at}] = {one}" for at, one in enumerate(EXPRESSIONS)), STATEMENTS],
    ids=["expressions", "statements"],
)
def test_the_results_are_pythons(tmp_path, body):
    module = module_with(tmp_path, body)
    kernel = machine_code.compile_kernel(module.entry, {}, {})
    floats = st.floats(-1e6, 1e6) | st.sampled_from([math.nan, math.inf, -math.inf, 1.0])

    @given(x=floats, y=floats, m=st.integers(-1000, 1000), n=st.integers(-100, 100))
    def agrees(**given):
        plain = module.Tables()
        plain.given, plain.results, plain.lots = module.Given(), [0.0] * len(EXPRESSIONS), []
        vars(plain.given).update(given)
        module.entry(plain)
        found = run(module, kernel, **given)["results"]
        np.testing.assert_allclose(found, np.array(plain.results, float), rtol=1e-15)

    agrees()


def test_records_are_read_and_written_where_numpy_has_them(tmp_path):
    body = """
copy_row(lots[2], lots[0])
lots[2].place -= 9
lots[1].is_hot = not lots[1].is_hot
results[0] = lots[2].place * lots[2].weight + m
"""
    lots = [{"is_hot": True, "place": 4, "weight": 2.5}, {"place": -1}, {}]
    tables = run(module_with(tmp_path, body), lots=lots, m=2**40)
    assert tables["lots"].tolist() == [(True, 4, 2.5), (True, -1, 1.0), (True, -5, 2.5)]
    assert tables["results"][0] == 2**40 - 12.5


def test_each_variant_has_its_own_constants_and_its_own_file(tmp_path):
    module = module_with(tmp_path, "results[0] = lots[0].weight + (10 if GENERAL else 20)")
    for general, fixed, expected in ((True, {}, 13), (False, all_features(module.Tables), 21)) * 2:
        kernel = machine_code.compile_kernel(module.entry, {"GENERAL": general}, fixed)
        assert run(module, kernel, [{"weight": 3}])["results"][0] == expected
    assert len(list(tmp_path.rglob("*.bin"))) == 2


@pytest.mark.parametrize(
    ("body", "said"),
    [
        ("m = x", "float does not fit into int"),
        ("lots[0].place = x", "float does not fit into int"),
        ("results[x] = 1", "float does not fit into int"),
        ("if m: return 1", "int does not fit into bool"),
        ("x = x // 2", "no FloorDiv"),
        ("x = [x, y]", "is not known"),
        ("x = len(results)", "not marked as a piece"),
        ("x = lots[0].age", "has no field age"),
        ("lots[0] = lots[1]", "only a number"),
        ("m = np.uint64(m) + 1", "do not mix"),
        ("raise ValueError", "no such Raise"),
    ],
)
def test_what_it_cannot_do_is_refused_with_its_line(tmp_path, body, said):
    line = PREAMBLE.count("\n") + 1
    with pytest.raises(TypeError, match=rf"lean_trial.py, line {line}: .*{said}"):
        run(module_with(tmp_path, body))


@pytest.fixture
def compiles(monkeypatch):
    """Grows by one with every compile."""
    counted, real = [], machine_code._machine_code
    monkeypatch.setattr(machine_code, "_machine_code", lambda *a: counted.append(1) or real(*a))
    return counted


def test_code_is_kept_until_the_source_changes(tmp_path, compiles):
    for factor, expected in ((2, 1), (2, 1), (3, 2), (3, 2)):
        tables = run(module_with(tmp_path, f"results[0] = {factor} * x"), x=5)
        assert (tables["results"][0], len(compiles)) == (5 * factor, expected)


@pytest.mark.parametrize(
    "damage",
    [lambda code: b"", lambda code: code[:-9], lambda code: code[:99] + b"?" * 9 + code[108:]],
)
def test_damaged_code_costs_one_compile(tmp_path, compiles, damage):
    run(module := module_with(tmp_path, "results[0] = 2 * x"))
    [file] = tmp_path.rglob("*.bin")
    file.write_bytes(damage(file.read_bytes()))
    assert [run(module, x=5)["results"][0] for _ in range(2)] == [10, 10]
    assert len(compiles) == 2


@pytest.mark.parametrize(("temporary", "expected"), [("temp", 1), ("__pycache__", 2)])
def test_where_little_or_nothing_can_be_written(
    tmp_path, monkeypatch, compiles, temporary, expected
):
    (blocked := tmp_path / "__pycache__").touch()  # a file in a folder's place stops even root
    (tmp_path / "temp").mkdir()
    for variable in ("XDG_CACHE_HOME", "LOCALAPPDATA"):
        monkeypatch.setenv(variable, str(blocked))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / temporary))
    module = module_with(tmp_path, "results[0] = 2 * x")
    assert [run(module, x=5)["results"][0] for _ in range(2)] == [10, 10]
    assert len(compiles) == expected


@pytest.mark.parametrize("general", [False, True])
def test_the_factory_kernel_loads_without_numba(general):
    code = (
        "import sys; from fabcurve_plugins.simulators.factory.kernel.loop import compiled;"
        f"compiled(general={general}); sys.exit('numba' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


ARRAYS = """
from fabcurve_plugins.shared.lean.arrays import array_kernel
from fabcurve_plugins.shared.lean.axes import Floats2, Floats3, Wholes2

@array_kernel
def pick(values: Floats3, places: Wholes2, factor: float, shift: int, picked: Floats2) -> None:
    rows, columns = picked.shape
    for row in range(rows):
        for column in range(columns):
            value = values[row, places[row, column], column]
            picked[row, column] += {sign}factor * value + shift * len(values)
"""


def array_module(folder, name="arrays", sign=""):
    (file := folder / f"{name}.py").write_text(ARRAYS.format(sign=sign))
    return runpy.run_path(str(file))


def test_a_kernel_of_arrays_agrees_with_numpy_and_shares_no_code_with_its_namesake(tmp_path):
    generator = np.random.default_rng(0)
    values, places = generator.random((3, 4, 37)), generator.integers(4, size=(3, 37))
    kernels = {1: array_module(tmp_path), -1: array_module(tmp_path, "other", "-")}
    for sign, module in kernels.items():
        module["pick"](values, places, 0.5, 2, picked := np.zeros((3, 37)))
        expected = np.take_along_axis(values, places[:, np.newaxis], axis=1)[:, 0]
        assert picked.tolist() == (sign * 0.5 * expected + 6).tolist()


@pytest.mark.parametrize("picked", [np.zeros(4), np.zeros((2, 2), "f4"), np.zeros((2, 2)).T])
def test_an_array_of_another_layout_is_refused(tmp_path, picked):
    with pytest.raises(TypeError, match="contiguous array of float64, with 2 axes"):
        array_module(tmp_path)["pick"](np.zeros((2, 2, 2)), np.zeros((2, 2), "i8"), 1, 1, picked)
