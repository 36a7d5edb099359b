"""containerlab topologies. A node's attributes are its `kind`, `group` and `cpu`, and its `labels`."""

from typing import Any

from vnfpp.errors import InputError, listed
from vnfpp.io.graphs.raw_graph import Attributes, RawGraph
from vnfpp.runtime.progress import log

_OUTSIDE = ("host", "mgmt-net", "macvlan")  # ends that are no nodes, unless one has that name


def read_containerlab(document: dict[str, Any], source: str) -> RawGraph:
    topology, raw, outward = _mapping(document["topology"]), RawGraph(), []
    for name, node in _mapping(topology.get("nodes")).items():
        raw.add_node(str(name), _attributes(topology, _mapping(node)), f"{source}: topology.nodes")
    links = topology.get("links") or []
    for i, link in enumerate(links if isinstance(links, list) else [None]):
        place, link = f"{source}: topology.links[{i}]", _mapping(link)
        ends = link.get("endpoints")
        if "endpoint" not in link and (not isinstance(ends, list) or len(ends) != 2):
            raise InputError(f'{place}: a link needs two ends, as in endpoints: ["a:eth1", "b:eth1"]. Mend it.')
        names = [str(end.get("node") if isinstance(end, dict) else end).partition(":")[0] for end in ends or ()]
        if len(names) < 2 or any(name in _OUTSIDE and name not in raw.nodes for name in names):
            outward.append(f"links[{i}]")
        else:
            raw.add_link(names[0], names[1], _mapping(link.get("vars")) | _mapping(link.get("labels")), place)
    if outward:
        log.warning("%s: these lead out of the lab, and are left out: %s", source, listed(outward))
    if not any("role" in own or "type" in own for own in raw.nodes.values()):
        for own in raw.nodes.values():
            own["role"] = "server" if own.get("kind") == "linux" else "switch"
    return raw


def _mapping(value: Any) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}


def _attributes(topology: dict[str, Any], node: dict[str, Any]) -> Attributes:
    """A node's own values go over its group's, its kind's and the defaults, in that order."""
    defaults = _mapping(topology.get("defaults"))
    group = _mapping(_mapping(topology.get("groups")).get(str(node.get("group") or defaults.get("group"))))
    kind = node.get("kind") or group.get("kind") or defaults.get("kind")
    found: Attributes = {"kind": kind}
    for layer in (defaults, _mapping(_mapping(topology.get("kinds")).get(str(kind))), group, node):
        found |= {key: layer[key] for key in ("group", "cpu") if key in layer} | _mapping(layer.get("labels"))
    return found
