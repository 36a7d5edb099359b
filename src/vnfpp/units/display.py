"""Figures for people to read: with units where the inputs have any, and otherwise as plain numbers."""

import math
from dataclasses import dataclass

from vnfpp.errors import many
from vnfpp.units.quantities import BITS, BYTES, PACKETS, WATTS
from vnfpp.units.resources import in_base_unit

_Scale = tuple[tuple[str, float], ...]
_TIMES: _Scale = (("s", 1), ("ms", 1e-3), ("µs", 1e-6), ("ns", 1e-9))
_POWERS: _Scale = (("MW", 1e6), ("kW", 1e3), ("W", 1))
_PACKET_RATES: _Scale = (("Gpps", 1e9), ("Mpps", 1e6), ("kpps", 1e3), ("pps", 1))
_BIT_RATES: _Scale = (("Tbit/s", 1e12), ("Gbit/s", 1e9), ("Mbit/s", 1e6), ("kbit/s", 1e3), ("bit/s", 1))
_BYTES: _Scale = (("TiB", 2**40), ("GiB", 2**30), ("MiB", 2**20), ("KiB", 2**10), ("B", 1))
_OF_RESOURCES = {BYTES: _BYTES, BITS: _BIT_RATES, PACKETS: _PACKET_RATES, WATTS: _POWERS}
_WHOLE_FROM = 1000  # such figures are shown in full
_LEAST_DECIMAL_PERCENT = 1e-6  # a smaller one gets an exponent


def figure(value: float, digits: int = 4) -> str:
    if not math.isfinite(value):
        return "" if math.isnan(value) else "unlimited"
    text = f"{value:.{digits}g}"
    if abs(float(text)) < _WHOLE_FROM and "e+" not in text:
        return text
    return f"{float(text):,}" if "." in text and "e" not in text else f"{value:,.0f}"


def _scaled(value: float, scale: _Scale, digits: int) -> str:
    if not math.isfinite(value):
        return figure(value)
    name, size = next((own for own in scale if float(f"{abs(value) / own[1]:.{digits}g}") >= 1), scale[-1])
    return f"{figure(value / size, digits)} {name}"


def percent(share: float, digits: int = 3) -> str:
    """Also where the inputs have no units, as a utilisation never has one."""
    return f"{figure(100 * share, digits)}%"


def money(value: float, currency: str) -> str:
    return f"{figure(value)} {currency}" if len(currency) > 1 else currency + figure(value)


def bit_rate(value: float, digits: int = 3) -> str:
    return _scaled(value, _BIT_RATES, digits)


def amount(millionths: float, unit: str, digits: int = 6) -> str:
    """Of a resource."""
    value = in_base_unit(millionths, unit)
    return _scaled(value, _OF_RESOURCES[unit], digits) if unit else figure(value, digits)


def amount_of(millionths: float, unit: str, resource: str) -> str:
    return f"{amount(millionths, unit)} of {resource}" if unit else f"{in_base_unit(millionths, unit):,.12g} {resource}"


@dataclass(frozen=True)
class Display:
    has_units: bool
    counts_servers: bool = False  # whether the energy is the number of servers that are on, as none states its power

    def time(self, value: float, digits: int = 3) -> str:
        return _scaled(value, _TIMES, digits) if self.has_units else figure(value, digits)

    def rate(self, value: float, digits: int = 4) -> str:
        return _scaled(value, _PACKET_RATES, digits) if self.has_units else figure(value, digits)

    def power(self, value: float, digits: int | None = None) -> str:
        if self.counts_servers:
            return many(round(value), "server")
        return _scaled(value, _POWERS, digits or 3) if self.has_units else figure(value, digits or 4)

    def share(self, value: float, digits: int = 3) -> str:
        if not self.has_units or not math.isfinite(value):
            return figure(value, digits)
        percent = float(f"{100 * value:.{digits}g}")
        if 0 < percent < _LEAST_DECIMAL_PERCENT:
            return f"{percent:.{digits}g}%"
        decimals = max(digits - 1 - math.floor(math.log10(percent or 1)), 1)
        return f"{percent:.{decimals}f}".rstrip("0").rstrip(".") + "%"

    def objective(self, name: str, value: float, digits: int = 3) -> str:
        """Any other than these three has no unit."""
        own = {"latency": self.time, "loss": self.share, "energy": self.power}
        return own.get(name, figure)(value, digits)
