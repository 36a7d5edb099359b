"""Kubernetes' quantities, exactly. The grammar is that of apimachinery's pkg/api/resource/quantity.go."""

import math
import re
from fractions import Fraction
from functools import lru_cache
from typing import Any

from vnfpp.kubernetes.objects import part

Amounts = dict[str, int]  # by resource, in thousandths, to which the API server rounds every quantity up
WHOLE = 1000
HUGE_PAGES = "hugepages-"

_QUANTITY = re.compile(
    r"\+?([0-9]{1,40}\.?[0-9]{0,40}|\.[0-9]{1,40})(?:[eE]([+-]?[0-9]{1,2})|([numkMGTPE]|[KMGTPE]i))?"
)
_BINARY = {f"{prefix}i": 1024**power for power, prefix in enumerate("KMGTPE", 1)}
_DECIMAL = {prefix: Fraction(1000) ** power for power, prefix in enumerate(["n", "u", "m", "", *"kMGTPE"], -3)}


@lru_cache(maxsize=4096)  # a large cluster repeats few values
def thousandths(text: str) -> int:
    if not (found := _QUANTITY.fullmatch(text.strip())):
        raise ValueError(f"{text!r:.40} is no quantity that Kubernetes takes. Write it like 2, 500m or 4Gi.")
    number, exponent, suffix = found.groups("")
    factor = _BINARY.get(suffix) or _DECIMAL[suffix]
    return math.ceil(Fraction(number) * Fraction(10) ** int(exponent or 0) * factor * WHOLE)


def read_amounts(parent: Any, key: str) -> Amounts:
    """Raises ValueError."""
    amounts = {}
    for resource, quantity in part(parent, key).items():
        try:
            amounts[resource] = thousandths(str(quantity))
        except ValueError as error:
            raise ValueError(f"{key}, {resource}: {error}") from None
    return amounts


def as_scheduled(amounts: Amounts) -> Amounts:
    """The scheduler counts thousandths of a CPU, and rounds all else up to whole numbers."""
    return {name: own if name == "cpu" else -(-own // WHOLE) * WHOLE for name, own in amounts.items()}


def is_in_bytes(resource: str) -> bool:
    return resource in ("memory", "ephemeral-storage") or resource.startswith(HUGE_PAGES)


def as_vnfpp_text(resource: str, amount: int) -> str:
    """With the unit that Kubernetes leaves out."""
    whole, rest = divmod(amount, WHOLE)
    return f"{whole} B" if is_in_bytes(resource) else f"{amount}m" if rest else str(whole)


def as_quantity_text(resource: str, amount: int) -> str:
    """As kubectl would print it."""
    whole, rest = divmod(amount, WHOLE)
    if rest:
        return f"{amount}m"
    exact = [suffix for suffix, factor in _BINARY.items() if whole and not whole % factor and is_in_bytes(resource)]
    return f"{whole // _BINARY[exact[-1]]}{exact[-1]}" if exact else str(whole)
