"""Edge lists: two node names a row, with or without a title, a header, comments and a weight."""

import ast
import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from vnfpp.errors import Faults, InputError, listed
from vnfpp.io.delimited import Row, read_rows
from vnfpp.io.graphs.adjacency import as_adjacency_list, as_matrix
from vnfpp.io.graphs.cables import CABLE, Cables, refuse_ports_alone
from vnfpp.io.graphs.node_link import ENDS
from vnfpp.io.graphs.raw_graph import Link, RawGraph, from_links
from vnfpp.io.tables.table import HEADER_WITHIN, Table
from vnfpp.runtime.progress import log
from vnfpp.units.numerals import TableMarks
from vnfpp.units.quantities import is_unit, looks_numeric
from vnfpp.validation import plain_key

_HEADERS = [
    *ENDS,
    *(("device_a", "device_b"), ("side_a", "side_b"), ("a_side", "b_side"), ("a_side", "z_side"), ("a_end", "z_end")),
    *(("device_a", "device_z"), ("a_end", "b_end"), ("local", "remote"), ("local", "neighbor"), ("local", "neighbour")),
]
_SUFFIXES = ("", "_device", "_node", "_id", "_name")  # of a column that names an end, the likeliest first
# These are headers only if no link names them.
_LIKELY_HEADERS = [("node1", "node2"), ("node_1", "node_2"), ("node_a", "node_b"), ("u", "v"), ("a", "b")]
_EITHER_END = ("node", "nodeid", "node_id", "device")  # a header may give both ends one name
_NUMBER = re.compile(r"[+\u2212-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?", re.IGNORECASE)
_WEIGHT = re.compile(r"[+-]?[\d.,]+(e[+-]?\d+)?|\{.*", re.IGNORECASE)


def names_two_ends(rows: list[Row]) -> bool:
    return _header(rows) is not None


def read_table_of_links(table: Table) -> RawGraph:
    """An edge list, or an adjacency matrix or list."""
    path, rows, delimiter = table
    suffix = Path(path).suffix.lower()
    if not _header(rows):
        refuse_ports_alone(rows[:HEADER_WITHIN], path)
    if not _header(rows) and (
        raw := as_matrix(rows, path, suffix in (".mat", ".matrix"))
        or as_adjacency_list(rows, path, suffix in (".adjlist", ".adj"))
    ):
        return raw
    try:
        return _read_edge_list(rows, delimiter, path)
    except InputError:
        # The commas may belong to the names, as in Rocketfuel's maps.
        spaced = read_rows(path, delimiter=" ")[0] if delimiter == "," else []
        if not spaced or not all(
            len(cells) == 2 or (len(cells) == 3 and _NUMBER.fullmatch(cells[2])) for _, cells in spaced
        ):
            raise
        if (
            any("," in (cell[0], cell[-1]) for _, cells in spaced for cell in cells)
            or len({len(c) for _, c in spaced}) > 1
        ):
            raise
    log.info("%s: commas are taken as parts of the names", path)
    return _read_edge_list(spaced, " ", path)


def _without_counts(rows: list[Row], path: str) -> list[Row]:
    """Many generators first write how many nodes and links follow."""
    line, cells = rows[0].line, " ".join(rows[0].cells).split()
    if not 2 <= len(cells) <= 3 or not all(map(str.isdecimal, cells)) or len(rows) < 3 or len("".join(cells)) > 30:
        return rows
    counts, names = [int(cell) for cell in cells], {name for row in rows[1:] for name in row.cells[:2]}
    first = [row.cells[0] for row in rows[1 : counts[0] + 1]]
    if (
        counts[0] + counts[1] == len(rows) - 1 > 4
        and first in ([str(k + base) for k in range(counts[0])] for base in (0, 1))
        and len(rows[1].cells) > len(cells)
    ):
        raise InputError(
            f"{path}: line {line} counts {counts[0]} nodes and {counts[1]} links, and a section of each follows, as "
            "in Inet's files. That is not supported: keep the links alone."
        )
    for nodes, links in ((counts[0], counts[-1]), (counts[0], counts[1]), (counts[1], counts[0])):
        if links == len(rows) - 1 and len(names) <= nodes <= len(names) + len(names) // 4:
            log.warning(
                "%s: line %d is skipped, as it counts the %d nodes and %d links. "
                "If it is a link, add a header source target",
                *(path, line, nodes, links),
            )
            return rows[1:]
    return rows


def _read_edge_list(rows: list[Row], delimiter: str, path: str) -> RawGraph:
    rows = _without_counts(rows, path)
    if delimiter == "\t" and not any(row.cells[1:2] and row.cells[1] for row in rows):  # aligned with several tabs
        rows = [Row(line, [cell for cell in cells if cell]) for line, cells in rows]
    if delimiter == " ":
        rows = _with_units_rejoined(rows)
    start, (a, b), has_header = _find_body(rows)
    for row in rows[: start - has_header]:
        log.warning("%s: line %d is skipped as a title or header", path, row.line)
    body = rows[start:]
    if not body:
        raise InputError(f"{path}: there are no links after line {rows[-1].line}. Add one per row.")
    header = rows[start - 1].cells if has_header else ["", "", "weight", *(f"column {k}" for k in range(4, 20))]
    if start and not has_header and len(rows[start - 1].cells) == len(body[0].cells) > 2:
        header = rows[start - 1].cells
        line, cells = rows[start - 1]
        log.warning(
            "%s: line %d: taking %r and %r as the ends. Otherwise, name them source and target", path, line, *cells[:2]
        )
    cables = Cables(path, header, (a, b))
    links = _links(Table(path, body, delimiter), header, cables, (a, b), has_header)
    hint = "" if has_header else f" If line {body[0].line} is a title or header, start it with #."
    raw = from_links(links, hint)
    nodes = raw.nodes | {name: {} for name in sorted(cables.on_other_cables)}
    return replace(raw, nodes=nodes, left_out=cables.left_out, on_other_cables=cables.on_other_cables)


def _with_units_rejoined(rows: list[Row]) -> list[Row]:
    """Where spaces part the cells, they also part `rate (Gbit/s)`, and `25 Gbit/s` in a row that is then too long."""

    def joined(row: Row, belongs: Callable[[str, str], object]) -> Row:
        cells = row.cells[:3]
        for cell in row.cells[3:]:
            if belongs(cells[-1], cell):
                cells[-1] += f" {cell}"
            else:
                cells.append(cell)
        return Row(row.line, cells)

    if not (found := _header(rows)):
        return rows
    start = found[0]
    header = joined(rows[start], lambda _, cell: cell.startswith(("(", "[")))
    body = [
        joined(row, lambda before, cell: _NUMBER.fullmatch(before) and is_unit(cell))
        if len(row.cells) > len(header.cells)
        else row
        for row in rows[start + 1 :]
    ]
    return [*rows[:start], header, *body]


def _links(body: Table, header: list[str], cables: Cables, ends: tuple[int, int], has_header: bool) -> list[Link]:
    named = {k: name for k, name in enumerate(header) if name and k not in ends}
    marks, links, unnamed = body.marks_by_column(0, named), [], []
    with Faults() as faults:
        for row in body.rows:
            place, cells, pairs = f"{body.source}: line {row.line}", row.cells, None
            with faults.noted():
                pairs = cables.links_of(row)
            is_literal = len(cells) > 2 and cells[2].startswith("{")  # as networkx writes attributes
            if pairs is None:
                continue
            if not has_header and len(cells) > 2 and not (_WEIGHT.fullmatch(cells[2]) or looks_numeric(cells[2])):
                faults.add(
                    f"{place}: {cells[2]!r} is no weight, so the two ends are ambiguous. "
                    "Add a header that names the columns source and target, and quote names that hold spaces."
                )
            elif len(cells) > len(header) and named and has_header and not is_literal:
                faults.add(
                    f"{place}: there are more cells than columns. Quote any value that was split, or add a header."
                )
            elif not is_literal and any(cell and k not in named and k not in ends for k, cell in enumerate(cells)):
                unnamed.append(str(row.line))
            links += [(a, b, _attributes(cells, named, marks, place) | {CABLE: cables.cable(row)}) for a, b in pairs]
    if unnamed:
        log.warning("%s: cells under no header are ignored, on line %s", body.source, listed(unnamed))
    if repeated := sorted({name for name in named.values() if header.count(name) > 1 and plain_key(name) != "port"}):
        log.warning("%s: these headers stand twice. The last is read: %s", body.source, listed(repeated))
    return links


def _attributes(cells: list[str], named: dict[int, str], marks: dict[int, TableMarks], place: str) -> dict[str, Any]:
    """A link's other cells."""
    if len(cells) > 2 and cells[2].startswith("{"):
        try:
            return dict(ast.literal_eval(",".join(cells[2:])))
        except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
            log.warning("%s: the attributes in braces cannot be read, and are ignored", place)
    return {
        name: marks[k].cell(cells[k], f"{place}, {name}") for k, name in named.items() if k < len(cells) and cells[k]
    }


def _header(rows: list[Row]) -> tuple[int, tuple[int, int]] | None:
    """The row that names the columns, and those of the two ends."""
    for i, row in enumerate(rows[:HEADER_WITHIN]):
        keys = [plain_key(cell) for cell in row.cells]
        twins = [k for k, key in enumerate(keys) if key in _EITHER_END]
        if len(twins) == 2 and keys[twins[0]] == keys[twins[1]]:
            return i, (twins[0], twins[1])
        for pair in _HEADERS + _LIKELY_HEADERS:
            a, b = ([keys.index(end + suffix) for suffix in _SUFFIXES if end + suffix in keys] for end in pair)
            if a and b:
                ends = a[0], b[0]
                named = {row.cells[k] for k in ends}
                unused = len(rows) > 1 and not any(named & set(other.cells) for other in rows if other is not row)
                if unused or (i == 0 and pair in _HEADERS):
                    return i, ends
    return None


def _find_body(rows: list[Row]) -> tuple[int, tuple[int, int], bool]:
    """The first row that is a link, the columns of its ends, and whether a header names them."""
    if header := _header(rows):
        return header[0] + 1, header[1], True
    start = 0
    while start < min(3, len(rows) - 1) and _is_heading(rows[start].cells, [row.cells for row in rows[start + 1 :]]):
        start += 1
    return start, (0, 1), False


def _is_heading(cells: list[str], rest: list[list[str]]) -> bool:
    """Whether a row names no node that other rows do, and is shaped unlike them."""
    if any(set(cells[:2]) & set(other[:2]) for other in rest):
        return False
    last = rest[-1]
    words_over_numbers = any(
        _WEIGHT.fullmatch(y) and not _WEIGHT.fullmatch(x) for x, y in zip(cells, last, strict=False)
    )
    return (
        len(cells) < 2
        or words_over_numbers
        or (len(cells) > len(last) and not _WEIGHT.fullmatch(cells[2 % len(cells)]))
    )
