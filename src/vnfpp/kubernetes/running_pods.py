"""The placement that a cluster's pods amount to."""

from collections import Counter, defaultdict

import numpy as np

from vnfpp.errors import listed
from vnfpp.kubernetes.pods import ExportedPod
from vnfpp.limits import UNITS
from vnfpp.network.attributes.labels import POD_SLOTS
from vnfpp.network.graph import to_units
from vnfpp.problem.placement_format import Entry, Listing, VnfKey, in_order, match_vnfs, vnf_keys
from vnfpp.problem.problem import Problem
from vnfpp.runtime.arrays import Ints
from vnfpp.runtime.progress import log
from vnfpp.units.quantities import quantity
from vnfpp.units.resources import held_as
from vnfpp.validation import plain_key

PODS_FLAG = "--pods"


def listing_of_pods(problem: Problem, previous: Listing | None) -> Listing | None:
    """Pods say what runs, but not in which order of hash. That is taken from `previous`, or else from the servers'."""
    pods = problem.network.pods or ()
    if waiting := [f"{pod.service} on {pod.server}" for pod in pods if not pod.is_bound]:
        log.warning("%s: these pods wait for their nodes, and do not count as running: %s", PODS_FLAG, listed(waiting))
    if not (bound := [pod for pod in pods if pod.is_bound]):
        if previous and problem.network.pods is not None:
            log.warning("%s: no pod is of an earlier plan, so --from alone says what is running", PODS_FLAG)
        if previous and problem.services.pods:
            _warn_about_new_keys(problem, previous)
        return previous
    _warn_about_larger_pods(problem, bound)
    numbers, running = problem.network.numbers, defaultdict[str, dict[VnfKey, list[str]]](dict)
    for pod in sorted(bound, key=lambda pod: (numbers.get(pod.server, len(numbers)), pod.server, pod.service)):
        running[pod.service].setdefault(pod.vnf, []).append(pod.server)
    chains, earlier = problem.services.keys_by_service, _stages_by_key(previous) if previous else {}
    entries, names = [], {}
    for service, stages in sorted(running.items()):
        old = earlier.get(service, {})
        now = chains.get(service, [])
        has_names = any(name for name, _ in now)  # or else the positions must be today's, as they are what is matched
        keys = _chain([*(old if has_names else ()), *now, *sorted(stages)])
        names[service] = [name or None for name, _ in keys]
        entries.append(Entry(PODS_FLAG, service, [in_order(stages.get(key, []), old.get(key, [])) for key in keys]))
    if previous and _replicas(earlier) != _replicas(running):
        log.warning("%s: the pods are not all as --from has them. The plan starts from the pods", PODS_FLAG)
    return Listing(entries, False, names)


def _chain(keys: list[VnfKey]) -> list[VnfKey]:
    """Each once. A VNF is told from others of its name by its turn, so those before it must be there too."""
    return list(dict.fromkeys((name, earlier + 1) for name, turn in keys for earlier in range(turn)))


def _stages_by_key(listing: Listing) -> dict[str, dict[VnfKey, list[str]]]:
    found = defaultdict[str, dict[VnfKey, list[str]]](dict)
    for _, service, stages in listing.entries:
        for key, stage in zip(vnf_keys(listing.vnfs.get(service, [None] * len(stages))), stages, strict=True):
            found[service].setdefault(key, []).extend(stage)
    return found


def _replicas(services: dict[str, dict[VnfKey, list[str]]]) -> Counter[tuple[str, VnfKey, str]]:
    return Counter((name, key, server) for name, own in services.items() for key in own for server in own[key])


def request_of(problem: Problem, pod: ExportedPod) -> Ints:
    """Per resource, like a size. Of a resource that Kubernetes does not know, it holds its VNF's size."""
    asked, vnf = problem.services.requirements, problem.services.vnf_by_key.get((pod.service, pod.vnf))
    request = np.zeros(len(asked.resources), np.int64) if vnf is None else asked.sizes[vnf].copy()
    names = problem.names_in_cluster
    for r, (resource, unit) in enumerate(zip(asked.resources, problem.resource_units, strict=True)):
        key = plain_key(names.get(resource, resource))
        if key in pod.requests:
            request[r] = to_units(held_as(quantity(pod.requests[key], unit)))
        elif resource in names:
            request[r] = UNITS * (resource == POD_SLOTS)
    return request


def _warn_about_larger_pods(problem: Problem, pods: list[ExportedPod]) -> None:
    services, asked, larger = problem.services, problem.services.requirements, dict[str, None]()
    for pod in pods:
        if (vnf := services.vnf_by_key.get((pod.service, pod.vnf))) is not None:
            for r in np.flatnonzero(request_of(problem, pod) > asked.sizes[vnf]).tolist():
                larger[f"{asked.resources[r]} for {services.full_name(vnf)}"] = None
    if larger:
        log.warning(
            "%s: some pods ask for more than their VNF's size: %s. Unless you have just lowered it, the cluster adds "
            "that, as with a sidecar or a LimitRange. Then state it in the workload, or the plan will overfill nodes",
            *(PODS_FLAG, listed(larger)),
        )


def _warn_about_new_keys(problem: Problem, previous: Listing) -> None:
    """The plan matches such VNFs by position, and an export knows them by name."""
    chains, renamed = problem.services.keys_by_service, []
    for service, stages in _stages_by_key(previous).items():
        old, new = list(stages), chains.get(service, [])
        positions, _ = match_vnfs([name or None for name, _ in old], [name or None for name, _ in new])
        if any(j is not None and new[j] != key for key, j in zip(old, positions, strict=True)):
            renamed.append(service)
    if renamed:
        log.warning(
            "--from: VNFs of these services have gained or lost a name, so an export replaces their pods, though no "
            "step says so: %s. Pass --pods, and the steps will",
            listed(renamed),
        )


def held_by_pods(problem: Problem) -> dict[str, Ints]:
    """By server: what the pods of an earlier plan take. Only they tell the size of a VNF that is gone."""
    held: dict[str, Ints] = {}
    for pod in problem.network.pods or ():
        if pod.is_bound:
            held[pod.server] = held.get(pod.server, 0) + request_of(problem, pod)
    return held


def warn_about_spellings(problem: Problem) -> None:
    """A plan ignores the case and the punctuation of a resource's name, and the scheduler does not."""
    services = problem.services
    if any("deployment" in own for own in services.pods.values()):
        for key, name in problem.names_in_cluster.items():
            if (spelling := services.spellings.get(key, name)) != name:
                log.warning(
                    "%s: the nodes have %s, so a pod that asks for %s fits none", services.source, name, spelling
                )
