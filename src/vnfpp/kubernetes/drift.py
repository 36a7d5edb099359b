"""What really serves in a cluster, and how that differs from a placement."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

from vnfpp.errors import many
from vnfpp.kubernetes.names import Identity
from vnfpp.kubernetes.running_pods import RunningPods
from vnfpp.problem.placement_format import Listing, in_order, match_vnfs, vnf_keys
from vnfpp.problem.problem import Problem


def ready_placement(problem: Problem, planned: Listing | None) -> tuple[dict[str, Any], list[str]]:
    """The Ready pods in a placement's JSON form, and a sentence for each replica that is not as it should be."""
    running, wanted = RunningPods(problem), list(_replicas(problem, planned)) if planned else []
    bound = [pod for pod in running.pods if pod.is_bound]
    ready = sorted(pod.identity._replace(version="") for pod in bound if running.serves(pod))
    stages: dict[Any, list[str]] = {stage: [] for stage in problem.services.vnf_by_key}
    for own in in_order(ready, wanted):
        stages.get(own.stage, []).append(own.server)
    chains = {name: [stages[name, key] for key in keys] for name, keys in problem.services.keys_by_service.items()}

    there = Counter(pod.identity._replace(version="") for pod in bound)
    outdated = (pod.identity._replace(version="") for pod in bound if running.is_outdated(pod))
    differences = {
        "missing": Counter(wanted) - there,
        "extra": there - Counter(wanted) if planned else Counter(),
        "not Ready": there - Counter(ready),
        "of another version": Counter(outdated),
        "larger than planned": Counter(pod.identity._replace(version="") for pod in bound if running.excess(pod)),
    }
    sentences = [
        f"{own.vnf_label} of {own.service} on {own.server}: {many(count, 'replica')} {how}."
        for how, replicas in differences.items()
        for own, count in sorted(replicas.items())
    ]
    return {"replicas": {name: chain for name, chain in chains.items() if all(chain)}}, sentences


def _replicas(problem: Problem, placement: Listing) -> Iterator[Identity]:
    for _, service, stages in placement.entries:
        names, now = (
            placement.vnfs.get(service, [None] * len(stages)),
            problem.services.keys_by_service.get(service, []),
        )
        positions, _ = match_vnfs(names, [name or None for name, _ in now])
        for key, position, stage in zip(vnf_keys(names), positions, stages, strict=True):
            yield from (Identity(service, key if position is None else now[position], server) for server in stage)
