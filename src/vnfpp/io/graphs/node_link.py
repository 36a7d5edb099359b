"""Node-link data, as networkx, D3, Cytoscape and people write it."""

from typing import Any

from vnfpp.errors import InputError
from vnfpp.io.graphs.raw_graph import Attributes, RawGraph
from vnfpp.network.attributes.values import YES
from vnfpp.runtime.progress import log
from vnfpp.validation import lower_case

ENDS = (
    ("source", "target"), ("source", "destination"), ("source", "dest"), ("src", "dst"), ("src", "dest"),
    ("from", "to"), ("start", "end"), ("tail", "head"), ("origin", "destination"),
)  # fmt: skip
_WRAPPERS = ("data", "attributes", "properties", "metadata")


def read_node_link(document: Any, source: str) -> RawGraph:
    data = _lower(document)
    data = next(
        (inner for key in ("elements", "graph") if "nodes" in (inner := _lower(data.get(key))) and "nodes" not in data),
        data,
    )
    key = "edges" if "edges" in data and not data.get("links") else "links"
    if data.get("edges") and data.get("links"):
        log.warning('%s: there are both "links" and "edges". Only the first are read', source)
    nodes = data.get("nodes")
    nodes = [_lower(own) | {"id": name} for name, own in nodes.items()] if isinstance(nodes, dict) else nodes
    if not isinstance(nodes, list) or not isinstance(data.get(key), list):
        raise InputError(
            f'{source}: this is not a node-link network. It needs the lists "nodes" and "links" (or "edges").'
        )
    about, directed = _lower(data.get("graph")), str(data.get("directed")).lower() in YES
    raw = RawGraph(
        directed=directed, numbered=about.get("numbered") is True, lists_nodes=about.get("from_sheets") is True
    )
    raw.is_stored = "format_version" in data and "numbered" in about
    for i, node in enumerate(nodes):
        own = _flat(node) if isinstance(node, dict) else {"id": node}
        raw.add_node(_name(own.get("id", own.get("name", i))), own, f"{source}: nodes[{i}]")
    links = [_link(link) for link in data[key]]
    ends = [end for a, b, _ in links for end in (a, b)]
    # Links give positions where nodes have no ids, as in D3, or where no id is a number, as in older networkx.
    anonymous = not any("id" in own for own in raw.nodes.values())
    numbered = all(type(end) is int for end in ends) and not any(name.isdigit() for name in raw.nodes)
    positions = dict(enumerate(raw.nodes)) if anonymous or numbered else {}

    def named(end: Any) -> str | None:
        return None if end is None else positions.get(end, str(end)) if type(end) is int else _name(end)

    for i, (a, b, own) in enumerate(links):
        raw.add_link(named(a), named(b), own, f"{source}: {key}[{i}]")
    parents = {str(own["parent"]) for own in raw.nodes.values() if "parent" in own}
    return raw.without_boxes(parents if "elements" in _lower(document) else (), source).labelled()


def _link(link: Any) -> tuple[Any, Any, Attributes]:
    if isinstance(link, list) and len(link) == 2:
        return link[0], link[1], {}
    own = _flat(link)
    a, b = next((pair for pair in ENDS if own.keys() >= {*pair}), ENDS[0])
    return own.pop(a, None), own.pop(b, None), own


def _lower(mapping: Any) -> Attributes:
    return {lower_case(str(key)): value for key, value in mapping.items()} if isinstance(mapping, dict) else {}


def _flat(mapping: Any) -> Attributes:
    own = _lower(mapping)
    wrapped = [_lower(own.pop(wrapper)) for wrapper in _WRAPPERS if isinstance(own.get(wrapper), dict)]
    return {key: value for inner in wrapped for key, value in inner.items()} | own


def _name(node: Any) -> str:
    node = node.get("id", node.get("name")) if isinstance(node, dict) else node  # D3 swaps ids for their nodes
    return str(tuple(node) if isinstance(node, list) else node).strip()  # networkx writes tuples as lists
