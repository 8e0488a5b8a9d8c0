"""One replication of a salabim model, which depends on its request and on nothing else."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from typing import Any

import attrs
import numpy as np
from attrs import frozen

from fabcurve.plugin import InputError, LotLog, ModelInfo, Request, Streams
from fabcurve_plugins.simulators.salabim.seeds import (
    global_randomness_kept,
    seed_globals,
    seeds_mixed,
)

with global_randomness_kept():
    import salabim

    from fabcurve_plugins.simulators.salabim.components import Census, components_watched
    from fabcurve_plugins.simulators.salabim.environment import UNITS, fresh_environment, setting_up
    from fabcurve_plugins.simulators.salabim.monitors import Kept, NotKept, monitors_as_needed
    from fabcurve_plugins.simulators.salabim.running import run_releases

# By model. It spares later replications their false starts.
_monitor_needs: dict[Hashable, dict[str, Kept]] = {}


@frozen(kw_only=True)
class Replication:
    load: Callable[[], AbstractContextManager[Callable[..., Any]]]
    """Gives the model's function, for one run."""
    call: Callable[[Callable[..., Any], Any, dict[str, Any]], Any]
    """Calls that function with the environment, and a dict for its figures."""
    identity: Hashable
    model: ModelInfo
    yieldless: bool
    monitors: bool

    def function(self) -> Callable[..., Any]:
        """Return the model's function, to be looked at."""
        with (
            self._surroundings(Streams(0, "loading", "", 0), self._unit) as (env, _),
            setting_up(env),
            self.load() as build,
        ):
            return build

    def run(self, request: Request) -> LotLog:
        log, other_units = self._run_in(self._unit, request)
        for unit in dict.fromkeys(other_units):
            # Either unit may be meant. It is no matter if every time names its own.
            lookup = salabim.salabim._time_unit_lookup
            scale = lookup(unit) / lookup(self._unit)
            start, end = request.window
            scaled = attrs.evolve(
                request,
                release_times=scale * request.release_times,
                window=(scale * start, scale * end),
            )
            finish = self._run_in(unit, scaled)[0].finish / scale
            if not np.allclose(finish, log.finish, rtol=1e-9, atol=0, equal_nan=True):
                raise InputError(
                    f"is {self._unit}, but the model's own Environment counts in {unit}, and the "
                    "results depend on which is right. Make them the same.",
                    key="simulator.time_unit",
                )
        return log

    @property
    def _unit(self) -> str:
        return UNITS.get(self.model.time_unit, "n/a")

    def _run_in(self, unit: str, request: Request) -> tuple[LotLog, list[str]]:
        """Return the log, and any other time units that the model asked for."""
        while True:
            with suppress(NotKept), ExitStack() as stack:
                if not self.monitors:
                    needs = _monitor_needs.setdefault(self.identity, {})
                    stack.enter_context(monitors_as_needed(needs))
                env, census = stack.enter_context(self._surroundings(request.streams, unit))
                with setting_up(env) as units:
                    build = stack.enter_context(self.load())
                    census.imported()
                    seed_globals(request.streams, "building")
                    figures: dict[str, Any] = {}
                    release = self.call(build, env, figures)
                    census.built()
                seed_globals(request.streams, "processing")
                products = list(self.model.products)
                log = run_releases(env, release, products, request, self.yieldless)
                ends = {
                    name: figure() if callable(figure) else figure
                    for name, figure in figures.items()
                }
                return attrs.evolve(log, figures=ends), units

    @contextmanager
    def _surroundings(self, streams: Streams, unit: str) -> Iterator[tuple[Any, Census]]:
        with (
            seeds_mixed(streams),
            fresh_environment(unit, self.yieldless) as env,
            components_watched() as census,
        ):
            seed_globals(streams, "loading")
            yield env, census
