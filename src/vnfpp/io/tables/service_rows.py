"""Services as a table, with one row per VNF."""

import re
from collections.abc import Collection
from functools import cache
from pathlib import Path
from typing import Any

from vnfpp.errors import Faults, PartlySound, suggest
from vnfpp.io.delimited import Row
from vnfpp.io.inventory.words import is_total
from vnfpp.io.tables.table import HEADER_WITHIN, file_of, read_table
from vnfpp.kubernetes.workloads import INJECTED, WORKLOAD, expand_workloads
from vnfpp.problem.ends import SIDES
from vnfpp.problem.rules.registry import RULES, keys_of
from vnfpp.problem.rules.rule import same_cell
from vnfpp.problem.services.services import Services
from vnfpp.runtime.progress import log
from vnfpp.units.quantities import is_unit, split_unit
from vnfpp.validation import MISSING, Fault, attribute_name, plain_key

_NUMBERS_OF_SERVICE = ("service_rate", "packet_size", "burst", "max_latency", "max_latency_p99", "max_loss")
_OF_SERVICE = (*_NUMBERS_OF_SERVICE, *SIDES, "survive", "balancing")
_NUMBERS_OF_VNF = ("size", "vnf_rate", "queue", "delay", "max_utilisation")
_OF_VNF = (*_NUMBERS_OF_VNF, "polling")
_OF_POD = (WORKLOAD, "image")
_OF_RULES = keys_of("service", "vnf", "file")
_COLUMNS = {name: (name,) for name in (*_OF_SERVICE, *_OF_VNF, *_OF_POD)} | {
    "service": ("service", "service_name", "chain"),
    "service_rate": ("service_rate", "packet_rate", "arrival_rate"),
    "vnf": ("vnf", "vnf_name", "name", "function"),
    "size": ("size", "vnf_size"),
    "queue": ("queue", "vnf_queue"),
    "burst": ("burst", "burst_size"),
    "delay": ("delay", "vnf_delay"),
    "max_utilisation": ("max_utilisation", "max_utilization"),
    **{key.name: (key.name, *key.aliases) for key in _OF_RULES},
}
_KEYS = {"service_rate": "rate", "vnf_rate": "rate"}  # in the other formats, where they differ
_NUMERIC = (*_NUMBERS_OF_SERVICE, *_NUMBERS_OF_VNF, *(key.name for key in _OF_RULES if key.numeric))
_REQUIRED = ("service", "service_rate", "size", "vnf_rate")
_USUAL_RESOURCES = ("cpu", "cpus", "vcpu", "vcpus", "cores", "memory", "mem", "ram", "disk", "storage", "gpu", "gpus")
_LAYOUT = (
    "The columns are service, service_rate, size (or size.cpu and the like) and vnf_rate, "
    "and optionally vnf, queue, the limits and the rules."
)


def read_service_rows(path: str | Path) -> Services:
    table = read_table(path, _lists_services, whole_last_row=True)
    source, rows, delimiter = table
    start = _find_header(rows)
    header, body = rows[start], rows[start + 1 :]
    with Faults() as faults:
        columns = _columns(header, source, faults)
        if not body:
            faults.add(f"{source}: there are no rows after the header on line {header.line}. Add one per VNF.")
    numeric = [k for name, k in columns.items() if name.partition(".")[0] in _NUMERIC]
    marks, units = table.marks(start + 1, numeric), {k: _name_and_unit(header.cells[k])[1] for k in columns.values()}
    document, as_cell = _Document(source, columns), cache(marks.cell)
    with_unit = {name: units[k] for name, k in columns.items() if "." in name or k in numeric}
    for line, cells in body:
        if len(cells) > len(header.cells):
            cure = f"Quote any value that holds {delimiter!r}." if delimiter else "Give each a header."
            document.faults.add(f"{source}: line {line}: there are more cells than columns. {cure}")
            continue
        record: dict[str, Any] = {name: cells[k] for name, k in columns.items() if k < len(cells) and cells[k]}
        record |= {name: as_cell(record[name], "", unit) for name, unit in with_unit.items() if name in record}
        document.add(record, line)
    for k in sorted({*columns.values()} - {*numeric}):
        if units[k] and not is_unit(units[k]):
            log.warning("%s: line %d: what stands in brackets is ignored in %r", source, header.line, header.cells[k])
    document.warn_about_lone_utilisations()
    del rows[:], body[:]  # to make room
    return document.validated(Path(file_of(path)).parent)


def _find_header(rows: list[Row]) -> int:
    return max(range(min(HEADER_WITHIN, len(rows))), key=lambda i: len(_known_columns(rows[i])))


def _lists_services(rows: list[Row]) -> bool:
    return "service" in dict(_known_columns(rows[_find_header(rows)]))


class _Document:
    """What the rows so far amount to, and the lines on which its parts stand."""

    def __init__(self, source: str, columns: Collection[str]) -> None:
        self.source, self.faults = source, Faults()
        self.rules = [rule for rule in RULES if _given_by(tuple(columns)) & {key.name for key in rule.keys}]
        self.services: list[dict[str, Any]] = []
        self.data: dict[str, Any] = {"services": self.services}
        self.lines: dict[str, list[int]] = {}

    def add(self, record: dict[str, Any], line: int) -> None:
        place, last = f"{self.source}: line {line}", self.services[-1]["name"] if self.services else None
        name = record.get("service") or last or ""  # a blank repeats the one above
        if "vnf" not in record and is_total(name):
            self.faults.add(
                f"{place}: {name!r} looks like a row of totals. Remove it, or give the service another name."
            )
            return
        if name != last and (earlier := self.lines.get(name.casefold())):
            self.faults.add(
                f"{place}: the service name {name!r} was already used on line {earlier[0]}. "
                "Rename one, or keep a service's rows together."
            )
            return
        filled = _given_by(tuple(record))
        for column in _REQUIRED if name != last else _REQUIRED[2:]:
            if column not in filled:
                self.faults.add(f"{place}: {column} is empty. Fill it in, and check that the file is complete.")
        if name != last:
            self.services.append({"name": name or "?", "vnfs": []})
        self.lines.setdefault(self.services[-1]["name"].casefold(), []).append(line)
        entries = {"file": self.data, "service": _service(record), "vnf": _vnf(record)}
        for rule in self.rules:
            with self.faults.noted():
                rule.from_row(record, entries[rule.scope], place)
        for key, value in entries["service"].items():
            if (first := self.services[-1].setdefault(key, value)) is not value and not same_cell(first, value):
                self.faults.add(
                    f"{place}: service {name!r} has another {'service_rate' if key == 'rate' else key} "
                    f"on line {self.lines[name.casefold()][0]}. Give it one, or give two services two names."
                )
        self.services[-1]["vnfs"].append(entries["vnf"])

    def warn_about_lone_utilisations(self) -> None:
        """A service's other limits may stand on its first row alone, but this column is each VNF's own."""
        for service in self.services:
            first, *others = ("max_utilisation" in vnf for vnf in service["vnfs"])
            if first and others and not any(others):
                log.warning(
                    "%s: line %d: max_utilisation holds for this row's VNF alone. For all of %r, fill in each row",
                    *(self.source, self.lines[service["name"].casefold()][0], service["name"]),
                )
                return

    def validated(self, folder: Path) -> Services:
        try:
            services = Services.from_data(self.data, self.source, self._describe, expand_workloads(self.data, folder))
        except PartlySound as error:
            error.args = tuple(
                sorted(dict.fromkeys([*self.faults.found, *filter(None, error.faults)]), key=self._line_of)
            )
            raise
        if self.faults.found:
            refusal = PartlySound(*self.faults.found)
            refusal.sound = services
            raise refusal
        return services

    def _line_of(self, fault: str) -> int:
        found = re.match(r": line (\d+)", fault.removeprefix(self.source))
        return int(found[1]) if found else 0

    def _describe(self, fault: Fault) -> str:
        """Empty for what `add` has named already."""
        if fault.text == MISSING or not self.services:
            return ""
        if fault.path[:1] != ("services",):
            return ": ".join([self.source, " of ".join(map(str, fault.path)), fault.text])
        _, item, *within = fault.path
        on_vnf = within[:1] == ["vnfs"] and len(within) > 1
        line = list(self.lines.values())[int(item)][int(within[1]) if on_vnf else 0]
        column = ".".join(map(str, within[2:] if on_vnf else within))
        column = {"rate": "vnf_rate" if on_vnf else "service_rate"}.get(column, column)
        return f"{self.source}: line {line}{', ' * bool(column)}{column}: {fault.text}"


@cache
def _given_by(columns: tuple[str, ...]) -> set[str]:
    return {column.partition(".")[0] for column in columns} | ({"size"} if WORKLOAD in columns else set())


def _service(record: dict[str, Any]) -> dict[str, Any]:
    service = {_KEYS.get(column, column): record[column] for column in _OF_SERVICE if column in record}
    if "survive" in service:
        service["survive"] = re.findall(r"[^\s,;|+\[\]'\"]+", service["survive"])
    return service | {side: service[side].split("|") for side in SIDES if side in service}


def _vnf(record: dict[str, Any]) -> dict[str, Any]:
    vnf = {_KEYS.get(name, name): record[name] for name in (*_OF_VNF, *_OF_POD) if name in record}
    vnf["name"] = record.get("vnf")
    sizes = {column.removeprefix("size."): value for column, value in record.items() if column.startswith("size.")}
    if sizes:
        vnf["size"] = ({"capacity": record["size"]} if "size" in record else {}) | sizes
    if injected := {
        name.removeprefix(f"{INJECTED}."): own for name, own in record.items() if name.startswith(INJECTED)
    }:
        vnf[INJECTED] = injected
    return vnf


def _name_and_unit(header: str) -> tuple[str, str]:
    """A column of numbers may also end in its unit with no brackets, as max_latency_ms does."""
    name, unit = split_unit(header)
    for cut in re.finditer(r"[\s_/,]+(?:in\s+)?", "" if unit else header):
        is_numeric = any(plain_key(header[: cut.start()]) in _COLUMNS[own] for own in _NUMERIC if own != "size")
        if is_numeric and is_unit(header[cut.end() :]):
            return header[: cut.start()], header[cut.end() :]
    return name, unit


def _known_columns(row: Row) -> list[tuple[str, int]]:
    keys = [plain_key(_name_and_unit(cell)[0]) for cell in row.cells]
    known, dotted = [], [INJECTED, *(key.name for key in _OF_RULES if key.dotted)]
    for k, (cell, key) in enumerate(zip(row.cells, keys, strict=True)):
        # Beside a column `size`, another is a resource only if it says so with a dot.
        sized = {*keys} & {*_COLUMNS["size"]} and not re.match(r"size\s*[.:]", cell, re.IGNORECASE)
        families = [own for own in (dotted if sized else [*dotted, "size"]) if key.startswith(f"{own}_")]
        if name := next((name for name, aliases in _COLUMNS.items() if key in aliases), None):
            known.append((name, k))
        elif families:
            known.append((f"{families[0]}.{key.removeprefix(f'{families[0]}_')}", k))
        elif key in _USUAL_RESOURCES and not sized:
            known.append((f"size.{key}", k))
    return known


def _columns(header: Row, source: str, faults: Faults) -> dict[str, int]:
    known, place = _known_columns(header), f"{source}: line {header.line}"
    columns, keys = dict(known), [plain_key(cell) for cell in header.cells]
    for name, k in known:
        if columns[name] != k:
            faults.add(f"{place}: two columns give the {name}. Remove one.")
        try:
            attribute_name(split_unit(header.cells[k])[0].rstrip("* "))  # a star marks a column that must be filled
        except ValueError:
            faults.add(f"{place}: the header {header.cells[k]!r} holds an operator. Put that in the cells, as in >=16.")
    rates = [name for name in ("service_rate", "vnf_rate") if name not in columns]
    if "rate" in keys and len(rates) == 1:
        columns[rates[0]] = keys.index("rate")
    elif "rate" in keys and rates:
        faults.add(f"{place}: the column 'rate' could be the service's or the VNF's. {_LAYOUT}")
    present = _given_by(tuple(columns)) | {*rates * ("rate" in keys)}
    if missing := [repr(name) for name in _REQUIRED if name not in present]:
        faults.add(f"{place}: the header has no column {' or '.join(missing)}. {_LAYOUT}")
    for k, key in enumerate(keys if not faults.found else ()):
        if key and k not in columns.values():
            log.warning("%s: ignoring the column %r. %s", place, header.cells[k], suggest(key, _COLUMNS))
    return columns
