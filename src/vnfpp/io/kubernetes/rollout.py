"""All that an export needs of a plan but for its placement. A plan's folder keeps it, so the inputs may change."""

import json
from typing import Annotated, Any

from pydantic import BaseModel, Field

from vnfpp.limits import UNITS
from vnfpp.network.attributes.cluster import POD_SLOTS, resource_names
from vnfpp.planning.result import Plan
from vnfpp.problem.placement_format import VnfKey
from vnfpp.problem.problem import Problem
from vnfpp.problem.rules.tolerations import TOLERATIONS
from vnfpp.units.quantities import BYTES

FORMAT_VERSION = 3


class Amount(BaseModel):
    millionths: int  # of its unit
    unit: str


class PodSource(BaseModel):
    """What a VNF's pods are made from: a workload's Deployment, or an image and a size."""

    deployment: dict[str, Any] | None = None
    image: str | None = None
    size: dict[str, Amount] = {}  # under Kubernetes' names, where those are known
    tolerated: list[dict[str, Any]] = []


class ChainVnf(BaseModel):
    key: VnfKey
    source: Annotated[int, Field(ge=0)]  # its number in `sources`


class Scaling(BaseModel):
    """A Deployment gains or loses a replica. By 0, it drops the pods that wait in vain for its node."""

    wave: Annotated[int, Field(ge=1)]
    service: str
    vnf: VnfKey
    server: str
    by: Annotated[int, Field(ge=-1, le=1)]
    namespace: str = ""  # where a list of pods told it


class Rollout(BaseModel):
    format_version: Annotated[int, Field(le=FORMAT_VERSION)] = FORMAT_VERSION
    sources: list[PodSource]
    chains: dict[str, list[ChainVnf]]
    scalings: list[Scaling] = []


def rollout_of(plan: Plan) -> Rollout:
    services, numbers = plan.problem.services, dict[str, int]()
    names = dict(services.spellings) | resource_names(plan.problem.network)
    chains, vnfs = {}, iter(range(len(services.vnf_names)))
    for service, keys in services.keys_by_service.items():
        texts = [json.dumps(_source(plan.problem, next(vnfs), names)) for _ in keys]
        sources = [numbers.setdefault(text, len(numbers)) for text in texts]  # many VNFs share one
        chains[service] = [ChainVnf(key=key, source=source) for key, source in zip(keys, sources, strict=True)]
    return Rollout(sources=list(map(json.loads, numbers)), chains=chains, scalings=_scalings(plan))


def _source(problem: Problem, vnf: int, names: dict[str, str]) -> dict[str, Any]:
    asked, source = problem.services.requirements, problem.services.pods.get(vnf, {})
    amounts = zip(asked.resources, asked.sizes[vnf].tolist(), problem.resource_units, strict=True)
    size = {
        names.get(resource, resource): {"millionths": held * UNITS if unit == BYTES else held, "unit": unit}
        for resource, held, unit in amounts
        if held and resource != POD_SLOTS and "image" in source
    }
    return source | {"size": size, "tolerated": asked.rule_entry("vnf", vnf).get(TOLERATIONS, [])}


def _scalings(plan: Plan) -> list[Scaling]:
    pods, change = plan.problem.network.pods or (), plan._change
    if not change:
        return []
    namespaces = {(pod.service, pod.vnf): pod.namespace for pod in pods}

    def scaling(wave: int, service: str, key: VnfKey, server: str, by: int) -> Scaling:
        namespace = namespaces.get((service, key), "")
        return Scaling(wave=wave, service=service, vnf=key, server=server, by=by, namespace=namespace)

    scalings = [scaling(1, pod.service, pod.vnf, pod.server, 0) for pod in pods if pod.server and not pod.is_bound]
    for step, wave, key in zip(change.steps, change.waves, change.vnfs, strict=True):
        scalings.append(scaling(wave, step.service, key, step.server, 1 if step.action == "start" else -1))
    return scalings
