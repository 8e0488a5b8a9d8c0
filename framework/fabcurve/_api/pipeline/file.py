"""A pipeline's file, and all that can be checked of its stages before the first one runs."""

from __future__ import annotations

import re
from collections import Counter
from pathlib import Path

import attrs
from attrs import evolve, frozen

from fabcurve._api.learn import LearnOptions, chosen_layout, chosen_learners
from fabcurve._errors import InputError, located
from fabcurve._inputs.dotted_keys import Table
from fabcurve._inputs.option_reader import normal_keys, read_options
from fabcurve._inputs.options import option
from fabcurve._results.handover import Handover
from fabcurve._simulation.simulator import ModelInfo
from fabcurve._studies.components import Builder
from fabcurve._studies.layers import PARTS, Tables, as_table, merged_part
from fabcurve._studies.registry import Registry
from fabcurve._studies.settings import StudyFile
from fabcurve._studies.study import Study, build_study, choose_executor, choose_method

_MOST_STAGES = 100
_METHOD = ("procedure", "metamodel", "criterion", "optimizer")
_SAFE_NAME = re.compile(r"[^\W_]([\w -]{0,58}\w)?")
_DEVICES_OF_WINDOWS = re.compile(r"con|prn|aux|nul|(com|lpt)\d", re.IGNORECASE)


@frozen(kw_only=True)
class StageOptions:
    name: str = option(help="Its name, and that of its folder.")
    learn: LearnOptions | None = option(default=None, help="Learn the factory from a log.")
    procedure: Table | None = option(default=None, help="Or what to find out.")
    simulator: Table | None = option(default=None, help="Changes to the factory handed to it.")
    metamodel: Table | None = option(default=None, help="Replaces the procedure's metamodel.")
    criterion: Table | None = option(default=None, help="Replaces the procedure's criterion.")
    optimizer: Table | None = option(default=None, help="Replaces the procedure's optimizer.")
    max_lots: int | None = option(default=None, help="Its own cap on lots.", at_least=1)

    def __attrs_post_init__(self) -> None:
        if not _SAFE_NAME.fullmatch(self.name) or _DEVICES_OF_WINDOWS.fullmatch(self.name):
            cure = 'Use up to 60 letters, digits, spaces and hyphens, as in "buy-tools".'
            raise InputError(f'"{self.name}" is no safe name for a folder. {cure}', key="name")
        if self.learn is None and self.procedure is None:
            raise InputError("has nothing to do. Give it a `procedure`, or `learn`.")
        for key in ("simulator", *_METHOD) if self.learn else ():
            if getattr(self, key) is not None:
                raise InputError("does not go with `learn`. Give it to a later stage.", key=key)

    @property
    def key(self) -> str:
        return f'stage["{self.name}"]'


@frozen
class PipelineFile(StudyFile):
    """A pipeline's top level. Its caps are for each stage."""

    simulator: Table = option(default=attrs.Factory(dict), help="The first stage's factory.")
    stage: tuple[StageOptions, ...] = option(default=(), help="[[stage]] tables, in their order.")

    def __attrs_post_init__(self) -> None:
        if not 0 < len(self.stage) <= _MOST_STAGES:
            raise InputError(f"takes from 1 to {_MOST_STAGES} [[stage]] tables.", key="stage")
        [(name, count)] = Counter(stage.name.casefold() for stage in self.stage).most_common(1)
        if count > 1:
            raise InputError(f'two stages are named "{name}". Rename one.', key="stage")
        for key in (key for key in _METHOD if getattr(self, key) is not None):
            cure = f'Move it into a [[stage]], or if it is inherited, say without = ["{key}"].'
            raise InputError(f"belongs to no stage. {cure}", key=key)
        if not (self.simulator or self.stage[0].learn or self.stage[0].simulator):
            cure = "Add a [simulator] table, or begin with a stage that has `learn`."
            raise InputError(f"is missing. {cure}", key="simulator")


@frozen
class Pipeline:
    name: str
    file: Path | None
    settings: PipelineFile
    builder: Builder
    workers: int | None

    def simulator_of(self, stage: StageOptions, given: Table) -> Table:
        builder, changes = self.builder, stage.simulator or {}
        with located(key="simulator"):
            return merged_part("simulator", given, changes, builder.registry, builder.folder)

    def settings_of(self, stage: StageOptions, given: Handover) -> StudyFile:
        shared = self.settings
        return StudyFile(
            seed=shared.seed,
            max_lots=stage.max_lots or shared.max_lots,
            max_replications=shared.max_replications,
            executor=shared.executor,
            simulator=self.simulator_of(stage, given.simulator),
            caveats=given.caveats,
            **{key: getattr(stage, key) for key in _METHOD},
        )

    def study_of(self, stage: StageOptions, given: Handover) -> Study:
        with located(file=self.file or "pipeline"), located(key=stage.key):
            settings = self.settings_of(stage, given)
            study = build_study(settings, self.builder, stage.name, self.file, simulator_only=False)
            executor = choose_executor(self.builder, settings, self.workers)
        return evolve(study, choices={**study.choices, "executor": executor})


def read_pipeline(
    found: Tables, registry: Registry, seed: int | None, workers: int | None
) -> Pipeline:
    builder, tables = Builder(registry, found.folder), dict(found.tables)
    with located(file=found.file or "pipeline"):
        if isinstance(tables["stage"], list | tuple):
            with located(key="stage"):
                tables["stage"] = list(map(_with_whole_tables, tables["stage"]))
        tables |= {} if seed is None else {"seed": seed}
        settings = read_options(PipelineFile, tables, folder=found.folder)
        choose_executor(builder, settings, workers)
        pipeline = Pipeline(found.name, found.file, settings, builder, workers)
        _check_stages(pipeline)
    return pipeline


def _with_whole_tables(stage: object) -> Table:
    keys = normal_keys(stage)
    return keys | {key: as_table(keys[key]) for key in PARTS if keys.get(key) is not None}


def _check_stages(pipeline: Pipeline) -> None:
    """Check each on the factory before any decision. After `learn`, check its options alone."""
    given, is_learned = Handover(pipeline.settings.simulator), False
    for stage in pipeline.settings.stage:
        if stage.learn:
            with located(key=f"{stage.key}.learn"):
                chosen_learners(pipeline.builder, stage.learn.parts)
                chosen_layout(pipeline.builder, stage.learn.layout)
            given, is_learned = Handover({"use": "factory"}), True
        elif is_learned:
            with located(key=stage.key):
                settings = pipeline.settings_of(stage, given)
                choose_method(pipeline.builder, settings, ModelInfo(time_unit="h"), checked=False)
        else:
            given = Handover(pipeline.study_of(stage, given).settings.simulator)
