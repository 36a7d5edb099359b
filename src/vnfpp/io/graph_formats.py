"""GraphML, GML and node-link JSON, read into plain nodes and links."""

import re
import warnings
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple
from xml.parsers import expat

from vnfpp.errors import InputError
from vnfpp.io.documents import read_document
from vnfpp.io.text import MAX_DEPTH, read_text, too_deep

_GML_TOKEN = re.compile(r'"[^"]*"|#[^\n]*|\bgraph\s*\[|\b(?:key|multigraph)\b|[\[\]]')


class Drawing(NamedTuple):
    """A network as a file draws it."""

    nodes: dict[str, dict[str, Any]]  # attributes by name
    links: list[tuple[str, str, dict[str, Any]]]
    directed: bool = False
    doubt: str = ""  # what else could explain a stray component


def from_networkx(graph: Any, source: str, use_labels: bool = False) -> Drawing:
    nodes = {str(node): data for node, data in graph.nodes(data=True)}
    if len(nodes) < len(graph):
        twice = Counter(map(str, graph)).most_common(1)[0][0]
        raise InputError(f"{source}: two nodes are both written {twice!r}. Rename one.")
    drawing = Drawing(nodes, [(str(a), str(b), data) for a, b, data in graph.edges(data=True)], graph.is_directed())
    return _labelled(drawing) if use_labels else drawing


def _labelled(drawing: Drawing) -> Drawing:
    """Where ids are mere serial numbers, name nodes by their labels. Equal labels get their ids added."""
    if not all(re.fullmatch(r"n?-?\d+", node) for node in drawing.nodes):
        return drawing
    labels = {
        node: str(data.get("label") or data.get("name") or "").strip() or node for node, data in drawing.nodes.items()
    }
    uses = Counter(labels.values())
    names = {node: label if uses[label] == 1 else f"{label} ({node})" for node, label in labels.items()}
    if len(set(names.values())) < len(names):
        return drawing
    nodes = {names[node]: data for node, data in drawing.nodes.items()}
    return Drawing(nodes, [(names[a], names[b], data) for a, b, data in drawing.links], drawing.directed)


def _parse(parser: str, text: str, path: str | Path, **options: Any) -> Any:
    import networkx

    try:
        with warnings.catch_warnings(action="ignore"):
            return getattr(networkx, parser)(text, **options)
    except Exception as error:  # networkx lets faults of a file through as errors of many kinds
        reason = re.sub(r"at \((\d+), (\d+)\)", r"at line \1, column \2", str(error).partition("\n")[0])[:200]
        raise InputError(f"{path}: cannot read the network: {reason}. Mend it, or check it is complete.") from None


def read_gml(path: str | Path) -> Drawing:
    text, depth = read_text(path), 0

    def tolerate(token: re.Match[str]) -> str:
        """Real files have parallel edges without saying so, and repeat their keys."""
        nonlocal depth
        word = token[0]
        if word[0] in '"#':
            return word.replace("\n", " ") if word[0] == '"' else ""
        depth += word.endswith("[") - word.endswith("]")
        if depth > MAX_DEPTH:
            raise too_deep(path, text.count("\n", 0, token.start()) + 1)
        return f"{word} multigraph 1 " if word.startswith("graph") else f"{word}_" if word.isalpha() else word

    return from_networkx(_parse("parse_gml", _GML_TOKEN.sub(tolerate, text), path, label=None), str(path), True)


def read_graphml(path: str | Path) -> Drawing:
    text = re.sub(r"^\s*<\?xml[^>]*>", "", read_text(path))  # it is decoded now, whatever that says
    _check_xml(text, path)
    text = re.sub(r"""(<key\b[^>]*\bfor=["'])all""", r"\1node", text)  # networkx passes over their defaults
    # Numbers stay text, so that a bad one is reported with its node.
    text = re.sub(r"""(\battr\.type=["'])(?:int|long|float|double)\b""", r"\1string", text)
    graph = _parse("parse_graphml", text, path, force_multigraph=True)
    for _, data in graph.nodes(data=True):
        data |= graph.graph.get("node_default", {}) | data
    for *_, data in graph.edges(data=True):
        data |= graph.graph.get("edge_default", {}) | data
    return from_networkx(graph, str(path), True)


def _check_xml(text: str, path: str | Path) -> None:
    """Refuse entities, deep nesting, and the faults that networkx would pass over in silence."""
    parser, depth = expat.ParserCreate(), 0
    declared: set[str | None] = set()
    linked: dict[str | None, int] = {}

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        depth += 1
        if depth > MAX_DEPTH:
            raise too_deep(path, parser.CurrentLineNumber)
        if tag.rpartition(":")[2] == "node":
            if (node := attributes.get("id")) in declared or node is None:
                raise InputError(
                    f"{path}: line {parser.CurrentLineNumber}: node id {node!r} is missing or not unique. Mend it."
                )
            declared.add(node)
        elif tag.rpartition(":")[2] == "edge":
            for end in ("source", "target"):
                linked.setdefault(attributes.get(end), parser.CurrentLineNumber)

    def end(tag: str) -> None:
        nonlocal depth
        depth -= 1

    def entity(*declaration: Any) -> None:
        raise InputError(f"{path}: line {parser.CurrentLineNumber}: XML entities are not allowed. Write them out.")

    parser.StartElementHandler, parser.EndElementHandler, parser.EntityDeclHandler = start, end, entity
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        reason = expat.ErrorString(error.code)
        raise InputError(
            f"{path}: line {error.lineno}: not valid XML ({reason}). Mend it, or check it is complete."
        ) from None
    for node, line in linked.items():
        if node not in declared:
            raise InputError(
                f"{path}: line {line}: an edge names the unknown node {node!r}. Declare it, or mend the edge."
            )


def read_node_link(path: str | Path) -> Drawing:
    data = read_document(path)
    data = {str(key).lower(): value for key, value in data.items()} if isinstance(data, dict) else {}
    key = "edges" if "edges" in data and not data.get("links") else "links"
    if not isinstance(data.get("nodes"), list) or not isinstance(data.get(key), list):
        raise InputError(
            f'{path}: this is not a node-link network. It needs the lists "nodes" and "links" (or "edges").'
        )
    nodes: dict[str, dict[str, Any]] = {}
    for i, node in enumerate(data["nodes"]):
        attributes = _lower(node) if isinstance(node, dict) else {"id": node}
        name = _name(attributes.get("id", attributes.get("name", i)))
        if name in nodes:
            raise InputError(f"{path}: nodes[{i}]: the id {name!r} is used twice. Rename one.")
        nodes[name] = attributes
    # Where nodes have no ids, links may give their positions, as D3 does.
    by_position = {} if any("id" in node for node in nodes.values()) else {str(i): name for i, name in enumerate(nodes)}
    links = []
    for i, link in enumerate(data[key]):
        link = _lower(link) if isinstance(link, dict) else {}
        if "source" not in link or "target" not in link:
            raise InputError(f'{path}: {key}[{i}]: a link needs a "source" and a "target". Add them.')
        a, b = (
            by_position.get(str(end), _name(end)) if isinstance(end, int) else _name(end)
            for end in (link["source"], link["target"])
        )
        for end in (a, b):
            if end not in nodes:
                raise InputError(f'{path}: {key}[{i}]: unknown node {end!r}. Add it to "nodes", or mend the link.')
        links.append((a, b, {key: value for key, value in link.items() if key not in ("source", "target")}))
    return _labelled(Drawing(nodes, links, data.get("directed") is True))


def _lower(mapping: dict[str, Any]) -> dict[str, Any]:
    return {str(key).lower(): value for key, value in mapping.items()}


def _name(node: Any) -> str:
    return str(tuple(node) if isinstance(node, list) else node).strip()  # networkx writes tuples as lists
