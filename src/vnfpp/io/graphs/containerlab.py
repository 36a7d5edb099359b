"""containerlab topologies. A node's attributes are its `kind`, `group`, `cpu`, `memory` and its `labels`."""

import os
import re
from typing import Any

from vnfpp.errors import listed
from vnfpp.io.graphs.raw_graph import Attributes, RawGraph
from vnfpp.runtime.progress import log

_OUTSIDE = ("host", "mgmt-net", "macvlan")  # ends that are no nodes, unless one has that name
_VARIABLE = re.compile(r"\$\{(\w+)(?::?[-=]([^}]*))?\}|\$([A-Za-z_]\w*)")


def read_containerlab(document: dict[str, Any], source: str) -> RawGraph:
    variables: dict[str, str] = {}
    topology, raw, outward = _mapping(_expanded(document["topology"], variables)), RawGraph(), []
    if variables:
        log.warning("%s: it has variables: %s", source, listed([f"${name} ({own})" for name, own in variables.items()]))
    for name, node in _mapping(topology.get("nodes")).items():
        raw.add_node(str(name), _attributes(topology, _mapping(node)), f"{source}: topology.nodes")
    links = topology.get("links") or []
    for i, link in enumerate(links if isinstance(links, list) else [None]):
        place, link = f"{source}: topology.links[{i}]", _mapping(link)
        ends = link.get("endpoints")
        if "endpoint" not in link and (not isinstance(ends, list) or len(ends) != 2):
            raw.faults.add(f'{place}: a link needs two ends, as in endpoints: ["a:eth1", "b:eth1"]. Mend it.')
            continue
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
    defaults, groups, kinds = (_mapping(topology.get(key)) for key in ("defaults", "groups", "kinds"))

    def of_group(owner: dict[str, Any]) -> dict[str, Any]:
        return _mapping(groups.get(str(owner.get("group"))))

    kind = node.get("kind") or of_group(node).get("kind") or of_group(defaults).get("kind") or defaults.get("kind")
    of_kind = _mapping(kinds.get(str(kind)))
    group = of_group(next((owner for owner in (node, of_kind) if owner.get("group")), defaults))
    found: Attributes = {"kind": kind}
    for layer in (defaults, of_kind, group, node):
        found |= {key: layer[key] for key in ("group", "cpu", "memory") if key in layer} | _mapping(layer.get("labels"))
    return found


def _expanded(value: Any, used: dict[str, str]) -> Any:
    """With environment variables put in, as containerlab does. `used` gets where each one's value came from."""
    if isinstance(value, dict):
        return {_expanded(key, used): _expanded(own, used) for key, own in value.items()}
    if isinstance(value, list):
        return [_expanded(own, used) for own in value]

    def put_in(found: re.Match[str]) -> str:
        name, default = found[1] or found[3], found[2]
        stated = os.environ.get(name)
        used[name] = "from the environment" if stated else "not set" if default is None else "its default"
        return stated or (found[0] if default is None else default)

    return _VARIABLE.sub(put_in, value) if isinstance(value, str) else value
