"""Algorithms under names of their own: a user's function, or any algorithm with some settings changed."""

import itertools
import math
import re
from typing import Annotated, Any, Self

from pydantic import Field, JsonValue, model_validator

from vnfpp.errors import InputError, require_choice
from vnfpp.models.catalogue import MODELS
from vnfpp.search.custom.loading import is_reference, require_keywords
from vnfpp.search.registry import ALGORITHMS, settings_read
from vnfpp.settings import Settings
from vnfpp.validation import Strict, validate

OWN = "own"  # what the package calls any user's function
_SHARED = {"hardware", "workload", "tables"}  # rivals must meet the same problem
_MOST_COMBINATIONS = 100

Point = dict[str, bool | int | float | str]  # one value for each key of a sweep


class Variant(Strict):
    base: str  # a built-in algorithm, or FILE.py:FUNCTION
    settings: dict[str, dict[str, Any]] = {}  # noqa: RUF012  # pydantic copies it
    parameters: dict[str, JsonValue] = {}  # noqa: RUF012  # keywords for a user's function
    model: str = "accurate"  # which guides the search
    # The values to try: of `model`, of a setting as SECTION.KEY, or of a parameter.
    sweep: dict[str, Annotated[list[bool | int | float | str], Field(min_length=1)]] = {}  # noqa: RUF012

    @model_validator(mode="before")
    @classmethod
    def _from_text(cls, data: Any) -> Any:
        return {"base": data} if isinstance(data, str) else data

    @property
    def algorithm(self) -> str:
        return OWN if is_reference(self.base) else self.base

    def over(self, settings: Settings) -> Settings:
        data = settings.model_dump(include=set(Settings.model_fields))
        changed = {section: data.get(section, {}) | changes for section, changes in self.settings.items()}
        return validate(Settings, data | changed, "settings")

    def points(self, name: str) -> dict[str, Point]:
        """Each combination of the sweep, by the name under which it races. Without a sweep there is one."""
        count = math.prod(map(len, self.sweep.values()))
        if count > _MOST_COMBINATIONS:
            raise InputError(f"sweep has {count:,} combinations, and the limit is {_MOST_COMBINATIONS}.")
        points = {}
        for values in itertools.product(*self.sweep.values()):
            words = [re.sub(r"[^\w-]", "_", str(value), flags=re.ASCII) for value in values]
            points["-".join([name, *words])] = dict(zip(self.sweep, values, strict=True))
        if len(points) < count:
            raise InputError("sweep has a value twice, or two that differ only in their punctuation.")
        return points

    def at(self, point: Point) -> Self:
        fixed = self.model_dump(exclude={"sweep"})
        for key, value in point.items():
            section, _, setting = key.partition(".")
            if setting:
                fixed["settings"].setdefault(section, {})[setting] = value
            elif key == "model":
                fixed["model"] = str(value)
            else:
                fixed["parameters"][key] = value
        return self.model_validate(fixed)


VARIANTS: dict[str, tuple[str, str, dict[str, Any]]] = {
    "previous": ("initial", "operators", {"initialiser": "previous"}),
    "no_allocate": ("allocate", "allocate", {"allocate": False}),
    "no_pack": ("allocate", "allocate", {"pack": False}),
    "no_polish": ("allocate", "allocate", {"polish": False}),
    "ibea_as_published": ("ibea", "ibea", {"raw": True}),
    "epoch_as_published": ("epoch", "models", {"overload_passes": True}),
}


def variant_named(name: str, own: dict[str, Variant]) -> Variant:
    if name in VARIANTS:
        base, section, changes = VARIANTS[name]
        return Variant(base=base, settings={section: changes})
    return own.get(name) or Variant(base=name)


def check_variant(name: str, variant: Variant, settings: Settings) -> None:
    if not re.fullmatch(r"\w[\w-]*", name, re.ASCII):
        raise InputError("this name cannot be a folder's. Use letters, digits, - and _.")
    if name.lower() in {*ALGORITHMS, *VARIANTS}:
        raise InputError("this name is taken. Choose another.")
    if is_reference(variant.base):
        require_keywords(variant.base, variant.parameters)
    else:
        require_choice("algorithm", variant.base, [*ALGORITHMS, "FILE.py:FUNCTION"])
        if variant.parameters:
            raise InputError(
                f"{variant.base} is built in, so it has settings and no parameter {next(iter(variant.parameters))!r}. "
                "Use settings, or sweep a key such as epoch.weights_per_epoch."
            )
    require_choice("model", variant.model, MODELS)
    variant.over(settings)
    allowed = settings_read(variant.algorithm, variant.model) - _SHARED
    for section, changes in variant.settings.items():
        if section not in allowed and not (changes and all(f"{section}.{key}" in allowed for key in changes)):
            choices = ", ".join(sorted(key for key in allowed if key.partition(".")[0] not in allowed - {key}))
            raise InputError(f"settings.{section} cannot differ for {variant.base} alone. It may change {choices}.")
