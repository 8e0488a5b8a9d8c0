"""Studies: reading one, choosing its components, and refusing what cannot work."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from attrs import evolve, frozen

from fabcurve._components import Builder, Choice, Table
from fabcurve._errors import FabcurveError, InputError, RunError, explain, located
from fabcurve._layers import Overrides, Source, read_tables
from fabcurve._options import option
from fabcurve._procedure import Need, Procedure
from fabcurve._reading import read_options
from fabcurve._registry import Entry, Registry
from fabcurve._replicate import Replicator
from fabcurve._simulator import ModelInfo, Simulator
from fabcurve._units import NO_UNIT
from fabcurve._work import Executor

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
    def entries(self) -> list[Entry]:
        return [entry for one in self.choices.values() for entry in (one.entry, *one.inner)]

    @property
    def understood(self) -> tuple[str, ...]:
        own = self.component("procedure").understood() if "procedure" in self.choices else ()
        return (*self.model.understood, *own)

    @property
    def replicator(self) -> Replicator:
        return Replicator(self.component("simulator"), self.model, self.settings.seed)

    @property
    def helpers(self) -> dict[str, Any]:
        return {kind: self.component(kind) for kind in _HELPERS if kind in self.choices}


def is_comparison(tables: Mapping[str, Any]) -> bool:
    return any(isinstance(tables.get(key), list) for key in ("method", "factory"))


def read_study(
    source: Source,
    registry: Registry,
    *,
    seed: int | None = None,
    workers: int | None = None,
    overrides: Overrides | None = None,
    simulator_only: bool = False,
) -> Study:
    found = read_tables(source, registry, overrides)
    with located(file=found.file or "study"):
        tables = found.tables | ({} if seed is None else {"seed": seed})
        if "station" in tables and "simulator" not in tables:
            raise InputError(
                'this is a factory file. Name it in a study: [simulator] use = "factory", '
                f'file = "{found.name}.toml".'
            )
        if is_comparison(tables):
            raise InputError("this is a comparison. Use `fabcurve compare`.")
        settings, builder = read_options(StudyFile, tables), found.builder
        study = build_study(
            settings, builder, found.name, found.file, simulator_only=simulator_only
        )
        if simulator_only:
            return study
        executor = choose_executor(builder, settings, workers)
        return evolve(study, choices={**study.choices, "executor": executor})


def build_study(
    settings: StudyFile, builder: Builder, name: str, file: Path | None, *, simulator_only: bool
) -> Study:
    builder.time_unit = NO_UNIT
    choices = {"simulator": builder.choose("simulator", settings.simulator, Simulator)}
    with located(key="simulator"):
        model = describe(choices["simulator"].component)
    builder.time_unit = model.time_unit
    if not simulator_only:
        choices |= choose_method(builder, settings, model)
    return Study(
        name=name,
        file=str(file or "study"),
        folder=builder.folder.absolute(),
        settings=settings,
        choices=choices,
        model=model,
    )


def describe(simulator: Simulator) -> ModelInfo:
    try:
        model = simulator.describe()
    except FabcurveError:
        raise
    except Exception as error:
        raise RunError(f"the simulator failed to describe its model: {explain(error)}") from error
    if not isinstance(model, ModelInfo):
        raise RunError(f"`describe` returned {type(model).__name__}. Return a ModelInfo.")
    return model


def choose_method(builder: Builder, settings: StudyFile, model: ModelInfo) -> dict[str, Choice]:
    """The procedure, and the components that it needs."""
    if settings.procedure is None:
        raise InputError(
            "is missing. Add a [procedure] table, or use `fabcurve simulate`.", key="procedure"
        )
    choices = {"procedure": builder.choose("procedure", settings.procedure, Procedure)}
    procedure, name = choices["procedure"].component, choices["procedure"].entry.name
    with located(key="procedure"):
        procedure.check(model)
    for kind in _HELPERS:
        need: Need | None = procedure.needs.get(kind)
        table = getattr(settings, kind)
        if need is not None:
            choices[kind] = builder.choose(kind, table or {}, need.base, need.default, name)
        elif table is not None:
            raise InputError(f'the procedure "{name}" uses none. Remove this table.', key=kind)
    return choices


def choose_executor(builder: Builder, settings: StudyFile, workers: int | None) -> Choice:
    override = {} if workers is None else {"workers": workers}
    return builder.choose("executor", (settings.executor or {}) | override, Executor, "local")
