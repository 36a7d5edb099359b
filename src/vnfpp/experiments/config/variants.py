"""Algorithms under names of their own: a user's function, or any algorithm with some settings changed."""

import re
from typing import Any

from pydantic import model_validator

from vnfpp.errors import InputError, require_choice
from vnfpp.search.custom.loading import find_function, is_reference
from vnfpp.search.registry import ALGORITHMS, settings_read
from vnfpp.settings import Settings
from vnfpp.validation import Strict, validate

OWN = "own"  # what the package calls any user's function
_SHARED = {"hardware", "workload", "tables"}  # rivals must meet the same problem


class Variant(Strict):
    base: str  # a built-in algorithm, or FILE.py:FUNCTION
    settings: dict[str, dict[str, Any]] = {}  # noqa: RUF012  # pydantic copies it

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
        find_function(variant.base)
    else:
        require_choice("algorithm", variant.base, [*ALGORITHMS, "FILE.py:FUNCTION"])
    variant.over(settings)
    allowed = settings_read(variant.algorithm, "accurate") - _SHARED
    for section, changes in variant.settings.items():
        if section not in allowed and not (changes and all(f"{section}.{key}" in allowed for key in changes)):
            choices = ", ".join(sorted(key for key in allowed if key.partition(".")[0] not in allowed - {key}))
            raise InputError(f"settings.{section} cannot differ for {variant.base} alone. It may change {choices}.")
