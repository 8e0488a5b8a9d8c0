"""Studies: reading one, choosing its components, and refusing what cannot work."""

from __future__ import annotations

import inspect
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from attrs import evolve, frozen

from fabcurve._errors import FabcurveError, InputError, RunError, explain, located, suggest
from fabcurve._options import option
from fabcurve._procedure import Executor, Need, Procedure
from fabcurve._reading import normal_keys, read_options
from fabcurve._registry import Entry, Registry
from fabcurve._replicate import Replicator
from fabcurve._simulator import ModelInfo, Simulator
from fabcurve._toml import read_toml
from fabcurve._units import NO_UNIT

Source = str | os.PathLike[str] | Mapping[str, Any]
Table = dict[str, Any]

_HELPERS = ("metamodel", "criterion", "optimizer")


@frozen
class StudyFile:
    """A study's top level."""

    seed: int = option(default=1, help="Fixes every random number.", at_least=0)
    max_lots: int = option(
        default=500_000_000, help="The cap on lots simulated, pilots included.", at_least=1
    )
    max_replications: int = option(default=250_000, help="The cap on replications.", at_least=1)
    simulator: Table = option(help='A [simulator] table, such as use = "factory".')
    procedure: Table | None = option(default=None, help="What to find out.")
    metamodel: Table | None = option(default=None, help="Replaces the procedure's metamodel.")
    criterion: Table | None = option(default=None, help="Replaces the procedure's criterion.")
    optimizer: Table | None = option(default=None, help="Replaces the procedure's optimizer.")
    executor: Table | None = option(default=None, help="Where replications run.")


@frozen
class Choice:
    """A component, built from its table."""

    entry: Entry
    component: Any


@frozen(kw_only=True)
class Study:
    """A checked study."""

    name: str
    file: str
    folder: Path
    settings: StudyFile
    choices: Mapping[str, Choice]
    model: ModelInfo

    def component(self, kind: str) -> Any:
        return self.choices[kind].component

    @property
    def replicator(self) -> Replicator:
        return Replicator(self.component("simulator"), self.model, self.settings.seed)

    @property
    def helpers(self) -> dict[str, Any]:
        return {kind: self.component(kind) for kind in _HELPERS if kind in self.choices}


def find_study(source: str | os.PathLike[str], registry: Registry) -> tuple[Path, str]:
    """The file and the name of a study given as a file, its folder, or an example's name."""
    path, examples = Path(source), registry.names("example")
    if os.path.isdir(path) and os.path.isfile(path / "study.toml"):  # noqa: PTH112, PTH113
        return path / "study.toml", path.resolve().name
    if os.path.isfile(path):  # noqa: PTH113 - unlike pathlib, takes names that are too long
        return path, path.stem
    if str(source).lower() in examples:
        return registry.find("example", str(source)).value, str(source).lower()
    nearby = sorted(str(other) for other in path.parent.glob("*.toml"))
    cure = suggest(str(source), [*examples, *nearby])
    raise InputError(f"there is no such study file or example. {cure}", file=path)


def read_tables(source: Source, registry: Registry) -> tuple[Mapping[str, Any], Path | None, str]:
    """The tables, their file if they have one, and their name."""
    if isinstance(source, Mapping):
        return source, None, "study"
    file, name = find_study(source, registry)
    return read_toml(file), file, name


def is_comparison(tables: Mapping[str, Any]) -> bool:
    return any(isinstance(tables.get(key), list) for key in ("method", "factory"))


def read_study(
    source: Source,
    registry: Registry,
    *,
    seed: int | None = None,
    workers: int | None = None,
    simulator_only: bool = False,
) -> Study:
    tables, file, name = read_tables(source, registry)
    with located(file=file or "study"):
        tables = normal_keys(tables) | ({} if seed is None else {"seed": seed})
        if "station" in tables and "simulator" not in tables:
            raise InputError(
                'this is a factory file. Name it in a study: [simulator] use = "factory", '
                f'file = "{name}.toml".'
            )
        if is_comparison(tables):
            raise InputError("this is a comparison. Use `fabcurve compare`.")
        settings = read_options(StudyFile, tables)
        builder = Builder(registry, file.parent if file else Path())
        study = build_study(settings, builder, name, file, simulator_only=simulator_only)
        if simulator_only:
            return study
        return evolve(
            study, choices={**study.choices, "executor": builder.executor(settings, workers)}
        )


def build_study(
    settings: StudyFile, builder: Builder, name: str, file: Path | None, *, simulator_only: bool
) -> Study:
    builder.time_unit = NO_UNIT
    choices = {"simulator": builder.choose("simulator", settings.simulator, Simulator)}
    with located(key="simulator"):
        model = _describe(choices["simulator"].component)
    builder.time_unit = model.time_unit
    if not simulator_only:
        choices |= builder.method(settings, model)
    return Study(
        name=name,
        file=str(file or "study"),
        folder=builder.folder.absolute(),
        settings=settings,
        choices=choices,
        model=model,
    )


def _describe(simulator: Simulator) -> ModelInfo:
    try:
        return simulator.describe()
    except FabcurveError:
        raise
    except Exception as error:
        raise RunError(f"the simulator failed to describe its model: {explain(error)}") from error


class Builder:
    """Builds components from their tables."""

    def __init__(self, registry: Registry, folder: Path) -> None:
        self.registry = registry
        self.folder = folder
        self.time_unit: str = NO_UNIT

    def method(self, settings: StudyFile, model: ModelInfo) -> dict[str, Choice]:
        """The procedure, and the components that it needs."""
        if settings.procedure is None:
            raise InputError(
                "is missing. Add a [procedure] table, or use `fabcurve simulate`.", key="procedure"
            )
        choices = {"procedure": self.choose("procedure", settings.procedure, Procedure)}
        procedure, name = choices["procedure"].component, choices["procedure"].entry.name
        with located(key="procedure"):
            procedure.check(model)
        for kind in _HELPERS:
            need: Need | None = procedure.needs.get(kind)
            table = getattr(settings, kind)
            if need is not None:
                choices[kind] = self.choose(kind, table or {}, need.base, need.default, name)
            elif table is not None:
                raise InputError(f'the procedure "{name}" uses none. Remove this table.', key=kind)
        return choices

    def executor(self, settings: StudyFile, workers: int | None) -> Choice:
        table = normal_keys(settings.executor or {})
        override = {} if workers is None else {"workers": workers}
        return self.choose("executor", table | override, Executor, "local")

    def choose(
        self, kind: str, table: Table, base: type, default: str = "", user: str = "fabcurve"
    ) -> Choice:
        with located(key=kind):
            options = normal_keys(table)
            with located(key="use"):
                entry = self._entry(kind, options.pop("use", default), base, user)
            component = read_options(
                entry.value,
                options,
                folder=self.folder,
                time_unit=self.time_unit,
                choose=self._inner,
            )
        return Choice(entry, component)

    def _inner(self, value: Any, base: Any) -> Any:
        """A component inside another's options: a table, or just a name."""
        kind, default = base.plugin_kind
        options = normal_keys({"use": value} if isinstance(value, str) else value)
        with located(key="" if isinstance(value, str) else "use"):
            entry = self._entry(kind, options.pop("use", default), base, "this option")
        return read_options(
            entry.value, options, folder=self.folder, time_unit=self.time_unit, choose=self._inner
        )

    def _entry(self, kind: str, name: object, base: type, user: str) -> Entry:
        fitting = [
            entry.name
            for entry in self.registry.entries
            if entry.kind == kind
            and isinstance(entry.value, type)
            and issubclass(entry.value, base)
        ]
        choices = ", ".join(fitting)
        if not name or not isinstance(name, str):
            raise InputError(f"must name the {kind}. Choose from: {choices}.")
        entry = self.registry.find(kind, name)
        if entry.name not in fitting:
            raise InputError(
                f'"{name}" cannot work with {user}, which needs a {base.__name__}. '
                f"Choose from: {choices}."
            )
        if inspect.isabstract(entry.value):
            missing = ", ".join(sorted(entry.value.__abstractmethods__))
            raise InputError(f'"{name}" from {entry.source} lacks the method {missing}.')
        return entry
