"""Services as a table, with one row per VNF."""

import re
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from vnfpp.errors import InputError, suggest
from vnfpp.io.delimited import Numbers, Row, read_rows
from vnfpp.problem.rules.registry import RULES, keys_of
from vnfpp.problem.service_schema import ServicesDocument
from vnfpp.problem.services import Services
from vnfpp.runtime.progress import log
from vnfpp.validation import first_fault, plain_key

_OF_SERVICE = ("service_rate", "max_latency", "max_loss", "ingress", "egress", "survive")
_OF_VNF = ("size", "vnf_rate", "queue")
_OF_RULES = keys_of("service", "vnf", "file")
_COLUMNS = {name: (name,) for name in (*_OF_SERVICE, *_OF_VNF)} | {
    "service": ("service", "service_name", "chain"),
    "service_rate": ("service_rate", "packet_rate", "arrival_rate"),
    "vnf": ("vnf", "vnf_name", "name", "function"),
    "size": ("size", "vnf_size"),
    "queue": ("queue", "vnf_queue"),
    **{key.name: (key.name, *key.aliases) for key in _OF_RULES},
}
_KEYS = {"service_rate": "rate", "vnf_rate": "rate"}  # in the other formats, where they differ
_NUMERIC = ("service_rate", "max_latency", "max_loss", *_OF_VNF, *(key.name for key in _OF_RULES if key.numeric))
_USUAL_RESOURCES = ("cpu", "cpus", "vcpu", "vcpus", "cores", "memory", "mem", "ram", "disk", "storage", "gpu", "gpus")
_LAYOUT = (
    "The columns are service, service_rate, size (or size.cpu and the like) and vnf_rate, "
    "and optionally vnf, queue, the limits and the rules."
)


def read_service_rows(path: str | Path) -> Services:
    rows, delimiter = read_rows(path, whole_last_row=True)
    start = max(range(min(10, len(rows))), key=lambda i: len(_known_columns(rows[i])))  # a title may come first
    columns, body = _columns(rows[start], path), rows[start + 1 :]
    if not body:
        raise InputError(f"{path}: there are no rows after the header on line {rows[start].line}. Add one per VNF.")
    records = [
        {name: row.cells[k] for name, k in columns.items() if k < len(row.cells) and row.cells[k]} for row in body
    ]
    numeric = [name for name in columns if name.partition(".")[0] in _NUMERIC]
    numbers = Numbers((record[name] for record in records for name in numeric if name in record), delimiter)
    table = _Table(str(path))
    for row, record in zip(body, records, strict=True):
        place = f"{path}: line {row.line}"
        if len(row.cells) > len(rows[start].cells):
            raise InputError(f"{place}: there are more cells than columns. Quote any value that holds {delimiter!r}.")
        values = {name: numbers.read(record[name], f"{place}, {name}") for name in numeric if name in record}
        table.add(record | values, row.line)
    return table.validated()


class _Table:
    """The document that the rows so far amount to, and the lines on which its parts stand."""

    def __init__(self, source: str) -> None:
        self.source = source
        self.services: list[dict[str, Any]] = []
        self.document: dict[str, Any] = {"services": self.services}
        self.lines: dict[str, list[int]] = {}

    def add(self, record: dict[str, Any], line: int) -> None:
        place, last = f"{self.source}: line {line}", self.services[-1]["name"] if self.services else None
        name = record.get("service") or last or ""  # a blank repeats the one above
        if re.fullmatch(r"(grand )?totals?:?|sum", name, re.IGNORECASE) and "vnf" not in record:
            raise InputError(
                f"{place}: {name!r} looks like a row of totals. Remove it, or give the service another name."
            )
        filled = {column.partition(".")[0] for column in record}
        for column in ("service", "service_rate", "size", "vnf_rate")[0 if name != last else 2 :]:
            if column not in filled:
                raise InputError(f"{place}: {column} is empty. Fill it in, and check that the file is complete.")
        lines = self.lines.setdefault(name.casefold(), [])
        if name != last:
            if lines:
                raise InputError(
                    f"{place}: the service name {name!r} was already used on line {lines[0]}. "
                    "Rename one, or keep a service's rows together."
                )
            self.services.append({"name": name, "vnfs": []})
        lines.append(line)
        if "survive" in record:
            record["survive"] = re.findall(r"[^\s,;|+\[\]'\"]+", record["survive"])
        service = {_KEYS.get(column, column): record[column] for column in _OF_SERVICE if column in record}
        entries = {"file": self.document, "service": service, "vnf": _vnf(record)}
        for rule in RULES:
            rule.from_row(record, entries[rule.scope], place)
        for key, value in service.items():
            if self.services[-1].setdefault(key, value) != value:
                raise InputError(
                    f"{place}: service {name!r} has another {'service_rate' if key == 'rate' else key} "
                    f"on line {lines[0]}. Give it one, or give two services two names."
                )
        self.services[-1]["vnfs"].append(entries["vnf"])

    def validated(self) -> Services:
        try:
            document = ServicesDocument.model_validate(self.document)
            return Services.from_document(document, self.source)
        except ValidationError as error:
            (key, *path), fault = first_fault(error)
        if key != "services":
            which = f" of {path[0]!r}" if path else ""
            raise InputError(f"{self.source}: {key}{which}: {fault}")
        item, *within = path
        on_vnf = within[0] == "vnfs" and len(within) > 1
        line = list(self.lines.values())[int(item)][int(within[1]) if on_vnf else 0]
        column = ".".join(map(str, within[2:] if on_vnf else within))
        column = {"rate": "vnf_rate" if on_vnf else "service_rate"}.get(column, column)
        raise InputError(f"{self.source}: line {line}{', ' * bool(column)}{column}: {fault}")


def _vnf(record: dict[str, Any]) -> dict[str, Any]:
    vnf = {"name": record.get("vnf")} | {_KEYS.get(name, name): record[name] for name in _OF_VNF if name in record}
    sizes = {column.removeprefix("size."): value for column, value in record.items() if column.startswith("size.")}
    if sizes:
        vnf["size"] = ({"capacity": record["size"]} if "size" in record else {}) | sizes
    return vnf


def _known_columns(row: Row) -> list[tuple[str, int]]:
    keys = [plain_key(cell) for cell in row.cells]
    known, dotted = [], [key.name for key in _OF_RULES if key.dotted]
    for k, (cell, key) in enumerate(zip(row.cells, keys, strict=True)):
        family, _, attribute = key.partition("_")
        # Beside a column `size`, another is a resource only if it says so with a dot.
        sized = {*keys} & {*_COLUMNS["size"]} and not re.match(r"size\s*[.:]", cell, re.IGNORECASE)
        if name := next((name for name, aliases in _COLUMNS.items() if key in aliases), None):
            known.append((name, k))
        elif attribute and (family in dotted or (family == "size" and not sized)):
            known.append((f"{family}.{attribute}", k))
        elif key in _USUAL_RESOURCES and not sized:
            known.append((f"size.{key}", k))
    return known


def _columns(header: Row, path: str | Path) -> dict[str, int]:
    known, place = _known_columns(header), f"{path}: line {header.line}"
    columns, keys = dict(known), [plain_key(cell) for cell in header.cells]
    if len(columns) < len(known):
        twice = next(name for name, k in known if columns[name] != k)
        raise InputError(f"{place}: two columns give the {twice}. Remove one.")
    rates = [name for name in ("service_rate", "vnf_rate") if name not in columns]
    if "rate" in keys and len(rates) == 1:
        columns[rates[0]] = keys.index("rate")
    elif "rate" in keys and rates:
        raise InputError(f"{place}: the column 'rate' could be the service's or the VNF's. {_LAYOUT}")
    for name in ("service", "service_rate", "size", "vnf_rate"):
        if name not in {column.partition(".")[0] for column in columns}:
            raise InputError(f"{place}: the header has no column {name!r}. {_LAYOUT}")
    units = {
        unit
        for name in ("service_rate", "vnf_rate")
        for unit in re.findall(r"[(\[](.+)[)\]]", header.cells[columns[name]])
    }
    if len(units) > 1:
        raise InputError(f"{place}: the rates are in {' and '.join(sorted(units))}. Give both in one unit.")
    for k, key in enumerate(keys):
        if key and k not in columns.values():
            log.warning("%s: ignoring the column %r. %s", place, header.cells[k], suggest(key, _COLUMNS))
    return columns
