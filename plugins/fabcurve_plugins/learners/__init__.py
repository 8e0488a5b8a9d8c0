"""The standard learners. Each reads one part of a factory from its history."""

from __future__ import annotations

import importlib
from collections.abc import Mapping
from typing import ClassVar

from attrs import frozen

from fabcurve.plugin import Draft, History, Learner, hookimpl


@frozen
class _Standard(Learner):
    """A standard learner works in a module of its own, which is imported when there is a log."""

    is_standard: ClassVar[bool] = True
    module: ClassVar[str]

    def learn(self, history: History, draft: Draft) -> None:
        from fabcurve_plugins.learners.shop import Shop

        if "shop" not in draft.workings:
            draft.workings["shop"] = Shop.of(history)
        importlib.import_module(f"{__name__}.{self.module}").learn(draft.workings["shop"], draft)


class Routes(_Standard):
    """The stations and their machines, and each product's steps, sampling, rework and scrap."""

    order, module = 10, "routes"


class Lots(_Standard):
    """The mix, the priorities, the due dates, and the rate and pattern of releases."""

    order, module = 15, "lots"


class Shifts(_Standard):
    """The open hours and the closed days."""

    order, module = 20, "shifts"


class Batches(_Standard):
    """Which lots share a batch, its sizes, and its longest wait."""

    order, module = 25, "batches"


class Setups(_Standard):
    """Which steps need which setup, how long a change takes, and how changes are avoided."""

    order, module = 30, "setups"


class Times(_Standard):
    """The processing times, the machines' speeds, and cascading machines' intervals."""

    order, module = 35, "times"


class Qualifications(_Standard):
    """The machines that a step never uses, and the steps that return to one machine."""

    order, module = 40, "qualifications"


class Outages(_Standard):
    """Breakdowns and maintenance."""

    order, module = 45, "outages"


class Delays(_Standard):
    """Transport and holds: the time between steps for which a lot was not yet in the queue."""

    order, module = 55, "delays"


class Rules(_Standard):
    """The dispatch rule that best explains the order of starts."""

    order, module = 60, "rules"


class Files(_Standard):
    """The factory file, its routes, today's lots, and a first study."""

    order, module = 100, "floor"

    def files(self, history: History, draft: Draft) -> Mapping[str, str]:
        from fabcurve_plugins.learners.files import model_files

        return model_files(history, draft)


@hookimpl
def fabcurve_learners() -> dict[str, type[Learner]]:
    return {kind.__name__.lower(): kind for kind in _Standard.__subclasses__()}
