"""The sheets of an .xlsx file, as text and within limits. openpyxl parses it."""

import io
import re
import warnings
import zipfile
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from decimal import Decimal
from typing import Any, NamedTuple

from vnfpp.errors import MOST_FAULTS, InputError
from vnfpp.io.delimited import Row, tidy, trimmed
from vnfpp.io.text import MAX_BYTES, read_bytes
from vnfpp.units.quantities import looks_numeric
from vnfpp.validation import as_word

MAX_CELLS = 10_000_000  # with the empty ones before and between
_MAX_PARTS = 10_000
_CHUNK = 2**20
_MERGED = re.compile(rb'mergeCell [^>]*?ref="([A-Z]{1,3})(\d{1,7}):([A-Z]{1,3})(\d{1,7})"')
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_BOOK, _STRICT = "xl/workbook.xml", b"purl.oclc.org/ooxml/spreadsheetml"
_NEVER_WORKED_OUT = re.compile(rb'fullCalcOnLoad="(1|true)"')  # such a program stores 0 for every formula
_LITERAL = re.compile(r'"([^"]*)"|\\(.)|\[\$([^\]-]*)[^\]]*\]')  # in a number format
_PADDING = re.compile(r"[_*].")  # likewise: a space as wide as a character, or a fill


class Sheet(NamedTuple):
    name: str
    visible: bool
    rows: list[Row]
    faults: list[str]  # which count only if it is the one that is used


def read_workbook(path: str, only: str | None = None) -> list[Sheet]:
    """With `only`, sheets of other names have no rows."""
    import openpyxl

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions that it would not write back
            unpacked = _unpack(path)
            values, formulas = (
                openpyxl.load_workbook(unpacked, read_only=True, data_only=stored, keep_links=False)
                for stored in (True, False)
            )
            return [
                _read_sheet(sheet, formulas[sheet.title], zipfile.ZipFile(unpacked), f"{path}#{sheet.title}")
                if only is None or only.casefold() == sheet.title.casefold()
                else Sheet(sheet.title, True, [], [])
                for sheet in values.worksheets
            ]
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl raises whatever a damaged part leads to
        raise InputError(
            f"{path}: this is no workbook, or a damaged one ({error!s:.80}). Save it again as .xlsx or CSV, "
            "with no password."
        ) from None


def _unpack(path: str) -> io.BytesIO:
    """An archive with nothing packed. Parts are copied a piece at a time, so false sizes cannot cost memory."""
    unpacked = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(read_bytes(path))) as archive, zipfile.ZipFile(unpacked, "w") as copy:
        parts = archive.infolist()
        if sum(part.file_size for part in parts) > MAX_BYTES or len(parts) > _MAX_PARTS:
            raise InputError(
                f"{path}: unpacked, the workbook is larger than the limit of {MAX_BYTES // 2**20} MB. "
                "Save the one sheet as CSV."
            )
        for part in parts:
            if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise zipfile.BadZipFile("it is packed in a way that spreadsheets do not use")
            with archive.open(part) as packed:
                content = b"".join(iter(lambda: packed.read(_CHUNK), b""))
            if b"<!ENTITY" in content or "<!ENTITY".encode("utf-16-le")[:-1] in content:
                raise InputError(f"{path}: XML entities are not allowed. Save the workbook again.")
            if part.filename == _BOOK and _STRICT in content:
                raise InputError(
                    f"{path}: this is a Strict Open XML workbook. Save it as an ordinary .xlsx, or as CSV."
                )
            copy.writestr(part.filename, content)
    return unpacked


def _read_sheet(sheet: Any, with_formulas: Any, archive: zipfile.ZipFile, source: str) -> Sheet:
    xml = archive.read(sheet._worksheet_path)  # read-only sheets tell nothing of merged cells
    formulas = set()
    if _FORMULA.search(xml):
        formulas = {
            own.coordinate for _, cells in _rows(with_formulas, source) for own in cells if own.data_type == "f"
        }
    unknown = (None, 0) if formulas and _NEVER_WORKED_OUT.search(archive.read(_BOOK)) else (None,)
    rows, faults = [], list[str]()
    for line, cells in _rows(sheet, source):
        if any(texts := [_text(cell) for cell in cells]):
            rows.append(Row(line, texts))
        for cell in cells:
            if (fault := _fault(cell, formulas, unknown)) and len(faults) <= MOST_FAULTS:
                faults.append(f"{source}: cell {cell.coordinate}: {fault}")
    _spread_merged_cells(rows, xml, source)
    return Sheet(sheet.title, sheet.sheet_state == "visible", trimmed(rows), faults)


def _spread_merged_cells(rows: list[Row], xml: bytes, source: str) -> None:
    """Down the rows that hold anything. A number spreads across its columns too, but text there is a title."""
    from openpyxl.utils import column_index_from_string

    lines, filled = [row.line for row in rows], 0
    for left, top, right, bottom in _MERGED.findall(xml):
        first, stop = column_index_from_string(left.decode()) - 1, column_index_from_string(right.decode())
        covered = rows[bisect_left(lines, int(top)) : bisect_right(lines, int(bottom))]
        if not covered or covered[0].line != int(top) or not (text := "".join(covered[0].cells[first : first + 1])):
            continue
        stop = stop if looks_numeric(text) else first + 1
        filled += len(covered) * stop
        if filled > MAX_CELLS:
            raise InputError(f"{source}: its merged cells span more than {MAX_CELLS:,}. Unmerge them.")
        for _, cells in covered:
            cells += [""] * (stop - len(cells))
            cells[first:stop] = [text] * (stop - first)


def _rows(sheet: Any, source: str) -> Iterator[tuple[int, Any]]:
    sheet.reset_dimensions()  # what the file says of its own size is often wrong
    count = 0
    for line, cells in enumerate(sheet.iter_rows(), 1):
        count += len(cells) + 1
        if count > MAX_CELLS:
            raise InputError(f"{source}: the sheet spans more than {MAX_CELLS:,} cells. Delete the stray ones.")
        yield line, cells


def _fault(cell: Any, formulas: set[str], unknown: tuple[int | None, ...]) -> str:
    if cell.data_type == "e":
        return f"it holds the error {cell.value}. Mend its formula."
    # A formula that gave empty text has a stored value, and its type says so.
    if cell.value in unknown and cell.data_type == "n" and getattr(cell, "coordinate", None) in formulas:
        return "its formula has no stored value. Open the workbook in a spreadsheet and save it, or type the value."
    return ""


def _text(cell: Any) -> str:
    from openpyxl.utils.escape import unescape

    value = cell.value
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else tidy(unescape(as_word(value)))
    return _as_shown(Decimal(f"{value:.15g}" if isinstance(value, float) else value), cell.number_format)


def _as_shown(number: Decimal, number_format: str) -> str:
    """With any words that its format puts round it, which the parser then converts or refuses, and all its digits."""
    section = number_format.partition(";")[0]
    pattern, before, after = _PADDING.sub("", _LITERAL.sub("", section)).strip(), "", ""
    for literal in _LITERAL.finditer(section):
        text = "".join(literal.groups(""))
        if re.search("[0#?]|General", _LITERAL.sub("", section[: literal.start()])):
            after += text
        else:
            before += text
    before, after = (text if re.search(r"[^\W\d]|%", text) else "" for text in (before, after))
    if (before or after) and re.search(r"\[[<>=]", number_format):  # its words depend on its value
        return f"{number} in the format {number_format}"
    if "%" in pattern:
        number, after = number * 100, f"%{after}"
    elif after:
        number /= 1000 ** (len(pattern) - len(pattern.rstrip(",")))  # each comma at the end shows thousands
    digits = f"{number.normalize():f}"
    if re.fullmatch("0+", pattern):
        digits = digits.zfill(len(pattern))
    if re.search(r"\.\d{3}$", digits):
        digits += "0"  # so that nothing can take its point to group thousands
    return f"{before}{digits}{after}".strip()
