"""The placement that a cluster's pods amount to."""

from collections import Counter, defaultdict

import numpy as np

from vnfpp.errors import InputError, listed
from vnfpp.kubernetes.names import Identity
from vnfpp.kubernetes.pods import ReplicaPod
from vnfpp.kubernetes.templates import templates_of
from vnfpp.limits import UNITS
from vnfpp.network.attributes.labels import POD_SLOTS
from vnfpp.network.graph import to_units
from vnfpp.planning.replan.running import Outgoing
from vnfpp.problem.placement_format import Entry, Listing, VnfKey, in_order, match_vnfs, vnf_keys
from vnfpp.problem.problem import Problem
from vnfpp.problem.services.services import Services
from vnfpp.runtime.arrays import Ints
from vnfpp.runtime.progress import log
from vnfpp.units.quantities import quantity
from vnfpp.units.resources import held_as
from vnfpp.validation import plain_key

PODS_FLAG = "--pods"


class RunningPods:
    """Those that can stay are `listed` in a placement. The `outgoing` are of another version, or serve nothing."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self.templates = problem, templates_of(problem)
        self._vnfs = self.templates.by_stage
        self.pods: tuple[ReplicaPod, ...] = problem.network.pods or ()
        self.listed, self.outgoing = list[ReplicaPod](), list[ReplicaPod]()
        for pod in [pod for pod in self.pods if pod.is_bound]:
            goes = pod.identity.stage in self._vnfs and (self.is_outdated(pod) or not self.serves(pod))
            (self.outgoing if goes else self.listed).append(pod)

    def version_of(self, identity: Identity) -> str | None:
        return self._vnfs[identity.stage].version if identity.stage in self._vnfs else None

    def is_outdated(self, pod: ReplicaPod) -> bool:
        return bool(pod.owner) or self.version_of(pod.identity) not in (None, pod.identity.version)

    def serves(self, pod: ReplicaPod) -> bool:
        return pod.is_ready and pod.identity.server in self._problem.network.numbers

    def excess(self, pod: ReplicaPod) -> list[str]:
        """The resources of which a pod of today's version asks for more than its VNF's size."""
        asked, vnf = self._problem.services.requirements, self._problem.services.vnf_by_key.get(pod.identity.stage)
        if vnf is None or self.is_outdated(pod):
            return []
        return [asked.resources[r] for r in np.flatnonzero(request_of(self._problem, pod) > asked.sizes[vnf]).tolist()]

    def for_planner(self) -> list[Outgoing]:
        def why(pod: ReplicaPod) -> str:
            return "taken over" if pod.owner else "old version" if self.serves(pod) else "not Ready"

        def size(pod: ReplicaPod) -> Ints:
            """One that repels others is taken to fill its server."""
            server = problem.network.numbers.get(pod.identity.server)
            return problem.capacities[server] if pod.repels and server is not None else request_of(problem, pod)

        vnfs, problem = self._problem.services.vnf_by_key, self._problem
        return [
            Outgoing(
                vnfs[pod.identity.stage],
                pod.identity.server,
                size(pod),
                self.serves(pod),
                pod.owner,
                why(pod),
            )
            for pod in self.outgoing
        ]


def listing_of_pods(problem: Problem, pods: RunningPods, previous: Listing | None) -> Listing | None:
    """Pods say what runs, but not in which order of hash. That is taken from `previous`, or else from the servers'."""
    for which, what in (
        ([pod for pod in pods.pods if not pod.is_bound], "wait for their nodes, and do not count as running"),
        (
            [pod for pod in pods.outgoing if not pods.serves(pod)],
            "are not Ready, so they serve nothing, and stop first",
        ),
    ):
        if named := [f"{pod.name or pod.identity.service} on {pod.identity.server}" for pod in which]:
            log.warning("%s: these pods %s: %s", PODS_FLAG, what, listed(named))
    if not pods.listed and not pods.outgoing:
        if previous and problem.network.pods is not None:
            log.warning("%s: no pod is of an earlier plan, so --from alone says what is running", PODS_FLAG)
        if previous and problem.services.pods:
            _warn_about_new_keys(problem, previous)
        return previous
    _refuse_larger_pods(problem.services, pods)
    numbers, running = problem.network.numbers, defaultdict[str, dict[VnfKey, list[str]]](dict)
    places = (pod.identity for pod in pods.listed)
    for own in sorted(places, key=lambda own: (numbers.get(own.server, len(numbers)), own.server, own.service)):
        running[own.service].setdefault(own.vnf, []).append(own.server)
    for pod in pods.outgoing:
        running[pod.identity.service].setdefault(pod.identity.vnf, [])
    chains, earlier = problem.services.keys_by_service, _stages_by_key(previous) if previous else {}
    entries, names = [], {}
    for service, stages in sorted(running.items()):
        old = earlier.get(service, {})
        now = chains.get(service, [])
        has_names = any(name for name, _ in now)  # or else the positions must be today's, as they are what is matched
        keys = _chain([*(old if has_names else ()), *now, *sorted(stages)])
        names[service] = [name or None for name, _ in keys]
        entries.append(Entry(PODS_FLAG, service, [in_order(stages.get(key, []), old.get(key, [])) for key in keys]))
    if previous and _replicas(earlier) != Counter(pod.identity[:3] for pod in pods.listed + pods.outgoing):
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


def request_of(problem: Problem, pod: ReplicaPod) -> Ints:
    """Per resource, like a size. Of a resource that Kubernetes does not know, it holds its VNF's size."""
    asked, vnf = problem.services.requirements, problem.services.vnf_by_key.get(pod.identity.stage)
    request = np.zeros(len(asked.resources), np.int64) if vnf is None else asked.sizes[vnf].copy()
    names = problem.names_in_cluster
    for r, (resource, unit) in enumerate(zip(asked.resources, problem.resource_units, strict=True)):
        key = plain_key(names.get(resource, resource))
        if key in pod.requests:
            request[r] = to_units(held_as(quantity(pod.requests[key], unit)))
        elif resource in names:
            request[r] = UNITS * (resource == POD_SLOTS)
    return request


def _refuse_larger_pods(services: Services, pods: RunningPods) -> None:
    larger = {
        f"{resource} for {services.full_name(services.vnf_by_key[pod.identity.stage])}": None
        for pod in pods.pods
        for resource in pods.excess(pod)
    }
    if larger:
        raise InputError(
            f"{PODS_FLAG}: some pods ask for more than their VNF's size: {listed(larger)}. The cluster adds that, as "
            "with a sidecar or a LimitRange, so a plan would overfill nodes. State it as the VNF's `injected`."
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
            held[pod.identity.server] = held.get(pod.identity.server, 0) + request_of(problem, pod)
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
