"""Graphviz's DOT. pydot parses it, and this follows its defaults, subgraphs and ports."""

import itertools
import re
from typing import Any

from vnfpp.errors import InputError
from vnfpp.io.graphs.raw_graph import Attributes, RawGraph
from vnfpp.runtime.progress import log

_ID = re.compile(r'"((?:[^"\\]|\\.)*)"|(<.*>|[^:]*)', re.DOTALL)  # what stands before a port


def read_dot(text: str, source: str) -> RawGraph:
    import pyparsing
    from pydot.dot_parser import GraphParser

    try:
        graphs = GraphParser.parser.parse_string(text, parse_all=True)
    except pyparsing.ParseBaseException as error:
        raise InputError(
            f"{source}: line {error.lineno}: not valid DOT from {error.line[error.column - 1 :][:30]!r} on. "
            "Mend it, or check it is complete."
        ) from None
    except RecursionError:
        raise InputError(f"{source}: its subgraphs are nested too deep. Flatten the file.") from None
    if len(graphs) > 1:
        log.warning("%s: only the first of its %d graphs is read", source, len(graphs))
    graph = graphs[0].obj_dict
    raw = RawGraph(directed=graph["type"] == "digraph")
    _read_block(raw, graph, {}, {})
    if graph["strict"]:  # which merges parallel links
        merged: dict[tuple[str, ...], Attributes] = {}
        for a, b, own in raw.links:
            merged.setdefault((a, b) if raw.directed else (min(a, b), max(a, b)), {}).update(own)
        raw.links = [(a, b, own) for (a, b), own in merged.items()]
    for own in raw.nodes.values():
        if own.get("label") == "\\N":  # which stands for the node's name
            del own["label"]
    return raw.labelled()


def _plain(word: Any) -> str:
    found = _ID.match(str(word))
    return (found[2] if found[1] is None else found[1].replace("\\\n", "").replace('\\"', '"')) if found else str(word)


def _values(statement: Any) -> Attributes:
    return {_plain(key): _plain(value) for key, value in statement["attributes"].items() if value is not None}


def _read_block(raw: RawGraph, block: Any, of_nodes: Attributes, of_links: Attributes) -> list[str]:
    """Add a graph's or subgraph's statements in their order, and return the nodes that they name."""
    named: list[str] = []
    statements = (own for kind in ("nodes", "edges", "subgraphs") for group in block[kind].values() for own in group)

    def nodes_at(end: Any) -> list[str]:
        if not isinstance(end, str):
            return _read_block(raw, end, of_nodes, of_links)
        raw.nodes.setdefault(_plain(end), dict(of_nodes))
        return [_plain(end)]

    for statement in sorted(statements, key=lambda own: own["sequence"]):
        if "points" in statement:
            tails, heads = map(nodes_at, statement["points"])
            raw.links += [(a, b, of_links | _values(statement)) for a, b in itertools.product(tails, heads)]
            named += tails + heads
        elif "edges" in statement:
            named += nodes_at(statement)
        elif (name := statement["name"]).lower() == "node":
            of_nodes = of_nodes | _values(statement)
        elif name.lower() == "edge":
            of_links = of_links | _values(statement)
        elif name.lower() != "graph":
            named += nodes_at(name)
            raw.nodes[named[-1]] |= _values(statement)
    return list(dict.fromkeys(named))
