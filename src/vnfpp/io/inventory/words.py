"""The words by which a sheet says what a device, a port or a row is. The manual shows this table."""

import re
from collections.abc import Mapping
from enum import Enum
from functools import lru_cache
from typing import Any


class Words(Enum):
    """Case and the marks between words do not matter."""

    UP = "active, online, up, connected, ready, running, installed, in service, in use, production, live, ok, enabled, deployed, powered on, on, true, yes, 1"  # noqa: E501
    DOWN = "offline, failed, planned, staged, inventory, decommissioning, decommissioned, down, disconnected, disabled, inactive, not ready, not responding, not connected, reserved, removed, retired, spare, powered off, off, false, no, 0"  # noqa: E501
    MAINTENANCE = "maintenance, in maintenance, maintenance mode, cordoned, draining, ready scheduling disabled"
    SERVER = "server, host"
    SWITCH = "switch, router, gateway, leaf, spine, tor, core, border, aggregation, firewall, load balancer"
    MANAGEMENT_SWITCH = "management, mgmt, oob, out of band"
    PATCH_PANEL = "panel, odf, cassette"
    NO_TRAFFIC = "pdu, ups, console, kvm, shelf, blanking, cable management"
    MANAGEMENT_PORT = "mgmt, management, oob, idrac, drac, ilo, ipmi, bmc, cimc, imm, xcc, fxp, ma"
    POWER_PORT = "psu, power, outlet, console"
    TOTAL = "total, totals, subtotal, subtotals, sum, mean, average, avg, median, summe, zwischensumme, gesamt, gesamtergebnis, mittelwert, durchschnitt, somme, moyenne, totale, totaal, suma, promedio, σ, 合计, 合計"  # noqa: E501

    @property
    def each(self) -> list[str]:
        return str(self.value).split(", ")


ROLE_KEYS = ("role", "device_role", "type")
STATUS_KEYS = (
    "status", "device_status", "cable_status", "link_status", "oper_status", "operational_status", "connection_state",
    "power_state",
)  # fmt: skip
MAY_BE_STATUS = "state"  # it may as well be Texas, so only the known words count


@lru_cache(maxsize=4096)
def status_of(text: str) -> Words | None:
    """UP, DOWN or MAINTENANCE, if the whole text is one of their words."""
    bare = re.sub(r"[\W_]", "", text.casefold())
    kinds = (Words.UP, Words.DOWN, Words.MAINTENANCE)
    return next((kind for kind in kinds if bare in (word.replace(" ", "") for word in kind.each)), None)


@lru_cache(maxsize=4096)
def mentions(text: str, kind: Words) -> bool:
    """`iDRAC9` and `mgmt0` mention a management port, and `pilot` does not."""
    spaced = " ".join(re.findall(r"[^\W\d_]+", text.casefold()))
    return any(f" {word} " in f" {spaced} " for word in kind.each)


@lru_cache(maxsize=4096)
def is_total(name: str) -> bool:
    """`Subtotal`, `Rack A total` and `Total (4 servers)` are. `total-1` and `sum02` are names of hosts."""
    return any(word in Words.TOTAL.each for word in re.split(r"[\s:()=]+", name.casefold().replace("sub-", "sub")))


def role_of(node: Mapping[str, Any]) -> Words | None:
    """None if its role is not known, and it has no room for VNFs either."""
    stated = [str(node[key]).strip().lower() for key in ROLE_KEYS if key in node]
    if any(word in stated for word in Words.SERVER.each):
        return Words.SERVER
    role, has_cpu = stated[0] if stated else "", "cpu" in node  # beside a role, a type is a maker's model
    for kind in (Words.NO_TRAFFIC, Words.PATCH_PANEL):
        if mentions(role, kind):
            return kind
    forwards = mentions(role, Words.SWITCH) and not mentions(role, Words.SERVER)
    if mentions(role, Words.MANAGEMENT_SWITCH) and (forwards or not has_cpu):
        return Words.MANAGEMENT_SWITCH
    if forwards:
        return Words.SWITCH
    return Words.SERVER if has_cpu else None
