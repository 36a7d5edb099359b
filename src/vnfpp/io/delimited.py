"""CSV and its relatives, as spreadsheets and people write them."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from vnfpp.errors import InputError, listed
from vnfpp.io.atomic import atomic
from vnfpp.io.text import read_text
from vnfpp.runtime.progress import log

_SAMPLED_LINES = 200
_HINT = re.compile(r'"?sep=(.)"?\n', re.IGNORECASE)  # Excel's way to name the delimiter
_WORD = re.compile(r'"([^"]*)"|#.*|(\{.*|\S+)')
_REMARK = re.compile(r"\s+# .*")


class Row(NamedTuple):
    line: int
    cells: list[str]  # trimmed, without the empty ones at the end


def read_rows(path: str | Path, whole_last_row: bool = False, delimiter: str | None = None) -> tuple[list[Row], str]:
    """The rows that hold anything but a comment, and the delimiter, which is " " for any white space.

    With `whole_last_row`, a file that stops in the middle of a row is refused.
    """
    text = read_text(path)
    hint = _HINT.match(text)
    lines = io.StringIO("\n" + text[hint.end() :] if hint else text).readlines()
    comments = {number: line for number, line in enumerate(lines, 1) if line.lstrip().startswith(("#", "%", "//"))}
    lines = ["\n" if number in comments else line for number, line in enumerate(lines, 1)]
    sample = [_without_remark(line) for line in itertools.islice(filter(str.strip, lines), _SAMPLED_LINES)]
    delimiter = delimiter or (hint[1] if hint else _find_delimiter(sample))
    split = list(_split(_without_remarks(lines, sample, delimiter, path), delimiter, path))
    width = max(len(row.cells) for row in split)
    if whole_last_row and not text.endswith("\n") and 0 < len(split[-1].cells) < width:
        raise InputError(f"{path}: line {split[-1].line}: the file stops in the middle of a row. Check it is complete.")
    for number, line in comments.items():
        if delimiter != " " and line.count(delimiter) == width - 1 > 0:
            log.warning("%s: line %d looks like a row, but is skipped as a comment", path, number)
    if not (rows := trimmed(split)):
        raise InputError(f"{path}: the file holds nothing but comments and empty rows. Check that it was saved.")
    return rows, delimiter


def trimmed(rows: list[Row]) -> list[Row]:
    """Without empty rows, empty cells at their ends, and empty columns on the left."""
    for row in rows:
        while row.cells and not row.cells[-1]:
            row.cells.pop()
    rows = [row for row in rows if row.cells]
    margin = min((next(i for i, cell in enumerate(row.cells) if cell) for row in rows), default=0)
    return [Row(line, cells[margin:]) for line, cells in rows]


def _without_remarks(lines: list[str], sample: list[str], delimiter: str, path: str | Path) -> list[str]:
    """In `a,Rack # 2,16` it is no remark, as the row would be cut short without it."""
    usual = max((line.count(delimiter) for line in sample), default=0) if delimiter != " " else 0
    kept, cut = [], []
    for number, line in enumerate(lines, 1):
        bare = _without_remark(line) if "# " in line else line
        is_cell = bare.count(delimiter) < line.count(delimiter) <= usual
        kept.append(line if is_cell else bare)
        cut += [str(number)] * (kept[-1] != line and delimiter != " ")
    if cut:
        log.warning(
            "%s: what follows ' # ' is skipped as a remark, on line %s. Quote a value that holds it", path, listed(cut)
        )
    return kept


def _without_remark(line: str) -> str:
    return line if '"' in line else _REMARK.sub("", line)


def _find_delimiter(lines: list[str]) -> str:
    """The one that splits the most lines. Commas come last, as they may be decimal."""
    bare = [re.sub(r'"[^"]*"', "", line) for line in lines]
    split = Counter({mark: sum(mark in line.strip(" \n") for line in bare) for mark in "\t;|,"})
    split[","] = sum(bool(re.search(",", re.sub(r"\{.*|^\S+ +\S+ +\d+,\d+$", "", line))) for line in bare)
    mark, count = split.most_common(1)[0]
    return mark if 2 * count >= len(lines) and count else " "


def _split(lines: list[str], delimiter: str, path: str | Path) -> Iterator[Row]:
    if delimiter == " ":
        for number, line in enumerate(lines, 1):
            yield Row(number, [quoted or word for quoted, word in _WORD.findall(line)])
        return
    reader = csv.reader(
        (re.sub(r'" +(?=[,;\t|]|$)', '"', line) for line in lines),
        delimiter=delimiter,
        skipinitialspace=True,
        strict=True,
    )
    try:
        for cells in reader:
            yield Row(reader.line_num, [cell.strip().strip("\u200b\ufeff") for cell in cells])
    except csv.Error as error:
        raise InputError(
            f"{path}: line {reader.line_num}: a quoted cell is not closed, or has text after it ({error}). "
            "Check the quotes, and that the file is complete."
        ) from None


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
