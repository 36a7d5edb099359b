"""A list of nodes, from `kubectl get nodes -o json` or `-o yaml`, or as a stream of Node documents."""

from typing import Any

from vnfpp.errors import Faults, InputError, listed
from vnfpp.io.attribute_mapping import attribute_key
from vnfpp.io.tables.node_rows import NAME, NodeRow, NodeTable
from vnfpp.network.attributes.values import CORDON
from vnfpp.network.graph import NODE
from vnfpp.runtime.progress import log
from vnfpp.units.numerals import make_cell
from vnfpp.units.quantities import AMOUNT, as_quantity, counts_bytes, unit_of

_OURS = (*(NODE.names or ()), "id", "role", "type")  # which a label must not set
_KEEPS_OUT = ("NoSchedule", "NoExecute")


def is_from_kubernetes(documents: list[Any]) -> bool:
    return any(isinstance(own, dict) and "kind" in own and ("items" in own or "metadata" in own) for own in documents)


def read_node_list(documents: list[Any], source: str) -> NodeTable:
    """What is allocatable gives the resources, and labels are attributes."""
    items = [item for own in documents for item in _part(own, "items", list) or [own]]
    rows, tainted = [], []
    with Faults() as faults:
        for i, item in enumerate(items):
            name = _part(item, "metadata", dict).get("name")
            if not name or item.get("kind", "Node") != "Node":
                faults.add(f"{source}: item {i} is no Node with a name. Give what `kubectl get nodes -o json` writes.")
                continue
            rows.append(NodeRow(place := f"{source}: node {name!r}", str(name), _attributes(item, place)))
            taints = _part(_part(item, "spec", dict), "taints", list)
            if any(isinstance(taint, dict) and taint.get("effect") in _KEEPS_OUT for taint in taints):
                rows[-1].attributes[CORDON] = True
                tainted.append(str(name))
    if not rows:
        raise InputError(f"{source}: it lists no nodes. Check that the file is complete.")
    if tainted:
        log.warning("%s: no VNF tolerates a taint, so these nodes count as %s: %s", source, CORDON, listed(tainted))
    return NodeTable(source, NAME, rows)


def _part(parent: Any, key: str, kind: type) -> Any:
    value = parent.get(key) if isinstance(parent, dict) else None
    return value if isinstance(value, kind) else kind()


def _attributes(node: dict[str, Any], place: str) -> dict[str, Any]:
    labels, status = _part(node["metadata"], "labels", dict), _part(node, "status", dict)
    attributes: dict[str, Any] = {}
    for label, value in labels.items():
        key = attribute_key(label)
        attributes[f"label_{key}" if key in _OURS else key] = value or "true"  # some only mark a node
    for resource, amount in (_part(status, "allocatable", dict) or _part(status, "capacity", dict)).items():
        key, number = attribute_key(resource), as_quantity(amount, AMOUNT)
        in_bytes = counts_bytes(key) and number is not None and not unit_of(number)  # Kubernetes leaves the B out
        attributes[key] = make_cell(f"{number:.0f} B" if in_bytes else amount, f"{place}, {resource}")
    if _part(node, "spec", dict).get(CORDON):
        attributes[CORDON] = True
    return attributes | {"role": "server"}
