"""Which format a network file has: by what it holds where that tells, and otherwise by its name."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from vnfpp.errors import Faults, InputError
from vnfpp.io.documents import only_document, parse_json, read_documents
from vnfpp.io.graphs.containerlab import read_containerlab
from vnfpp.io.graphs.dot import read_dot
from vnfpp.io.graphs.edge_list import names_two_ends, read_table_of_links
from vnfpp.io.graphs.gexf import read_gexf
from vnfpp.io.graphs.gml import read_gml
from vnfpp.io.graphs.graphml import read_graphml
from vnfpp.io.graphs.node_link import read_node_link
from vnfpp.io.graphs.raw_graph import RawGraph, on_one_switch
from vnfpp.io.graphs.sndlib import read_sndlib, read_sndlib_xml
from vnfpp.io.graphs.xml_tree import parse_xml
from vnfpp.io.inventory.left_out import LeftOut
from vnfpp.io.tables.node_rows import NodeTable, lists_nodes, node_table, read_node_rows
from vnfpp.io.tables.overlay import lay_over
from vnfpp.io.tables.table import is_workbook, read_table
from vnfpp.io.text import read_text
from vnfpp.kubernetes.nodes import read_node_list
from vnfpp.kubernetes.objects import begins_as_kubectl_json, is_from_kubernetes, objects_in, read_objects
from vnfpp.runtime.progress import log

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
    raw = _read_by_format(path)
    raw.faults.raise_any()
    return raw


def read_node_table(path: str) -> NodeTable:
    if begins_as_kubectl_json(path):
        return read_node_list(read_objects(path), path)
    if Path(path).suffix.lower() not in (".json", ".yaml", ".yml"):
        return read_node_rows(path)
    if not is_from_kubernetes(documents := read_documents(path)):
        raise InputError(f"{path}: this is no table of nodes. Give CSV, .xlsx, or what `kubectl get nodes` writes.")
    return read_node_list(objects_in(documents), path)


def _from_documents(documents: list[Any], path: str) -> RawGraph:
    if is_from_kubernetes(documents):
        return _from_nodes_alone(read_node_list(objects_in(documents), path))
    document = only_document(documents, path)
    is_lab = isinstance(document, dict) and "topology" in document and "nodes" not in document
    return (read_containerlab if is_lab else read_node_link)(document, path)


def _from_table(path: str) -> RawGraph:
    table = read_table(path, names_two_ends, lists_nodes)
    if lists_nodes(table.rows) and not names_two_ends(table.rows):
        return _from_nodes_alone(node_table(table))
    return read_table_of_links(table)


def _from_nodes_alone(table: NodeTable) -> RawGraph:
    nodes: dict[str, dict[str, Any]] = {row.value: {} for row in table.rows}
    with Faults() as faults:
        lay_over(RawGraph(nodes, lists_nodes=True), [table], table.source, faults)
    log.info("%s: read as a table of nodes, which hang on one switch that uses no power", table.source)
    return replace(on_one_switch(nodes, table.source), left_out=table.left_out or LeftOut())


def _read_by_format(path: str) -> RawGraph:
    suffix = Path(path).suffix.lower()
    if is_workbook(path):
        return _from_table(path)
    if begins_as_kubectl_json(path):
        return _from_nodes_alone(read_node_table(path))
    if suffix in (".yaml", ".yml"):
        return _from_documents(read_documents(path), path)
    text = read_text(path)

    def shows(pattern: str) -> bool:
        return bool(re.search(pattern, text[:_HEAD], re.IGNORECASE | re.MULTILINE))

    if suffix in (".graphml", ".xml", ".gexf") or shows(r"\A\s*<(\?xml|!--|!doctype|graphml|gexf|network)"):
        root = parse_xml(text, path)
        if root.tag not in _XML_ROOTS or (root.tag == "network" and not root.all("networkStructure")):
            raise InputError(f"{root.place}: this XML starts with <{root.tag}>, which is not supported. {_CURE}")
        return _XML_ROOTS[root.tag](root, path)
    if suffix == ".json" or shows(r'\A\s*(\{\s*"|\[\s*[{\[])'):
        return _from_documents([parse_json(text, path)], path)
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
    return _from_table(path)
