"""The objects in a file that kubectl wrote, one at a time, and their fields."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from vnfpp.errors import InputError
from vnfpp.io.documents import read_documents
from vnfpp.io.text import beginning_of
from vnfpp.kubernetes.json_stream import require_last_page, stream_items

# Kubernetes allows 150,000 pods. kubectl writes 7 to 25 kB for each.
MAX_LIST_BYTES = 4 * 2**30
_BEGINS_AS_JSON = re.compile(r'\s*\[?\s*\{\s*"(?=apiVersion"|kind"|items"|metadata")')
_HAS_KIND = re.compile(r'"apiVersion"\s*:\s*"v1"|"kind"\s*:\s*"(Node)?(List)?"')
_KINDS: dict[type, str] = {dict: "a mapping", list: "a list", str: "text"}


def is_from_kubernetes(documents: list[Any]) -> bool:
    return any(isinstance(own, dict) and "kind" in own and ("items" in own or "metadata" in own) for own in documents)


def begins_as_kubectl_json(path: str | Path) -> bool:
    """Tells without reading a file that may be too large to hold."""
    beginning = beginning_of(path)
    return bool(_BEGINS_AS_JSON.match(beginning) and _HAS_KIND.search(beginning) and '"nodes"' not in beginning)


def read_objects(path: str | Path) -> Iterator[Any]:
    if Path(path).suffix.lower() in (".yaml", ".yml") and not begins_as_kubectl_json(path):
        return objects_in(read_documents(path))
    return stream_items(path, MAX_LIST_BYTES)


def objects_in(documents: Iterable[Any]) -> Iterator[Any]:
    """A list stands for its items."""
    for document in documents:
        if isinstance(document, dict) and isinstance(document.get("items", ()), list | None):
            require_last_page(document, "the list")
            yield from document["items"] or ()
        else:
            yield document


def part(parent: Any, key: str, kind: type = dict) -> Any:
    """A field, which is empty if it is left out. Raises ValueError."""
    if not isinstance(parent, dict):
        raise ValueError(f"{parent!r:.40} stands where a mapping with {key} should. Mend it.")
    if (value := parent.get(key)) is None:
        return kind()
    if not isinstance(value, kind):
        raise ValueError(f"{key} is {value!r:.40}. It should be {_KINDS[kind]}.")
    return value


def condition(status: Any, kind: str) -> dict[str, Any]:
    """Empty if it has none of that kind. Raises ValueError."""
    return next((own for own in part(status, "conditions", list) if part(own, "type", str) == kind), {})


def name_of(item: Any, kind: str, place: str, command: str) -> str:
    """Of an object that must be of some kind. The API's own lists leave the kind out of their items."""
    metadata = item.get("metadata") if isinstance(item, dict) else None
    if not isinstance(metadata, dict) or not metadata.get("name") or item.get("kind", kind) != kind:
        raise InputError(f"{place} is no {kind} with a name. Give what `{command}` writes.")
    return str(metadata["name"])


@contextmanager
def at(place: str) -> Iterator[None]:
    """Gives a ValueError its place."""
    try:
        yield
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{place}: {error}") from None
