"""Compiling a rule's or a gate's method by itself, for the kernel to call by its address.

Options that are numbers are passed with each call, so other weights need no compiling. Nothing is
kept on disk, and so no edited rule can be served from a cache.
"""

from __future__ import annotations

import collections
import functools
import linecache
import math
import re
import types
from collections.abc import Callable
from typing import Any

import attrs
import numba

from fabcurve.plugin import InputError
from fabcurve_plugins.simulators.factory.policies.tracing import helpers_of, names_used

_ALLOWED = (
    "It is compiled, so keep to numbers: arithmetic, comparisons, if, min, max, abs, the module "
    "math, its own options, and plain functions in its file that do the same."
)
_ADDRESS = numba.types.CPointer(numba.float64)
_CALL = """
def call(seen, options, now):
    try:
        return 1.0 * method(Options({options}), Seen({seen}), now)
    except Exception:
        return nan
"""


def numbers_of(component: Any) -> dict[str, Any]:
    """Return the options that are passed with each call."""
    options = (
        attrs.asdict(component, recurse=False) if attrs.has(type(component)) else vars(component)
    )
    return {name: option for name, option in options.items() if isinstance(option, int | float)}


def address_of(component: Any, method: str, seen: Any) -> int:
    """Return the address of the compiled method, whose argument is the named tuple `seen`."""
    function, numbers = getattr(type(component), method), numbers_of(component)
    others = sorted(names_used(function) - set(numbers))
    values = ((name, getattr(component, name, None)) for name in others if name[0] != "_")
    constants = tuple(pair for pair in values if isinstance(pair[1], int | float | str | tuple))
    kinds = tuple((name, type(number).__name__) for name, number in numbers.items())
    return int(_compiled(function, seen, kinds, constants).address)


@functools.cache
def _compiled(
    function: Any, seen: Any, kinds: tuple[tuple[str, str], ...], constants: tuple[Any, ...]
) -> Any:
    casts = {"bool": "bool", "int": "int"}
    given = [f"{casts.get(kind, 'float')}(options[{at}])" for at, (_, kind) in enumerate(kinds)]
    given += [f"constant_{at}" for at in range(len(constants))]
    # numba takes no empty named tuple.
    fields = [name for name, _ in (*kinds, *constants)] + ["no_option"]
    names = {f"constant_{at}": value for at, (_, value) in enumerate(constants)}
    names |= {"Options": collections.namedtuple("Options", fields, rename=True), "Seen": seen}
    names |= {"method": _with_compiled_helpers(function, set()), "nan": math.nan}
    parts = ", ".join(f"seen[{at}]" for at in range(len(seen._fields)))
    exec(_CALL.format(options=", ".join([*given, "0"]), seen=parts), names)
    try:
        return numba.cfunc(numba.float64(_ADDRESS, _ADDRESS, numba.float64))(names["call"])
    except Exception as error:  # numba's errors have no common base
        raise _not_compiled(function, error) from None


def _with_compiled_helpers(function: Callable[..., Any], seen: set[Any]) -> Any:
    names = dict(function.__globals__)
    for name, helper in list(helpers_of(function, set(seen))):
        names[name] = _with_compiled_helpers(helper, {*seen, function, helper})
    code, defaults, closure = function.__code__, function.__defaults__, function.__closure__
    return numba.njit(types.FunctionType(code, names, function.__name__, defaults, closure))


def _not_compiled(function: Any, error: Exception) -> InputError:
    text, file = re.sub(r"\x1b\[[\d;]*m", "", str(error)), function.__code__.co_filename
    places = re.findall(r'File "([^"]+)", line (\d+)', text)
    lines = [int(number) for name, number in places if file.endswith(name.lstrip("./\\"))]
    line = lines[0] if lines else function.__code__.co_firstlineno
    reasons = (line.strip() for line in text.splitlines() if not line.startswith("Failed in "))
    reason = next(filter(None, reasons), "")
    if unknown := re.match(r"Unknown attribute '(\w+)' of type (\w+)", reason):
        owner = "it has no such option" if unknown[2] == "Options" else "there is no such field"
        reason = f'"{unknown[1]}" is not known: {owner}'
    source = linecache.getline(file, line).strip()
    return InputError(
        f"{function.__qualname__} cannot be compiled{f' at `{source}`' * bool(source)} "
        f"({reason[:200].rstrip('.:')}). {_ALLOWED}",
        key=f"line {line}",
        file=file,
    )
