"""The criterion `widest-band`, for studies over the mix."""

from __future__ import annotations

import numpy as np
from attrs import frozen

from fabcurve.plugin import SurfaceCriterion, SurfaceProblem, hookimpl


@frozen
class WidestBand(SurfaceCriterion):
    """The load and mix where a band is widest; then where it would be after that; and so on."""

    def choose(self, problem: SurfaceProblem) -> list[int]:
        squares, chosen = problem.widths**2, list[int]()
        while not chosen or (len(chosen) < problem.most and squares.max() > problem.aim**2):
            chosen.append(place := int(squares.max(axis=0).argmax()))
            for row in np.flatnonzero(squares.max(axis=1) > problem.aim**2).tolist():
                learnt = squares[row, place] / (squares[row, place] + problem.own_width**2)
                squares[row] *= 1 - learnt * problem.correlation(row, place) ** 2
        return chosen


@hookimpl
def fabcurve_criteria() -> dict[str, type]:
    return {"widest-band": WidestBand}
