"""CSV and its relatives, as spreadsheets and people write them."""

import csv
import io
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from vnfpp.errors import InputError, listed
from vnfpp.io.atomic import atomic
from vnfpp.io.text import read_text
from vnfpp.runtime.progress import log

_SAMPLED_ROWS = 200
_HINT = re.compile(r'"?sep=(.)"?\n', re.IGNORECASE)  # Excel's way to name the delimiter
_UNSEEN = str.maketrans("\u00a0\u202f\u2007", "   ", "\u200b\ufeff\u00ad\u200e\u200f")
_FENCE = re.compile(r"\A\s*```\w*(\n.*\n)```\s*\Z", re.DOTALL)  # as a chat or a wiki leaves it
_WORD = re.compile(r'"([^"]*)"|#.*|(\{.*|\S+)')
_REMARK = re.compile(r"\s+# .*")
_NO_CSV_COMMAS = re.compile(r"\{[^\"\n]*$|^\S+ +\S+ +\d+,\d+$")  # an edge list's attributes, and a decimal weight


class Row(NamedTuple):
    line: int
    cells: list[str]  # trimmed, without the empty ones at the end


def read_rows(path: str | Path, whole_last_row: bool = False, delimiter: str | None = None) -> tuple[list[Row], str]:
    """The rows that hold anything but a comment, and the delimiter, which is " " for any white space.

    With `whole_last_row`, a file that stops in the middle of a row is refused.
    """
    text = read_text(path)
    text = fenced[1] if (fenced := _FENCE.match(text)) else text
    hint = _HINT.match(text)
    lines = io.StringIO("\n" + text[hint.end() :] if hint else text).readlines()
    delimiter = delimiter or (hint[1] if hint else _find_delimiter(lines))
    table = _Table(lines, delimiter, widest=max(_sample_widths(lines, delimiter), default=0))
    try:
        split = list(table.rows(strict=True))
    except csv.Error as error:
        raise InputError(
            f"{path}: line {table.line}: a quoted cell is not closed, or has text after it ({error}). "
            "Check the quotes, and that the file is complete."
        ) from None
    if table.remarks and delimiter != " ":
        remarks = listed(list(map(str, table.remarks)))
        log.warning(
            "%s: what follows ' # ' is skipped as a remark, on line %s. Quote a value that holds it", path, remarks
        )
    width = max(len(row.cells) for row in split)
    if whole_last_row and not text.endswith("\n") and 0 < len(split[-1].cells) < width:
        raise InputError(f"{path}: line {split[-1].line}: the file stops in the middle of a row. Check it is complete.")
    for number in table.comments:
        if delimiter != " " and lines[number - 1].count(delimiter) == width - 1 > 0:
            log.warning("%s: line %d looks like a row, but is skipped as a comment", path, number)
    if not (rows := trimmed(split)):
        raise InputError(f"{path}: the file holds nothing but comments and empty rows. Check that it was saved.")
    return rows, delimiter


def tidy(cell: str) -> str:
    """Without what cannot be seen, and so cannot be meant to tell two names apart."""
    return cell.translate(_UNSEEN).strip()


def trimmed(rows: list[Row]) -> list[Row]:
    """Without empty rows, empty cells at their ends, and empty columns on the left."""
    for row in rows:
        while row.cells and not row.cells[-1]:
            row.cells.pop()
    rows = [row for row in rows if row.cells]
    margin = min((next(i for i, cell in enumerate(row.cells) if cell) for row in rows), default=0)
    return [Row(line, cells[margin:]) for line, cells in rows]


def _find_delimiter(lines: list[str]) -> str:
    """The one with which the CSV reader splits the most rows. Commas come last, as they may be decimal.

    `csv.Sniffer` gives up on a title line, and on rows that leave out their last cells.
    """
    shares = {}
    for mark in "\t;|,":
        widths = _sample_widths(lines if mark != "," else (_NO_CSV_COMMAS.sub("", line) for line in lines), mark)
        shares[mark] = sum(width > 1 for width in widths) / max(len(widths), 1)
    mark = max(shares, key=shares.__getitem__)
    return mark if shares[mark] >= 0.5 else " "


def _sample_widths(lines: Iterable[str], delimiter: str) -> list[int]:
    """The numbers of cells in the first rows. There are none if this delimiter leaves a quote open for long."""
    widths = (len(row.cells) for row in _Table(lines, delimiter).rows(strict=False) if row.cells)
    with suppress(csv.Error):
        return list(itertools.islice(widths, _SAMPLED_ROWS))
    return []


class _Table:
    """Splits lines into rows, and notes the comments and remarks that it skips. Inside a quoted cell there are none."""

    def __init__(self, lines: Iterable[str], delimiter: str, widest: int = 0) -> None:
        self._lines, self._delimiter, self._in_row, self._widest = lines, delimiter, False, widest
        self.line, self.comments, self.remarks = 0, list[int](), list[int]()

    def rows(self, strict: bool) -> Iterator[Row]:
        lines = self._without_comments()
        if self._delimiter == " ":
            split: Iterable[list[str]] = ([quoted or word for quoted, word in _WORD.findall(line)] for line in lines)
        else:
            tight = (re.sub(r'" +(?=[,;\t|]|$)', '"', line) if '" ' in line else line for line in lines)
            split = csv.reader(tight, delimiter=self._delimiter, skipinitialspace=True, strict=strict)
        for cells in split:
            self._in_row = False
            yield Row(self.line, [cell.strip() if cell.isascii() else tidy(cell) for cell in cells])

    def _without_comments(self) -> Iterator[str]:
        for line in self._lines:
            self.line += 1
            if self._in_row:
                yield line
            elif line.lstrip().startswith(("#", "%", "//")) or not line.strip():
                self.comments.extend([self.line] if line.strip() else [])
                yield "\n"
            else:
                self._in_row = True
                yield self._without_remark(line) if "# " in line and '"' not in line else line

    def _without_remark(self, line: str) -> str:
        """In `a,Rack # 2,16` it is no remark, as the row would be cut short without it."""
        bare, mark = _REMARK.sub("", line), self._delimiter
        if bare == line or (mark != " " and bare.count(mark) < line.count(mark) < self._widest):
            return line
        self.remarks.append(self.line)
        return bare


def as_text(value: Any) -> Any:
    """Keep a spreadsheet from running a name as a formula."""
    risky = isinstance(value, str) and (
        value.lstrip().startswith(("=", "+", "-", "@")) or value.startswith(("\t", "\r"))
    )
    return f"'{value}" if risky else value


def write_csv(path: str | Path, header: Sequence[str], rows: Iterable[Iterable[Any]]) -> None:
    with atomic(path) as draft, open(draft, "w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        for row in (header, *rows):
            writer.writerow("" if cell != cell else as_text(cell) for cell in row)  # NaN is an empty cell


def write_frame(path: str | Path, frame: Any) -> None:
    """Write a pandas DataFrame, without its index."""
    write_csv(path, list(frame.columns), frame.itertuples(index=False))
