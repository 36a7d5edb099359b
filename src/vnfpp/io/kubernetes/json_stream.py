"""JSON that is too large to hold: the items of a list, one at a time."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from vnfpp.errors import InputError
from vnfpp.io.documents import json_fault
from vnfpp.io.text import read_in_pieces, too_deep

LONGEST_ITEM = 8 * 2**20  # characters. Kubernetes stores no object above 1.5 MB, to which indents add
_SPACE = re.compile(r"\s*")


def stream_items(path: str | Path, limit: int) -> Iterator[Any]:
    """The file holds one value or several. A list, or an object with the list "items", stands for its items."""
    text = _Window(path, limit)
    if not text.peek():
        raise InputError(f"{path}: the file is empty. Check that it was saved.")
    while first := text.peek():
        if first == "[":
            yield from (text.value() for _ in text.members("]"))
        elif first == "{":
            yield from _items_or_whole(text)
        else:
            raise InputError(f"{path}: line {text.line}: this is not JSON. Write the file with `-o json`.")


def _items_or_whole(text: "_Window") -> Iterator[Any]:
    fields, is_list = {}, False
    for _ in text.members("}"):
        key = str(text.value())
        text.expect(":")
        if key == "items" and text.peek() == "[":
            is_list = True
            yield from (text.value() for _ in text.members("]"))
        else:
            fields[key] = text.value()
    if not is_list and "items" not in fields:
        yield fields


class _Window:
    """A place in a file's text, with at least LONGEST_ITEM characters in view after it."""

    def __init__(self, path: str | Path, limit: int) -> None:
        self._path, self._pieces, self._decoder = path, read_in_pieces(path, limit), json.JSONDecoder()
        self._text, self._at, self._lines_before = "", 0, 0

    @property
    def line(self) -> int:
        return self._lines_before + self._text.count("\n", 0, self._at) + 1

    def peek(self) -> str:
        """The next character that is no space, or nothing at the end."""
        while True:
            self._at = _SPACE.match(self._text, self._at).end()  # type: ignore[union-attr]
            if len(self._text) - self._at >= LONGEST_ITEM or (piece := next(self._pieces, None)) is None:
                return self._text[self._at : self._at + 1]
            self._text, self._at, self._lines_before = self._text[self._at :] + piece, 0, self.line - 1

    def expect(self, mark: str) -> None:
        if self.peek() != mark:
            error = json.JSONDecodeError("Expecting delimiter", self._text, self._at)
            raise json_fault(error, self._path, self._lines_before)
        self._at += 1

    def members(self, closing: str) -> Iterator[None]:
        """From an opening bracket: stops before each member, for the caller to read it."""
        self._at += 1
        if self.peek() != closing:
            yield
            while self.peek() == ",":
                self._at += 1
                yield
        self.expect(closing)

    def value(self) -> Any:
        self.peek()
        try:
            value, self._at = self._decoder.raw_decode(self._text, self._at)
        except json.JSONDecodeError as error:
            raise json_fault(error, self._path, self._lines_before) from None
        except RecursionError:
            raise too_deep(self._path, self.line) from None
        except ValueError:
            raise InputError(f"{self._path}: line {self.line}: a number has thousands of digits. Shorten it.") from None
        return value
