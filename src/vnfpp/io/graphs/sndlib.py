"""SNDlib's networks, in its native and XML formats. Demands and admissible paths are no part of a network here.

A link's `capacity` is what is installed, and its `module_capacity` that of the first module that can be added.
"""

import re

from vnfpp.errors import InputError
from vnfpp.io.graphs.raw_graph import Attributes, RawGraph
from vnfpp.io.graphs.xml_tree import Element

_NODE = re.compile(r"([^\s()]+)\s*(?:\(\s*(\S+)\s+([^\s)]+)\s*\))?")
_LINK = re.compile(r"[^\s()]+\s*\(\s*(\S+)\s+([^\s)]+)\s*\)\s*([^\s(]*)[^(]*(?:\(\s*([^\s)]*)[^)]*\))?")
_SHAPES = {"NODES": "NAME ( LONGITUDE LATITUDE )", "LINKS": "ID ( SOURCE TARGET ) CAPACITY COSTS ( MODULES )"}


def _capacities(installed: str | None, module: str | None) -> Attributes:
    given = {"capacity": installed, "module_capacity": module}
    return {key: value for key, value in given.items() if value}


def read_sndlib(text: str, source: str) -> RawGraph:
    raw, section, depth = RawGraph(), "", 0
    for number, whole_line in enumerate(text.splitlines(), 1):
        line, place = whole_line.partition("#")[0].strip(), f"{source}: line {number}"
        if depth == 0:
            section = line.partition("(")[0].strip()
        elif line not in ("", ")") and section in _SHAPES:
            if not (found := (_NODE if section == "NODES" else _LINK).fullmatch(line)):
                raise InputError(
                    f"{place}: not valid SNDlib: a line under {section} reads {_SHAPES[section]}. Mend it."
                )
            if section == "NODES":
                raw.add_node(found[1], {"longitude": found[2], "latitude": found[3]}, place)
            else:
                raw.add_link(found[1], found[2], _capacities(found[3], found[4]), place)
        depth += line.count("(") - line.count(")")
    if depth:
        raise InputError(f"{source}: the SNDlib section {section} is never closed. Check that the file is complete.")
    return raw


def read_sndlib_xml(root: Element, source: str) -> RawGraph:
    def text(element: Element, *path: str) -> str | None:
        return next((own.text.strip() for own in element.all(*path)), None)

    raw = RawGraph()
    for node in root.all("networkStructure", "nodes", "node"):
        raw.add_node(node.get("id"), {axis: text(node, "coordinates", axis) for axis in "xy"}, node.place)
    for link in root.all("networkStructure", "links", "link"):
        own = _capacities(
            text(link, "preInstalledModule", "capacity"), text(link, "additionalModules", "addModule", "capacity")
        )
        raw.add_link(text(link, "source"), text(link, "target"), own, link.place)
    return raw
