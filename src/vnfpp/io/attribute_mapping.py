"""Attributes under vnfpp's names and in its units, whatever a file calls them."""

import math
import re
from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any, NamedTuple

from vnfpp.errors import InputError, suggest
from vnfpp.network.graph import LINK
from vnfpp.validation import plain_key

_ALIASES = {
    "service_rate": "rate",
    "queue_length": "queue",
    "queue_size": "queue",
    "power_busy": "busy_power",
    "power_idle": "idle_power",
}
_FORM = re.compile(r"\s*(?:(link|edge|node)\.)?([^=*]+)=\s*(?:(?:link|edge|node)\.)?([^=*]+)(?:\*(.+))?", re.IGNORECASE)


class Renaming(NamedTuple):
    text: str
    of_links: bool
    ours: str
    theirs: str
    factor: float | None


@cache
def attribute_key(key: Any) -> str:
    return _ALIASES.get(plain_key(str(key)), plain_key(str(key)))


def as_number(value: Any) -> float | None:
    """A finite number, or None."""
    try:
        number = math.nan if isinstance(value, bool) or "_" in str(value) else float(value)
    except (TypeError, ValueError, OverflowError):
        return None
    return number if math.isfinite(number) else None


def parse_renamings(texts: Iterable[str]) -> list[Renaming]:
    renamings: list[Renaming] = []
    for text in texts:
        form = _FORM.fullmatch(text)
        factor = as_number(form[4]) if form and form[4] else None
        if not form or (form[4] and (factor or 0) <= 0) or not attribute_key(form[2]):
            raise InputError(
                f"--attribute {text}: write OURS=THEIRS or OURS=THEIRS*FACTOR with a factor above 0, "
                "as in capacity=cpu or link.rate=bandwidth*83000."
            )
        of_links, ours = (form[1] or "node").lower() != "node", attribute_key(form[2])
        if of_links and ours not in (LINK.names or ()):
            raise InputError(f"--attribute {text}: links have no {ours!r}. {suggest(ours, LINK.names or ())}")
        if any((other.of_links, other.ours) == (of_links, ours) for other in renamings):
            raise InputError(f"--attribute {text}: {ours} is given twice. Keep one.")
        renamings.append(Renaming(text, of_links, ours, attribute_key(form[3]), factor))
    return renamings


def translate(
    items: Iterable[tuple[str, Mapping[str, Any]]], renamings: list[Renaming], source: str, of_links: bool
) -> list[dict[str, Any]]:
    """The attributes of each named node or link, under plain keys and with the renamings applied."""
    own, results = [renaming for renaming in renamings if renaming.of_links == of_links], []
    keys: set[str] = set()
    for name, data in items:
        given = {attribute_key(key): value for key, value in data.items() if value is not None and value != ""}
        keys.update(given)
        results.append(
            given | {r.ours: _convert(given[r.theirs], r, f"{source}: {name}") for r in own if r.theirs in given}
        )
    for renaming in own:
        if renaming.theirs not in keys:
            raise InputError(
                f"{source}: --attribute {renaming.text}: no {'link' if of_links else 'node'} has the attribute "
                f"{renaming.theirs!r}. {suggest(renaming.theirs, sorted(keys)) if keys else 'They have none.'}"
            )
    return results


def _convert(value: Any, renaming: Renaming, place: str) -> Any:
    if isinstance(value, InputError):
        raise value
    if renaming.factor is None and not renaming.of_links:
        return value
    if (number := as_number(value)) is None:
        raise InputError(
            f"{place}: {renaming.theirs}: {value!r:.60} is not a number. Write it like 1234.5, with no units."
        )
    number *= renaming.factor or 1
    return round(number) if renaming.ours == "queue" and renaming.factor else number
