"""GML. networkx reads 1e+05 as 1, and refuses parallel edges and igraph's NaN."""

import html
import re
from collections import Counter
from typing import Any

from vnfpp.errors import InputError, listed
from vnfpp.io.graphs.raw_graph import Attributes, RawGraph
from vnfpp.io.text import MAX_DEPTH, too_deep
from vnfpp.runtime.progress import log

_TOKEN = re.compile(r'"[^"]*"?|#.*|[\[\]]|[^\s\[\]"]+')
_KEY = re.compile(r"[^\W\d][\w.-]*")
Entries = list[tuple[str, Any, int]]  # key, value, line


def read_gml(text: str, source: str) -> RawGraph:
    graphs = [
        (value, line) for key, value, line in _parse(text, source) if key.lower() == "graph" and isinstance(value, list)
    ]
    if not graphs:
        raise InputError(f"{source}: there is no 'graph [' in this GML. Check that the file is complete.")
    for _, line in graphs[1:2]:
        log.warning("%s: line %d: a second graph starts here. Only the first of %d is read", source, line, len(graphs))
    entries = graphs[0][0]
    raw, boxes = RawGraph(directed=_scalars(entries).get("directed") == "1"), []
    repeated: set[str] = set()
    for kind in ("node", "edge"):
        for key, value, line in entries:
            if key.lower() != kind or not isinstance(value, list):
                continue
            own, place = _scalars(value), f"{source}: line {line}"
            repeated |= {key for key, count in Counter(key for key, *_ in value).items() if count > 1 and key in own}
            if kind == "node":
                name = own.pop("id", None)
                raw.add_node(name, own, place)
                if own.pop("isgroup", None) == "1":
                    boxes.append(name)
            else:
                raw.add_link(own.pop("source", None), own.pop("target", None), own, place)
    if repeated:
        log.warning(
            "%s: these keys stand twice in a node or edge. The last is read: %s", source, listed(sorted(repeated))
        )
    return raw.without_boxes(boxes, source).labelled()


def _scalars(entries: Entries) -> Attributes:
    """Of keys that differ only in case, one in lower case wins."""
    ordered = sorted(entries, key=lambda entry: entry[0].islower())
    return {key.lower(): value for key, value, _ in ordered if not isinstance(value, list)}


def _parse(text: str, source: str) -> Entries:
    """Values stay text, so that a bad number is reported with its node, and only if it is used."""
    open_lists: list[Entries] = [[]]
    key, line, position = None, 1, 0
    for found in _TOKEN.finditer(text):
        line, position, token = line + text.count("\n", position, found.start()), found.start(), found[0]
        if token[0] == "#":
            continue
        if key is None and token == "]" and len(open_lists) > 1:
            open_lists.pop()
        elif key is None and _KEY.fullmatch(token):
            key = token
        elif key is None or token == "]" or (token[0] == '"' and not token[1:].endswith('"')):
            fault = (
                f"{token[:30]!r} stands where a key should"
                if key is None
                else f"{key} has no value, or no closing quote"
            )
            raise InputError(f"{source}: line {line}: not valid GML: {fault}. Mend it, and quote text that has spaces.")
        else:
            value: Any = [] if token == "[" else html.unescape(token.strip('"')).replace("\n", " ")
            open_lists[-1].append((key, value, line))
            open_lists, key = [*open_lists, value] if token == "[" else open_lists, None
            if len(open_lists) > MAX_DEPTH:
                raise too_deep(source, line)
    if key or len(open_lists) > 1:
        raise InputError(f"{source}: cannot read it: it stops on line {line} before a closing ]. Check it is complete.")
    return open_lists[0]
