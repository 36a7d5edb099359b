"""Which rows of a cabling sheet carry traffic. NetBox lists power, console and planned cables with the rest."""

import itertools
import re

from vnfpp.errors import InputError, listed
from vnfpp.io.delimited import Row
from vnfpp.runtime.progress import log
from vnfpp.validation import plain_key

_WORKING = {"", "connected", "active", "up", "installed", "in_service", "ok", "enabled", "true", "yes", "1"}
_NOT_WORKING = re.compile(r"plan|decom|disconn|disab|down|offline|inactive|reserved|fail|remov|spare|false$|no$|0$")
_KINDS = ("type", "cable_type", "side_a_type", "side_b_type", "termination_a_type", "termination_b_type")
_PORTS = ("termination_a", "termination_b", "side_a_name", "side_b_name", "a_terminations", "b_terminations")
_NO_DATA = re.compile(r"power(?!.*ethernet)|console", re.IGNORECASE)
_NO_DATA_PORT = re.compile(r"(psu|power|outlet|console)", re.IGNORECASE)


def refuse_ports_alone(rows: list[Row], source: str) -> None:
    """For a table whose header names no two devices."""
    for line, cells in rows:
        if len({plain_key(cell) for cell in cells} & {*_PORTS}) == 2:
            raise InputError(
                f"{source}: line {line}: this export of NetBox's cables names ports, but not their devices. Export it "
                "again with the device columns, Device A and Device B, which Configure Table adds."
            )


class Cables:
    """Reads the rows under one header, and remembers those that it leaves out."""

    def __init__(self, header: list[str], ends: tuple[int, int]) -> None:
        keys = [plain_key(cell) for cell in header]
        self.ends, self.status = ends, [k for k, key in enumerate(keys) if key in ("status", "cable_status")]
        self.kinds, self.ports = ([k for k, key in enumerate(keys) if key in own] for own in (_KINDS, _PORTS))
        self.left_out: dict[str, list[str]] = {}
        self.unknown_states: set[str] = set()

    def links_of(self, row: Row) -> list[tuple[str, str]] | None:
        """None if it lacks an end. A breakout cable of NetBox's has several devices at one."""

        def cells(columns: list[int] | tuple[int, int]) -> list[str]:
            return [row.cells[k] if k < len(row.cells) else "" for k in columns]

        ends, states = cells(self.ends), {plain_key(cell) for cell in cells(self.status)} - _WORKING
        if any(map(_NO_DATA.search, cells(self.kinds))) or any(map(_NO_DATA_PORT.match, cells(self.ports))):
            return self._leave_out(row, "for power or a console")
        if dead := sorted(filter(_NOT_WORKING.match, states)):
            return self._leave_out(row, f"with the status {dead[0]}")
        self.unknown_states |= states
        if not self.ports:
            return [(ends[0], ends[1])] if all(ends) else None
        if not all(ends):
            to_circuit = any(ends) and (all(cells(self.ports)) or "circuit" in "".join(cells(self.kinds)))
            return self._leave_out(row, "to a circuit, or to no device") if to_circuit else None
        a, b = (dict.fromkeys(filter(None, map(str.strip, end.split(",")))) for end in ends)
        return list(itertools.product(a, b))

    def _leave_out(self, row: Row, reason: str) -> list[tuple[str, str]]:
        self.left_out.setdefault(reason, []).append(str(row.line))
        return []

    def report(self, source: str) -> None:
        for reason, lines in self.left_out.items():
            cables, where = ("cable is", "line") if len(lines) == 1 else ("cables are", "lines")
            log.warning("%s: %d %s left out, %s: %s %s", source, len(lines), cables, reason, where, listed(lines))
        if self.unknown_states:
            log.warning(
                "%s: cables with these statuses are taken to work: %s", source, listed(sorted(self.unknown_states))
            )
