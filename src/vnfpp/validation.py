"""Strict pydantic models, and their errors as one plain message."""

import re
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from vnfpp.errors import InputError, suggest

M = TypeVar("M", bound=BaseModel)
# Names for the sides of a union, which messages leave out.
NUMBER_TAG, MAPPING_TAG = "<number>", "<mapping>"


def plain_key(cell: str) -> str:
    """A column's or attribute's name without case, spacing or a unit in brackets."""
    return re.sub(r"[\W_]+", "_", re.sub(r"[(\[].*[)\]]", "", cell).casefold()).strip("_")


def as_word(value: Any) -> str:
    """An attribute's value as text, alike whichever format it came from."""
    if isinstance(value, bool) or str(value).lower() in ("true", "false"):
        return str(value).lower()
    return str(int(value) if isinstance(value, float) and value.is_integer() else value).strip()


def as_words(value: Any) -> tuple[str, ...]:
    """One value or a list of them, without repeats."""
    values = value if isinstance(value, list | tuple | set) else [value]
    if any(item is None or isinstance(item, Mapping | list | tuple) for item in values):
        raise ValueError(f"{value!r:.60} is not valid. Give a word or a number, or a list of them.")
    return tuple(dict.fromkeys(map(as_word, values)))


def with_plain_keys(data: Any) -> Any:
    """For a mapping whose keys name attributes."""
    if not isinstance(data, Mapping):
        return data
    if len(plain := {plain_key(str(key)): value for key, value in data.items()}) < len(data):
        raise ValueError("two keys name the same attribute. Remove one.")
    return plain


def _not_a_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"{str(value).lower()} is not a number. Give a number.")
    return value


def _whole(value: Any) -> Any:
    """YAML 1.1 leaves 1e3 as text."""
    if isinstance(value, str) and re.fullmatch(r"\d+(\.\d*)?[eE]\+?\d{1,2}", value):
        return float(value)
    return _not_a_flag(value)


Number = Annotated[float, BeforeValidator(_not_a_flag)]
Whole = Annotated[int, BeforeValidator(_whole)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Share = Annotated[Number, Field(gt=0, le=1)]
Count = Annotated[Whole, Field(ge=1)]


class Strict(BaseModel):
    """Immutable, finite, and intolerant of unknown keys."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        for key in data if isinstance(data, dict) else ():
            if key not in cls.model_fields:
                if str(key).isdigit() and data[key] is None:  # how YAML reads {rate: 1,200}
                    raise ValueError(f"the comma before {key} ends a value. Write numbers like 1200 or 1.5.")
                raise ValueError(f"unknown key {key!r}. {suggest(key, cls.model_fields)}")
        return data


def validate(model: type[M], data: Any, source: str) -> M:
    """Build a model from `data`, or raise its first fault with `source` and the path to the value."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        place, fault = first_fault(error)
        raise InputError(": ".join(filter(None, (source, path_text(place), fault)))) from None


def first_fault(error: ValidationError) -> tuple[Sequence[int | str], str]:
    fault = error.errors()[0]
    fault["loc"] = tuple(part for part in fault["loc"] if part not in (NUMBER_TAG, MAPPING_TAG, "[key]"))
    if fault["type"] == "value_error":
        return fault["loc"], str(fault["ctx"]["error"])
    if fault["type"] == "missing":
        return fault["loc"], "this key is missing. Add it."
    expected = {"model_type": "Input should be a mapping of keys to values", "tuple_type": "Input should be a list"}
    cure = expected.get(fault["type"], fault["msg"]).replace("Input should", "It should").replace("Tuple", "It")
    return fault["loc"], f"{fault['input']!r:.60} is not valid. {cure.removesuffix(' after validation, not 0')}."


def path_text(place: Sequence[int | str]) -> str:
    return "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in place).lstrip(".")
