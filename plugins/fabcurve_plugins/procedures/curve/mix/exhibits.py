"""What a study over the mix shows, besides its curves at the usual mix."""

from __future__ import annotations

import numpy as np

from fabcurve.plugin import Findings, Floats, Surface, View, display_units, number


def mix_findings(surface: Surface, probes: Floats, time_unit: str) -> Findings:
    queues, usual = surface.queues, np.array(surface.usual)
    lightest = np.array([[surface.loads[0], *usual]])
    units = display_units(time_unit, float(queues.spent(None, lightest).sum()))
    capacities = units.rate * queues.capacity(probes[:, 1:])
    owners = np.bincount(queues.busy(probes[:, 1:]).argmax(axis=1))
    names = [n for at in np.argsort(-owners) if owners[at] and (n := queues.stations[at].name)]
    is_own = np.allclose(usual, [part.own for part in queues.parts])
    ends = " to ".join(number(end, 3) for end in (capacities.min(), capacities.max()))
    which = "the model's own" if is_own else "a middle"
    summary = (
        f"That is at {which} mix. Over all mixes in range, the "
        f"capacity is {ends} {units.rate_label}"
    )
    if len(names) > 1:
        more = f" and {len(names) - 4} more" if len(names) > 4 else ""
        summary += f", and the bottleneck moves among {', '.join(names[:4])}{more}"
    rows = [
        {"product": part.name, "least": part.low, "greatest": part.high, "shown": share}
        for part, share in zip(queues.parts, surface.usual, strict=True)
    ]
    cells = [[name, *(f"{x:.1%}" for x in shares)] for name, *shares in (r.values() for r in rows)]
    view = View(
        ["product", "least share", "greatest", "in the table above"], cells, only="terminal"
    )
    return Findings(
        title="cycle time at any mix", summary=f"{summary}.", tables={"mix": rows}, views=[view]
    )
