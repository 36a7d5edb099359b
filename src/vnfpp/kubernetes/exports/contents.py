"""The text of an export's final file, and of its waves."""

import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from functools import cache, cached_property

from vnfpp.errors import Faults, InputError, listed
from vnfpp.io.own_files import MANIFEST_SIGNATURE
from vnfpp.kubernetes.exports.manifests import (
    Manifest,
    chain_maps,
    deployment_on_node,
    emptied_deployment,
    namespace_of,
    prune_marker,
    requestable_name,
    template_hash,
    unplaced_deployment,
)
from vnfpp.kubernetes.exports.rollout import FORMAT_VERSION, Rollout, Running
from vnfpp.kubernetes.exports.waves import Wave, list_waves
from vnfpp.kubernetes.exports.yaml_text import yaml_document
from vnfpp.kubernetes.names import PRUNE_SELECTOR, Identity, is_node_name
from vnfpp.kubernetes.objects import at
from vnfpp.problem.placement_format import Listing, VnfKey, in_order
from vnfpp.runtime.progress import log

_HEADING = f"{MANIFEST_SIGNATURE}, format {FORMAT_VERSION}."
Stage = tuple[str, VnfKey]  # a service and one of its VNFs


class Contents:
    def __init__(self, rollout: Rollout, placement: Listing, source: str) -> None:
        self._rollout, self._source = rollout, source
        self._unplaced = _unplaced_deployments(rollout, source)
        self._planned = _planned_replicas(rollout, placement, source)
        self._replicas = Counter(replica for stage in self._planned.values() for replica in stage)
        self._document = cache(self._deployment_text)  # waves repeat most
        stated = {stage: namespace_of(own) for stage, own in self._unplaced.items()}
        self._namespaces = {own.identity.stage: own.namespace for own in rollout.running}
        # Those that will be in another namespace, with the one that they leave.
        self._moving = {
            own.identity: own.namespace
            for own in rollout.running
            if own.namespace and stated.get(own.identity.stage, "") not in ("", own.namespace)
        }
        in_use = {namespace or self._namespaces.get(stage) for stage, namespace in stated.items()}
        self._vacated = sorted({own.namespace for own in rollout.running} - in_use - {""})

    def _deployment_text(self, identity: Identity, replicas: int, left_in: str | None = None) -> str:
        with at(self._source):
            unplaced = self._unplaced[identity.stage] if left_in is None else emptied_deployment(left_in)
            return yaml_document(deployment_on_node(unplaced, identity, replicas))

    def _text(self, remark: str, serving: dict[Stage, list[Identity]], documents: Iterable[str]) -> str:
        chains = {
            service: [(Identity(service, vnf.key, "").vnf_label, serving[service, vnf.key]) for vnf in vnfs]
            for service, vnfs in self._rollout.chains.items()
        }
        return "".join([f"{_HEADING} {remark}\n", *map(yaml_document, chain_maps(chains)), *documents])

    def final(self) -> str:
        documents = [yaml_document(prune_marker(namespace)) for namespace in self._vacated]
        documents += [self._document(*own) for own in sorted(self._replicas.items())]
        return self._text(f"Apply it with --prune -l {PRUNE_SELECTOR}", self._planned, documents)

    def waves(self) -> Iterator[str]:
        """None if one apply will do."""
        running = {own.identity: own for own in self._rollout.running if own.is_bound and self._is_outdated(own)}
        if restarting := [own for own in running if self._replicas[own]]:
            log.warning(
                "%s: these VNFs' pods restart, as what they run has changed. The plan's steps do not list that: %s",
                *(self._source, listed(sorted({f"{own.vnf_label} of {own.service}" for own in restarting}))),
            )
        with at(self._source):
            waves = list(list_waves(self._replicas, self._rollout.scalings, list(running.values())))
        for number, wave in enumerate(waves if len(waves) > 1 else (), 1):
            remark = (
                f"Wave {number} of {len(waves)}. Apply it without --prune.\n# Pods after it: {wave.replicas.total()}"
            )
            yield self._text(remark, self._serving(wave.serving), self._documents_of(wave))

    def _is_outdated(self, running: Running) -> bool:
        unplaced = self._unplaced.get(running.identity.stage)
        has_changed = unplaced is not None and running.template not in ("", template_hash(unplaced))
        return has_changed or running.identity in self._moving

    def _documents_of(self, wave: Wave) -> Iterator[str]:
        for own, replicas in sorted(wave.replicas.items()):
            if own in wave.left_alone or not is_node_name(own.server):
                continue
            if own in self._moving:
                yield self._document(own, 0, self._moving[own])
            if own.stage in self._planned:
                yield self._document(own, replicas)
            elif not replicas:  # the template of a VNF that has left its chain is not known, so it can only stop
                yield self._document(own, 0, self._namespaces.get(own.stage, self._only_namespace))

    @cached_property
    def _only_namespace(self) -> str:
        """The best guess, where no pods tell."""
        namespaces = set(map(namespace_of, self._unplaced.values()))
        return namespaces.pop() if len(namespaces) == 1 else ""

    def _serving(self, counts: Counter[Identity]) -> dict[Stage, list[Identity]]:
        """These replicas, with those that stay in the plan's order, and those that will stop after them."""
        planned = [replica for stage in self._planned.values() for replica in stage]
        serving = defaultdict[Stage, list[Identity]](list)
        for replica in in_order(sorted(counts.elements()), planned):
            serving[replica.stage].append(replica)
        return serving


def _unplaced_deployments(rollout: Rollout, source: str) -> dict[Stage, Manifest]:
    made: dict[int, Manifest] = {}
    vnfs = [(service, vnf) for service, chain in rollout.chains.items() for vnf in chain]
    with Faults() as faults:
        for service, vnf in vnfs:
            place = f"{source}: service {service!r}, VNF {Identity(service, vnf.key, '').vnf_label!r}"
            own = rollout.sources[vnf.source] if vnf.source < len(rollout.sources) else None
            if not own or not (own.deployment or own.image):
                faults.add(f"{place}: it has no workload and no image. Give it one, and plan again.")
            elif vnf.source not in made:
                with faults.noted(), at(place):
                    made[vnf.source] = unplaced_deployment(own)
    sizes = (item for own in rollout.sources for item in own.size.items())
    if unknown := sorted({resource for resource, amount in sizes if not requestable_name(resource, amount)}):
        log.warning(
            "%s: Kubernetes has no such resources, so the plan keeps room for them but no pod asks for them: %s. "
            "To ask, use Kubernetes' own names in the sizes, such as cpu, hugepages-1Gi or intel.com/sriov",
            *(source, listed(unknown)),
        )
    return {(service, vnf.key): made[vnf.source] for service, vnf in vnfs}


def _planned_replicas(rollout: Rollout, placement: Listing, source: str) -> dict[Stage, list[Identity]]:
    """In order of hash."""
    listed_stages = {unicodedata.normalize("NFC", entry.service): entry.stages for entry in placement.entries}
    planned = {}
    for service, vnfs in rollout.chains.items():
        stages = listed_stages.get(unicodedata.normalize("NFC", service), [])
        if len(stages) != len(vnfs) or len(placement.entries) != len(rollout.chains):
            raise InputError(f"{source}: placement.json does not have the services that were planned. Plan again.")
        for vnf, stage in zip(vnfs, stages, strict=True):
            planned[service, vnf.key] = [Identity(service, vnf.key, server) for server in stage]
    if invalid := sorted({own.server for stage in planned.values() for own in stage if not is_node_name(own.server)}):
        raise InputError(
            f"{source}: no Kubernetes node can have these servers' names: {listed([repr(own) for own in invalid])}. "
            "Name them as `kubectl get nodes` does, and plan again."
        )
    return planned
