"""The sheets of an .xlsx file, as text and within limits. openpyxl parses it."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from decimal import Decimal
from typing import Any, NamedTuple

from vnfpp.errors import MOST_FAULTS, InputError
from vnfpp.io.delimited import Row, trimmed
from vnfpp.io.text import MAX_BYTES, read_bytes
from vnfpp.units.quantities import is_unit
from vnfpp.validation import as_word

MAX_CELLS = 10_000_000  # with the empty ones before and between
_MAX_PARTS = 10_000
_CHUNK = 2**20
_MERGED = re.compile(rb'mergeCell [^>]*?ref="([A-Z]{1,3})(\d{1,7}):[A-Z]{1,3}(\d{1,7})"')
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_LITERAL = re.compile(r'"([^"]*)"|\\(.)')  # in a number format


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
            copy.writestr(part.filename, content)
    return unpacked


def _read_sheet(sheet: Any, with_formulas: Any, archive: zipfile.ZipFile, source: str) -> Sheet:
    from openpyxl.utils import column_index_from_string

    xml = archive.read(sheet._worksheet_path)  # read-only sheets tell nothing of merged cells
    merged = {
        (int(top), column_index_from_string(left.decode()) - 1): int(bottom)
        for left, top, bottom in _MERGED.findall(xml)
    }
    formulas = set()
    if _FORMULA.search(xml):
        formulas = {
            own.coordinate for _, cells in _rows(with_formulas, source) for own in cells if own.data_type == "f"
        }
    rows, faults, merged_down = [], list[str](), dict[int, tuple[int, str]]()
    for line, cells in _rows(sheet, source):
        texts = []
        for k, cell in enumerate(cells):
            texts.append(_text(cell))
            if (line, k) in merged:
                merged_down[k] = merged[line, k], texts[k]
            if (fault := _fault(cell, formulas)) and len(faults) <= MOST_FAULTS:
                faults.append(f"{source}: cell {cell.coordinate}: {fault}")
        for k, (bottom, text) in merged_down.items() if any(texts) else ():
            if line <= bottom:
                texts += [""] * (k + 1 - len(texts))
                texts[k] = text
        if not next(filter(None, texts), "#").startswith("# ") and any(texts):
            rows.append(Row(line, texts))
    return Sheet(sheet.title, sheet.sheet_state == "visible", trimmed(rows), faults)


def _rows(sheet: Any, source: str) -> Iterator[tuple[int, Any]]:
    sheet.reset_dimensions()  # what the file says of its own size is often wrong
    count = 0
    for line, cells in enumerate(sheet.iter_rows(), 1):
        count += len(cells) + 1
        if count > MAX_CELLS:
            raise InputError(f"{source}: the sheet spans more than {MAX_CELLS:,} cells. Delete the stray ones.")
        yield line, cells


def _fault(cell: Any, formulas: set[str]) -> str:
    if cell.data_type == "e":
        return f"it holds the error {cell.value}. Mend its formula."
    # A formula that gave empty text has a stored value, and its type says so.
    if cell.value is None and cell.data_type == "n" and getattr(cell, "coordinate", None) in formulas:
        return "its formula has no stored value. Open the workbook in a spreadsheet and save it, or type the value."
    return ""


def _text(cell: Any) -> str:
    """As the spreadsheet shows it, with the unit of its number format, but with all its digits."""
    value = cell.value
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else as_word(value).strip("\u200b\ufeff")
    shown = cell.number_format.partition(";")[0]
    unit, pattern = "".join(a + b for a, b in _LITERAL.findall(shown)).strip(), _LITERAL.sub("", shown).strip()
    number = Decimal(f"{value:.15g}" if isinstance(value, float) else value)  # a spreadsheet has no more digits
    if "%" in pattern:
        number, unit = number * 100, "%"
    elif is_unit(unit):
        number /= 1000 ** (len(pattern) - len(pattern.rstrip(",")))  # each comma at the end shows thousands
    else:
        unit = ""
    digits = f"{number.normalize():f}"
    if re.search(r"\.\d{3}$", digits):
        digits += "0"  # so that nothing can take its point to group thousands
    return f"{digits} {unit}".strip()
