"""Products as a study names them: each with those that follow it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

from fabcurve.plugin import InputError, ModelInfo, suggest

Parts = Mapping[str, Mapping[str, float]]
"""By the name that the user gave: its products, each with its share of its releases."""


def named_parts(names: Iterable[str], model: ModelInfo, key: str) -> Parts:
    """Group the products into the named parts.

    A product takes along those of its part that are not named, such as its hot lots.
    """
    spellings = {name.lower(): products[0] for name, products in model.parts.items()}
    spellings |= {name.lower(): name for name in model.products}
    leads: dict[str, str] = {}
    for typed in names:
        if (lead := typed if typed in model.products else spellings.get(typed.lower())) is None:
            cure = suggest(typed, [*model.parts, *model.products])
            raise InputError(f"is no product of the model. {cure}", key=f"{key}.{typed}")
        if lead in leads.values():
            raise InputError("is given twice. Remove one.", key=f"{key}.{typed}")
        leads[typed] = lead
    followers = {products[0]: products[1:] for products in model.parts.values()}
    return {
        typed: in_proportion(
            [lead, *(p for p in followers.get(lead, ()) if p not in leads.values())], model
        )
        for typed, lead in leads.items()
    }


def in_proportion(products: Sequence[str], model: ModelInfo) -> dict[str, float]:
    total = sum(model.products[name] for name in products)
    return {name: model.products[name] / total if total else 1 / len(products) for name in products}
