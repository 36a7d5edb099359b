"""GEXF 1.1 to 1.3. networkx reads only some versions, and names no line where it fails."""

from vnfpp.errors import InputError
from vnfpp.io.graphs.raw_graph import Attributes, RawGraph
from vnfpp.io.graphs.xml_tree import Element
from vnfpp.runtime.progress import log


def read_gexf(root: Element, source: str) -> RawGraph:
    if not (graphs := root.all("graph")):
        raise InputError(f"{root.place}: there is no <graph> in this GEXF. Check that the file is complete.")
    graph = graphs[0]
    if len(graphs) > 1 or any(
        own.tag in ("spell", "slice") or own.get("start") or own.get("end") for own in graph.walk()
    ):
        log.warning("%s: times are ignored: all that the first graph ever has is read, with its last values", source)
    titles: dict[tuple[str | None, str | None], str] = {}
    defaults: dict[str | None, Attributes] = {}
    for group in graph.all("attributes"):
        for declared in group.all("attribute"):
            titles[group.get("class"), declared.get("id")] = title = declared.get("title") or declared.get("id") or ""
            for own in declared.all("default"):
                defaults.setdefault(group.get("class"), {})[title] = own.text.strip()

    def attributes(element: Element) -> Attributes:
        found = {key: element.get(key) for key in ("label", "weight") if element.get(key)} | defaults.get(
            element.tag, {}
        )
        for value in element.all("attvalues", "attvalue"):
            key = value.get("for") or value.get("id") or ""
            found[titles.get((element.tag, key), key)] = value.get("value")
        return found

    raw, boxes = RawGraph(), set[str]()
    for node in (own for own in graph.walk() if own.tag == "node"):
        raw.add_node(node.get("id"), attributes(node), node.place)
        parents = [node.get("pid"), *(parent.get("for") for parent in node.all("parents", "parent"))]
        boxes.update(filter(None, [*parents, node.get("id") if node.all("nodes", "node") else None]))
    edges = [own for own in graph.walk() if own.tag == "edge"]
    raw.add_links(
        [(edge.get("source"), edge.get("target"), attributes(edge), edge.place) for edge in edges],
        [(edge.get("type") or graph.get("defaultedgetype")) == "directed" for edge in edges],
    )
    return raw.without_boxes(boxes, source).labelled()
