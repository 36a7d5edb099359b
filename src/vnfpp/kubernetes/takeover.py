"""The pods that a workload's own selector matches are its VNF's running replicas, which a first plan replaces."""

import itertools
from collections import defaultdict
from dataclasses import replace
from typing import Any

from vnfpp.errors import InputError, listed
from vnfpp.kubernetes.names import Identity, Stage
from vnfpp.kubernetes.objects import at, part
from vnfpp.kubernetes.pods import OtherPod, PodList, ReplicaPod, in_base_units
from vnfpp.kubernetes.selectors import selects
from vnfpp.kubernetes.workloads import ORIGINAL
from vnfpp.problem.services.services import Services
from vnfpp.runtime.progress import log


def taken_over(pods: PodList, services: Services) -> PodList | None:
    """None if there are none. A selector may match other pods too, so their owner must be the workload as well."""
    workloads = defaultdict[str, list[tuple[Stage, dict[str, Any]]]](list)
    for stage, vnf in services.vnf_by_key.items() if services.pods else ():
        if workload := services.pods.get(vnf, {}).get("deployment"):
            workloads[workload.get(ORIGINAL, "")].append((stage, workload))
    replicas, others = list(pods.replicas), list[OtherPod]()
    with at(services.source):
        for pod in pods.others if workloads else ():
            is_bare = pod.owner.startswith("pod/")
            candidates = itertools.chain(*workloads.values()) if is_bare else workloads.get(pod.owner, ())
            found = next((stage for stage, workload in candidates if pod.stays and _is_of(workload, pod)), None)
            if found is None:
                others.append(pod)
                continue
            identity = Identity(*found, pod.node, version=pod.owner)  # so that it is of no version that is exported
            known: dict[str, Any] = {
                "namespace": pod.namespace,
                "is_ready": pod.is_ready,
                "name": pod.name,
                "owner": pod.owner,
            }
            repels = any(pod.name in names for names in pods.repelling.values())
            replicas.append(ReplicaPod(identity, in_base_units(dict(pod.request)), **known, repels=repels))
    if len(replicas) == len(pods.replicas):
        return None
    for owner, namespaces in _namespaces_by_owner(replicas).items():
        if len(namespaces) > 1:
            raise InputError(
                f"{pods.source}: {owner} runs in {listed(sorted(namespaces))}. Give its workload a namespace."
            )
        log.warning(
            "%s: the plan takes over from %s in %s, and stops its pods",
            pods.source,
            owner,
            min(namespaces) or "default",
        )
    return replace(pods, replicas=replicas, others=others)


def _namespaces_by_owner(replicas: list[ReplicaPod]) -> dict[str, set[str]]:
    found = defaultdict[str, set[str]](set)
    for pod in replicas:
        if pod.owner:
            found[pod.owner].add(pod.namespace)
    return found


def _is_of(workload: dict[str, Any], pod: OtherPod) -> bool:
    """A workload that names no namespace may run in any. A pod with no owner must be named after it."""
    namespace, name = part(part(workload, "metadata"), "namespace", str), workload.get(ORIGINAL, "").partition("/")[2]
    if namespace not in ("", pod.namespace or "default") or not name:
        return False
    if workload[ORIGINAL] == f"pod/{pod.name}":
        return True
    is_named = pod.owner == workload[ORIGINAL] or pod.name.startswith(f"{name}-")
    return is_named and selects(part(workload, "spec").get("selector"), dict(pod.labels))
