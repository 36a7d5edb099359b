"""A list of nodes, from `kubectl get nodes -o json` or `-o yaml`, or as a stream of Node documents."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from vnfpp.errors import Faults, InputError, listed, suggest
from vnfpp.io.attribute_mapping import Renaming, attribute_key
from vnfpp.io.tables.node_rows import NAME, NodeRow, NodeTable
from vnfpp.kubernetes.objects import at, condition, name_of, part
from vnfpp.kubernetes.quantities import Amounts, as_scheduled, as_vnfpp_text, read_amounts
from vnfpp.network.attributes.always_on import ALWAYS_ON
from vnfpp.network.attributes.labels import LABELS, RESOURCES, TAINTS, Taint, pairs_text, read_pairs
from vnfpp.network.attributes.values import CORDON, NO, YES
from vnfpp.network.graph import NODE
from vnfpp.problem.rules.tolerations import EFFECTS, KEEPS_OUT
from vnfpp.runtime.progress import log
from vnfpp.units.numerals import make_cell
from vnfpp.validation import as_word

_STATUS = "device_status"
_OURS = {*(NODE.names or ()), "id", "role", "type", _STATUS, CORDON, LABELS, RESOURCES, TAINTS}  # no label may set them
_DOWN = ("node.kubernetes.io/not-ready", "node.kubernetes.io/unreachable", "node.kubernetes.io/out-of-service")
_CONTROL_PLANE = ("node-role.kubernetes.io/control-plane", "node-role.kubernetes.io/master")
_TAINT_OF_CORDON = "node.kubernetes.io/unschedulable"  # which Kubernetes adds to every cordoned node


class _Node(NamedTuple):
    name: str
    labels: dict[str, str]
    allocatable: Amounts
    taints: list[Taint]  # that keep pods out
    is_cordoned: bool
    is_down: bool


def read_node_list(objects: Iterable[Any], source: str) -> NodeTable:
    """What is allocatable gives the resources, and labels are attributes."""
    nodes: dict[str, _Node] = {}
    with Faults() as faults:
        for i, item in enumerate(objects):
            name = name_of(item, "Node", f"{source}: item {i}", "kubectl get nodes -o json")
            if name in nodes:
                faults.add(f"{source}: node {name!r} is listed twice. Remove one.")
            with faults.noted(), at(f"{source}: node {name!r}"):
                nodes[name] = _read_node(name, item)
    if not nodes:
        raise InputError(f"{source}: it lists no nodes. Check that the file is complete.")
    if empty := [node.name for node in nodes.values() if not node.allocatable]:
        log.warning("%s: these nodes state nothing that is allocatable: %s", source, listed(empty))
    keys = _keys_of_labels(list(nodes.values()), source)
    return NodeTable(source, NAME, [_row(node, keys, f"{source}: node {node.name!r}") for node in nodes.values()])


def _read_node(name: str, item: Any) -> _Node:
    spec, status = part(item, "spec"), part(item, "status")
    labels = {key: _text(value) for key, value in part(item["metadata"], "labels").items()}
    allocatable = read_amounts(status, "allocatable" if status.get("allocatable") is not None else "capacity")
    taints = [
        Taint(part(own, "key", str), _text(own.get("value")), part(own, "effect", str))
        for own in part(spec, "taints", list)
    ]
    if unknown := [own for own in taints if own.effect not in EFFECTS]:
        raise ValueError(f"the taint {unknown[0]} has an unknown effect. {suggest(unknown[0].effect, EFFECTS)}")
    # A cordon lets replicas stay, and a taint does not.
    is_cordoned = _text(spec.get(CORDON)).lower() == "true" or any(own.key == _TAINT_OF_CORDON for own in taints)
    keeping_out = [own for own in taints if own.effect in KEEPS_OUT and own.key != _TAINT_OF_CORDON]
    is_down = condition(status, "Ready").get("status", "True") != "True" or any(own.key in _DOWN for own in taints)
    return _Node(name, labels, as_scheduled(allocatable), keeping_out, is_cordoned, is_down)


def _text(value: Any) -> str:
    return value if isinstance(value, str) else "" if value is None else as_word(value)


def _keys_of_labels(nodes: list[_Node], source: str) -> dict[str, str]:
    """The attribute that each label becomes. It takes the place of none of vnfpp's own, and of no resource."""
    taken = _OURS | {attribute_key(resource) for node in nodes for resource in node.allocatable}
    flags = [own.lower() for node in nodes for label, own in node.labels.items() if attribute_key(label) == ALWAYS_ON]
    if not {*flags} <= {*YES, *NO, ""}:
        taken.add(ALWAYS_ON)
    keys = {label: attribute_key(label) for label in sorted({label for node in nodes for label in node.labels})}
    if renamed := {label: f"label_{key}" for label, key in keys.items() if key in taken}:
        shown = listed([f"{label} is {key}" for label, key in renamed.items()])
        log.info("%s: some labels have the name of another attribute, so %s", source, shown)
    first: dict[str, str] = {}
    if alike := [f"{first[key]} and {label}" for label, key in keys.items() if first.setdefault(key, label) != label]:
        log.warning("%s: as attributes, these labels are one, and the last holds: %s", source, listed(alike))
    return keys | renamed


def _row(node: _Node, keys: dict[str, str], place: str) -> NodeRow:
    attributes: dict[str, Any] = {"role": "server"}
    for label, value in sorted(node.labels.items()):
        attributes[keys[label]] = value or "true"  # some only mark a node
    for resource, amount in node.allocatable.items():
        attributes[attribute_key(resource)] = make_cell(as_vnfpp_text(resource, amount), f"{place}, {resource}")
    exact = {
        LABELS: pairs_text(node.labels.items()),
        RESOURCES: pairs_text((attribute_key(resource), resource) for resource in node.allocatable),
        TAINTS: ",".join(map(str, node.taints)),
        CORDON: node.is_cordoned,
        ALWAYS_ON: any(label in node.labels for label in _CONTROL_PLANE),
        _STATUS: "NotReady" * node.is_down,
    }
    return NodeRow(place, node.name, attributes | {key: value for key, value in exact.items() if value})


def follow_renamings(nodes: Iterable[dict[str, Any]], renamings: list[Renaming]) -> None:
    """After `--attribute vf=intel.com/sriov`, an export asks for intel.com/sriov where a size says vf."""
    aliases = {own.ours: own.theirs for own in renamings if not own.of_links and own.factor is None}
    for node in nodes if aliases else ():
        if names := read_pairs(node.get(RESOURCES)):
            names |= {ours: names[theirs] for ours, theirs in aliases.items() if theirs in names}
            node[RESOURCES] = pairs_text(names.items())
