"""Edge lists: two node names a row, with or without a title, a header, comments and a weight."""

import ast
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

from vnfpp.errors import InputError
from vnfpp.io.delimited import Numbers, Row, read_rows
from vnfpp.io.graphs.adjacency import as_adjacency_list, as_matrix
from vnfpp.io.graphs.node_link import ENDS
from vnfpp.io.graphs.raw_graph import RawGraph, from_links
from vnfpp.runtime.progress import log
from vnfpp.validation import plain_key

_HEADERS = [
    *ENDS,
    *(("device_a", "device_b"), ("side_a", "side_b"), ("a_side", "b_side"), ("a_side", "z_side"), ("a_end", "z_end")),
    *(("device_a", "device_z"), ("a_end", "b_end"), ("local", "remote")),
]
_SUFFIXES = ("", "_device", "_node", "_id", "_name")  # of a column that names an end, the likeliest first
# These are headers only if no link names them.
_LIKELY_HEADERS = [("node1", "node2"), ("node_1", "node_2"), ("node_a", "node_b"), ("u", "v"), ("a", "b")]
_EITHER_END = ("node", "nodeid", "node_id", "device")  # a header may give both ends one name
_NUMBER = re.compile(r"[+\u2212-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?", re.IGNORECASE)
_WEIGHT = re.compile(r"[+-]?[\d.,]+(e[+-]?\d+)?|\{.*", re.IGNORECASE)


def read_table_of_links(path: str) -> RawGraph:
    """An edge list, or an adjacency matrix or list."""
    suffix = Path(path).suffix.lower()
    rows, delimiter = read_rows(path, delimiter=" " if suffix == ".intra" else None)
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
    start, (a, b), has_header = _find_body(rows)
    for row in rows[: start - has_header]:
        log.warning("%s: line %d is skipped as a title or header", path, row.line)
    body = rows[start:]
    if not body:
        raise InputError(f"{path}: there are no links after line {rows[-1].line}. Add one per row.")
    for line, cells in body:
        if len(cells) <= max(a, b) or not cells[a] or not cells[b]:
            raise InputError(
                f"{path}: line {line}: a link needs two node names. Mend it, or check the file is complete."
            )
        if not has_header and len(cells) > 2 and not _WEIGHT.fullmatch(cells[2]):
            raise InputError(
                f"{path}: line {line}: {cells[2]!r} is no weight, so the two ends are ambiguous. "
                "Add a header that names the columns source and target, and quote names that hold spaces."
            )
    if start and not has_header and len(rows[start - 1].cells) == len(body[0].cells) > 2:
        line, cells = rows[start - 1]
        log.warning(
            "%s: line %d: taking %r and %r as the ends. Otherwise, name them source and target", path, line, *cells[:2]
        )
    header = rows[start - 1].cells if has_header else ["", "", "weight", *(f"column {k}" for k in range(4, 20))]
    named = {k: name for k, name in enumerate(header) if name and k not in (a, b)}
    numbers = Numbers((cell for _, cells in body for cell in cells[2:] if _NUMBER.fullmatch(cell)), delimiter)
    links = [(cells[a], cells[b], _attributes(cells, named, numbers, f"{path}: line {line}")) for line, cells in body]
    hint = "" if has_header else f" If line {body[0].line} is a title or header, start it with #."
    return from_links(links, hint)


def _attributes(cells: list[str], named: dict[int, str], numbers: Numbers, place: str) -> dict[str, Any]:
    """A link's other cells. An ambiguous number is an error only if it is used, so the error stands in its place."""
    if len(cells) > 2 and cells[2].startswith("{"):  # as networkx writes them
        with suppress(ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
            return dict(ast.literal_eval(",".join(cells[2:])))
    attributes: dict[str, Any] = {}
    for k, name in named.items():
        if k < len(cells) and cells[k]:
            try:
                is_number = _NUMBER.fullmatch(cells[k])
                attributes[name] = numbers.read(cells[k], f"{place}, {name}") if is_number else cells[k]
            except InputError as error:
                attributes[name] = error
    return attributes


def _header(rows: list[Row]) -> tuple[int, tuple[int, int]] | None:
    """The row that names the columns, and those of the two ends."""
    for i, row in enumerate(rows[:10]):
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
