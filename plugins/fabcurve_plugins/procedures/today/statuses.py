"""Which of the lots in an export are moving, on hold, yet to start, or gone."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Literal

from fabcurve.plugin import Table, listed
from fabcurve_plugins.procedures.today.columns import title_of

Status = Literal["waiting", "running", "held", "planned", "gone"]

# The first that fits counts, so that "not started" is no start, and "hold released" no hold.
_WORDS: tuple[tuple[Status, str], ...] = (
    ("waiting", r"\b(no|not|off|un) ?(on ?)?(hold|held|blocked)|hold ?(released|lifted|cleared)"),
    ("held", r"hold|held|block|quarantin|suspend|frozen|stopped|paused|gesperrt|^hld$|bank"),
    ("planned", r"not (yet )?(started|released)|unreleased|unstarted|planned|^created$|geplant"),
    (
        "waiting",
        r"wait|queue|^q$|transit|transport|^idle$|^ready$|rework|wartet",
    ),
    (
        "gone",
        r"clos|scrap|shipped|terminat|cancel|merged|consumed|delivered|verschrottet|storniert",
    ),
    ("gone", r"^(lot )?(complete|completed|finished|done|fertig|abgeschlossen)$"),
    ("running", r"^run|process|progress|started|track|^busy$|^loaded$|^wip$|bearbeitung"),
    (
        "running",
        r"^(open|active|rel|released|normal|ok|moving|in production|production|aktiv|offen)$",
    ),
)
_MAY_MEAN_A_STEP = re.compile(r"complete|finished|done|fertig", re.IGNORECASE)
_NO = re.compile(
    r"|n|no|nein|non|f|false|falsch|0([.,]0+)?|-+|none|null|nan|n/?a|ok|free|released|[☐✗✘]"
)


def is_flagged(text: str) -> bool:
    """Read a cell of a column of flags, in which any mark or code is a yes."""
    return not (_NO.fullmatch(text.lower()) or re.search(_WORDS[0][1], _words(text)))


def _words(text: str) -> str:
    return re.sub(r"[\W_]+", " ", text.lower()).strip()


def statuses(table: Table, told: Mapping[str, Status]) -> tuple[list[Status | None], list[str]]:
    """Return each row's status, or None if it tells none; and warnings on words not known."""
    if not table.has("status"):
        return [None] * len(table.rows), []
    texts, places = table.distinct("status")
    given = {_words(text): status for text, status in told.items()}
    found = [
        given.get(words) or next((kind for kind, form in _WORDS if re.search(form, words)), None)
        for words in map(_words, texts)
    ]
    strange = [f'"{text}"' for text, kind in zip(texts, found, strict=True) if text and not kind]
    doubts = [
        f'In {table.name}, "{title_of(table, "status")}" has {listed(strange)}, which '
        f"{'are' if len(strange) > 1 else 'is'} not known, so those lots count as moving. If they "
        f'are not, say so, as in statuses = {{ {first} = "held" }}. A word may mean "waiting", '
        '"running", "held", "planned" or "gone".'
        for first in strange[:1]
    ]
    doubts += [
        f'In {table.name}, the lots whose status is "{text}" were left out as finished. If only '
        f'their step is, give each its next step, and set statuses = {{ "{text}" = "waiting" }}.'
        for text, kind in zip(texts, found, strict=True)
        if kind == "gone" and _MAY_MEAN_A_STEP.fullmatch(text) and _words(text) not in given
    ]
    return [found[place] for place in places.tolist()], doubts
