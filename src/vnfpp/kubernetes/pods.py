"""A list of pods, from `kubectl get pods -A -o json`: those that are replicas of VNFs, and the others."""

import json
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from vnfpp.errors import Faults, InputError
from vnfpp.io.attribute_mapping import attribute_key
from vnfpp.kubernetes.names import TEMPLATE, Identity, identity_of
from vnfpp.kubernetes.objects import at, condition, name_of, part, read_objects
from vnfpp.kubernetes.pod_checks import REQUIRED
from vnfpp.kubernetes.quantities import WHOLE, Amounts
from vnfpp.kubernetes.requests import effective_request
from vnfpp.runtime.progress import log

T = TypeVar("T")
_FINISHED = ("Succeeded", "Failed")
_GOING = "being deleted, whose room is not free yet"
# A pod that fails for any other reason was refused by its kubelet, as the next one will be.
_NO_REFUSAL = ("", "Evicted", "Terminated", "Shutdown", "NodeShutdown", "NodeLost", "Preempting", "DeadlineExceeded")


class ReplicaPod(NamedTuple):
    """An unfinished pod of an earlier plan, or one that a VNF's workload selects."""

    identity: Identity
    requests: Mapping[str, float]  # by attribute, in base units
    namespace: str = ""
    template: str = ""  # a hash of what it was made from
    is_bound: bool = True  # to its server. Otherwise it still waits for it
    is_ready: bool = True
    name: str = ""
    owner: str = ""  # such as deployment/upf, if no export made it
    repels: bool = False  # whether its anti-affinity may keep its successors off its node


class OtherPod(NamedTuple):
    """One that takes room on a node."""

    name: str
    node: str
    namespace: str
    labels: tuple[tuple[str, str], ...]
    request: tuple[tuple[str, int], ...]
    owner: str  # as kubectl names it. A pod that has none is its own
    is_ready: bool
    stays: bool  # whether it is bound, and is not being deleted


@dataclass
class PodList:
    source: str
    replicas: list[ReplicaPod] = field(default_factory=list)
    others: list[OtherPod] = field(default_factory=list)
    refused: Counter[tuple[Identity, str]] = field(default_factory=Counter)  # with the kubelet's reason
    # By the namespace of other pods and a term of their required anti-affinity, as JSON: their nodes, by name.
    repelling: defaultdict[tuple[str, str], dict[str, str]] = field(default_factory=lambda: defaultdict(dict))


def read_pod_list(path: str | Path) -> PodList:
    pods, kinds = PodList(str(path)), Counter[str]()
    with Faults() as faults:
        for i, item in enumerate(read_objects(path)):
            name = name_of(item, "Pod", f"{path}: item {i}", "kubectl get pods -A -o json")
            with faults.noted(), at(f"{path}: pod {name!r}"):
                kinds[_add(pods, name, item)] += 1
    if kinds:
        log.info("%s: pods: %s", path, ", ".join(f"{count:,} {kind}" for kind, count in kinds.most_common()))
    return pods


def in_base_units(request: Amounts) -> dict[str, float]:
    return {attribute_key(resource): amount / WHOLE for resource, amount in request.items()}


def _add(pods: PodList, name: str, item: Any) -> str:
    """Returns what it counts as."""
    metadata, spec, status = item["metadata"], part(item, "spec"), part(item, "status")
    if not part(spec, "containers", list):
        raise InputError(f"{pods.source}: pod {name!r} has no containers. Give the whole of each pod.")
    node, namespace = part(spec, "nodeName", str), part(metadata, "namespace", str)
    if (identity := identity_of(metadata)) and node:
        identity = identity._replace(server=node)
    if status.get("phase") in _FINISHED:
        if identity and status["phase"] == "Failed" and part(status, "reason", str) not in _NO_REFUSAL:
            pods.refused[identity._replace(version=""), status["reason"]] += 1
        return "finished"
    request, is_going = effective_request(spec, status), bool(metadata.get("deletionTimestamp"))
    is_ready = condition(status, "Ready").get("status", str(status.get("phase", "Running") == "Running")) == "True"
    if identity and not is_going:  # one that is being deleted serves no longer, but holds its room until it is gone
        template = part(part(metadata, "annotations"), TEMPLATE, str)
        pods.replicas.append(
            ReplicaPod(identity, in_base_units(request), namespace, template, bool(node), is_ready, name)
        )
        return "of an earlier plan"

    owner, stays = _owner(name, metadata), bool(node) and not is_going
    # The scheduler keeps room for a pod that it has nominated, and a DaemonSet's pod can have only one node.
    node = node or part(status, "nominatedNodeName", str) or (_its_only_node(spec) if is_daemon(owner) else "")
    if not node:
        return "without a node"
    labels = tuple((key, str(value)) for key, value in part(metadata, "labels").items())
    shared = _shared(node), _shared(namespace), _shared(labels), _shared(tuple(request.items()))
    pods.others.append(OtherPod(name, *shared, _shared(owner), is_ready, stays))
    for term in part(part(part(spec, "affinity"), "podAntiAffinity"), REQUIRED, list):
        pods.repelling[namespace, json.dumps(term, sort_keys=True)][name] = node
    return _GOING if is_going else "taken off their nodes"


@lru_cache(maxsize=2**14)
def _shared(value: T) -> T:
    """One copy, as a large cluster repeats few values."""
    return value


def _owner(name: str, metadata: Any) -> str:
    for own in part(metadata, "ownerReferences", list)[:1]:
        kind, owner = part(own, "kind", str).lower(), part(own, "name", str)
        if kind == "replicaset" and (suffix := part(metadata, "labels").get("pod-template-hash")):
            return f"deployment/{owner.removesuffix(f'-{suffix}')}"
        return f"{kind}/{owner}"
    return f"pod/{name}"


def is_daemon(owner: str) -> bool:
    return owner.startswith("daemonset/")


def _its_only_node(spec: Any) -> str:
    terms = part(part(part(part(spec, "affinity"), "nodeAffinity"), REQUIRED), "nodeSelectorTerms", list)
    names = (name for term in terms for own in part(term, "matchFields", list) for name in part(own, "values", list))
    return str(next(names, ""))
