"""All that an export needs of a plan but for its placement. A plan's folder keeps it, so the inputs may change."""

import json
from typing import Annotated, Any

from pydantic import BaseModel, Field

from vnfpp.kubernetes.names import Identity
from vnfpp.kubernetes.running_pods import request_of
from vnfpp.limits import UNITS
from vnfpp.network.attributes.labels import POD_SLOTS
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


class _OfDeployment(BaseModel):
    service: str
    vnf: VnfKey
    server: str

    @property
    def identity(self) -> Identity:
        return Identity(self.service, self.vnf, self.server)


class Scaling(_OfDeployment):
    """It gains or loses a replica. By 0, it drops the pods that wait in vain for its node."""

    wave: Annotated[int, Field(ge=1)]
    by: Annotated[int, Field(ge=-1, le=1)]


class Running(_OfDeployment):
    """As a list of pods showed it."""

    namespace: str
    template: str  # its hash
    is_bound: bool
    grows: bool  # whether its VNF now needs more of any resource


class Rollout(BaseModel):
    format_version: Annotated[int, Field(le=FORMAT_VERSION)] = FORMAT_VERSION
    sources: list[PodSource]
    chains: dict[str, list[ChainVnf]]
    scalings: list[Scaling] = []
    running: list[Running] = []


def rollout_of(plan: Plan) -> Rollout:
    services, numbers = plan.problem.services, dict[str, int]()
    names = dict(services.spellings) | plan.problem.names_in_cluster
    chains, vnfs = {}, iter(range(len(services.vnf_names)))
    for service, keys in services.keys_by_service.items():
        texts = [json.dumps(_source(plan.problem, next(vnfs), names)) for _ in keys]
        sources = [numbers.setdefault(text, len(numbers)) for text in texts]  # many VNFs share one
        chains[service] = [ChainVnf(key=key, source=source) for key, source in zip(keys, sources, strict=True)]
    distinct = list(map(json.loads, numbers))
    return Rollout(sources=distinct, chains=chains, scalings=_scalings(plan), running=_running(plan.problem))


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
    if not (change := plan._change):
        return []
    waiting = [pod for pod in plan.problem.network.pods or () if pod.server and not pod.is_bound]
    scalings = [Scaling(wave=1, service=pod.service, vnf=pod.vnf, server=pod.server, by=0) for pod in waiting]
    for step, wave, key in zip(change.steps, change.waves, change.vnfs, strict=True):
        by = 1 if step.action == "start" else -1
        scalings.append(Scaling(wave=wave, service=step.service, vnf=key, server=step.server, by=by))
    return scalings


def _running(problem: Problem) -> list[Running]:
    """A Deployment in the middle of an update stands twice."""
    asked, found = problem.services.requirements, {}
    for pod in problem.network.pods or ():
        vnf = problem.services.vnf_by_key.get((pod.service, pod.vnf))
        grows = vnf is not None and bool((asked.sizes[vnf] > request_of(problem, pod)).any())
        fields = {name: getattr(pod, name) for name in Running.model_fields if name != "grows"}
        found[*fields.values()] = Running(**fields, grows=grows)
    return list(found.values())
