"""What each VNF's pods are made from. A changed template is another version of the VNF, with Deployments of its own."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from typing import Annotated, Any

from pydantic import BaseModel, Field

from vnfpp.kubernetes.names import TEMPLATE, Identity, Stage, short_hash
from vnfpp.kubernetes.objects import part
from vnfpp.kubernetes.pods import ReplicaPod, in_base_units
from vnfpp.kubernetes.quantities import HUGE_PAGES, WHOLE, as_quantity_text, is_in_bytes, thousandths
from vnfpp.kubernetes.requests import effective_request
from vnfpp.limits import UNITS
from vnfpp.network.attributes.labels import POD_SLOTS
from vnfpp.problem.placement_format import Listing, VnfKey
from vnfpp.problem.problem import Problem
from vnfpp.problem.rules.tolerations import TOLERATIONS
from vnfpp.problem.services.schema import NOT_REQUESTED
from vnfpp.units.quantities import BARE, BYTES, read_amount
from vnfpp.units.resources import held_as

Manifest = dict[str, Any]
UNVERSIONED = ""  # the version of what was exported in format 3. Its names have none, and its images few limits
_HUGE_PAGES_AS_ATTRIBUTE = re.compile(r"hugepages_([0-9]+[kmg])i")


class Amount(BaseModel):
    millionths: int  # of its unit
    unit: str


class PodSource(BaseModel):
    """A workload's Deployment, or an image and a size."""

    deployment: dict[str, Any] | None = None
    image: str | None = None
    size: dict[str, Amount] = {}  # under Kubernetes' names, where those are known
    tolerated: list[dict[str, Any]] = []


class ChainVnf(BaseModel):
    key: VnfKey
    source: Annotated[int, Field(ge=0)]  # its number in `sources`
    version: str | None = UNVERSIONED  # None where no pod can be made of it


class Templates(BaseModel):
    sources: list[PodSource]
    chains: dict[str, list[ChainVnf]]

    @property
    def by_stage(self) -> dict[Stage, ChainVnf]:
        return {(service, vnf.key): vnf for service, chain in self.chains.items() for vnf in chain}


def templates_of(problem: Problem) -> Templates:
    services, numbers, chains = problem.services, dict[str, int](), defaultdict[str, list[ChainVnf]](list)
    names = dict(services.spellings) | problem.names_in_cluster
    source_of = [
        numbers.setdefault(json.dumps(_source(problem, vnf, names)), len(numbers))
        for vnf in services.vnf_by_key.values()
    ]
    sources = [PodSource(**json.loads(text)) for text in numbers]  # many VNFs share one
    seen = defaultdict[Stage, set[tuple[str, str, str]]](set)
    for pod in problem.network.pods or ():
        seen[pod.identity.stage].add((pod.identity.version, pod.template, pod.namespace))

    @cache
    def version(source: int, running: frozenset[tuple[str, str, str]]) -> str | None:
        return _version(sources[source], running)

    for (service, key), source in zip(services.vnf_by_key, source_of, strict=True):
        chains[service].append(ChainVnf(key=key, source=source, version=version(source, frozenset(seen[service, key]))))
    return Templates(sources=sources, chains=chains)


def _version(source: PodSource, running: frozenset[tuple[str, str, str]]) -> str | None:
    """Unversioned Deployments keep their names for as long as nothing about them changes."""
    if not source.deployment and not source.image:
        return None
    with suppress(ValueError):  # which the export will name
        new, old = unplaced_deployment(source), unplaced_deployment(source, UNVERSIONED)
        version = short_hash([template_hash(new), namespace_of(new)])
        is_unchanged = [
            template in ("", template_hash(old)) and namespace in ("", namespace_of(old) or "default")
            for own, template, namespace in running
            if own == UNVERSIONED
        ]
        has_moved_on = any(own == version for own, *_ in running)
        return UNVERSIONED if is_unchanged and all(is_unchanged) and not has_moved_on else version
    return None


def _source(problem: Problem, vnf: int, names: dict[str, str]) -> dict[str, Any]:
    asked, source = problem.services.requirements, dict(problem.services.pods.get(vnf, {}))
    injected = {
        key: round(held_as(read_amount(own, key)) * UNITS) for key, own in source.pop(NOT_REQUESTED, {}).items()
    }
    sizes = [size - injected.get(key, 0) for key, size in zip(asked.resources, asked.sizes[vnf].tolist(), strict=True)]
    size = {
        names.get(resource, resource): {"millionths": held * UNITS if unit == BYTES else held, "unit": unit}
        for resource, held, unit in zip(asked.resources, sizes, problem.resource_units, strict=True)
        if held and resource != POD_SLOTS and "image" in source
    }
    return source | {"size": size, "tolerated": asked.rule_entry("vnf", vnf).get(TOLERATIONS, [])}


def pods_as_planned(templates: Templates, placement: Listing) -> Iterator[ReplicaPod]:
    """What runs once a plan has been applied, for a re-plan that has no list of pods."""
    for _, service, stages in placement.entries:
        for vnf, stage in zip(templates.chains.get(service, ()), stages, strict=False):
            known: tuple[Any, ...] = ({},)
            with suppress(ValueError, IndexError):
                made = unplaced_deployment(templates.sources[vnf.source], vnf.version)
                request = effective_request(made["spec"]["template"]["spec"])
                known = in_base_units(request), namespace_of(made), template_hash(made)
            yield from (
                ReplicaPod(Identity(service, vnf.key, own, vnf.version or UNVERSIONED), *known) for own in stage
            )


def unplaced_deployment(source: PodSource, version: str | None = None) -> Manifest:
    """With no name, node or number of replicas. Raises ValueError."""
    of_image = {"spec": {"template": {"spec": {"containers": [_container(source, version)]}}}}
    deployment = json.loads(json.dumps(source.deployment or of_image))
    spec = part(part(part(deployment, "spec"), "template"), "spec")
    if not part(spec, "containers", list):
        raise ValueError("its pod has no containers. Give it a workload, and plan again.")
    if source.tolerated:
        spec[TOLERATIONS] = _lasting_first(source.tolerated)
    deployment["spec"].pop("selector", None)
    template = deployment["spec"]["template"]
    metadata = part(template, "metadata")
    template["metadata"] = metadata | {"annotations": part(metadata, "annotations") | {TEMPLATE: short_hash(template)}}
    return deployment


def _lasting_first(tolerations: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """A NoExecute taint goes by the first toleration that matches, so one that runs out must hide none that lasts."""

    def runs_out(own: dict[str, Any]) -> bool:
        return own.get("tolerationSeconds") is not None

    hides = any(
        runs_out(first) and not runs_out(later) and len({first.get("key"), later.get("key")} - {"", None}) < 2
        for k, first in enumerate(tolerations)
        for later in tolerations[k + 1 :]
    )
    return sorted(tolerations, key=runs_out) if hides else tolerations


def namespace_of(deployment: Manifest) -> str:
    """Empty where it is left to kubectl."""
    return part(part(deployment, "metadata"), "namespace", str)


def template_hash(deployment: Manifest) -> str:
    return deployment["spec"]["template"]["metadata"]["annotations"][TEMPLATE]


def requestable_name(resource: str, amount: Amount) -> str | None:
    """None for a resource that Kubernetes does not know."""
    if pages := _HUGE_PAGES_AS_ATTRIBUTE.fullmatch(resource):
        return f"{HUGE_PAGES}{pages[1].upper()}i"
    name = "ephemeral-storage" if resource == "ephemeral_storage" else resource
    is_known = name == "cpu" or is_in_bytes(name) or "/" in name
    return name if is_known and amount.unit in (BARE, BYTES) else None


def _container(source: PodSource, version: str | None) -> Manifest:
    requests = {}
    for resource, amount in source.size.items():
        if name := requestable_name(resource, amount):
            requests[name] = _request(name, amount)
    if any(name.startswith(HUGE_PAGES) for name in requests) and not requests.keys() & {"cpu", "memory"}:
        raise ValueError("Kubernetes gives huge pages only beside cpu or memory. Add one to its size, and plan again.")
    limits = dict(requests)  # only such a pod is given whole cores, and is the last to be evicted
    if version == UNVERSIONED:
        limits = {name: own for name, own in requests.items() if "/" in name or name.startswith(HUGE_PAGES)}
    resources = {key: own for key, own in (("requests", requests), ("limits", limits)) if own}
    return {"name": "vnf", "image": source.image} | ({"resources": resources} if resources else {})


def _request(name: str, amount: Amount) -> str:
    if is_in_bytes(name) and amount.unit != BYTES:
        raise ValueError(f"its {name} has no unit, so Kubernetes would take it for bytes. Add one, and plan again.")
    least = name.removeprefix(HUGE_PAGES) if name.startswith(HUGE_PAGES) else "1m" if name == "cpu" else "1"
    asked, rest = divmod(amount.millionths, UNITS // WHOLE)
    if rest or asked % max(thousandths(least), 1):
        raise ValueError(f"Kubernetes gives {name} only in multiples of {least}. Round its size, and plan again.")
    return as_quantity_text(name, asked)
