"""Numbers as people write them, with decimal commas and grouped thousands."""

import re
from collections.abc import Iterable
from functools import lru_cache
from typing import Any, NamedTuple

_SPACES = " \u00a0\u202f\u2009"
_NUMBER_AND_REST = re.compile(
    rf"([+\-\u2212]?)([0-9](?:[0-9.,'’_]|[{_SPACES}](?=[0-9]{{3}}))*|[.,][0-9]+)([eE][+-]?[0-9]{{1,4}})?\s*(.*)"
)
_UNGROUPED = re.compile(r"\d*(?:([.,])\d*)?")
_GROUPED = re.compile(rf"[1-9]\d{{0,2}}([.,'’_{_SPACES}])(?:\d{{3}}\1|(?<=,)\d\d,)*\d{{3}}(?:(?!\1)([.,])\d*)?")
_GROUPED_OR_DECIMAL = re.compile(r"[1-9]\d{0,2}([.,])\d{3}")  # 1,234 is a thousand and more, or one and a bit
_ADDRESS = re.compile(r"(?:[12]?\d{1,2}\.){3}[12]?\d{1,2}")  # of IPv4, which can look like grouped digits


class Cell(str):
    """A value as its file has it, with what else the file says of it. It is judged only if it is used."""

    place = ""
    unit = ""  # of its column or key. A unit in the value itself goes over it
    ambiguous = False  # whether its point may group thousands, which only its file's other numbers can tell


def make_cell(value: Any, place: str = "", unit: str = "") -> Cell:
    """A value that is a cell already keeps what is not given here."""
    cell = Cell(value)
    cell.place, cell.unit = place or getattr(value, "place", ""), unit or getattr(value, "unit", "")
    cell.ambiguous = getattr(value, "ambiguous", False)
    return cell


class Numeral(NamedTuple):
    sign: str
    digits: str  # with their marks
    exponent: str
    rest: str  # what follows the number
    group_mark: str
    decimal_mark: str

    @property
    def could_be_grouped(self) -> bool:
        return not self.exponent and bool(_GROUPED_OR_DECIMAL.fullmatch(self.digits))

    @property
    def plain(self) -> str:
        """As Python writes numbers."""
        digits = self.digits.replace(self.group_mark, "") if self.group_mark else self.digits
        return self.sign.replace("\u2212", "-") + digits.replace(",", ".") + self.exponent


@lru_cache(maxsize=4096)  # a large table repeats few values
def split_numeral(text: str) -> Numeral | None:
    """None if the text does not begin with a number."""
    if not (found := _NUMBER_AND_REST.fullmatch(text.strip())):
        return None
    sign, digits, exponent, rest = found.groups("")
    if ungrouped := _UNGROUPED.fullmatch(digits):
        return Numeral(sign, digits, exponent, rest, "", ungrouped[1] or "")
    if (grouped := _GROUPED.fullmatch(digits)) and not _ADDRESS.fullmatch(digits):
        return Numeral(sign, digits, exponent, rest, grouped[1], grouped[2] or "")
    return None


def require_unambiguous(numeral: Numeral, is_ambiguous: bool) -> None:
    """Outside a table, a point is always decimal."""
    if numeral.could_be_grouped and (numeral.decimal_mark == "," or is_ambiguous):
        mark, written = numeral.decimal_mark, numeral.sign + numeral.digits
        raise ValueError(
            f"{written} is ambiguous: its {mark!r} may group thousands. "
            f"Write {written.replace(mark, '')} or {written.replace(mark, '.')}0."
        )


class TableMarks:
    """What a table's unambiguous numbers show its points and commas to mean."""

    def __init__(self, numbers: Iterable[str], delimiter: str) -> None:
        numerals = [own for text in set(numbers) if (own := split_numeral(text)) and not own.could_be_grouped]
        decimal = {own.decimal_mark for own in numerals} - {""}
        grouping = {own.group_mark for own in numerals} & {".", ","}
        if not decimal and grouping:
            decimal = {".", ","} - grouping
        elif not decimal and delimiter != ";":  # semicolons are the sign of a decimal comma
            decimal = {"."}
        self._grouping = grouping - decimal
        self._decimal = decimal - grouping if len(decimal) == 1 else set()

    def cell(self, text: str, place: str, unit: str = "") -> Cell:
        """With a number such as 1,234 rewritten, where the table shows what it means."""
        numeral, ambiguous = split_numeral(text) if "," in text or "." in text else None, False
        if numeral and numeral.could_be_grouped:
            if numeral.decimal_mark in self._grouping:
                text = text.replace(numeral.decimal_mark, "", 1)
            elif numeral.decimal_mark in self._decimal:
                text = text.replace(numeral.decimal_mark, ".", 1)
            else:
                ambiguous = True
        cell = make_cell(text, place, unit)
        cell.ambiguous = ambiguous
        return cell


WHOLE = TableMarks(("1,000,000", "1.000.000"), "")  # for a column of whole numbers, in which any mark groups digits
