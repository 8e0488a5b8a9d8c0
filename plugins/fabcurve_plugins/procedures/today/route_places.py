"""Where each of today's lots stands on its route, from a step's place or an operation's name."""

from __future__ import annotations

import functools
import re
from collections.abc import Sequence

from fabcurve.plugin import InputError, ModelInfo, Table, listed
from fabcurve_plugins.procedures.today.columns import title_of

_MOST_STEPS = 10**6
_USUAL_SPACING = 10  # operations are numbered 10, 20, 30, to leave room between them
_FEW_SLIPS = 0.25
"""Where most steps go by name, the few others are more likely slips than numbers."""

Places = list[int | None]


def steps_of(
    table: Table, products: Sequence[str], model: ModelInfo
) -> tuple[list[int], list[str]]:
    """Return each lot's place on its route, from 1, and the columns that told it."""
    routes = _Routes(table, products, model)
    columns = [name for name in ("operation", "step") if table.has(name)]
    if not columns:
        cure = 'If it goes by another name, set format.columns.operation = "that name".'
        raise table.error(None, "", f'has no column "step" or "operation". {cure}')
    if len(columns) == 1:
        return (routes.by_operation() if "operation" in columns else routes.by_step()), columns
    named = routes.named("operation")
    if not re.search(
        r"op|step|gang|activity|spec", title_of(table, "operation").lower()
    ):  # it names stations
        return routes.by_step(), ["step"]
    if None in named and not (routes.has_operations and any(named)):
        return routes.by_step(), ["step"]
    steps, readings = routes.by_operation(), (routes.counted("step"), routes.named("step"))
    for row, step in enumerate(steps):
        if (others := {reading[row] for reading in readings} - {None}) and step not in others:
            problem = f'is not operation "{table.texts("operation")[row]}", which is step {step}.'
            cure = "Mend one, or leave the column that is wrong out with format.skip."
            raise table.error(row, "step", f"{problem} {cure}")
    return steps, columns


def _label(text: str) -> str:
    """Return the same for 20, 0020, 20.0 and OP20."""
    match = re.fullmatch(r"(?:(?:op|oper|operation|step)[ ._#-]*)?0*(\d+)(?:[.,]0+)?", text.lower())
    return match[1] if match else " ".join(text.lower().split())


class _Routes:
    def __init__(self, table: Table, products: Sequence[str], model: ModelInfo) -> None:
        self._table, self._products, self._model = table, products, model
        self.has_operations = any(any(model.operations.get(name, ())) for name in set(products))
        self._names = functools.cache(self._names_on)

    def _names_on(self, product: str) -> dict[str, int]:
        """Return the steps by their operations, and by the stations that the route visits once."""
        stations = [_label(name) for name, _ in self._model.routes.get(product, ())]
        found = {
            name: place
            for place, name in enumerate(stations, 1)
            if not name.isdigit() and stations.count(name) == 1
        }
        operations = list(enumerate(map(_label, self._model.operations.get(product, ())), 1))
        digits = [(place, re.fullmatch(r"\D+0*(\d+)", name)) for place, name in operations]
        found |= {match[1]: place for place, match in digits if match and all(x for _, x in digits)}
        return found | {name: place for place, name in operations if name}

    def _length(self, product: str) -> int:
        return len(self._model.routes.get(product, ())) or _MOST_STEPS

    def _cells(self, column: str) -> list[tuple[str, str]]:
        return list(zip(self._products, map(_label, self._table.texts(column)), strict=True))

    def named(self, column: str) -> Places:
        """Read the cells as operations. Where a route has none, its steps' places serve."""
        counted = self.counted(column)
        return [
            self._names(product).get(label)
            or self._names(product).get(_label(re.split(r" ?[-:/] | ", label)[0]))
            or (None if any(self._model.operations.get(product, ())) else counted[row])
            for row, (product, label) in enumerate(self._cells(column))
        ]

    def counted(self, column: str) -> Places:
        """Read the cells as places on the route."""
        found: Places = []
        for product, label in self._cells(column):
            number = re.sub(rf" ?(/|of) ?{self._length(product)}$", "", label)
            is_on_route = number.isdecimal() and 1 <= float(number) <= self._length(product)
            found.append(int(number) if is_on_route else None)
        return found

    def by_operation(self) -> list[int]:
        steps = self._all("operation", self.named("operation"))
        is_by_place = not self.has_operations and steps == self.counted("operation")
        if is_by_place and steps and not any(step % _USUAL_SPACING for step in steps):
            title = title_of(self._table, "operation")
            raise self._table.error(
                None,
                "operation",
                "looks like operation numbers, and the model's steps have none. Give them theirs "
                "in its routes. Only if these count the steps from 1, set "
                f'format.columns.step = "{title}".',
            )
        if not re.search(r"last|completed|previous", title_of(self._table, "operation").lower()):
            return steps
        for row, (step, product) in enumerate(zip(steps, self._products, strict=True)):
            if step == self._length(product):
                raise self._table.error(
                    row, "operation", "is the route's last, so the lot is finished. Remove its row."
                )
        return [step + 1 for step in steps]

    def by_step(self) -> list[int]:
        counted, named = self.counted("step"), self.named("step")
        is_told = "step" in map(str.lower, self._table.format.columns)
        if None not in named and None in counted:
            return self._all("step", named)
        if None not in counted and None not in named and counted != named and not is_told:
            row = next(at for at in range(len(named)) if named[at] != counted[at])
            title = title_of(self._table, "step")
            raise self._table.error(
                row,
                "step",
                f"could be operation {counted[row]}, which is step {named[row]} of its route, or "
                f"the step number {counted[row]}. Say which, with format.columns.operation = "
                f'"{title}" or format.columns.step = "{title}".',
            )
        # A few slips among operations must not turn them all into places, nor the other way round.
        differing = [one for one, other in zip(named, counted, strict=True) if one != other]
        is_mostly_named = not is_told and differing.count(None) < _FEW_SLIPS * len(differing)
        return self._all("step", named if is_mostly_named else counted)

    def _all(self, column: str, places: Places) -> list[int]:
        for row in (row for row, place in enumerate(places) if place is None):
            raise self._not_on_route(row, column)
        return [place or 0 for place in places]

    def _not_on_route(self, row: int, column: str) -> InputError:
        product, text = self._products[row], self._table.texts(column)[row]
        operations = list(filter(None, self._model.operations.get(product, ())))
        if operations:
            known = f'the route of "{product}" has the operations {listed(operations, 8)}'
            cure = "Give one of them."
        else:
            known = f'the route of "{product}" has {self._length(product)} steps'
            known = known if self._model.routes else "it is no step"
            cure = "Count its steps from 1, or give the model's steps their operation numbers."
        return self._table.error(row, column, f"is {text or 'blank'}, but {known}. {cure}")
