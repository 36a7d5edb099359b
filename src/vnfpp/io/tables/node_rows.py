"""Tables of nodes: a row for each node, or for each value of an attribute, such as a model of server."""

import math
from contextlib import suppress
from pathlib import Path
from statistics import median_low
from typing import Any, NamedTuple

from vnfpp.errors import Faults, InputError
from vnfpp.io.attribute_mapping import attribute_key
from vnfpp.io.delimited import Row
from vnfpp.io.inventory.devices import why_left_out
from vnfpp.io.inventory.left_out import LeftOut
from vnfpp.io.inventory.words import Words, is_total, role_of
from vnfpp.io.tables.table import HEADER_WITHIN, Table, read_table
from vnfpp.network.graph import NODE
from vnfpp.runtime.progress import log
from vnfpp.units.quantities import as_quantity, looks_numeric, split_unit

NAME = "id"  # the key of a table that goes by the nodes' names
_NAME_HEADERS = (
    NAME, "name", "node", "host", "hostname", "device", "server", "machine", "fqdn",
    "host_name", "node_name", "device_name", "server_name", "machine_name", "system_name", "dns_name",
)  # fmt: skip
_UNITS_UNSAID = {"# Memory": "# Memory (MiB)"}  # RVTools'
_PEERS = ("switch", "peer", "neighbour", "neighbor", "uplink", "parent", "tor", "leaf", "router")
# Columns that a table of links would not have.
_OF_NODES = {*(NODE.names or ()), "role", "cpu", "memory", "rack", "zone", "model"} - {"rate", "queue", "capacity"}


class NodeRow(NamedTuple):
    place: str
    value: str  # of its table's key
    attributes: dict[str, Any]


class NodeTable(NamedTuple):
    source: str
    key: str  # NAME, or the attribute by which rows apply
    rows: list[NodeRow]
    left_out: LeftOut | None = None
    otherwise: "NodeTable | None" = None  # the same by another column, in case no row names a node


def lists_nodes(rows: list[Row]) -> bool:
    """Whether a table has names in one column and hardware in others, as no edge list does."""
    start = _header_with_names(rows)
    if start is None or start + 1 == len(rows):
        return False
    header, first = rows[start].cells, rows[start + 1].cells
    names, seconds = ({row.cells[k] for row in rows[start + 1 :] if k < len(row.cells)} for k in (0, 1))
    has_peers = len(header) > 1 and attribute_key(header[1]) in _PEERS
    if _name_columns(header)[0] == 0 and (has_peers or any(not looks_numeric(name) for name in names & seconds - {""})):
        return False
    numbers_follow_names = len(first) > 1 and looks_numeric(first[1]) and not looks_numeric(first[0])
    return len(header) == 1 or numbers_follow_names or _has_hardware(header)


def _name_columns(header: list[str]) -> list[int]:
    """The likeliest first. After the first column, an id is more likely a database's than a node's."""
    found = [k for k, cell in enumerate(header) if attribute_key(cell) in _NAME_HEADERS]
    return sorted(found, key=lambda k: k > 0 and attribute_key(header[k]) == NAME)


def _has_hardware(header: list[str]) -> bool:
    return any(attribute_key(cell) in _OF_NODES for cell in header)


def _header_with_names(rows: list[Row]) -> int | None:
    for i, (_, cells) in enumerate(rows[:HEADER_WITHIN]):
        named = _name_columns(cells)
        if named and (named[0] == 0 or _has_hardware(cells)) and not any(map(looks_numeric, cells)):
            return i  # `host` is a role too, and so could stand in a row
    return None


def read_node_rows(path: str | Path) -> NodeTable:
    return node_table(read_table(path, lists_nodes, lambda rows: _header_with_names(rows) is not None))


def node_table(table: Table) -> NodeTable:
    source, rows, start = table.source, table.rows, _find_header(table.rows)
    header, body = rows[start], rows[start + 1 :]
    for row in rows[:start]:
        log.info("%s: line %d is skipped as a title", source, row.line)
    if not body:
        raise InputError(f"{source}: there are no rows after the header on line {header.line}. Add one per node.")
    columns = {k: _UNITS_UNSAID.get(cell, cell) for k, cell in enumerate(header.cells) if cell}
    first, *others = dict.fromkeys([*_name_columns(header.cells)[:2], 0])
    found = _by_column(table, start, columns, first)
    with suppress(InputError):
        found = found._replace(otherwise=_by_column(table, start, columns, others[0]) if others else None)
    return found


def _by_column(table: Table, start: int, headers: dict[int, str], by: int) -> NodeTable:
    source, header, title = table.source, table.rows[start], headers.get(by, "")
    columns = {k: name for k, name in headers.items() if k != by}
    marks, found, left_out = table.marks_by_column(start + 1, columns), [], LeftOut()
    with Faults() as faults:
        faults.add(*_header_faults(header, source))
        for line, cells in table.rows[start + 1 :]:
            place, value, attributes = f"{source}: line {line}", "".join(cells[by : by + 1]), {}
            for k, name in columns.items():
                if k < len(cells) and cells[k]:
                    attributes[attribute_key(name)] = marks[k].cell(cells[k], f"{place}, {name}", split_unit(name)[1])
            if is_total(value) or (not value and any(map(is_total, cells))):
                left_out.add("row", "of totals or means", f"line {line}")
            elif not value and (why_left_out(attributes) or role_of(attributes) is Words.PATCH_PANEL):
                left_out.add("device", "with no name and no traffic", f"line {line}")
            elif not value:
                faults.add(f"{place}: {title} is empty. Fill it in, or remove the row.")
            else:
                found.append(NodeRow(place, value, attributes))
            if stray := [cell for k, cell in enumerate(cells) if k != by and cell and k not in columns]:
                faults.add(f"{place}: {stray[0]!r} stands under no header. Add one, or quote a value that was split.")
        if _last_is_sum(found):
            faults.add(f"{found[-1].place}: {found[-1].value!r} is the sum of the rows above it. Remove the row.")
    key = attribute_key(title)
    return NodeTable(source, NAME if key in _NAME_HEADERS else key, found, left_out)


def _last_is_sum(rows: list[NodeRow]) -> bool:
    """For a total under a word that is not known. One server can equal two others, but hardly three in all respects."""
    numeric = [key for key, cell in rows[-1].attributes.items() if as_quantity(cell)] if len(rows) > 3 else []
    amounts = ([as_quantity(row.attributes.get(key)) or 0 for row in rows] for key in numeric)
    return len(numeric) > 1 and all(math.isclose(sum(own[:-1]), own[-1]) for own in amounts)


def _find_header(rows: list[Row]) -> int:
    """A title has fewer cells than the rows below it."""
    if (start := _header_with_names(rows)) is not None:
        return start
    width = median_low(len(row.cells) for row in rows[len(rows) // 2 :])
    return next((i for i, row in enumerate(rows[:HEADER_WITHIN]) if len(row.cells) >= max(width, 2)), 0)


def _header_faults(header: Row, source: str) -> list[str]:
    first: dict[str, int] = {}
    return [
        f"{source}: line {header.line}: the columns {header.cells[first[key]]!r} and {cell!r} both give the {key}. "
        "Remove or rename one."
        for k, cell in enumerate(header.cells)
        if (key := attribute_key(cell)) and first.setdefault(key, k) != k
    ]
