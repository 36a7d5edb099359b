"""The text of an export's final file, and of its waves."""

import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from functools import cache, cached_property

from vnfpp.errors import Faults, InputError, listed
from vnfpp.io.own_files import MANIFEST_SIGNATURE
from vnfpp.kubernetes.exports.manifests import (
    chain_maps,
    deployment_on_node,
    headless_service,
    prune_marker,
    shrinking_deployment,
)
from vnfpp.kubernetes.exports.rollout import FORMAT_VERSION, Rollout
from vnfpp.kubernetes.exports.waves import Wave, list_waves, replicas_at_first
from vnfpp.kubernetes.exports.yaml_text import yaml_document
from vnfpp.kubernetes.names import PRUNE_SELECTOR, Identity, Stage, is_node_name
from vnfpp.kubernetes.objects import at
from vnfpp.kubernetes.templates import (
    UNVERSIONED,
    Manifest,
    namespace_of,
    requestable_name,
    template_hash,
    unplaced_deployment,
)
from vnfpp.problem.placement_format import Listing, in_order
from vnfpp.runtime.progress import log

_HEADING = f"{MANIFEST_SIGNATURE}, format {FORMAT_VERSION}."
_UNFINISHED = "status.phase!=Failed,status.phase!=Succeeded"


class Contents:
    def __init__(self, rollout: Rollout, placement: Listing, source: str) -> None:
        if rollout.to_buy:
            raise InputError(
                f"{source}: the plan uses servers that are only on offer: {listed(rollout.to_buy)}. Once they are "
                "nodes of the cluster, remove their cost, and plan again."
            )
        self._rollout, self._source = rollout, source
        self._unplaced = _unplaced_deployments(rollout, source)
        self._planned = _planned_replicas(rollout, placement, source)
        self._replicas = Counter(replica for stage in self._planned.values() for replica in stage)
        self._versions = {stage: vnf.version for stage, vnf in rollout.by_stage.items()}
        self._document = cache(self._deployment_text)  # waves repeat most
        self._namespaces = {own.identity: own.namespace for own in rollout.running}
        self._owners = {own.identity: own.owner for own in rollout.scalings if own.owner}
        for own in rollout.running if rollout.format_version < FORMAT_VERSION else ():
            unplaced = self._unplaced.get(own.identity.stage)
            if unplaced and (
                own.template not in ("", template_hash(unplaced)) or namespace_of(unplaced) not in ("", own.namespace)
            ):
                raise InputError(
                    f"{source}: pods would have to restart, and this plan has no steps for that. Plan again."
                )

    def _is_current(self, identity: Identity) -> bool:
        return self._versions.get(identity.stage) == identity.version

    def _deployment_text(self, identity: Identity, replicas: int) -> str:
        with at(self._source):
            if self._is_current(identity):
                return yaml_document(deployment_on_node(self._unplaced[identity.stage], identity, replicas))
            namespace = self._namespaces.get(identity, self._only_namespace)
            return yaml_document(shrinking_deployment(identity, namespace, replicas))

    @cached_property
    def _only_namespace(self) -> str:
        """The best guess, where no pods tell."""
        namespaces = set(map(namespace_of, self._unplaced.values()))
        return namespaces.pop() if len(namespaces) == 1 else ""

    @cached_property
    def _services(self) -> list[str]:
        vnfs = [Identity(*stage, "", version or UNVERSIONED) for stage, version in sorted(self._versions.items())]
        uses, texts = Counter((own.service, own.vnf_label) for own in vnfs), []
        for own in vnfs:
            is_repeated = uses[own.service, own.vnf_label] > 1
            if own.version != UNVERSIONED or not is_repeated:  # older pods have no label that tells such VNFs apart
                texts.append(yaml_document(headless_service(own, namespace_of(self._unplaced[own.stage]), is_repeated)))
        return texts

    def _text(self, remarks: list[str], serving: dict[Stage, list[Identity]], documents: Iterable[str]) -> str:
        """The remarks become comments, which examples/kubernetes/apply.sh reads."""

        def entry(own: Identity) -> tuple[str, str]:
            return own.server, self._owners[own].partition("/")[2] if own in self._owners else own.name

        chains = {
            service: [
                (Identity(service, vnf.key, "").vnf_label, list(map(entry, serving[service, vnf.key]))) for vnf in vnfs
            ]
            for service, vnfs in self._rollout.chains.items()
        }
        heading = f"{_HEADING} " + "\n# ".join(remarks) + "\n"
        return "".join([heading, *map(yaml_document, chain_maps(chains)), *documents, *self._services])

    def final(self, waves: int) -> str:
        exported = {own: namespace for own, namespace in self._namespaces.items() if own not in self._owners}
        in_use = {*map(namespace_of, self._unplaced.values()), *(exported.get(own, "") for own in self._replicas), ""}
        documents = [yaml_document(prune_marker(namespace)) for namespace in sorted({*exported.values()} - in_use)]
        documents += [self._document(*own) for own in sorted(self._replicas.items())]
        remarks = [f"Apply it last, with --prune -l {PRUNE_SELECTOR}", f"Waves before it: {waves}"]
        return self._text(remarks, self._planned, documents)

    def waves(self) -> Iterator[str]:
        """None if nothing runs yet, or if replicas only stop."""
        with at(self._source):
            at_first = replicas_at_first(self._replicas, self._rollout.scalings)
        waves = list(list_waves(at_first, self._rollout.scalings))
        if len(waves) == 1 and not any(own.by > 0 or own.owner for own in waves[0].scalings):
            return
        down = [name for name in self._rollout.down if is_node_name(name)]
        counted = ",".join([_UNFINISHED, *(f"spec.nodeName!={name}" for name in down)])

        def that_count(replicas: Counter[Identity]) -> dict[str, int]:
            return {own.name: n for own, n in replicas.items() if own not in self._owners and own.server not in down}

        for number, wave in enumerate(waves, 1):
            remarks = [
                f"Wave {number} of {len(waves)}. Apply it without --prune.",
                f"Pods after it: {sum(that_count(wave.replicas).values())}",
                f"Pods that count: {counted}",
                *(f"Then kubectl {own}" for own in self._hand_over(wave)),
            ]
            if number == 1:
                remarks += [f"Pods before it: {n} of {name}" for name, n in sorted(that_count(at_first).items())]
            yield self._text(remarks, self._serving(wave.serving), self._documents_of(wave))

    def _documents_of(self, wave: Wave) -> Iterator[str]:
        """One that has pods which are not Ready is left alone until they stop, as nothing must wait for them."""
        for own, replicas in sorted(wave.replicas.items()):
            is_wanted = own in wave.touched or (self._is_current(own) and not wave.unready[own])
            if is_wanted and own not in self._owners and is_node_name(own.server):
                yield self._document(own, replicas)

    def _hand_over(self, wave: Wave) -> list[str]:
        """The commands that stop the pods which are taken over. No apply can, as their objects are the user's."""
        stops, waits = dict[str, None](), []
        for own in [own for own in wave.scalings if own.owner]:
            namespace, (kind, _, name) = self._namespaces.get(own.identity) or "default", own.owner.partition("/")
            if not all(map(is_node_name, (namespace, kind, name, own.pod))):
                raise InputError(
                    f"{self._source}: no object can be named {own.owner!r} or {own.pod!r}. List the pods again."
                )
            command = "delete --ignore-not-found --wait=false" if kind == "pod" else "scale --replicas=0"
            stops[f"{command} -n {namespace} {own.owner}"] = None
            if own.server not in self._rollout.down:
                waits.append(f"wait --for=delete --timeout=10m -n {namespace} pod/{own.pod}")
        return [*stops, *waits]

    def _serving(self, counts: Counter[Identity]) -> dict[Stage, list[Identity]]:
        """These replicas, with those that stay in the plan's order, and those that will stop after them."""
        planned = [replica for stage in self._planned.values() for replica in stage]
        serving = defaultdict[Stage, list[Identity]](list)
        for replica in in_order(sorted(counts.elements()), planned):
            serving[replica.stage].append(replica)
        return serving


def _unplaced_deployments(rollout: Rollout, source: str) -> dict[Stage, Manifest]:
    made: dict[tuple[int, str | None], Manifest] = {}
    vnfs = [(service, vnf) for service, chain in rollout.chains.items() for vnf in chain]
    with Faults() as faults:
        for service, vnf in vnfs:
            place = f"{source}: service {service!r}, VNF {Identity(service, vnf.key, '').vnf_label!r}"
            own = rollout.sources[vnf.source] if vnf.source < len(rollout.sources) else None
            if not own or not (own.deployment or own.image):
                faults.add(f"{place}: it has no workload and no image. Give it one, and plan again.")
            elif (vnf.source, vnf.version) not in made:
                with faults.noted(), at(place):
                    made[vnf.source, vnf.version] = unplaced_deployment(own, vnf.version)
    sizes = (item for own in rollout.sources for item in own.size.items())
    if unknown := sorted({resource for resource, amount in sizes if not requestable_name(resource, amount)}):
        log.warning(
            "%s: Kubernetes has no such resources, so the plan keeps room for them but no pod asks for them: %s. "
            "To ask, use Kubernetes' own names in the sizes, such as cpu, hugepages-1Gi or intel.com/sriov",
            *(source, listed(unknown)),
        )
    return {(service, vnf.key): made[vnf.source, vnf.version] for service, vnf in vnfs}


def _planned_replicas(rollout: Rollout, placement: Listing, source: str) -> dict[Stage, list[Identity]]:
    """In order of hash."""
    listed_stages = {unicodedata.normalize("NFC", entry.service): entry.stages for entry in placement.entries}
    planned = {}
    for service, vnfs in rollout.chains.items():
        stages = listed_stages.get(unicodedata.normalize("NFC", service), [])
        if len(stages) != len(vnfs) or len(placement.entries) != len(rollout.chains):
            raise InputError(f"{source}: placement.json does not have the services that were planned. Plan again.")
        for vnf, stage in zip(vnfs, stages, strict=True):
            planned[service, vnf.key] = [
                Identity(service, vnf.key, server, vnf.version or UNVERSIONED) for server in stage
            ]
    if invalid := sorted({own.server for stage in planned.values() for own in stage if not is_node_name(own.server)}):
        raise InputError(
            f"{source}: no Kubernetes node can have these servers' names: {listed([repr(own) for own in invalid])}. "
            "Name them as `kubectl get nodes` does, and plan again."
        )
    return planned
