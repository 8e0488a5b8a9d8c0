"""Comparison files: a study's tables, and the alternatives that change them."""

from __future__ import annotations

import fnmatch
from collections.abc import Mapping
from typing import Any

import attrs
from attrs import frozen

from fabcurve._contracts.curve_parts import CurveMetamodel
from fabcurve._contracts.executors import Executor
from fabcurve._errors import InputError, located, suggest
from fabcurve._inputs.dotted_keys import Overrides, Table
from fabcurve._inputs.option_reader import normal_keys, read_options
from fabcurve._inputs.options import option, option_fields
from fabcurve._studies.components import Builder
from fabcurve._studies.layers import Source, merged_part, read_tables
from fabcurve._studies.registry import Registry
from fabcurve._studies.settings import StudyFile
from fabcurve._studies.study import Study, build_study, choose_executor

_PARTS = ("simulator", "procedure", "metamodel", "criterion", "optimizer")
_FACTORIES_ALONE = ("load", "percentiles", "precision")
_METHODS_ALONE = (
    *("model", "problems", "solved_within", "repeats", "loads", "reference_precision"),
    *("procedure", "criterion", "optimizer"),
)


@frozen
class Alternative:
    """This is one of the things that a comparison sets side by side.

    Each of its tables is merged, key by key, over the shared one.
    """

    name: str = option(help="Its name in results.")
    simulator: Table | None = option(default=None, help="Changes to [simulator].")
    procedure: Table | None = option(default=None, help="Changes to [procedure].")
    metamodel: Table | None = option(default=None, help="Changes to [metamodel].")
    criterion: Table | None = option(default=None, help="Changes to [criterion].")
    optimizer: Table | None = option(default=None, help="Changes to [optimizer].")
    max_lots: int | None = option(default=None, help="Its own cap on each study.", at_least=1)


@frozen
class CompareFile(StudyFile):
    """A comparison's top level."""

    simulator: Table = option(default=attrs.Factory(dict), help="Shared by the alternatives.")
    method: tuple[Alternative, ...] = option(default=(), help="[[method]] tables to compare.")
    model: tuple[Alternative, ...] = option(default=(), help="[[model]] tables to try them on.")
    problems: tuple[str, ...] = option(default=(), help='Or test problems, such as "network-*".')
    solved_within: float = option(
        default=0.03, help="A curve counts as solved once its worst error is this small.", above=0
    )
    factory: tuple[Alternative, ...] = option(default=(), help="[[factory]] tables to compare.")
    product: str | None = option(default=None, help="Compare on this product, not on all lots.")
    repeats: int = option(default=30, help="Of each method.", at_least=2, at_most=100_000)
    loads: tuple[float, ...] = option(
        default=(), help="Where methods are scored. Without it, evenly spaced.", above=0, below=1
    )
    reference_precision: float = option(
        default=0.003, help="Of the long runs that stand in for theory.", at_least=1e-4, below=1
    )
    load: tuple[float, float] = option(
        default=(0.5, 0.9), help="For factories: shares of the least capacity.", above=0, below=1
    )
    percentiles: tuple[float, ...] = option(
        default=(), help="For factories: beside the mean.", at_least=1, at_most=99.9
    )
    precision: float = option(
        default=0.02, help="For factories: of cycle times and differences.", at_least=1e-4, below=1
    )

    def __attrs_post_init__(self) -> None:
        if bool(self.method) == bool(self.factory) or len(self.factory) == 1:
            raise InputError("needs either [[method]] tables, or two or more [[factory]] tables.")
        if self.load[1] - self.load[0] < 0.01:
            raise InputError("must rise by at least 0.01, such as [0.5, 0.9].", key="load")
        for kind in ("method", "model", "factory"):
            names = [entry.name for entry in getattr(self, kind)]
            if len(set(names)) < len(names) or len(names) > 100:
                raise InputError("takes at most 100, each with a name of its own.", key=kind)
        for key in _METHODS_ALONE if self.factory else _FACTORIES_ALONE:
            if getattr(self, key) != option_fields(CompareFile)[key].default:
                cure = "Remove it." if self.factory else "For methods, move it into [procedure]."
                raise InputError(f"does not apply to this kind of comparison. {cure}", key=key)

    def identity(self) -> dict[str, Any]:
        """Return what must stay the same within a folder.

        More repeats or a tighter precision only add to what is stored, so they may change.
        """
        keys = ("load", "percentiles") if self.factory else ("loads",)
        return {"product": self.product} | {key: list(getattr(self, key)) for key in keys}


@frozen(kw_only=True)
class ComparisonPlan:
    """A checked comparison."""

    name: str
    file: str
    settings: CompareFile
    studies: Mapping[tuple[str, ...], Study]
    """By the names of the model and the method, or of the factory."""
    executor: Executor
    metamodel: CurveMetamodel | None
    known_best: Mapping[str, Table]
    """The decisions that a test problem knows to be best, by its name."""

    @property
    def understood(self) -> tuple[str, ...]:
        lines = (line for study in self.studies.values() for line in study.understood)
        return tuple(dict.fromkeys(lines))


def read_plan(
    source: Source,
    registry: Registry,
    *,
    seed: int | None,
    workers: int | None,
    overrides: Overrides | None = None,
) -> ComparisonPlan:
    found = read_tables(source, registry, overrides)
    file, name, builder = found.file, found.name, Builder(registry, found.folder)
    with located(file=file or "comparison"):
        given = found.tables | ({} if seed is None else {"seed": seed})
        settings = read_options(CompareFile, given)
        studies, problems = {}, _problems(settings, registry)
        for layers in _combinations(settings, list(problems)):
            kind, last = "factory" if settings.factory else "method", layers[-1]
            with located(key=f'{kind}["{last.name}"]'):
                merged = _merged(settings, problems.get(layers[0].name, {}), layers, builder)
                study = build_study(merged, builder, name, file, simulator_only=kind == "factory")
            if settings.product is not None and settings.product not in study.model.products:
                cure = suggest(settings.product, study.model.products)
                raise InputError(f'no product is named "{settings.product}". {cure}', key="product")
            studies[tuple(layer.name for layer in layers)] = study
        metamodel = None
        if settings.factory:
            if len({study.model.time_unit for study in studies.values()}) > 1:
                raise InputError("their time units differ. Give them the same.", key="factory")
            choice = builder.choose(
                "metamodel", settings.metamodel or {}, CurveMetamodel, "kriging"
            )
            metamodel = choice.component
        executor = choose_executor(builder, settings, workers).component
    return ComparisonPlan(
        name=name,
        file=str(file or "comparison"),
        settings=settings,
        studies=studies,
        executor=executor,
        metamodel=metamodel,
        known_best={
            name: problem["best"] for name, problem in problems.items() if "best" in problem
        },
    )


def _problems(settings: CompareFile, registry: Registry) -> dict[str, Mapping[str, Any]]:
    if settings.problems and (settings.simulator or settings.model):
        raise InputError(
            "bring their own models. Remove [simulator] and [[model]].", key="problems"
        )
    known, found = registry.names("problem"), {}
    for pattern in settings.problems:
        with located(key="problems"):
            for name in fnmatch.filter(known, pattern.strip().lower()) or [pattern]:
                entry = registry.find("problem", name)
                found[entry.name] = entry.value()
    return found


def _combinations(settings: CompareFile, problems: list[str]) -> list[tuple[Alternative, ...]]:
    for kind, unused in (("method", _PARTS[:1]), ("factory", _PARTS[1:])):
        for entry in getattr(settings, kind):
            for part in unused:
                if getattr(entry, part) is not None:
                    raise InputError(
                        f"a [[{kind}]] cannot change it. Remove it.",
                        key=f'{kind}["{entry.name}"].{part}',
                    )
    if settings.factory:
        return [(factory,) for factory in settings.factory]
    use = normal_keys(settings.simulator).get("use")
    only_model = Alternative(name=str(use) if isinstance(use, str) else "model")
    models = settings.model or [Alternative(name=name) for name in problems] or (only_model,)
    return [(model, method) for model in models for method in settings.method]


def _merged(
    settings: CompareFile,
    problem: Mapping[str, Any],
    layers: tuple[Alternative, ...],
    builder: Builder,
) -> StudyFile:
    parts: dict[str, Any] = {}
    for part in _PARTS:
        table, over = getattr(settings, part), [getattr(layer, part) for layer in layers]
        if part in problem:
            table, over = problem[part], [table, *over]
        for changes in over:
            if changes is not None:
                with located(key=part):
                    table = merged_part(part, table, changes, builder.registry, builder.folder)
        parts[part] = table
    kept = {key: getattr(settings, key) for key in ("seed", "max_lots", "max_replications")}
    kept["max_lots"] = layers[-1].max_lots or kept["max_lots"]
    return StudyFile(**kept, **parts)
