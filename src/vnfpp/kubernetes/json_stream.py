"""JSON that is too large to hold: the items of a list, one at a time."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import ijson

from vnfpp.errors import InputError
from vnfpp.io.documents import parse_json
from vnfpp.io.text import MAX_BYTES, MAX_DEPTH, beginning_of, open_as_utf8, read_text


def stream_items(path: str | Path, limit: int) -> Iterator[Any]:
    """The file holds one value or several. A list, or an object with the list "items", stands for its items."""
    whole, values_read = ijson.ObjectBuilder(), 0
    try:
        with open_as_utf8(path, limit) as file:
            events = ijson.parse(_ShallowFile(file, path), multiple_values=True, use_float=True)
            for place, event, value in events:
                if event == "start_array" and place in ("", "items"):
                    inside = iter(events.__next__, (place, "end_array", None))
                    yield from ijson.items(inside, f"{place}.item".lstrip("."))
                    value, event = None, "null"
                whole.event(event, value)
                if place == "" and event not in ("start_map", "map_key"):
                    require_last_page(whole.value, path)
                    if whole.value is not None and not (isinstance(whole.value, dict) and "items" in whole.value):
                        yield whole.value
                    whole, values_read = ijson.ObjectBuilder(), values_read + 1
    except ijson.JSONError as error:
        if beginning_of(path).lstrip()[:1] not in "[{":
            raise InputError(f"{path}: line 1: this is not JSON. Write the file with `-o json`.") from None
        if not values_read and Path(path).is_file() and Path(path).stat().st_size <= MAX_BYTES:
            parse_json(read_text(path), path)  # which names the line and the cure, as ijson cannot
        raise InputError(f"{path}: not valid JSON: {str(error).splitlines()[0]}. Check that it is complete.") from None


def require_last_page(listing: Any, source: str | Path) -> None:
    metadata = listing.get("metadata") if isinstance(listing, dict) else None
    if isinstance(metadata, dict) and metadata.get("continue"):
        raise InputError(
            f"{source}: this is one page of a longer list, as its metadata.continue shows. Use kubectl get."
        )


class _ShallowFile:
    """ijson spells out the path to each value, so deep nesting would take memory by the square."""

    def __init__(self, file: Any, path: str | Path) -> None:
        self._file, self._path = file, path

    def read(self, size: int) -> bytes:
        piece = self._file.read(size)
        if piece.count(b"[") + piece.count(b"{") > piece.count(b"]") + piece.count(b"}") + 1000:
            raise InputError(f"{self._path}: nested more than {MAX_DEPTH} levels deep. Flatten the file.")
        return piece
