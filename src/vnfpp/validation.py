"""Strict pydantic models, the types of their values, and their errors as plain messages."""

import difflib
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import cache, lru_cache, partial
from typing import Annotated, Any, NamedTuple, TypeVar, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, WrapValidator, model_validator

from vnfpp.errors import MOST_FAULTS, InputError, suggest
from vnfpp.units.numerals import Cell, make_cell, split_numeral
from vnfpp.units.quantities import (
    COUNT,
    NUMBER,
    Kind,
    as_quantity,
    is_unit,
    quantity,
    read_quantity,
    split_unit,
    under_header,
    unit_of,
)

M = TypeVar("M", bound=BaseModel)
MISSING = "this key is missing. Add it."
_OPERATOR = re.compile(r"[!<>=~≠≤≥*^]")


@lru_cache(maxsize=4096)
def plain_key(cell: str) -> str:
    """A column's or attribute's name without case, spacing or unit. Its caller must see to the unit."""
    return re.sub(r"[\W_]+", "_", split_unit(cell)[0].casefold()).strip("_")


@lru_cache(maxsize=4096)
def lower_case(key: str) -> str:
    """But for its unit, in which case can matter."""
    name, unit = split_unit(key)
    return f"{name.strip().lower()} ({unit})" if unit else key.strip().lower()


@lru_cache(maxsize=4096)
def attribute_name(text: str) -> str:
    """`plain_key` for a name that a user typed, in which an operator or a bracket cannot be mere decoration."""
    if _OPERATOR.search(text) or split_unit(text)[1] or not plain_key(text):
        raise ValueError(f"{text!r:.60} is no attribute's name. Write the name alone, with no operator or bracket.")
    return plain_key(text)


def as_word(value: Any) -> str:
    """An attribute's value as text, alike whichever format it came from. A number takes on its header's unit."""
    if isinstance(value, bool) or str(value).lower() in ("true", "false"):
        return str(value).lower()
    if not isinstance(value, Cell):
        return str(int(value) if isinstance(value, float) and value.is_integer() else value).strip()
    numeral = split_numeral(value) if is_unit(value.unit) else None
    if not numeral or numeral.rest or as_quantity(f"1 {value.unit}", COUNT) == 1:
        return value
    word = make_cell(f"{value} {value.unit}", value.place)
    word.ambiguous = value.ambiguous
    return word


def as_words(value: Any) -> tuple[str, ...]:
    """One value or a list of them, without repeats."""
    values = value if isinstance(value, list | tuple | set) else [value]
    if any(item is None or isinstance(item, Mapping | list | tuple) for item in values):
        raise ValueError(f"{value!r:.60} is not valid. Give a word or a number, or a list of them.")
    return tuple(dict.fromkeys(map(as_word, values)))


def with_plain_keys(data: Any) -> Any:
    """For a mapping whose keys name attributes. A key's unit goes to its value."""
    if not isinstance(data, Mapping):
        return data
    plain = {}
    for key, value in data.items():
        name, unit = split_unit(str(key))
        plain[attribute_name(name)] = under_header(value, unit)
    if len(plain) < len(data):
        raise ValueError("two keys name the same attribute. Remove one.")
    return plain


def read_number(value: Any, kind: Kind = NUMBER) -> Any:
    """Text goes through the one parser. Anything else is left for pydantic to judge."""
    if isinstance(value, bool):
        raise ValueError(f"{str(value).lower()} is not a number. Give a number.")
    if type(value) is str:
        with suppress(ValueError):
            return float(value)  # most are, and YAML has many
    return read_quantity(value, kind) if isinstance(value, str) else value


def _whole(value: Any) -> Any:
    if isinstance(value, str) and value.isdecimal() and not getattr(value, "unit", ""):
        return str(value)  # a seed may have more digits than a float
    return read_number(value, COUNT)


def converted(kind: Kind) -> BeforeValidator:
    """For a number that may have a unit."""
    return BeforeValidator(partial(read_number, kind=kind))


def measured(kind: Kind) -> WrapValidator:
    """Likewise, where `unit_of` must tell afterwards which base unit that was."""

    def read(value: Any, check: Callable[[Any], float]) -> float:
        number = read_number(value, kind)
        return quantity(check(number), unit_of(number))

    return WrapValidator(read)


Number = Annotated[float, BeforeValidator(read_number)]
Whole = Annotated[int, BeforeValidator(_whole)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Share = Annotated[Number, Field(gt=0, le=1)]
Count = Annotated[Whole, Field(ge=1)]


class Strict(BaseModel):
    """Immutable, finite, and intolerant of unknown keys. A key may carry its value's unit."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True, defer_build=True)

    @model_validator(mode="wrap")
    @classmethod
    def _known_keys(cls, data: Any, check: Callable[[Any], Any]) -> Any:
        """Unknown keys are reported together with the faults of the known ones."""
        fields = _fields_of(cls)
        if not isinstance(data, dict) or data.keys() <= fields.keys():
            return check(data)
        known, unknown = {key: value for key, value in data.items() if key in fields}, []
        for key in [key for key in data if key not in fields]:
            name, unit = split_unit(str(key))
            if name.strip() in fields.keys() - known.keys() and _holds_numbers(fields[name.strip()].annotation):
                known[name.strip()] = under_header(data[key], unit)
            else:
                unknown.append(key)
        if not unknown:
            return check(known)
        errors: list[Any] = [value_error(_unknown_key(key, data, fields)) for key in unknown[: MOST_FAULTS + 1]]
        meant = {(name,) for key in unknown[:MOST_FAULTS] for name in difflib.get_close_matches(str(key), fields, 1)}
        try:
            check(known)
        except ValidationError as error:
            errors += [own for own in error.errors() if own["type"] != "missing" or own["loc"] not in meant]
        raise ValidationError.from_exception_data(cls.__name__, errors)


@cache
def _fields_of(model: type[BaseModel]) -> dict[str, Any]:
    return model.model_fields  # which is slow to look up


def _holds_numbers(annotation: Any) -> bool:
    """Only those have a parser that sees to a unit. On any other key, it would be dropped."""
    return annotation in (int, float) or any(map(_holds_numbers, get_args(annotation)))


def _unknown_key(key: Any, data: dict[Any, Any], fields: Mapping[str, Any]) -> str:
    if str(key).isdigit() and data[key] is None:  # how YAML reads {rate: 1,5}
        return f"the comma before {key} ends a value. Write numbers like 1200 or 1.5."
    if (name := split_unit(str(key))[0].strip()) in fields and _holds_numbers(fields[name].annotation):
        return f"{name} is given twice, once as {key!r}. Remove one."
    return f"unknown key {key!r}. {suggest(key, fields)}"


def value_error(text: str, *path: int | str) -> Any:
    """One of the errors of a ValidationError, for a check that finds several."""
    return {"type": "value_error", "loc": path, "input": None, "ctx": {"error": ValueError(text)}}


def raise_all(errors: list[Any]) -> None:
    if errors:
        raise ValidationError.from_exception_data("input", errors)


class Fault(NamedTuple):
    path: Sequence[int | str]
    text: str


def validate(model: type[M], data: Any, source: str) -> M:
    """Build a model from `data`, or raise its faults, each with `source` and the path to the value."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        raise InputError(*(fault_text(source, fault, data) for fault in faults_of(error))) from None


def fault_text(source: str, fault: Fault, data: Any = None) -> str:
    """A value that came from a table knows its own place."""
    value = data.get(fault.path[0]) if fault.path and isinstance(data, Mapping) else None
    place = getattr(value, "place", "") or ": ".join(filter(None, (source, path_text(fault.path))))
    return f"{place}: {fault.text}" if place else fault.text


def faults_of(error: ValidationError) -> list[Fault]:
    """One more than are shown, if there are so many."""
    errors = error.errors()[: MOST_FAULTS + 1]
    return [Fault(tuple(part for part in own["loc"] if part != "[key]"), _cure(own)) for own in errors]


def _cure(fault: Any) -> str:
    if fault["type"] == "value_error":
        return str(fault["ctx"]["error"])
    if fault["type"] == "missing":
        return MISSING
    expected = {"model_type": "Input should be a mapping of keys to values", "tuple_type": "Input should be a list"}
    cure = expected.get(fault["type"], fault["msg"]).replace("Input should", "It should").replace("Tuple", "It")
    given = f"{fault['input']:.12g}" if isinstance(fault["input"], float) else repr(fault["input"])
    return f"{given:.60} is not valid. {cure.removesuffix(' after validation, not 0')}."


def path_text(place: Sequence[int | str]) -> str:
    return "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in place).lstrip(".")
