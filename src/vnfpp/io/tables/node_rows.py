"""Tables of nodes: a row for each node, or for each value of an attribute, such as a model of server."""

from pathlib import Path
from statistics import median_low
from typing import Any, NamedTuple

from vnfpp.errors import Faults, InputError
from vnfpp.io.attribute_mapping import attribute_key
from vnfpp.io.delimited import Row
from vnfpp.io.tables.table import HEADER_WITHIN, Table, read_table
from vnfpp.network.graph import NODE
from vnfpp.runtime.progress import log
from vnfpp.units.quantities import looks_numeric, split_unit

NAME = "id"  # the key of a table whose first column has the nodes' names
_NAME_HEADERS = (NAME, "name", "node", "host", "hostname", "device", "host_name", "node_name", "device_name")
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


def lists_nodes(rows: list[Row]) -> bool:
    """Whether a table has names in its first column and hardware in others, as no edge list does."""
    start = _header_with_names(rows)
    if start is None or start + 1 == len(rows):
        return False
    header, first = rows[start].cells, rows[start + 1].cells
    names, seconds = ({row.cells[k] for row in rows[start + 1 :] if k < len(row.cells)} for k in (0, 1))
    has_peers = len(header) > 1 and attribute_key(header[1]) in _PEERS
    if has_peers or any(not looks_numeric(name) for name in names & seconds):
        return False
    numbers_follow_names = len(first) > 1 and looks_numeric(first[1]) and not looks_numeric(first[0])
    return len(header) == 1 or numbers_follow_names or any(attribute_key(cell) in _OF_NODES for cell in header[1:])


def _header_with_names(rows: list[Row]) -> int | None:
    for i, (_, cells) in enumerate(rows[:HEADER_WITHIN]):
        if attribute_key(cells[0]) in _NAME_HEADERS and not any(map(looks_numeric, cells)):  # `host` is a role too
            return i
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
    key, columns = attribute_key(header.cells[0]), {k: cell for k, cell in enumerate(header.cells) if k and cell}
    marks, found = table.marks_by_column(start + 1, columns), []
    with Faults() as faults:
        faults.add(*_header_faults(header, source))
        for line, cells in body:
            place, attributes = f"{source}: line {line}", {}
            if not cells[0]:
                faults.add(f"{place}: {header.cells[0]} is empty. Fill it in, or remove the row.")
            if stray := [cell for k, cell in enumerate(cells) if k and cell and k not in columns]:
                faults.add(f"{place}: {stray[0]!r} stands under no header. Add one, or quote a value that was split.")
            for k, name in columns.items():
                if k < len(cells) and cells[k]:
                    attributes[attribute_key(name)] = marks[k].cell(cells[k], f"{place}, {name}", split_unit(name)[1])
            found.append(NodeRow(place, cells[0], attributes))
    return NodeTable(source, NAME if key in _NAME_HEADERS else key, found)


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
