"""Services from JSON, YAML, CSV with one row per VNF, or a dictionary."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from vnfpp.errors import InputError, suggest
from vnfpp.io.delimited import Numbers, Row, header_key, read_rows
from vnfpp.io.documents import read_document
from vnfpp.problem.services import Services, ServicesDocument
from vnfpp.runtime.progress import log
from vnfpp.validation import first_fault, validate

_COLUMNS = {
    "service": ("service", "service_name", "chain"),
    "service_rate": ("service_rate", "packet_rate", "arrival_rate"),
    "vnf": ("vnf", "vnf_name", "name", "function"),
    "size": ("size", "vnf_size"),
    "vnf_rate": ("vnf_rate",),
    "queue": ("queue", "vnf_queue"),
}
_REQUIRED = ("service", "service_rate", "size", "vnf_rate")
_NUMERIC = ("service_rate", "size", "vnf_rate", "queue")
_LAYOUT = "The columns are service, service_rate, size and vnf_rate, and optionally vnf and queue."


def load_services(source: str | Path | Mapping[str, Any]) -> Services:
    """Read service chains from a .json, .yaml or .csv file, or from a dictionary shaped like the JSON."""
    if isinstance(source, Mapping):
        return _from_data(source, "services")
    if Path(source).suffix.lower() in (".csv", ".tsv", ".txt"):
        return _from_rows(source)
    return _from_data(read_document(source), str(source))


def _from_data(data: Any, source: str) -> Services:
    data = _tidy({"services": data} if isinstance(data, list) else data)
    return Services.from_document(validate(ServicesDocument, data, source), source)


def _tidy(data: Any) -> Any:
    """Keys in any letter case; null for the default queue."""
    if isinstance(data, Mapping):
        given = {key: value for key, value in data.items() if value is not None or key != "queue"}
        tidied = {str(key).strip().lower(): _tidy(value) for key, value in given.items()}
        return tidied if len(tidied) == len(given) else given
    return [_tidy(item) for item in data] if isinstance(data, list | tuple) else data


def _from_rows(path: str | Path) -> Services:
    rows, delimiter = read_rows(path, whole_last_row=True)
    start = max(range(min(10, len(rows))), key=lambda i: len(_known_columns(rows[i])))  # a title may come first
    columns, body = _columns(rows[start], path), rows[start + 1 :]
    if not body:
        raise InputError(f"{path}: there are no rows after the header on line {rows[start].line}. Add one per VNF.")
    records = [
        {name: row.cells[k] for name, k in columns.items() if k < len(row.cells) and row.cells[k]} for row in body
    ]
    numbers = Numbers((record[name] for record in records for name in _NUMERIC if name in record), delimiter)
    services: list[dict[str, Any]] = []
    lines: dict[str, list[int]] = {}
    for row, record in zip(body, records, strict=True):
        place = f"{path}: line {row.line}"
        if len(row.cells) > len(rows[start].cells):
            raise InputError(f"{place}: there are more cells than columns. Quote any value that holds {delimiter!r}.")
        values = {name: numbers.read(record[name], f"{place}, {name}") for name in _NUMERIC if name in record}
        name = record.get("service") or (services[-1]["name"] if services else "")  # a blank repeats the one above
        if re.fullmatch(r"(grand )?totals?:?|sum", name, re.IGNORECASE) and "vnf" not in record:
            raise InputError(
                f"{place}: {name!r} looks like a row of totals. Remove it, or give the service another name."
            )
        opens = not services or name != services[-1]["name"]
        for column in _REQUIRED if opens else _REQUIRED[2:]:
            if column not in record:
                raise InputError(f"{place}: {column} is empty. Fill it in, and check that the file is complete.")
        if opens:
            if name.casefold() in lines:
                raise InputError(
                    f"{place}: the service name {name!r} was already used on line {lines[name.casefold()][0]}. "
                    "Rename one, or keep a service's rows together."
                )
            services.append({"name": name, "rate": values["service_rate"], "vnfs": []})
        elif values.get("service_rate", services[-1]["rate"]) != services[-1]["rate"]:
            raise InputError(
                f"{place}: service {name!r} has another service_rate on line {lines[name.casefold()][0]}. "
                "Give it one rate, or give two services two names."
            )
        queue = {"queue": values["queue"]} if "queue" in values else {}
        services[-1]["vnfs"].append(
            {"name": record.get("vnf"), "size": values["size"], "rate": values["vnf_rate"], **queue}
        )
        lines.setdefault(name.casefold(), []).append(row.line)
    return _validated(services, list(lines.values()), str(path))


def _validated(services: list[dict[str, Any]], lines: list[list[int]], source: str) -> Services:
    try:
        return Services.from_document(ServicesDocument.model_validate({"services": services}), source)
    except ValidationError as error:
        (_, service, *within), fault = first_fault(error)
        on_vnf = len(within) == 3
        column = {"rate": "vnf_rate" if on_vnf else "service_rate"}.get(str(within[-1]), within[-1])
        raise InputError(
            f"{source}: line {lines[int(service)][int(within[1]) if on_vnf else 0]}, {column}: {fault}"
        ) from None


def _known_columns(row: Row) -> list[tuple[str, int]]:
    keys = [header_key(cell) for cell in row.cells]
    return [(name, k) for k, key in enumerate(keys) for name, aliases in _COLUMNS.items() if key in aliases]


def _columns(header: Row, path: str | Path) -> dict[str, int]:
    known, place = _known_columns(header), f"{path}: line {header.line}"
    columns, keys = dict(known), [header_key(cell) for cell in header.cells]
    if len(columns) < len(known):
        twice = next(name for name, k in known if columns[name] != k)
        raise InputError(f"{place}: two columns give the {twice}. Remove one.")
    rates = [name for name in ("service_rate", "vnf_rate") if name not in columns]
    if "rate" in keys and len(rates) == 1:
        columns[rates[0]] = keys.index("rate")
    elif "rate" in keys and rates:
        raise InputError(f"{place}: the column 'rate' could be the service's or the VNF's. {_LAYOUT}")
    for name in _REQUIRED:
        if name not in columns:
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
