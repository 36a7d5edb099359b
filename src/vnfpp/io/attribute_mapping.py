"""Attributes under vnfpp's names, with their units, whatever a file calls them."""

import re
from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any, NamedTuple

from vnfpp.errors import Faults, InputError, listed, suggest
from vnfpp.network.graph import LINK_KEYS
from vnfpp.runtime.progress import log
from vnfpp.units.numerals import make_cell
from vnfpp.units.quantities import (
    ANY,
    LINK_RATE,
    NUMBER,
    as_quantity,
    is_unit,
    read_quantity,
    split_unit,
    under_header,
    unit_of,
)
from vnfpp.validation import attribute_name, plain_key

_ALIASES = {
    "service_rate": "rate",
    "queue_length": "queue",
    "queue_size": "queue",
    "power_busy": "busy_power",
    "power_idle": "idle_power",
}
_FORM = re.compile(r"\s*(?:(link|edge|node)\.)?([^=*]+)=\s*(?:(?:link|edge|node)\.)?([^=*]+)(?:\*(.+))?", re.IGNORECASE)
_ARITHMETIC = re.compile(r"[/+]\s*[\d.]+\s*$")


class Renaming(NamedTuple):
    text: str
    of_links: bool
    ours: str
    theirs: str
    unit: str  # of the values that have none
    factor: float | None


@cache
def attribute_key(key: Any) -> str:
    return _ALIASES.get(plain_key(str(key)), plain_key(str(key)))


def parse_renamings(texts: Iterable[str]) -> list[Renaming]:
    renamings: list[Renaming] = []
    with Faults() as faults:
        for text in texts:
            try:
                renamings.append(_parse_renaming(text, renamings))
            except ValueError as error:
                faults.add(f"--attribute {text}: {error}")
    return renamings


def _parse_renaming(text: str, earlier: list[Renaming]) -> Renaming:
    form = _FORM.fullmatch(text)
    of_links = bool(form) and (form[1] or "node").lower() != "node"  # type: ignore[index]
    given = (form[4] or "").strip() if form else ""
    factor = as_quantity(f"1 {given}" if is_unit(given) else given, LINK_RATE if of_links else ANY)
    factor = as_quantity(given) if factor is None else factor
    if not form or (given and (factor or 0) <= 0) or _ARITHMETIC.search(form[3]):
        raise ValueError(
            "write OURS=THEIRS or OURS=THEIRS*FACTOR with a factor above 0, "
            "as in capacity=cpu or link.rate=bandwidth*1Mbit/s."
        )
    (ours, unit), (theirs, their_unit) = split_unit(form[2]), split_unit(form[3])
    ours = attribute_key(attribute_name(ours))
    if unit and their_unit and unit != their_unit and not factor:
        raise ValueError("it has two units. Keep the one that the file's numbers are in.")
    if of_links and ours not in LINK_KEYS:
        raise ValueError(f"links have no {ours!r}. {suggest(ours, LINK_KEYS)}")
    if any((other.of_links, other.ours) == (of_links, ours) for other in earlier):
        raise ValueError(f"{ours} is given twice. Keep one.")
    return Renaming(text, of_links, ours, attribute_key(theirs), unit or ("" if factor else their_unit), factor)


def plain_attributes(items: Iterable[Mapping[str, Any]], source: str) -> list[dict[str, Any]]:
    """Under plain keys, whose units go to their values. What is empty states nothing."""
    results, clashes = [], set()
    for data in items:
        plain: dict[str, Any] = {}
        for key, value in data.items():
            if value is not None and value != "":
                name, own = attribute_key(key), under_header(value, split_unit(str(key))[1])
                if plain.get(name, own) != own:
                    clashes.add(name)
                plain[name] = own
        results.append(plain)
    if clashes:
        log.warning(
            "%s: these attributes stand twice, under like names. The last is read: %s", source, listed(sorted(clashes))
        )
    return results


def rename(
    items: list[tuple[str, dict[str, Any]]], renamings: list[Renaming], source: str, of_links: bool, faults: Faults
) -> None:
    """Add what the renamings give to the attributes of each named node or link."""
    own = [renaming for renaming in renamings if renaming.of_links == of_links]
    for renaming in own:
        values = [data[renaming.theirs] for _, data in items if renaming.theirs in data]
        if not values:
            keys = sorted({key for _, data in items for key in data})
            faults.add(
                f"{source}: --attribute {renaming.text}: no {'link' if of_links else 'node'} has the attribute "
                f"{renaming.theirs!r}. {suggest(renaming.theirs, keys) if keys else 'They have none.'}"
            )
        elif renaming.factor and (unit := getattr(values[0], "unit", "")) and not unit_of(values[0]):
            log.warning(
                "%s: --attribute %s: its factor takes the place of the unit %r. To keep it, add it to the factor",
                *(source, renaming.text, unit),
            )
    for name, data in items if own else ():
        renamed = {}
        for renaming in [renaming for renaming in own if renaming.theirs in data]:
            with faults.noted():
                renamed[renaming.ours] = _convert(data[renaming.theirs], renaming, f"{source}: {name}")
        data.update(renamed)


def _convert(value: Any, renaming: Renaming, place: str) -> Any:
    if renaming.factor is None:
        return value if getattr(value, "unit", "") else under_header(value, renaming.unit)
    bare = make_cell(value)
    bare.unit = ""
    try:
        number = read_quantity(bare, NUMBER) * renaming.factor
    except ValueError as error:
        cure = " A value with a unit needs no factor." * bool(unit_of(as_quantity(bare)))
        raise InputError(f"{bare.place or f'{place}: {renaming.theirs}'}: {error}{cure}") from None
    if unit := unit_of(renaming.factor) or renaming.unit:
        return make_cell(f"{number!r} {unit}", bare.place)
    return round(number) if renaming.ours == "queue" else number
