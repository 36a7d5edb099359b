"""The one parser of numbers with units. A unit is converted or refused, and never dropped."""

import math
import re
import sys
from decimal import Decimal
from functools import lru_cache
from typing import Any, NamedTuple

from vnfpp.units.numerals import make_cell, require_unambiguous, split_numeral

# The base units, to which all others are converted.
BARE, SECONDS, PACKETS, BITS, FRACTION, WATTS, BYTES = "", "s", "pps", "bit/s", "fraction", "W", "B"


class Quantity(float):
    """A number that had a unit, in its base unit."""

    unit = BARE


class Kind(NamedTuple):
    """What some value measures. A bare number is always allowed."""

    name: str
    units: tuple[str, ...]
    examples: str
    prefix_means: str | None = None  # the base unit of a prefix alone, as in 25G


TIME = Kind("time", (SECONDS,), "s, ms, us or ns")
PACKET_RATE = Kind("packet rate", (PACKETS,), "pps, kpps, Mpps or Gpps")
RATE = Kind("rate", (PACKETS, BITS), "pps or bit/s, with k, M, G or T before it")
LINK_RATE = RATE._replace(prefix_means=BITS)
SHARE = Kind("share", (FRACTION,), "%, or a fraction with no unit")
POWER = Kind("power", (WATTS,), "W or kW")
PACKET_SIZE = Kind("packet size", (BYTES,), "B, or a number of bytes with no unit")
COUNT = Kind("count", (BARE,), "a number with no unit", BARE)
AMOUNT = Kind("resource", (BARE, BYTES, BITS, PACKETS, WATTS), "a count, 500m, 32Gi, kB to TB, or KiB to TiB", BYTES)
NUMBER = Kind("plain number", (), "a number with no unit")
ANY = AMOUNT._replace(name="quantity", units=(*AMOUNT.units, SECONDS, FRACTION))

_PREFIXES = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "t": 10**12, "p": 10**15}
_LINK_SPEED = re.compile(r"((?i:[kmgt]))(?:(?i:bit|be|e)|b)?")  # 25G, 25Gb and 25GbE, but not 25GB
_BYTE_RESOURCES = re.compile(r"mem|ram|huge|storage|disk")
_BRACKETS = re.compile(r"[(\[（](.*)[)\]）]|(%)\s*$")


def _spellings() -> dict[str, tuple[str, Decimal]]:
    """In lower case, as sheets get saved in any. Where case tells units apart, `_look_up` sees to it."""
    table: dict[str, tuple[str, Decimal]] = {}

    def add(words: str, unit: str, factor: int | str, prefix: str = "") -> None:
        table.update({prefix + word: (unit, Decimal(factor)) for word in words.split()})

    add("s sec secs second seconds", SECONDS, 1)
    add("ms msec millisecond milliseconds", SECONDS, "1e-3")
    add("us μs usec microsecond microseconds", SECONDS, "1e-6")
    add("ns nsec nanosecond nanoseconds", SECONDS, "1e-9")
    add("% percent", FRACTION, "0.01")
    add("fraction ratio", FRACTION, 1)
    add("w watt watts", WATTS, 1)
    add("kw", WATTS, 1000)
    add("core cores cpu cpus vcpu vcpus threads count units slots packets pkts", BARE, 1)
    add("millicores", BARE, "1e-3")
    add("1/s", PACKETS, 1)
    for power, (prefix, factor) in enumerate(_PREFIXES.items()):
        add("pps p/s pkt/s pkts/s packets/s req/s rps /s", PACKETS, factor, prefix)
        add("bit/s bits/s bps b/s", BITS, factor, prefix)
        add("b byte bytes", BYTES, factor, prefix)
        if prefix:
            add("i ib", BYTES, 1024**power, prefix)
    return table


_SPELLINGS = _spellings()


def _look_up(spelling: str, kind: Kind) -> tuple[str, Decimal] | None:
    """The base unit and the factor."""
    word = "".join(spelling.split()).replace("/sec", "/s")
    if kind.prefix_means is not None and (alone := _prefix_alone(word, kind.prefix_means)):
        return alone
    found = _SPELLINGS.get(word.casefold())
    if word.endswith("B/S"):  # in capitals, it could be bits or bytes
        return None
    return (BITS, 8 * found[1]) if found and word.endswith(("B/s", "Bps")) else found


def _prefix_alone(word: str, unit: str) -> tuple[str, Decimal] | None:
    if unit == BITS:
        speed = _LINK_SPEED.fullmatch(word)
        return (BITS, Decimal(_PREFIXES[speed[1].lower()])) if speed else None
    if word == "m":  # Kubernetes' thousandths
        return BARE, Decimal("1e-3")
    return (unit, Decimal(_PREFIXES[word.lower()])) if word.lower() in _PREFIXES else None


def read_quantity(value: Any, kind: Kind) -> float:
    """A Quantity if it has a unit, and otherwise a plain float. Raises ValueError, with the cure but not the place."""
    if isinstance(value, Quantity):
        return value
    if type(value) in (int, float) and abs(value) <= sys.float_info.max:
        return float(value)
    return _read_text(str(value), getattr(value, "unit", ""), getattr(value, "ambiguous", False), kind)


@lru_cache(maxsize=2**14)  # a large table repeats few values
def _read_text(text: str, unit: str, is_ambiguous: bool, kind: Kind) -> float:
    numeral = split_numeral(text)
    if not numeral or not math.isfinite(float(numeral.plain)):
        raise ValueError(f"{text!r:.60} is not a number. Write it like 1234.5.")
    require_unambiguous(numeral, is_ambiguous)
    spelling = numeral.rest or unit
    if not spelling:
        return float(numeral.plain)
    found = _look_up(spelling, kind)
    if not found or found[0] not in kind.units:
        where = f"in {text!r:.60}" if numeral.rest else "in its header"
        raise ValueError(f"{spelling!r:.40} {where} is no unit of a {kind.name}. Use {kind.examples}.")
    return quantity(float(Decimal(numeral.plain) * found[1]), found[0])  # so that 0.01% is exactly 1e-4


def read_amount(value: Any, resource: str, kind: Kind = AMOUNT) -> float:
    """Kubernetes writes both 1,000 pods and 1,000 bytes as 1k, so there the resource's name decides."""
    counts = f"{value}{getattr(value, 'unit', '')}".rstrip().endswith(("k", "K")) and not counts_bytes(resource)
    return read_quantity(value, kind._replace(prefix_means=BARE) if counts else kind)


def is_counted_whole(unit: str) -> bool:
    """Nobody gives a server's memory to a thousandth of a MiB."""
    found = _look_up(unit, AMOUNT._replace(prefix_means=None))
    return found is not None and found[0] == BYTES and found[1] <= 2**20


def counts_bytes(resource: str) -> bool:
    return bool(_BYTE_RESOURCES.search(resource))


def quantity(value: float, unit: str) -> float:
    if unit == BARE:
        return float(value)
    result = Quantity(value)
    result.unit = unit
    return result


def unit_of(value: Any) -> str:
    return value.unit if isinstance(value, Quantity) else BARE


def as_quantity(value: Any, kind: Kind = ANY) -> float | None:
    """None for what `read_quantity` refuses."""
    try:
        return read_quantity(value, kind)
    except ValueError:
        return None


def looks_numeric(value: Any) -> bool:
    """Whether it is a number with a known unit or none, though perhaps an ambiguous one."""
    if not isinstance(value, str):
        return as_quantity(value) is not None
    numeral = split_numeral(value)
    return bool(numeral and (not numeral.rest or is_unit(numeral.rest)))


def is_unit(spelling: str) -> bool:
    return bool(spelling and (_look_up(spelling, ANY) or _look_up(spelling, LINK_RATE)))


@lru_cache(maxsize=4096)
def split_unit(header: str) -> tuple[str, str]:
    """A header or key without its unit, and that unit: `Memory [GiB]`, `max_loss %`."""
    found = _BRACKETS.search(header)
    if not found:
        return header, ""
    return header[: found.start()] + header[found.end() :], (found[1] or found[2] or "").strip()


def under_header(value: Any, unit: str) -> Any:
    """A value, or each in a list or mapping, with the unit of its header or key."""
    if not unit or value is None or isinstance(value, bool):
        return value
    if isinstance(value, dict):
        return {key: under_header(own, unit) for key, own in value.items()}
    if isinstance(value, list | tuple):
        return [under_header(own, unit) for own in value]
    return make_cell(value, unit=unit)
