"""A table, whether it is CSV or a sheet of a workbook."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from vnfpp.errors import Faults, InputError, listed, suggest
from vnfpp.io.delimited import Row, read_rows
from vnfpp.io.tables.workbook import Sheet, read_workbook
from vnfpp.runtime.progress import log
from vnfpp.units.numerals import WHOLE, TableMarks
from vnfpp.units.quantities import is_counted_whole, is_unit, looks_numeric, split_unit
from vnfpp.validation import plain_key

HEADER_WITHIN = 10  # rows, as titles may come first
_QUANTITIES = ("rate", "queue", "delay", "capacity", "idle_power", "busy_power", "cpu", "memory", "weight")
_WORKBOOK = re.compile(r"(.*?\.xls[xm])(?:#(.+))?", re.IGNORECASE | re.DOTALL)


class Table(NamedTuple):
    source: str  # for messages
    rows: list[Row]
    delimiter: str  # " " for any white space, and "" in a workbook

    def marks(self, start: int, columns: list[int]) -> TableMarks:
        """Going by some columns, from a row on."""
        cells = {row.cells[k] for row in self.rows[start:] for k in columns if k < len(row.cells)}
        return TableMarks(filter(looks_numeric, cells), self.delimiter)

    def marks_by_column(self, start: int, headers: dict[int, str]) -> dict[int, TableMarks]:
        """Where columns may hold anything. Port 1.1 says nothing of 10.000, so only quantities vouch for others."""
        quantities = [
            k for k, name in headers.items() if is_unit(split_unit(name)[1]) or plain_key(name) in _QUANTITIES
        ]
        marks = {k: self.marks(start, [k, *quantities]) for k in headers}
        return marks | {k: WHOLE for k, name in headers.items() if is_counted_whole(split_unit(name)[1])}


def is_workbook(path: str | Path) -> bool:
    return bool(_WORKBOOK.fullmatch(str(path)))


def file_of(path: str | Path) -> str:
    """Without the name of a sheet."""
    found = _WORKBOOK.fullmatch(str(path))
    return found[1] if found else str(path)


def read_table(path: str | Path, *fits: Callable[[list[Row]], object], whole_last_row: bool = False) -> Table:
    """Of a workbook, the sheet that `book.xlsx#Name` names, or else the one that fits. Earlier tests go first."""
    if not (found := _WORKBOOK.fullmatch(str(path))):
        return Table(
            str(path), *read_rows(path, whole_last_row, " " if Path(path).suffix.lower() == ".intra" else None)
        )
    file, name = found.groups()
    sheets = read_workbook(file, name)
    sheet = _named(sheets, file, name) if name else _fitting(sheets, file, fits)
    with Faults() as faults:
        faults.add(*sheet.faults)
    if not sheet.rows:
        raise InputError(f"{file}#{sheet.name}: the sheet is empty. Check that it was saved.")
    return Table(f"{file}#{sheet.name}", sheet.rows, "")


def _named(sheets: list[Sheet], file: str, name: str) -> Sheet:
    for sheet in sheets:
        if sheet.name.casefold() == name.casefold():
            return sheet
    raise InputError(f"{file}: there is no sheet {name!r}. {suggest(name, [sheet.name for sheet in sheets])}")


def _fitting(sheets: list[Sheet], file: str, tests: tuple[Callable[[list[Row]], object], ...]) -> Sheet:
    filled = [sheet for sheet in sheets if sheet.rows]
    fitting = next((own for test in tests if (own := [sheet for sheet in filled if test(sheet.rows)])), filled[:1])
    fitting = [sheet for sheet in fitting if sheet.visible] or fitting
    if len(fitting) > 1:
        raise InputError(
            f"{file}: each of these sheets could be meant: {listed([sheet.name for sheet in fitting])}. "
            f"Name one, as in '{file}#{fitting[0].name}'."
        )
    if not fitting and not sheets:
        raise InputError(f"{file}: the workbook has no sheet. Check that it was saved.")
    chosen = (fitting or sheets)[0]
    if others := [sheet.name for sheet in filled if sheet is not chosen]:
        log.warning(
            "%s: reading the sheet %r, and not %s. %s#NAME reads another", file, chosen.name, listed(others), file
        )
    return chosen
