"""Studies: reading one, choosing its components, and refusing what cannot work."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from attrs import evolve, frozen

from fabcurve._contracts.executors import Executor
from fabcurve._contracts.procedures import Need, Procedure
from fabcurve._errors import InputError, RunError, located
from fabcurve._inputs.dotted_keys import Overrides
from fabcurve._inputs.option_reader import read_options
from fabcurve._inputs.options import paths_in
from fabcurve._simulation.points import Variation
from fabcurve._simulation.replicator import Replicator
from fabcurve._simulation.simulator import ModelInfo, Simulator, describe
from fabcurve._studies.components import Builder, Built, with_named_plugins
from fabcurve._studies.layers import Source, Tables, read_tables
from fabcurve._studies.registry import Entry, Registry
from fabcurve._studies.settings import StudyFile, is_comparison

_HELPERS = ("metamodel", "criterion", "optimizer")


@frozen(kw_only=True)
class Study:
    """A checked study."""

    name: str
    file: str
    folder: Path
    settings: StudyFile
    choices: Mapping[str, Built]
    model: ModelInfo

    def component(self, kind: str) -> Any:
        return self.choices[kind].component

    @property
    def entries(self) -> list[Entry]:
        return [
            entry for choice in self.choices.values() for entry in (choice.entry, *choice.inner)
        ]

    @property
    def understood(self) -> tuple[str, ...]:
        of_procedure = (
            self.component("procedure").understood() if "procedure" in self.choices else ()
        )
        return (*self.model.understood, *of_procedure)

    @property
    def replicator(self) -> Replicator:
        return Replicator(
            self.component("simulator"), self.model, self.settings.seed, folder=self.folder
        )

    @functools.cached_property
    def paths(self) -> list[Path]:
        """Return the files and folders that its components read, or were loaded from."""
        paths = list(self.model.files)
        for kind, choice in self.choices.items():
            if kind != "executor":
                paths += choice.entry.code.files() if choice.entry.code else ()
                paths += paths_in(choice.component)
        for options in (
            self.component("procedure").variants() if "procedure" in self.choices else ()
        ):
            with suppress(ValueError, TypeError, RunError):  # the procedure is told when it asks
                paths += self.replicator.varied(Variation(options)).paths
        return paths

    @property
    def helpers(self) -> dict[str, Any]:
        return {kind: self.component(kind) for kind in _HELPERS if kind in self.choices}


def read_study(
    source: Source | Tables,
    registry: Registry,
    *,
    seed: int | None = None,
    workers: int | None = None,
    overrides: Overrides | None = None,
    simulator_only: bool = False,
) -> Study:
    found = source if isinstance(source, Tables) else read_tables(source, registry, overrides)
    with located(file=found.file or "study"):
        tables = found.tables | ({} if seed is None else {"seed": seed})
        tables.pop("stage", None)  # a pipeline's first factory can be simulated by itself
        if "station" in tables and "simulator" not in tables:
            raise InputError(
                'this is a factory file. Name it in a study: [simulator] use = "factory", '
                f'file = "{found.name}.toml".'
            )
        if is_comparison(tables):
            raise InputError("this is a comparison. Use `fabcurve compare`.")
        settings, builder = read_options(StudyFile, tables), Builder(registry, found.folder)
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
    choices = {"simulator": builder.choose("simulator", settings.simulator, Simulator)}
    with located(key="simulator"):
        model = describe(choices["simulator"].component)
    choices["simulator"] = with_named_plugins(choices["simulator"])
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


def choose_method(
    builder: Builder, settings: StudyFile, model: ModelInfo, *, checked: bool = True
) -> dict[str, Built]:
    """Return the procedure, and the components that it needs."""
    if settings.procedure is None:
        raise InputError(
            "is missing. Add a [procedure] table, or use `fabcurve simulate`.", key="procedure"
        )
    builder = evolve(builder, time_unit=model.time_unit)
    choices = {"procedure": builder.choose("procedure", settings.procedure, Procedure)}
    procedure, name = choices["procedure"].component, choices["procedure"].entry.name
    if checked:
        with located(key="procedure"):
            procedure.check(model)
    for kind in _HELPERS:
        need: Need | None = procedure.needed().get(kind)
        table = getattr(settings, kind)
        if need is not None:
            choices[kind] = builder.choose(kind, table or {}, need.base, need.default, name)
        elif table is not None:
            raise InputError(f'the procedure "{name}" uses none. Remove this table.', key=kind)
    return choices


def choose_executor(builder: Builder, settings: StudyFile, workers: int | None) -> Built:
    override = {} if workers is None else {"workers": workers}
    return builder.choose("executor", (settings.executor or {}) | override, Executor, "local")
