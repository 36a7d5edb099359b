"""A table as it is shown, on a page or in print."""

from typing import NamedTuple


class Cell(NamedTuple):
    text: str = ""
    aside: str = ""  # in grey
    bold: bool = False


class View(NamedTuple):
    header: list[str]
    rows: list[list[Cell]]
    note: str
