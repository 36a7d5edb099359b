"""Conditions on an attribute, such as zone!=dmz or cpu>=16, for `where` and for `--without`."""

import operator
import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from vnfpp.errors import Faults, InputError, suggest
from vnfpp.network.attributes.amounts import numbers
from vnfpp.network.attributes.values import NO, YES, attribute, node_named, require_attribute
from vnfpp.network.graph import Network
from vnfpp.runtime.arrays import Flags
from vnfpp.units.quantities import (
    ANY,
    PACKETS,
    WATTS,
    as_quantity,
    is_unit,
    looks_numeric,
    read_amount,
    split_unit,
    under_header,
    unit_of,
)
from vnfpp.units.resources import clash
from vnfpp.validation import as_words, attribute_name

IS, NOT = "is", "not"
SIGNS = {IS: "=", NOT: "!=", "min": ">=", "max": "<=", "above": ">", "below": "<"}
_COMPARISONS = {"min": operator.ge, "max": operator.le, "above": operator.gt, "below": operator.lt}
_OPERATORS = {sign: name for name, sign in SIGNS.items()} | {"==": IS, "≠": NOT, "≥": "min", "≤": "max"}
_SIGN = r"[!<>=~≠≤≥]+"
_CLAUSE = re.compile(rf"([^!<>=~≠≤≥]*)({_SIGN})(.*)", re.DOTALL)
_BETWEEN_CLAUSES = re.compile(rf"(?:\s+and\s+|[;,&\s]+)(?=[\w./-]+\s*(?:[(\[][^)\]]*[)\]]\s*)?{_SIGN})", re.IGNORECASE)
_UNITS_OF_HARDWARE = {"rate": PACKETS, "idle_power": WATTS, "busy_power": WATTS}  # which are kept as bare numbers
_FORMS = "Write it like zone=a|b, zone!=dmz, cpu>=16 or cpu<=64."


class Condition(NamedTuple):
    key: str
    operator: str  # a key of SIGNS
    values: tuple[str, ...]  # one, for a comparison

    def __str__(self) -> str:
        if self.operator == IS:
            return f"{self.key} {' or '.join(self.values)}"
        return f"{self.key}{SIGNS[self.operator]}{'|'.join(self.values)}"


def is_clause(text: str) -> bool:
    return bool(_CLAUSE.fullmatch(text))


def read_clauses(text: str) -> list[Condition]:
    """From text such as `zone=a|b cpu>=16`. Like the other readers here, it raises ValueError."""
    return [read_clause(clause) for clause in _BETWEEN_CLAUSES.split(text.strip())]


def read_clause(text: str) -> Condition:
    found = _CLAUSE.fullmatch(text.strip())
    if not found or found[2] not in _OPERATORS or not found[1].strip():
        raise ValueError(f"{text!r:.60} is not valid. {_FORMS}")
    name, unit = split_unit(found[1])
    values = [value.strip() for value in found[3].split("|")]
    if not all(values) or any(re.match(_SIGN, value) or re.search("[!<>]=", value) for value in values):
        raise ValueError(f"{text!r:.60} is not valid. {_FORMS}")
    return _condition(attribute_name(name), _OPERATORS[found[2]], under_header(values, unit))


def read_entry(key: str, given: Any) -> list[Condition]:
    """From what a mapping has for an attribute: a value, a list, `{not: dmz, min: 1}`, or text such as `>=16`."""
    if isinstance(given, Mapping):
        names = [str(name).strip().lower() for name in given]
        if not names:
            raise ValueError("the mapping is empty. Write it like {not: dmz} or {min: 16}.")
        if unknown := [name for name in names if name not in SIGNS]:
            raise ValueError(f"{unknown[0]!r} is no operator. {suggest(unknown[0], SIGNS)}")
        return [_condition(key, name, own) for name, own in zip(names, given.values(), strict=True)]
    if isinstance(given, str) and re.match(_SIGN, given.strip()):
        unit = getattr(given, "unit", "")
        return [read_clause(f"{key} ({unit}){given}" if unit else key + given)]
    return [_condition(key, IS, given)]


def _condition(key: str, name: str, given: Any) -> Condition:
    values = as_words(given)
    if not values:
        raise ValueError("the list is empty. Give at least one value.")
    if name in _COMPARISONS:
        if len(values) > 1:
            raise ValueError(f"{key}{SIGNS[name]} compares with one number. Give one.")
        read_amount(values[0], key, ANY)
    for value in given if isinstance(given, list) else [given]:
        if (unit := getattr(value, "unit", "")) and not (is_unit(unit) and looks_numeric(value)):
            raise ValueError(f"({unit}) is no unit of {value!r:.40}. Remove it. {_FORMS}")
    return Condition(key, name, tuple(map(str, values)))


def meeting(network: Network, condition: Condition, nodes: int, place: str) -> Flags:
    """Of the first so many nodes. One that lacks the attribute meets only `not`."""
    key, name, values = condition
    require_attribute(network, key, place)
    if name in (IS, NOT):
        return having(network, key, values, place)[:nodes] ^ (name == NOT)
    stated, limit = numbers(network, key, nodes), read_amount(values[0], key, ANY)
    if limit and stated.unit is not None and unit_of(limit) not in (stated.unit, _UNITS_OF_HARDWARE.get(key)):
        raise InputError(f"{place}: {clash(key, unit_of(limit), str(stated.unit), stated.place)}")
    return _COMPARISONS[name](stated.values, limit)


def having(network: Network, key: str, wanted: Iterable[str], place: str) -> Flags:
    """The nodes whose attribute has one of some values."""
    if key == "id":
        found = np.zeros(len(network.nodes), bool)
        with Faults() as faults:
            for name in wanted:
                with faults.noted():
                    found[node_named(network, name, place)] = True
        return found
    values = attribute(network, key)
    known = {value for value in values if value is not None}
    accepted = {value for word in wanted for value in spellings_of(word, known)}
    return np.array([value in accepted for value in values])


def spellings_of(word: str, known: set[str]) -> set[str]:
    """The known values that mean the same as a word: yes and true, 64Gi and 64 GiB, 16 and 16.0.

    Only if there are none, a word matches in another letter case, 1 matches true, and 1.1 matches 1.10.
    """
    number = as_quantity(word)
    equal = {value for value in known if number is not None and _is_equal(as_quantity(value), number)}
    may_be_version = number is not None and not unit_of(number) and not number.is_integer()
    synonyms = {value for words in (YES, NO) if word.lower() in words for value in known if value.lower() in words}
    if number is None:
        same = ({word} & known) | {value for value in synonyms if not value.isdigit()}
    else:
        same = {word} & known if may_be_version else equal
    return same or equal or synonyms or {value for value in known if value.casefold() == word.casefold()}


def _is_equal(a: float | None, b: float) -> bool:
    return a == b and unit_of(a) == unit_of(b)
