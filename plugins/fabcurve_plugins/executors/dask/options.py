"""The options of `dask`."""

from __future__ import annotations

import importlib.util

from attrs import frozen

from fabcurve.plugin import InputError, option
from fabcurve_plugins.executors.workers.options import Guarded


@frozen
class DaskOptions(Guarded):
    address: str | None = option(
        default=None, help='A scheduler, such as "tcp://head:8786". Without it, one is started.'
    )
    workers: int | None = option(
        default=None,
        help="With `address`, the workers to wait for. Without, the processes; one for each core.",
        at_least=1,
        at_most=100_000,
    )
    wait: float = option(
        default=600.0, help="Seconds to wait for workers, before giving up.", above=0, at_most=10**6
    )
    send_files: bool = option(
        default=True, help="Send the model's files. Turn off if they are large, and shared."
    )

    def __attrs_post_init__(self) -> None:
        if importlib.util.find_spec("distributed") is None:
            raise InputError(
                'needs Dask. Install the extra: pip install ".[dask]" in fabcurve\'s folder.',
                key="use",
            )
