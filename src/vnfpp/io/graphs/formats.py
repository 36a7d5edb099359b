"""Which format a network file has: by what it holds where that tells, and otherwise by its name."""

import re
from pathlib import Path

from vnfpp.errors import InputError
from vnfpp.io.documents import parse_json, read_document
from vnfpp.io.graphs.containerlab import read_containerlab
from vnfpp.io.graphs.dot import read_dot
from vnfpp.io.graphs.edge_list import read_table_of_links
from vnfpp.io.graphs.gexf import read_gexf
from vnfpp.io.graphs.gml import read_gml
from vnfpp.io.graphs.graphml import read_graphml
from vnfpp.io.graphs.node_link import read_node_link
from vnfpp.io.graphs.raw_graph import RawGraph
from vnfpp.io.graphs.sndlib import read_sndlib, read_sndlib_xml
from vnfpp.io.graphs.xml_tree import parse_xml
from vnfpp.io.text import read_text

_CURE = "Use GraphML, GML, GEXF, DOT, node-link JSON, containerlab, SNDlib or an edge list."
_XML_ROOTS = {"graphml": read_graphml, "gexf": read_gexf, "network": read_sndlib_xml}
_HEAD = 200_000  # characters in which a format shows
_SECTION = r"^[#%/*\[ \t]*(?:{})\b[^\n]*\n(?:[ \t]*(?:[#%].*)?\n)*[ \t]*[^#%\s]"
# Formats that are not read, each with what gives it away.
_FOREIGN = {
    "a Pajek network": r"^\*vertices\b",
    "a DIMACS graph": r"^p[ \t]+(edge|sp|max|col|min)[ \t]+\d+",
    "a BRITE topology": r"^topology:\s*\(",
    "a Rocketfuel router map (.cch)": r"^-?\d+ @\S+ .*->",
    "a UCINET DL file": r"\Adl\b\s*,?\s*n\w?\s*=",
    "a LEDA graph": r"^leda\.graph",
    "a Tulip graph": r"\A\s*\(tlp\b",
    "a GDF file": r"^nodedef>",
    "a TGF file": r"\A(?:[^#\n].*\n)+#[ \t]*\n\S",
    "a NetworkX multiline adjacency list": r"^\S+ \d+\n\S+ \{.*\}$",
    "a dense Matrix Market file": r"\A%%matrixmarket matrix array",
    "a file with sections for nodes and for links": _SECTION.format("nodes|vertices")
    + r"[\s\S]*?"
    + _SECTION.format("links|edges|arcs"),
}


def read_raw_graph(path: str) -> RawGraph:
    suffix = Path(path).suffix.lower()
    if suffix in (".yaml", ".yml"):
        document = read_document(path)
        is_lab = isinstance(document, dict) and "topology" in document
        return (read_containerlab if is_lab else read_node_link)(document, path)
    text = read_text(path)

    def shows(pattern: str) -> bool:
        return bool(re.search(pattern, text[:_HEAD], re.IGNORECASE | re.MULTILINE))

    if suffix in (".graphml", ".xml", ".gexf") or shows(r"\A\s*<(\?xml|!--|!doctype|graphml|gexf|network)"):
        root = parse_xml(text, path)
        if root.tag not in _XML_ROOTS or (root.tag == "network" and not root.all("networkStructure")):
            raise InputError(f"{root.place}: this XML starts with <{root.tag}>, which is not supported. {_CURE}")
        return _XML_ROOTS[root.tag](root, path)
    if suffix == ".json" or shows(r'\A\s*(\{\s*"|\[\s*[{\[])'):
        return read_node_link(parse_json(text, path), path)
    if suffix in (".dot", ".gv") or (
        suffix != ".gml" and shows(r"^\s*(strict\s+)?(di)?graph\b[^\n\[,;]*\s*\{(?![\'}])")
    ):
        return read_dot(text, path)
    if suffix == ".gml" or shows(r"^\s*graph\s*\["):
        return read_gml(text, path)
    if shows(r"\A\s*\?sndlib|^nodes\s*\($"):
        return read_sndlib(text, path)
    for name, pattern in _FOREIGN.items():
        if shows(pattern):
            raise InputError(f"{path}: this is {name}, which is not supported. {_CURE}")
    return read_table_of_links(path)
