"""Adjacency matrices and lists, which look like edge lists until one looks at all their rows."""

import numpy as np

from vnfpp.errors import InputError
from vnfpp.io.delimited import Row
from vnfpp.io.graphs.raw_graph import RawGraph
from vnfpp.runtime.progress import log
from vnfpp.units.quantities import NUMBER, as_quantity

_MOST_ROWS = 5000  # of a matrix


def _number(cell: str) -> float | None:
    return as_quantity(cell, NUMBER)


def as_matrix(rows: list[Row], source: str, named: bool) -> RawGraph | None:
    """None if the rows are no matrix. `named` says that the file's name calls them one."""
    cells = [row.cells for row in rows[len(rows[0].cells) == 1 :]]  # its size may come first
    if not 2 < len(cells) <= _MOST_ROWS:
        return None
    names = [str(k) for k in range(len(cells))]
    if (
        labelled := cells[0][1 - len(cells) :] == [row[0] for row in cells[1:]]
        and len(cells[0]) <= len(cells)
        and _number(cells[0][0]) is None
    ):
        names = cells[0][1 - len(cells) :]
        cells = [[cell or "0" for cell in row[1:]] + ["0"] * (len(cells) - len(row)) for row in cells[1:]]
    elif labelled := len(cells[0]) == len(cells) - 1 == len({*cells[0]}) and _number(cells[0][0]) is None:
        names, cells = cells[0], cells[1:]
    if len({*map(len, cells)}) > 1 or len(cells[0]) < 3:
        return None
    numbers = [[_number(cell.replace(",", ".")) for cell in row] for row in cells]
    if any(None in row for row in numbers):
        return None
    matrix = np.array(numbers)
    square, binary = len(matrix) == len(matrix.T), bool(np.isin(matrix, (0, 1)).all())
    if square and (labelled or named or binary or ((matrix == matrix.T).all() and not matrix.diagonal().any())):
        log.info("%s: read as an adjacency matrix%s", source, "" if labelled else ", whose nodes are numbered from 0")
        links = [(names[a], names[b], {} if binary else {"weight": matrix[a, b]}) for a, b in np.argwhere(matrix)]
        return RawGraph({name: {} for name in names}, links, directed=True)
    if binary or (square and len(matrix) > 3 and not matrix.diagonal().any()):
        raise InputError(
            f"{source}: this looks like a matrix of {len(matrix)} by {len(matrix.T)}, but no symmetric adjacency "
            "matrix. Write an edge list, with a header that names the columns source and target."
        )
    return None


def as_adjacency_list(rows: list[Row], source: str, named: bool) -> RawGraph | None:
    """Each row is a node and its neighbours. None if the rows are no such list."""
    marked = all(row.cells[0].endswith(":") for row in rows)
    lists = {row.cells[0].removesuffix(":" * marked): [cell for cell in row.cells[1:] if cell] for row in rows}
    lengths = {len(others) for others in lists.values()}
    if not named and not marked:
        if (
            len(lists) < len(rows)
            or max(lengths) < 2
            or not all(lists.keys() >= {*others} for others in lists.values())
        ):
            return None
        mutual = all(node != other and node in lists[other] for node, others in lists.items() for other in others)
        if not mutual and 0 not in lengths:
            if lengths == {2}:  # links with weights that happen to be names too
                return None
            raise InputError(
                f"{source}: this could be an adjacency list or an edge list with further columns. End its name in "
                ".adjlist, or add a header that names the columns source and target."
            )
    log.info("%s: read as an adjacency list", source)
    links = [(row.cells[0].removesuffix(":" * marked), other) for row in rows for other in row.cells[1:] if other]
    return RawGraph({name: {} for name in [*lists, *(b for _, b in links)]}, [(a, b, {}) for a, b in links])
