"""All that an export needs of a plan but for its placement. A plan's folder keeps it, so the inputs may change."""

from collections import defaultdict
from typing import Annotated, Any

from pydantic import BaseModel, Field

from vnfpp.kubernetes.names import Identity
from vnfpp.kubernetes.pods import ReplicaPod
from vnfpp.kubernetes.running_pods import RunningPods
from vnfpp.kubernetes.templates import UNVERSIONED, Templates
from vnfpp.planning.result import Plan
from vnfpp.problem.placement_format import VnfKey

FORMAT_VERSION = 4


class _OfDeployment(BaseModel):
    service: str
    vnf: VnfKey
    server: str
    version: str = UNVERSIONED

    @property
    def identity(self) -> Identity:
        return Identity(self.service, self.vnf, self.server, self.version)


class Scaling(_OfDeployment):
    """It gains or loses a replica. By 0, it drops the pods that wait in vain for its node."""

    wave: Annotated[int, Field(ge=1)]
    by: Annotated[int, Field(ge=-1, le=1)]
    serves: bool = True  # whether the replica that stops was Ready
    owner: str = ""  # if that is a pod of the user's own, which is taken over
    pod: str = ""  # and then its name


class Running(_OfDeployment):
    """As a list of pods showed it."""

    namespace: str
    template: str  # its hash


class Rollout(Templates, BaseModel):
    format_version: Annotated[int, Field(le=FORMAT_VERSION)] = FORMAT_VERSION
    scalings: list[Scaling] = []
    running: list[Running] = []
    down: list[str] = []  # nodes whose pods will not go when they are told to
    to_buy: list[str] = []


def rollout_of(plan: Plan) -> Rollout:
    running, network = RunningPods(plan.problem), plan.problem.network
    scalings = _scalings(plan, running)
    seen = dict.fromkeys((pod.identity, pod.namespace, pod.template) for pod in running.pods)
    return Rollout(
        **dict(running.templates),
        scalings=scalings,
        running=[Running(**own._asdict(), namespace=namespace, template=made) for own, namespace, made in seen],
        down=sorted(({own.server for own in scalings} | network.stated.absent) - network.numbers.keys()),
        to_buy=plan.to_buy,
    )


def _scalings(plan: Plan, running: RunningPods) -> list[Scaling]:
    if not (change := plan._change):
        return []
    waiting = [pod.identity for pod in running.pods if pod.identity.server and not pod.is_bound]
    scalings = [Scaling(**own._asdict(), wave=1, by=0) for own in waiting]
    others = defaultdict[Identity, list[ReplicaPod]](list)
    for pod in running.listed:
        others[pod.identity._replace(version=UNVERSIONED)].append(pod)
    for step, wave, key, outgoing in zip(change.steps, change.waves, change.vnfs, change.outgoing, strict=True):
        place, starts = Identity(step.service, key, step.server), step.action == "start"
        if outgoing is not None:
            pod = running.outgoing[outgoing]
        elif not starts and others[place]:
            pod = others[place].pop()
        else:
            pod = ReplicaPod(place._replace(version=running.version_of(place) or UNVERSIONED), {})
        own: dict[str, Any] = {"serves": running.serves(pod), "owner": pod.owner, "pod": pod.name if pod.owner else ""}
        scalings.append(Scaling(**pod.identity._asdict(), wave=wave, by=1 if starts else -1, **own))
    return scalings
