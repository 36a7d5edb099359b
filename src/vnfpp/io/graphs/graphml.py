"""GraphML, with nested graphs and yEd's groups and labels. networkx passes over these, and over most defaults."""

from vnfpp.errors import InputError
from vnfpp.io.graphs.raw_graph import Attributes, RawGraph
from vnfpp.io.graphs.xml_tree import Element
from vnfpp.runtime.progress import log


def read_graphml(root: Element, source: str) -> RawGraph:
    if not (graphs := root.all("graph")):
        raise InputError(f"{root.place}: there is no <graph> in this GraphML. Check that the file is complete.")
    for other in graphs[1:2]:
        log.warning("%s: a second graph starts here. Only the first of %d is read", other.place, len(graphs))
    names: dict[str | None, str] = {}
    defaults: dict[str, Attributes] = {"node": {}, "edge": {}}
    for key in root.all("key"):
        names[key.get("id")] = name = key.get("attr.name") or key.get("id") or ""
        for kind, default in ((kind, default) for kind in defaults for default in key.all("default")):
            if key.get("for") in (kind, "all", None):
                defaults[kind][name] = default.text.strip()

    def attributes(element: Element) -> Attributes:
        found, label = dict(defaults[element.tag]), None
        for data in element.all("data"):
            label = label or next(
                (own.text.strip() for own in data.walk() if own.tag in ("NodeLabel", "Label.Text") and own.text), None
            )
            if data.text and not data.children:
                found[names.get(data.get("key"), data.get("key") or "")] = data.text.strip()
        return ({"label": label} if label else {}) | found

    raw, boxes, edges = RawGraph(), [], []
    pending, one_way = [graphs[0]], []
    for graph in pending:
        for element in graph.children:
            if element.tag in ("hyperedge", "locator") or element.all("locator"):
                what = "joins more than two nodes" if element.tag == "hyperedge" else "points to another file"
                raise InputError(f"{element.place}: this <{element.tag}> {what}. Write it out as nodes and edges.")
            pending += element.all("graph")
            if element.tag == "node":
                raw.add_node(element.get("id"), attributes(element), element.place)
                boxes += [element.attributes["id"]] * bool(element.all("graph"))
            elif element.tag == "edge":
                edges.append((element.get("source"), element.get("target"), attributes(element), element.place))
                direction = graph.get("edgedefault") or graphs[0].get("edgedefault")
                one_way.append((element.get("directed") or direction) in ("true", "1", "directed"))
    raw.add_links(edges, one_way)
    return raw.without_boxes(boxes, source).labelled()
