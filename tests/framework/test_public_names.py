"""Programs rely on these names. public_names.txt may gain lines, and must never lose one.

After adding a name, write the file again: python tests/framework/test_public_names.py
"""

import inspect
from importlib import resources
from pathlib import Path

import attrs
import typer

import fabcurve
import fabcurve.plugin
import fabcurve.testing
from fabcurve._api.compare.file import Alternative, CompareFile
from fabcurve._cli.commands import app
from fabcurve._inputs.options import option_fields
from fabcurve._studies.layers import Layering
from fabcurve._studies.registry import Registry
from fabcurve.hookspecs import Hooks
from fabcurve_plugins.simulators.salabim import run_model

PINNED = Path(__file__).with_name("public_names.txt")


def signature(function):
    own = inspect.signature(function)
    parameters = [
        one.replace(annotation=one.empty, default=one.empty if one.default is one.empty else ...)
        for one in own.parameters.values()
    ]
    bare = own.replace(parameters=parameters, return_annotation=own.empty)
    return str(bare).replace("=Ellipsis", "=")


def described(name, value):
    if not (inspect.isclass(value) or inspect.isfunction(value)):
        yield name
    elif inspect.isfunction(value):
        yield name + signature(value)
    else:
        made = attrs.has(value) or hasattr(value, "_fields")
        yield name + (signature(value) if made else "")
        own = [base for base in reversed(value.__mro__) if base.__module__.startswith("fabcurve")]
        for key, member in {k: v for base in own for k, v in vars(base).items()}.items():
            if key.startswith("_") or inspect.ismemberdescriptor(member):
                continue
            yield f"{name}.{key}" + (signature(member) if inspect.isfunction(member) else "")


def public_names():
    for module in (fabcurve, fabcurve.plugin, fabcurve.testing):
        for name in module.__all__:
            yield from described(f"{module.__name__}.{name}", getattr(module, name))
    yield from described("fabcurve_plugins.simulators.salabim.run_model", run_model)
    yield from described("hooks", Hooks)
    for name, command in typer.main.get_command(app).commands.items():
        yield from (f"command {name} {one.opts[0]}" for one in command.params)
    for cls in (Layering, CompareFile, Alternative):
        yield from (f"key {name}" for name in option_fields(cls))
    for entry in Registry().entries:
        if entry.distribution == "fabcurve":
            options = option_fields(entry.value) if entry.kind != "example" else ()
            yield from (f"{entry.kind} {entry.name} {key}".strip() for key in ("", *options))


def test_the_public_names_and_signatures_are_the_pinned_ones():
    assert sorted(set(public_names())) == PINNED.read_text().splitlines()


def test_type_information_is_shipped():
    assert resources.files("fabcurve").joinpath("py.typed").is_file()


if __name__ == "__main__":
    PINNED.write_text("".join(f"{line}\n" for line in sorted(set(public_names()))))
