import shutil
from pathlib import Path

import numpy as np
import pytest

import fabcurve
from fabcurve.plugin import read_options
from fabcurve_plugins.simulators.command import CommandSimulator
from support import EXAMPLES, WINDOWS, assert_ends, edit, request

pytestmark = pytest.mark.slow

HEAD = "import sys, csv\ntimes = [float(r['release']) for r in csv.DictReader(open(sys.argv[2]))]\n"


@pytest.fixture
def program(tmp_path):
    def build(code, **options):
        (tmp_path / "m.py").write_text(HEAD + code)
        table = {"command": "{python} m.py {seed} {releases} 'a; echo $HOME'", "time_unit": "h"}
        simulator = read_options(CommandSimulator, table | options, folder=tmp_path)
        simulator.describe()
        return simulator

    return build


def test_the_simpy_example_agrees_with_theory(tmp_path):
    shutil.copytree(EXAMPLES / "simpy-queue", tmp_path, dirs_exist_ok=True)
    edit(tmp_path / "study.toml", "precision = 0.05", "precision = 0.07")
    result, loads = fabcurve.run(tmp_path, workers=2), np.array([0.3, 0.45, 0.6])
    value, low, high = result.mean(loads)
    assert result.status == "done"
    assert np.all(np.abs(value - 2 / (1 - loads)) < high - low)


def test_a_log_in_its_own_columns_unit_and_order_with_a_lot_left_out(program):
    code = "assert sys.argv[3] == 'a; echo $HOME'\nprint('Run 1\\nOut;In')\n"
    code += "for t in times[:1:-1] + times[:1]: print(f'{60 * t + 30:.0f},5;{60 * t:.0f}')"
    simulator = program(code, log={"release": "in", "finish": "out", "unit": "min"})
    cycle_times = simulator.run(request([1, 2, 3, 4])).finish - [1, 2, 3, 4]
    assert cycle_times * 60 == pytest.approx([30.5, np.nan, 30.5, 30.5], nan_ok=True)


def test_a_log_of_dates(program):
    code = "print('release,finish\\n03/04/2026 08:00,04/04/2026 09:30\\n03/04/2026 10:00,')"
    with pytest.raises(fabcurve.InputError, match=r"log, line 2, release.*format\.dates"):
        program(code).run(request([1, 3]))
    log = program(code, log={"format": {"dates": "day-first"}}).run(request([1, 3]))
    assert log.finish == pytest.approx([26.5, np.nan], nan_ok=True)


@pytest.mark.parametrize(
    "text",
    [
        "Release (min),Finish [s]|60,9000|180,NULL",
        "release,finish|1:00:00,2:30:00|3h,#N/A",
        "release,finish|1,2.5|3,NaN",
        "release,finish|2026-04-03 08:00 UTC,2026-04-03T09:30Z|2026-04-03 10:00 UTC,NA",
        "release,finish|46115.25,46115.3125|46115.3333333333,",
        "Lot,step,release,finish|a,1,1,2|b,1,3,4|a,2,2,2.5|b,2,4,|b,3,,",
        "lot id,release,finish|a,1,2|,2,2.5|b,3,4|,4,",
    ],
)
def test_logs_as_programs_write_them(program, text):
    log = program(f"print({text.replace('|', chr(10))!r})").run(request([1, 3]))
    assert log.finish == pytest.approx([2.5, np.nan], nan_ok=True)
    assert ("each step" in log.understood) == text.lower().startswith("lot")


def test_names_that_are_used_again_are_no_lots(program):
    code = (
        "print('id,release,finish')\nfor n, t in enumerate(times): print(n % 5, t, t + 1, sep=',')"
    )
    log = program(code).run(many_releases())
    assert log.finish - log.release == pytest.approx(1)


def test_a_program_may_draw_its_own_releases_and_products(program):
    code = "import sys; print(f'release,finish,product\\n2,4,B\\n{sys.argv[1]},9,a')"
    command = ["{python}", "-c", code.replace("{sys.argv[1]}", "{rate}"), "{seed}"]
    log = program("", command=command, products={"a": 1, "b": 1}).run(request([1, 3]))
    assert (log.release.tolist(), log.product.tolist()) == ([1, 2], [0, 1])


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("sys.exit('no licence')", "status 1. It said:\nno licence"),
        ("print('release,finish\\n60,70\\n120,130')", "not the 2 that were given.*log.unit"),
    ],
)
def test_a_failure_is_shown(program, code, message):
    with pytest.raises(fabcurve.RunError, match=message):
        program(code).run(request([1, 2]))


SLEEPER = """
import subprocess, sys, time
sleep = [sys.executable, "-c", "import time; time.sleep(60)"]
open("pid", "w").write(str(subprocess.Popen(sleep, start_new_session=True).pid))
"""
ORPHAN = f"import subprocess, time; subprocess.run([sys.executable, '-c', {SLEEPER!r}])"


@pytest.mark.parametrize("code", [SLEEPER, ORPHAN], ids=["a child", "whose parent is gone"])
def test_the_time_limit_stops_the_program_and_what_it_started(program, tmp_path, code):
    limit = 8 if WINDOWS else 2.5  # processes start slowly there
    with pytest.raises(fabcurve.RunError, match=f"time_limit of {limit} s"):
        program(code + "\ntime.sleep(60)", time_limit=limit).run(request([1]))
    assert_ends((tmp_path / "pid").read_text())


def test_a_line_loses_its_quotes_and_keeps_this_systems_paths(program, tmp_path):
    (tmp_path / "my model").mkdir()
    script = Path("my model", "m.py")
    (tmp_path / script).write_text("import sys; print('release,finish\\n1,' + sys.argv[1][4:])")
    simulator = program("", command=f'"{{python}}" "{script}" end="7" {{seed}} {{releases}}')
    assert simulator.run(request([1])).finish.tolist() == [7]
    assert simulator.describe().files == (tmp_path.resolve() / script,)


def test_a_failure_is_shown_in_the_programs_own_encoding(program):
    with pytest.raises(fabcurve.RunError, match="It said:\nGröße ± 1"):
        program(r"sys.exit('Gr\xf6\xdfe \xb1 1')").run(request([1]))


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("{python} m.py {releases}", "needs {seed}"),
        ("{python} m.py {seed} {release}", '"releases"'),
        ("m.py {seed} {rate}", "interpreter"),
        ("no-such-program {seed} {rate}", "no program"),
    ],
)
def test_a_bad_command_is_refused_before_it_runs(program, command, message):
    with pytest.raises(fabcurve.InputError, match=message):
        program("", command=command)


def printing(*lines):
    return f"print({chr(10).join(lines)!r})"


@pytest.mark.parametrize("load", ["{releases}", "{rate}"])
def test_scrap_is_flagged_as_programs_write_it(program, load):
    rows = ["5,6,No", "1,3,TRUE", "2,,yes", "3,4,", "4,7,1.0", "6,8,0"]
    command = ["{python}", "-c", printing("release,finish,Scrapped", *rows), "{seed}", load]
    log = program("", command=command).run(request([1, 2, 3, 4, 5, 6]))
    assert log.scrapped.tolist() == [True, True, False, True, False, False]
    assert log.finish == pytest.approx([3, np.nan, 4, 7, 6, 8], nan_ok=True)


def test_scrap_under_the_studys_own_name_or_none(program):
    code = printing("release,finish,reject", "1,2,0", "3,4,1")
    log = program(code, log={"scrapped": "Reject"}).run(request([1, 2, 3]))
    assert log.scrapped.tolist() == [False, False, True]
    assert program(code, log={"scrapped": ""}).run(request([1, 3])).scrapped is None


@pytest.mark.parametrize(
    ("column", "value", "log", "message"),
    [
        ("scrapped", "2", {}, r'log, line 2, scrapped: "2" is no flag'),
        ("lost", "1", {"scrapped": "scrapped"}, "scrapped: is no column"),
        ("Is scrap", "1", {}, 'log.scrapped = "is_scrap"'),
        ("status", "Scrapped", {}, "status: seems to tell of scrap. Add a column"),
        ("good", "false", {}, "good: seems to tell of scrap"),
    ],
)
def test_scrap_that_cannot_be_read_is_refused(program, column, value, log, message):
    with pytest.raises(fabcurve.InputError, match=message):
        program(printing(f"release,finish,{column}", f"1,2,{value}"), log=log).run(request([1]))


def many_releases():
    return request(np.cumsum(np.random.default_rng(1).exponential(2, 20_000)))


@pytest.mark.parametrize(
    "rows",
    [
        "print(f'{t},{t + 1}\\n{t + 1},{t + 2}')",  # one for each visit
        "print(f'{t},{t + 1}\\n{t},{t + 2}') if n % 2 else 0",  # and for half of the lots
        "print(f'{max(t, free)},{(free := max(t, free) + 1)}')",  # the start of work
        "print(f'{t + n % 7},{t + 9}')",
    ],
)
def test_a_log_of_other_lots_than_were_released_is_refused(program, rows):
    code = f"print('release,finish'); free = 0\nfor n, t in enumerate(times): {rows}"
    with pytest.raises(fabcurve.RunError, match="row for each lot"):
        program(code).run(many_releases())


@pytest.mark.parametrize("form", [".0f", ".1f", ".5g", ""])
def test_rounded_releases_are_no_other_lots(program, form):
    code = f"print('release,finish')\nfor t in times: print(f'{{t:{form}}},{{t + 3:{form}}}')"
    log = program(code).run(many_releases())
    assert log.finish - log.release == pytest.approx(3, abs=1)
