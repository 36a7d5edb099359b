"""The nodes on which some VNFs' pods could not start, though they have room and tolerate the taints."""

import json
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

from vnfpp.errors import many
from vnfpp.kubernetes.names import Identity
from vnfpp.kubernetes.objects import at, part
from vnfpp.kubernetes.pod_checks import REQUIRED
from vnfpp.kubernetes.pods import PodList
from vnfpp.kubernetes.selectors import selects
from vnfpp.network.attributes.labels import LABELS, read_pairs
from vnfpp.network.graph import Closure
from vnfpp.problem.placement_format import VnfKey
from vnfpp.runtime.progress import log

_OS, _NAMESPACE_NAME = "kubernetes.io/os", "kubernetes.io/metadata.name"
Labels = Mapping[str, Mapping[str, str]]  # by node


def closures_of(nodes: Mapping[str, Mapping[str, Any]], pods: PodList) -> tuple[Closure, ...]:
    labels = {name: read_pairs(own[LABELS]) for name, own in nodes.items() if LABELS in own}
    with at(pods.source):
        return *_by_system(labels), *_by_anti_affinity(labels, pods), *_by_refusal(pods)


def _by_system(labels: Labels) -> Iterator[Closure]:
    for system in sorted({own[_OS] for own in labels.values() if _OS in own}):
        nodes = frozenset(name for name, own in labels.items() if own.get(_OS) == system)
        yield Closure(nodes, partial(_needs_another_system, system), f"it runs {system}")


def _needs_another_system(system: str, service: str, vnf: VnfKey, source: Mapping[str, Any]) -> bool:
    """The scheduler would bind the pod, and the kubelet refuse it. One that does not say is for Linux."""
    spec = part(_template(source), "spec")
    terms = part(part(part(part(spec, "affinity"), "nodeAffinity"), REQUIRED), "nodeSelectorTerms", list)
    asked = [own for term in terms for own in part(term, "matchExpressions", list) if own.get("key") == _OS]
    is_selected = part(spec, "nodeSelector").get(_OS) == system
    is_selected |= any(own.get("operator") == "In" and system in part(own, "values", list) for own in asked)
    return system != (part(spec, "os").get("name") or (system if is_selected else "linux"))


def _by_anti_affinity(labels: Labels, pods: PodList) -> Iterator[Closure]:
    """That of a pod which is taken over closes nothing: the pod is in the way only until it stops."""
    replaced = {(pod.namespace, pod.name) for pod in pods.replicas if pod.owner}
    for (namespace, text), of_all in pods.repelling.items():
        if not (on_nodes := {node: name for name, node in of_all.items() if (namespace, name) not in replaced}):
            continue
        key = part(term := json.loads(text), "topologyKey", str)
        selects(term.get("labelSelector"), {})  # so that a fault is named with its file
        domains = {labels[node][key] for node in on_nodes if key in labels.get(node, ())}
        nodes = {name for name, own in labels.items() if own.get(key) in domains} | on_nodes.keys()
        reason = f"the anti-affinity of pod {min(on_nodes.values())} forbids it"
        yield Closure(frozenset(nodes), partial(_is_repelled, namespace, term), reason)


def _is_repelled(namespace: str, term: Any, service: str, vnf: VnfKey, source: Mapping[str, Any]) -> bool:
    """Where the lists do not tell a namespace or its labels, the term is taken to reach it."""
    labels = part(part(_template(source), "metadata"), "labels") | Identity(service, vnf, "").labels
    own = part(part(source.get("deployment", {}), "metadata"), "namespace", str)
    named, selector = part(term, "namespaces", list), term.get("namespaceSelector")
    if selector is None:
        is_reached = own in (named or [namespace])
    else:
        is_reached = (
            own in named or _NAMESPACE_NAME not in json.dumps(selector) or selects(selector, {_NAMESPACE_NAME: own})
        )
    return (is_reached or not own) and selects(term.get("labelSelector"), labels)


def _by_refusal(pods: PodList) -> Iterator[Closure]:
    """One refusal beside a pod that is Ready is what a node's restart leaves behind."""
    ready = {pod.identity._replace(version="") for pod in pods.replicas if pod.is_bound and pod.is_ready}
    for (identity, why), count in sorted(pods.refused.items()):
        if identity in ready and (count == 1 or why == "UnexpectedAdmissionError"):
            continue
        reason = f"its kubelet has refused {many(count, 'pod')} for {why}"
        log.warning(
            "%s: %s is closed to %s of %s, as %s. To try it again, delete them",
            *(pods.source, identity.server, identity.vnf_label, identity.service, reason),
        )
        yield Closure(frozenset([identity.server]), partial(_is_stage, identity), reason)


def _is_stage(identity: Identity, service: str, vnf: VnfKey, source: Mapping[str, Any]) -> bool:
    return identity.stage == (service, vnf)


def _template(source: Mapping[str, Any]) -> dict[str, Any]:
    return part(part(source.get("deployment", {}), "spec"), "template")
