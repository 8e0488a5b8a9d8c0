"""From `use` and its options to a component."""

from __future__ import annotations

import hashlib
import inspect
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs
from attrs import frozen

from fabcurve._errors import InputError, located
from fabcurve._inputs.dotted_keys import Table, amended, normal_key
from fabcurve._inputs.option_reader import read_options
from fabcurve._inputs.options import option_fields
from fabcurve._inputs.units import NO_UNIT
from fabcurve._studies.layers import as_table
from fabcurve._studies.registry import Entry, Registry

_IN_A_CATALOG = ("rule", "gate")


@frozen
class Built:
    """A component, built from its table."""

    entry: Entry
    component: Any
    inner: tuple[Entry, ...] = ()
    """Those named in its options, such as a demand."""


@frozen
class Builder:
    """Builds components from their tables."""

    registry: Registry
    folder: Path
    time_unit: str = NO_UNIT
    needs_files: bool = True

    def choose(
        self, kind: str, table: Table, base: type, default: str = "", user: str = "fabcurve"
    ) -> Built:
        with located(key=kind):
            return self._build(kind, table, base, default, user)

    def _build(self, kind: str, value: object, base: type, default: str, user: str) -> Built:
        options, inner = as_table(value), list[Entry]()
        use = options.pop("use", default)

        def build_inner(value: object, base: Any) -> Any:
            choice = self._build(
                base.plugin_kind[0], value, base, base.plugin_kind[1], "this option"
            )
            inner.extend([choice.entry, *choice.inner])
            return choice.component

        with located(key="use" if isinstance(value, Mapping) else ""):
            entry = self._fitting_entry(kind, use, base, user)
        if not isinstance(use, str | type):
            if not options:
                return Built(entry, self._with_catalog(use))
            if not attrs.has(type(use)):
                raise InputError("is a finished object, so it takes no further options.")
            options = _over_its_own(use, options)
        component = read_options(
            entry.value,
            options,
            folder=self.folder,
            time_unit=self.time_unit,
            choose=build_inner,
            needs_files=self.needs_files,
        )
        return Built(entry, self._with_catalog(component), tuple(inner))

    def _with_catalog(self, component: Any) -> Any:
        if not isinstance(getattr(component, "catalog", None), Catalog):
            return component
        entries = tuple(entry for entry in self.registry.entries if entry.kind in _IN_A_CATALOG)
        return attrs.evolve(component, catalog=Catalog(entries, self.folder.absolute()))

    def _fitting_entry(self, kind: str, use: object, base: type, user: str) -> Entry:
        def fits(entry: Entry) -> bool:
            return isinstance(entry.value, type) and issubclass(entry.value, base)

        choices = ", ".join(e.name for e in self.registry.entries if e.kind == kind and fits(e))
        if use is None or use == "" or isinstance(use, Mapping | list | int | float):
            raise InputError(f"must name the {kind}. Choose from: {choices}.")
        entry = self.registry.resolve(kind, use, self.folder)
        if not fits(entry):
            raise InputError(
                f'"{entry.name}" cannot work with {user}, which needs a {base.__name__}. '
                f"Subclass that, or choose from: {choices}."
            )
        if inspect.isabstract(entry.value):
            missing = ", ".join(sorted(entry.value.__abstractmethods__))
            raise InputError(f'"{entry.name}" from {entry.source} lacks the method {missing}.')
        return entry


@frozen
class FromCatalog:
    component: Any
    files: tuple[Path, ...]
    """Its own file and those that this imports, if it was named by its file."""
    digests: Mapping[str, str]
    """Otherwise a digest of its code, unless it is shipped."""


@frozen
class Catalog:
    """The study's rules and gates, for a simulator whose own files name them."""

    entries: tuple[Entry, ...] | None = None
    """Without them, those of the installed plugins."""
    folder: Path = Path()
    _built: list[Entry] = attrs.field(factory=list, init=False, eq=False, repr=False)

    def build(self, given: object, base: Any, folder: Path, time_unit: str) -> FromCatalog:
        """Build a component from its name, class or table. A file is in the folder, or
        the study's.
        """
        registry = Registry(installed=self.entries is None)
        registry.entries += self.entries or ()
        use = as_table(given).get("use")
        if isinstance(use, str) and not (folder / use.rpartition(":")[0]).is_file():
            folder = self.folder
        built = Builder(registry, folder, time_unit)._build(
            base.plugin_kind[0], given, base, "", "a factory"
        )
        entry, kind = built.entry, type(built.component)
        if entry in registry.entries and entry not in self._built:
            self._built.append(entry)
        if entry.code or entry.distribution == "fabcurve":
            return FromCatalog(built.component, entry.code.files() if entry.code else (), {})
        return FromCatalog(built.component, (), {f'the code of "{entry.name}"': _digest(kind)})


def with_named_plugins(simulator: Built) -> Built:
    """Add the rules and gates that the simulator's files named, so that the run records them."""
    catalog = getattr(simulator.component, "catalog", None)
    named = catalog._built if isinstance(catalog, Catalog) else ()
    return attrs.evolve(simulator, inner=(*simulator.inner, *named))


def catalog_field() -> Any:
    """Declare a simulator's field `catalog`, which is no option. The study fills it in."""
    return attrs.field(
        default=Catalog(), kw_only=True, eq=False, repr=False, metadata={"is_option": False}
    )


def _digest(kind: type) -> str:
    """Go by the class's module, or in a notebook by its methods' code."""
    try:
        source = inspect.getsource(inspect.getmodule(kind) or kind)
    except (OSError, TypeError):
        methods = (member.__code__ for member in vars(kind).values() if inspect.isfunction(member))
        source = repr(
            [(x.co_code, x.co_names, x.co_consts) for x in methods if x.co_name[0] != "_"]
        )
    return hashlib.sha256(source.encode()).hexdigest()


def _over_its_own(component: object, options: Table) -> Table:
    """Return all the options of a component that was given as an object, with these changed."""
    fields = option_fields(type(component)).items()
    merged = {normal_key(key): getattr(component, field.name) for key, field in fields}
    for key, value in options.items():
        with located(key=key):
            merged[key] = amended(merged.get(key), value)
    return merged
