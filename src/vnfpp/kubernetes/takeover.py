"""The pods that a workload's own selector matches are its VNF's running replicas, which a first plan replaces."""

from dataclasses import replace
from functools import cache

from vnfpp.kubernetes.names import Identity
from vnfpp.kubernetes.objects import at, part
from vnfpp.kubernetes.pods import PodList, ReplicaPod, in_base_units
from vnfpp.kubernetes.selectors import selects
from vnfpp.problem.services.services import Services

_CAN_BE_STOPPED = ("deployment/", "statefulset/", "replicaset/", "pod/")


def taken_over(pods: PodList, services: Services) -> PodList | None:
    """None if no workload selects any. A workload that names no namespace looks into `default`."""
    selectors = [
        (stage, part(part(workload, "metadata"), "namespace", str) or "default", selector)
        for stage, vnf in (services.vnf_by_key.items() if services.pods else ())
        if (selector := part(workload := services.pods.get(vnf, {}).get("deployment", {}), "spec").get("selector"))
    ]

    @cache
    def stage_of(namespace: str, labels: tuple[tuple[str, str], ...]) -> Identity | None:
        found = (stage for stage, own, selector in selectors if own == namespace and selects(selector, dict(labels)))
        return next((Identity(*stage, "") for stage in found), None)

    replicas, others = list(pods.replicas), []
    with at(services.source):
        for pod in pods.others if selectors else ():
            stage = stage_of(pod.namespace or "default", pod.labels)
            if stage and pod.stays and pod.owner.startswith(_CAN_BE_STOPPED):
                identity, requests = (
                    stage._replace(server=pod.node, version=pod.owner),
                    in_base_units(dict(pod.request)),
                )
                replicas.append(
                    ReplicaPod(identity, requests, pod.namespace, "", True, pod.is_ready, pod.name, pod.owner)
                )
            else:
                others.append(pod)
    return replace(pods, replicas=replicas, others=others) if len(replicas) > len(pods.replicas) else None
