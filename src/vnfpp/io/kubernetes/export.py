"""A plan as a file for `kubectl apply`, and a re-plan also as waves."""

import os
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from vnfpp.errors import Faults, InputError, listed
from vnfpp.io.atomic import staging, write_text
from vnfpp.io.kubernetes.manifests import (
    Manifest,
    chain_maps,
    deployment_on_node,
    emptied_deployment,
    requestable_name,
    unplaced_deployment,
)
from vnfpp.io.kubernetes.names import PRUNE_SELECTOR, Identity, is_node_name
from vnfpp.io.kubernetes.objects import at, part
from vnfpp.io.kubernetes.rollout import Rollout
from vnfpp.io.kubernetes.yaml_text import yaml_document
from vnfpp.io.text import beginning_of
from vnfpp.problem.placement_format import Listing, VnfKey
from vnfpp.runtime.progress import log

SUFFIXES = (".yaml", ".yml")
_HEADING = "# Written by vnfpp export, format 3."
Stage = tuple[str, VnfKey]  # a service and one of its VNFs


def write_manifests(rollout: Rollout, placement: Listing, source: str, out: Path, overwrite: bool) -> list[Path]:
    """Returns the files of the waves, if the order of the changes matters. They replace any earlier waves."""
    folder = out.with_name(f"{out.stem}-waves")
    _check_paths(out, folder, overwrite)
    export = _Export(rollout, placement, source)
    waves = list(export.waves())
    names = [f"{number:0{max(2, len(str(len(waves))))}}.yaml" for number in range(1, len(waves) + 1)]
    with staging(folder) as draft:
        draft.mkdir()
        for name, text in zip(names, waves, strict=True):
            write_text(draft / name, text)
        write_text(out, export.final())
        for file in _earlier_waves(folder):
            file.unlink()
        if waves:
            folder.mkdir(exist_ok=True)
        for name in names:
            os.replace(draft / name, folder / name)
        if folder.is_dir() and not any(folder.iterdir()):
            folder.rmdir()
    return [folder / name for name in names]


def _earlier_waves(folder: Path) -> list[Path]:
    return [file for file in folder.glob("*.yaml") if _is_export(file)]


def _is_export(path: Path) -> bool:
    return beginning_of(path).startswith(_HEADING.partition(",")[0])


def _check_paths(out: Path, folder: Path, overwrite: bool) -> None:
    if out.suffix.lower() not in SUFFIXES:
        raise InputError(f"{out}: manifests are written as YAML. End the name in .yaml.")
    if not overwrite and out.is_file() and out.stat().st_size and not _is_export(out):
        raise InputError(f"{out}: the file exists and is no earlier export. Choose another --out, or pass --force.")
    strangers = [folder] if folder.is_file() else sorted(set(folder.glob("*.yaml")) - set(_earlier_waves(folder)))
    if strangers:
        raise InputError(
            f"{strangers[0]}: this stands where the waves go, and is none. Move it, or choose another --out."
        )


class _Export:
    def __init__(self, rollout: Rollout, placement: Listing, source: str) -> None:
        self._rollout, self._source = rollout, source
        self._unplaced = _unplaced_deployments(rollout, source)
        self._planned = _planned_replicas(rollout, placement, source)
        namespaces = {part(own, "metadata").get("namespace", "") for own in self._unplaced.values()}
        self._namespace = namespaces.pop() if len(namespaces) == 1 else ""
        for own in rollout.scalings:
            self._unplaced.setdefault((own.service, own.vnf), emptied_deployment(own.namespace or self._namespace))
        self._document = cache(self._deployment_text)  # waves repeat most

    def _deployment_text(self, identity: Identity, replicas: int) -> str:
        with at(self._source):
            return yaml_document(deployment_on_node(self._unplaced[identity[:2]], identity, replicas))

    def _text(self, remark: str, counts: dict[Identity, int], serving: dict[Stage, list[Identity]]) -> str:
        chains = {
            service: [(Identity(service, vnf.key, "").vnf_label, serving[service, vnf.key]) for vnf in vnfs]
            for service, vnfs in self._rollout.chains.items()
        }
        maps = map(yaml_document, chain_maps(chains, self._namespace))
        return "".join([f"{_HEADING} {remark}\n", *maps, *(self._document(*own) for own in sorted(counts.items()))])

    def _counts(self) -> Counter[Identity]:
        return Counter(replica for stage in self._planned.values() for replica in stage)

    def final(self) -> str:
        return self._text(f"Apply it with --prune -l {PRUNE_SELECTOR}", self._counts(), self._planned)

    def waves(self) -> Iterator[str]:
        """Each has every Deployment, and 0 replicas for one that is emptied. None if one apply will do."""
        by_wave = defaultdict[int, list[tuple[Identity, int]]](list)
        counts = self._counts()
        for own in self._rollout.scalings:
            by_wave[own.wave].append((identity := Identity(own.service, own.vnf, own.server), own.by))
            counts[identity] -= own.by
        if min(counts.values(), default=0) < 0:
            raise InputError(f"{self._source}: placement.json is not what the plan's steps lead to. Plan again.")
        counts = +counts
        for number in sorted(by_wave) if len(by_wave) > 1 else ():
            before = counts.copy()
            for identity, by in by_wave[number]:
                counts[identity] += by
            # The template of a VNF that has left its chain is not known. It is left alone until it stops.
            known = {own: count for own, count in counts.items() if own[:2] in self._planned or not count}
            known = {own: count for own, count in known.items() if is_node_name(own.server)}
            remark = f"Wave {number} of {len(by_wave)}. Apply it without --prune.\n# Pods after it: {counts.total()}"
            yield self._text(remark, known, self._serving(before & counts))

    def _serving(self, counts: Counter[Identity]) -> dict[Stage, list[Identity]]:
        """These replicas, with those that stay in the plan's order, and those that will stop after them."""
        serving, left = defaultdict[Stage, list[Identity]](list), counts.copy()
        for replica in [*(own for stage in self._planned.values() for own in stage), *sorted(counts.elements())]:
            if left[replica]:
                left[replica] -= 1
                serving[replica[:2]].append(replica)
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
