"""A list of pods, from `kubectl get pods -A -o json`: those that vnfpp exported, and what the others take."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

from vnfpp.errors import Faults, InputError, listed
from vnfpp.io.attribute_mapping import attribute_key
from vnfpp.kubernetes.names import TEMPLATE, Identity, identity_of
from vnfpp.kubernetes.objects import at, name_of, part, read_objects
from vnfpp.kubernetes.quantities import WHOLE, Amounts, as_vnfpp_text, is_in_bytes
from vnfpp.kubernetes.requests import effective_request
from vnfpp.network.attributes.labels import POD_SLOTS
from vnfpp.network.attributes.processors import CPU, WHOLE_CPU
from vnfpp.runtime.progress import log
from vnfpp.units.numerals import make_cell
from vnfpp.units.quantities import BARE, BYTES, read_amount, unit_of
from vnfpp.units.resources import clash

_FINISHED = ("Succeeded", "Failed")
Nodes = dict[str, dict[str, Any]]


class ExportedPod(NamedTuple):
    """An unfinished pod of an earlier plan."""

    service: str
    vnf: tuple[str, int]  # its VNF's name, which may be empty, and which of that name it is in the chain, from 1
    server: str
    is_bound: bool  # to its server. Otherwise it still waits for it
    namespace: str
    template: str  # a hash of what it was made from
    requests: Mapping[str, float]  # by attribute, in base units


@dataclass
class PodList:
    source: str
    exported: list[ExportedPod] = field(default_factory=list)
    # By resource and then by node: what the other pods take, as long as it has not been taken off.
    taken: defaultdict[str, Counter[str]] = field(default_factory=lambda: defaultdict(Counter))

    def take_off(self, nodes: Nodes, faults: Faults) -> None:
        """Changes the nodes, for each resource that any of them states."""
        for resource in list(self.taken):
            key = attribute_key(resource)
            if not any(key in own for own in nodes.values()):
                continue
            for name, amount in self.taken.pop(resource).items():
                if key in nodes.get(name, ()):
                    place = getattr(nodes[name][key], "place", "") or f"node {name!r}: {key}"
                    if key == CPU:  # a node's power goes by all its cores
                        nodes[name][WHOLE_CPU] = nodes[name][key]
                    with faults.noted(), at(place):
                        nodes[name][key] = make_cell(self._left_of(nodes[name][key], resource, amount), place)

    def _left_of(self, stated: Any, resource: str, taken: int) -> str:
        have, unit = read_amount(stated, attribute_key(resource)), BYTES if is_in_bytes(resource) else BARE
        is_extended_bytes = "/" in resource and unit_of(have) == BYTES
        if have and unit_of(have) != unit and not is_extended_bytes:
            raise ValueError(clash(resource, unit_of(have), unit, self.source))
        left = max(round(Fraction(have) * WHOLE) - taken, 0)  # a node can shrink under its pods
        return as_vnfpp_text(resource, left) + " B" * is_extended_bytes

    def warn_about_strays(self, nodes: Nodes, network: str) -> None:
        """Before anything is taken off."""
        if unknown := sorted(self.taken[POD_SLOTS].keys() - nodes.keys()):
            log.warning("%s: pods run on these nodes, which %s lacks: %s", self.source, network, listed(unknown))

    def warn_about_leftovers(self) -> None:
        if left := sorted(self.taken.keys() - {POD_SLOTS}):
            log.warning("%s: pods ask for these resources, which no node states: %s", self.source, listed(left))


def read_pod_list(path: str | Path) -> PodList:
    pods, kinds = PodList(str(path)), Counter[str]()
    with Faults() as faults:
        for i, item in enumerate(read_objects(path)):
            name = name_of(item, "Pod", f"{path}: item {i}", "kubectl get pods -A -o json")
            with faults.noted(), at(f"{path}: pod {name!r}"):
                kinds[_add(pods, item)] += 1
    if kinds:
        log.info("%s: pods: %s", path, ", ".join(f"{count:,} {kind}" for kind, count in kinds.most_common()))
    return pods


def _add(pods: PodList, item: Any) -> str:
    """Returns what it counts as."""
    metadata, spec, status = item["metadata"], part(item, "spec"), part(item, "status")
    if not part(spec, "containers", list):
        raise InputError(f"{pods.source}: pod {metadata['name']!r} has no containers. Give the whole of each pod.")
    if status.get("phase") in _FINISHED:
        return "finished"
    request, node = effective_request(spec, status), part(spec, "nodeName", str)
    # A pod that is being deleted serves no longer, but holds its room until it is gone.
    if not metadata.get("deletionTimestamp") and (identity := identity_of(metadata)):
        pods.exported.append(_exported(identity, node, metadata, request))
        return "of an earlier plan"
    if not (node := node or part(status, "nominatedNodeName", str)):  # the scheduler keeps room there for it
        return "without a node"
    for resource, amount in (request | {POD_SLOTS: WHOLE}).items():
        pods.taken[resource][node] += amount
    return "taken off their nodes"


def _exported(identity: Identity, node: str, metadata: Any, request: Amounts) -> ExportedPod:
    return ExportedPod(
        identity.service,
        identity.vnf,
        server=node or identity.server,
        is_bound=bool(node),
        namespace=part(metadata, "namespace", str),
        template=part(part(metadata, "annotations"), TEMPLATE, str),
        requests={attribute_key(resource): amount / WHOLE for resource, amount in request.items()},
    )
