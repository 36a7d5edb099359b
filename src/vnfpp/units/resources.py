"""Amounts of a resource: the unit on which all who state it must agree, and the whole numbers that hold them."""

from vnfpp.limits import MAX_CAPACITY, UNITS
from vnfpp.units.quantities import BARE, BITS, BYTES, PACKETS, WATTS, unit_of

# Amounts are held in millionths. These count in millions, so that each byte or bit is one of those millionths.
_IN_MILLIONS = (BYTES, BITS)
_NAMES = {BARE: "a bare number", BYTES: "in bytes", BITS: "in bit/s", PACKETS: "in pps", WATTS: "in watts"}
_BYTE_UNITS = (("TiB", 2**40), ("GiB", 2**30), ("GB", 10**9), ("MiB", 2**20), ("MB", 10**6), ("KiB", 2**10), ("B", 1))


def held_as(amount: float) -> float:
    """The number of which the millionths are held."""
    return amount / UNITS if unit_of(amount) in _IN_MILLIONS else float(amount)


def in_base_unit(millionths: float, unit: str) -> float:
    return millionths if unit in _IN_MILLIONS else millionths / UNITS


def require_in_range(amount: float) -> None:
    if not 0 <= held_as(amount) <= MAX_CAPACITY:
        raise ValueError(
            f"{amount:g} is not valid. It should be greater than or equal to 0, and {MAX_CAPACITY:g} at most."
        )


def as_entry(millionths: int, unit: str) -> float | str:
    """For a file, from which it is read back exactly."""
    if unit == BYTES:
        name, size = next(
            (name, size) for name, size in _BYTE_UNITS[1 if not millionths else 0 :] if not millionths % size
        )
        return f"{millionths // size} {name}"
    amount = in_base_unit(millionths, unit)
    return f"{amount!r} {unit}" if unit else amount


def clash(resource: str, unit: str, other_unit: str, other_place: str) -> str:
    """The fault where two places state a resource in units that cannot be compared."""
    return (
        f"{resource} is {_NAMES.get(unit, f'in {unit}')} here, and {_NAMES.get(other_unit, f'in {other_unit}')} "
        f"at {other_place}. Give both a unit of the same kind, such as GiB, or neither."
    )
