"""The rows of a cabling sheet. NetBox lists power, console, management and planned cables with the rest."""

import itertools
import re
from functools import lru_cache
from typing import NamedTuple

from vnfpp.errors import InputError
from vnfpp.io.delimited import Row
from vnfpp.io.inventory.devices import unknown_status
from vnfpp.io.inventory.left_out import LeftOut
from vnfpp.io.inventory.words import MAY_BE_STATUS, STATUS_KEYS, Words, mentions, status_of
from vnfpp.validation import plain_key

CABLE = "vnfpp_cable"  # the key under which a link has its `Cable`
_KINDS_OF_END = re.compile(r"(side|termination)_[ab]_type")
_NETBOX_PORTS = re.compile(r"termination_[ab]|side_[ab]_name|[ab]_terminations")
_PORTS = re.compile(rf"{_NETBOX_PORTS.pattern}|([a-z]+_)*(port|interface|intf|intrfce)(_id|_name)?(_?[abz12])?")
_NO_DATA = re.compile(r"power(?!.*ethernet)|console", re.IGNORECASE)


class Port(NamedTuple):
    name: str = ""
    face: str = ""  # "front" or "rear", on a patch panel

    @property
    def number(self) -> str:
        return _abbreviated(self.name) + self.face


class Cable(NamedTuple):
    source: str
    line: int
    ports: tuple[Port, Port]
    fault: str = ""  # why it carries no traffic. It is left out only once the cables that it leads to are known


@lru_cache(maxsize=4096)
def _abbreviated(port: str) -> str:
    """One switch calls Ethernet1 what its neighbour calls Et1."""
    return re.sub(r"^(?!en)([a-z]{2})[a-z-]*\s*(?=\d)", r"\1", port.casefold())  # but eno1 is not ens1


def refuse_ports_alone(rows: list[Row], source: str) -> None:
    """For a table whose header names no two devices."""
    for line, cells in rows:
        if len({key for key in map(plain_key, cells) if _NETBOX_PORTS.fullmatch(key)}) == 2:
            raise InputError(
                f"{source}: line {line}: this export of NetBox's cables names ports, but not their devices. Export it "
                "again with the device columns, Device A and Device B, which Configure Table adds."
            )


class Cables:
    """Reads the rows under one header, and remembers those that it leaves out."""

    def __init__(self, source: str, header: list[str], ends: tuple[int, int]) -> None:
        keys = {k: plain_key(cell) for k, cell in enumerate(header) if k not in ends}

        def columns(pattern: re.Pattern[str]) -> list[int]:
            """In the order of the ends, if there is one for each."""
            return [k for k, key in keys.items() if pattern.fullmatch(key)][:: 1 if ends[0] < ends[1] else -1]

        self._source, self._ends = source, ends
        self._status = [k for k, key in keys.items() if key in STATUS_KEYS]
        self._states = [k for k, key in keys.items() if key == MAY_BE_STATUS]
        self._ports, self._kinds_of_end = columns(_PORTS), columns(_KINDS_OF_END)
        self._kinds = [k for k, key in keys.items() if key in ("type", "cable_type")] + self._kinds_of_end
        self._is_netbox = bool(columns(_NETBOX_PORTS))
        self.left_out, self.on_other_cables = LeftOut(), set[str]()

    def links_of(self, row: Row) -> list[tuple[str, str]]:
        """A breakout cable of NetBox's has several devices at one end."""
        ends = _cells(row, self._ends)
        a, b = ([own.strip() for own in (end.split(",") if self._is_netbox else [end]) if own.strip()] for end in ends)
        if not all(ends) and (reason := self._why_left_out(row, ends)):
            self.left_out.add("cable", reason, f"line {row.line}")
            self.on_other_cables.update(a, b)
            return []
        if not all(ends):
            raise InputError(
                f"{self._source}: line {row.line}: a link needs two node names. Mend it, or check the file is complete."
            )
        return list(dict.fromkeys(itertools.product(a, b)))

    def _why_left_out(self, row: Row, ends: list[str]) -> str | None:
        ports, kinds = _cells(row, self._ports), _cells(row, self._kinds)
        if any(map(_NO_DATA.search, kinds)) or any(mentions(port, Words.POWER_PORT) for port in ports):
            return "for power or a console"
        if any(mentions(port, Words.MANAGEMENT_PORT) for port in ports):
            return "on a management port"
        for status in [*filter(None, _cells(row, self._status)), *filter(status_of, _cells(row, self._states))]:
            if status_of(status) is None:
                raise InputError(unknown_status(status, f"{self._source}: line {row.line}"))
            if status_of(status) is not Words.UP:
                return f"with the status {status}"
        if self._is_netbox and any(ends) and not all(ends) and (all(ports) or "circuit" in "".join(kinds)):
            return "to a circuit, or to no device"
        return None

    def cable(self, row: Row) -> Cable:
        names, kinds = (_cells(row, own) if len(own) == 2 else ["", ""] for own in (self._ports, self._kinds_of_end))
        ports = _port(names[0], kinds[0]), _port(names[1], kinds[1])
        return Cable(self._source, row.line, ports, self._why_left_out(row, _cells(row, self._ends)) or "")


@lru_cache(maxsize=4096)
def _port(name: str, kind: str) -> Port:
    face = re.search(r"(front|rear)\W?port", kind.casefold()) or re.match(r"(front|rear)\b", name.casefold())
    return Port(name, face[1] if face else "")


def _cells(row: Row, columns: list[int] | tuple[int, int]) -> list[str]:
    return [row.cells[k] if k < len(row.cells) else "" for k in columns]
