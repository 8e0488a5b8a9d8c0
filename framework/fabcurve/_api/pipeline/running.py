"""Running a pipeline's stages in turn, and keeping those that nothing has changed."""

from __future__ import annotations

import hashlib
import itertools
import json
import shutil
import tempfile
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import attrs
from attrs import evolve

from fabcurve._api.learn import learn_into
from fabcurve._api.pipeline.file import Pipeline, StageOptions
from fabcurve._api.results import Result, announce, load
from fabcurve._api.run_study import run_study
from fabcurve._errors import InputError, located
from fabcurve._inputs.placed_text import placed
from fabcurve._loop.executing import Caller
from fabcurve._loop.store import OtherStudy, open_store
from fabcurve._results.folder import RESULT_FILE, save, write_atomically, writing
from fabcurve._results.handover import Handover, file_digest, save_handover
from fabcurve._results.pipelines import pipeline_record
from fabcurve._studies.code_digest import code_digest
from fabcurve._studies.identity import as_data, describe_study, fingerprint

_KEY_FILE = "stage.key"
_SET_ASIDE = "_earlier"  # no stage can have this name

Tell = Callable[[str], None]


def run_pipeline(
    pipeline: Pipeline, folder: Path | None, caller: Caller, tell: Tell = lambda _: None
) -> Result:
    """Run the stages. `tell` gets a line as each one begins."""
    if folder is None:
        with tempfile.TemporaryDirectory() as scratch:  # a learned model has to be somewhere
            return run_pipeline(pipeline, Path(scratch), caller, tell)
    settings, results = pipeline.settings, dict[str, Result]()
    described = {"seed": settings.seed, "stages": [stage.name for stage in settings.stage]}
    handed, files = Handover(settings.simulator, settings.caveats), list[Path]()
    with open_store(folder, described, {}):
        with writing(folder):  # until all stages are through, the pipeline is unfinished
            (folder / RESULT_FILE).unlink(missing_ok=True)
        for number, stage in enumerate(settings.stage, 1):
            label = f"Stage {number} of {len(settings.stage)}, {stage.name}"
            run = _StageRun(pipeline, stage, folder / stage.name, label, tell)
            result, handed, files = (
                run.learning(handed) if stage.learn else run.study(handed, caller)
            )
            results[stage.name], handed = result, handed.after(result, f'the stage "{stage.name}"')
        record = pipeline_record(pipeline.name, described, results)
        simulator = placed(handed.simulator, pipeline.builder.folder)
        save_handover(evolve(handed, simulator=simulator), files, folder)
        save(record, folder)
        return announce(record, folder, pipeline.builder.registry.hook)


@attrs.frozen
class _StageRun:
    """This runs one stage of a pipeline.

    Its methods return the result, the factory that the stage worked on, and that one's files.
    """

    pipeline: Pipeline
    stage: StageOptions
    folder: Path
    label: str
    tell: Tell

    def study(self, given: Handover, caller: Caller) -> tuple[Result, Handover, list[Path]]:
        study, registry = self.pipeline.study_of(self.stage, given), self.pipeline.builder.registry
        parts = [kind for kind in study.choices if kind != "executor"]
        key = {
            "study": describe_study(study),
            "options": as_data(study.component("procedure"), may_change=True),
            "limits": [study.settings.max_lots, study.settings.max_replications],
            "caveats": given.caveats,
            "files": fingerprint(study),
            "code": code_digest(study, parts),
        }
        if not (result := self._kept(key)):
            try:
                result = run_study(study, registry, self.folder, caller)
            except OtherStudy:
                self._set_aside()
                result = run_study(study, registry, self.folder, caller)
            self._note(key)
        return result, Handover(study.settings.simulator, given.caveats), study.replicator.paths

    def learning(self, given: Handover) -> tuple[Result, Handover, list[Path]]:
        options, pipeline, file = self.stage.learn, self.pipeline, self.folder / "factory.toml"
        assert options is not None
        logs = [file_digest(path) for path in (options.history, options.states) if path]
        key = {"options": as_data(options), "seed": pipeline.settings.seed, "files": logs}
        handed = Handover({"use": "factory", "file": str(file.absolute())}, given.caveats)
        files = [file, file.with_name("routes.csv")]
        if not (result := self._kept(key)):
            self._set_aside()
            with located(key=f"{self.stage.key}.learn"):
                seed, builder = pipeline.settings.seed, pipeline.builder
                learned = learn_into(
                    self.folder, options, builder, overwrite=False, seed=seed, workers=1
                )
            save(result := learned.check, self.folder)
            simulator = placed(handed.simulator, self.folder) | {
                "file": placed(file.name, self.folder)
            }
            caveats = handed.after(result, f'the stage "{self.stage.name}"').caveats
            save_handover(Handover(simulator, caveats), (), self.folder)
            self._note(key)
        return result, handed, files

    def _kept(self, key: Mapping[str, Any]) -> Result | None:
        with suppress(OSError, InputError):
            if (self.folder / _KEY_FILE).read_bytes() == _digest(key):
                result = load(self.folder)
                self.tell(f"{self.label}: nothing has changed, so its result is kept.")
                return result
        self.tell(f"{self.label}:")
        with suppress(OSError):
            (self.folder / _KEY_FILE).unlink()
        return None

    def _note(self, key: Mapping[str, Any]) -> None:
        with writing(self.folder):
            write_atomically(self.folder / _KEY_FILE, _digest(key))

    def _set_aside(self) -> None:
        """Move what an earlier version of the stage left out of the way, and delete nothing."""
        if not self.folder.exists():
            return
        shelf = self.folder.with_name(_SET_ASIDE)
        places = (shelf / f"{self.stage.name}.{number}" for number in itertools.count(1))
        with writing(self.folder):
            shelf.mkdir(exist_ok=True)
            shutil.move(self.folder, place := next(place for place in places if not place.exists()))
        self.tell(f"What its folder held before is now in {place}.")


def _digest(key: Mapping[str, Any]) -> bytes:
    return hashlib.sha256(json.dumps(key, sort_keys=True).encode()).hexdigest().encode()
