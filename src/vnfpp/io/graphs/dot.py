"""Graphviz's DOT. pydot parses it, and this follows its defaults, subgraphs and ports."""

import itertools
import re
from typing import Any, NamedTuple

from vnfpp.errors import InputError
from vnfpp.io.graphs.raw_graph import Attributes, RawGraph
from vnfpp.runtime.progress import log
from vnfpp.units.quantities import is_unit

_ID = re.compile(r'"((?:[^"\\]|\\.)*)"|(<.*>|[^:]*)', re.DOTALL)  # what stands before a port
_QUOTED = r'"(?:[^"\\]|\\.)*"'
_NAME = rf"(?:{_QUOTED}|[\w.]+)(?::(?:{_QUOTED}|\w+))*"
_VERBATIM = rf"{_QUOTED}|/\*.*?\*/|(?://|#)[^\n]*|<(?:[^<>]|<[^<>]*>)*>"
# A value that starts with a digit, with any unit. pydot would end 2.5e6 or 25G at its first letter.
_VALUE = re.compile(rf"{_VERBATIM}|(=\s*)(-?\.?\d(?:[\w./%]|(?<=[eE])[+-]|,(?=\d{{3}}\b))*)", re.DOTALL)
# Several nodes, as in `a, b -- s` or `a, b [role=server]`. pydot knows only `{a b} -- s`.
_NODE_LIST = re.compile(
    rf"(?P<link>-[->]\s*)?(?<![\w.])(?P<names>{_NAME}(?:\s*,\s*{_NAME})+)(?P<own>\s*\[(?:{_VERBATIM}|[^\]\"<])*+\])?"
    rf"|\[(?:{_VERBATIM}|[^\]\"<])*+\]|{_VERBATIM}",
    re.DOTALL,
)


def read_dot(text: str, source: str) -> RawGraph:
    import pyparsing
    from pydot.dot_parser import GraphParser

    try:
        graphs = GraphParser.parser.parse_string(_for_pydot(text), parse_all=True)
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
    _read_block(raw, graph, _Scope({}, {}, []), {}, source)
    if graph["strict"]:  # which merges parallel links
        merged: dict[tuple[str, ...], Attributes] = {}
        for a, b, own in raw.links:
            merged.setdefault((a, b) if raw.directed else (min(a, b), max(a, b)), {}).update(own)
        raw.links = [(a, b, own) for (a, b), own in merged.items()]
    for own in raw.nodes.values():
        if own.get("label") == "\\N":  # which stands for the node's name
            del own["label"]
    return raw.labelled()


def _for_pydot(text: str) -> str:
    def quoted(found: re.Match[str]) -> str:
        return f'{found[1]}"{found[2]}"' if found[2] else found[0]

    def as_subgraph(found: re.Match[str]) -> str:
        if not found["names"]:
            return found[0]
        names, own = re.findall(_NAME, found["names"]), found["own"] or ""
        lines = "\n" * found["names"].count("\n")  # so that errors keep their lines
        if own and not found["link"]:
            return " ".join(name + own.replace("\n", " ") for name in names[1:]) + f" {lines}{names[0]}{own}"
        return f"{found['link'] or ''}{{{' '.join(names)}{lines}}}{own}"

    return _NODE_LIST.sub(as_subgraph, _VALUE.sub(quoted, text))


def _plain(word: Any) -> str:
    found = _ID.match(str(word))
    return (found[2] if found[1] is None else found[1].replace("\\\n", "").replace('\\"', '"')) if found else str(word)


def _values(statement: Any, source: str) -> Attributes:
    """A word with no value is a unit that has come loose, or a flag that Graphviz would refuse."""
    values: Attributes = {}
    for key, value in statement["attributes"].items():
        if value is not None:
            values[_plain(key)] = _plain(value)
        elif values and is_unit(_plain(key)):
            values[next(reversed(values))] += f" {_plain(key)}"
        else:
            log.warning("%s: the attribute %r has no value, and is ignored. Quote a value that has spaces", source, key)
    return values


class _Scope(NamedTuple):
    """The defaults that a graph or subgraph has set, and the nodes that it has named."""

    of_nodes: Attributes
    of_links: Attributes
    named: list[str]


def _read_block(raw: RawGraph, block: Any, outer: _Scope, opened: dict[str, _Scope], source: str) -> list[str]:
    """Add a graph's or subgraph's statements in their order, and return its nodes. One with a name can be reopened."""
    own = _Scope({}, {}, [])
    if block.get("name") and block.get("type") == "subgraph":
        own = opened.setdefault(_plain(block["name"]), own)
    statements = (each for kind in ("nodes", "edges", "subgraphs") for group in block[kind].values() for each in group)

    def nodes_at(end: Any) -> list[str]:
        in_force = _Scope(outer.of_nodes | own.of_nodes, outer.of_links | own.of_links, [])
        if not isinstance(end, str):
            return _read_block(raw, end, in_force, opened, source)
        raw.nodes.setdefault(_plain(end), in_force.of_nodes)
        return [_plain(end)]

    for statement in sorted(statements, key=lambda each: each["sequence"]):
        if "points" in statement:
            tails, heads = map(nodes_at, statement["points"])
            values = outer.of_links | own.of_links | _values(statement, source)
            raw.links += [(a, b, dict(values)) for a, b in itertools.product(tails, heads)]
            own.named.extend(tails + heads)
        elif "edges" in statement:
            own.named.extend(nodes_at(statement))
        elif (name := statement["name"]).lower() == "node":
            own.of_nodes.update(_values(statement, source))
        elif name.lower() == "edge":
            own.of_links.update(_values(statement, source))
        elif name.lower() != "graph":
            own.named.extend(nodes_at(name))
            raw.nodes[own.named[-1]] |= _values(statement, source)
    return list(dict.fromkeys(own.named))
