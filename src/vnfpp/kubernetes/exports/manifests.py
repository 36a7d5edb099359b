"""The objects of an export: a Deployment for each VNF on each server, its Service, and the ConfigMap of the chains."""

import json
from collections.abc import Iterator

from vnfpp.kubernetes.names import DEPLOYMENT, MANAGED_BY, MANAGER, Identity, label_value
from vnfpp.kubernetes.objects import part
from vnfpp.kubernetes.pod_checks import REQUIRED
from vnfpp.kubernetes.templates import Manifest, PodSource, unplaced_deployment
from vnfpp.kubernetes.workloads import selects_any
from vnfpp.problem.rules.node_affinity import NODE_NAME

_CHAINS, _VACATED = "vnfpp-chains", "vnfpp-prune"
# `kubectl apply` copies an object into an annotation, which holds 256 KiB. Escapes there make it longer.
_MOST_CHAIN_BYTES = 240_000
_MOST_REPLICA_BYTES = 120  # of one entry there, beside its node's name
# Kubernetes would start a new pod before it stops an old one, and a plan leaves no room for that.
_IN_PLACE = {"type": "RollingUpdate", "rollingUpdate": {"maxSurge": 0, "maxUnavailable": 1}}
_NO_IMAGE = "none"
Chain = list[tuple[str, list[tuple[str, str]]]]  # per VNF: its name, and its replicas' nodes and Deployments


def shrinking_deployment(identity: Identity, namespace: str, replicas: int) -> Manifest:
    """For one whose template is not known. An apply can only scale it, and it starts no update while paused."""
    unplaced = unplaced_deployment(PodSource(image=_NO_IMAGE)) | {"metadata": _in(namespace)}
    deployment = deployment_on_node(unplaced, identity, replicas)
    if replicas:
        deployment["spec"]["paused"] = True
        del deployment["metadata"]["labels"][DEPLOYMENT]  # or `kubectl rollout status` would wait for that update
    return deployment


def headless_service(identity: Identity, namespace: str, is_repeated: bool) -> Manifest:
    """Its endpoints are the Ready pods of a VNF."""
    metadata = {"name": identity.name_of_vnf, **_in(namespace), "labels": identity.selector_of_vnf(False)}
    spec = {"clusterIP": "None", "selector": identity.selector_of_vnf(is_repeated)}
    return {"apiVersion": "v1", "kind": "Service", "metadata": metadata, "spec": spec}


def _in(namespace: str) -> Manifest:
    return {"namespace": namespace} if namespace else {}


def deployment_on_node(unplaced: Manifest, identity: Identity, replicas: int) -> Manifest:
    spec, name = unplaced["spec"], identity.name
    template = spec["template"]
    pod = template | {"metadata": _marked(part(template, "metadata"), identity), "spec": _pinned(template, identity)}
    return {
        "apiVersion": "apps/v1",
        "kind": "Deployment",
        "metadata": {"name": name} | _marked(part(unplaced, "metadata"), identity),
        "spec": {"replicas": replicas, "selector": {"matchLabels": {DEPLOYMENT: name}}, "strategy": _IN_PLACE}
        | {key: own for key, own in spec.items() if own not in (None, {})}
        | {"template": {"metadata": None} | pod},
    }


def _marked(metadata: Manifest, identity: Identity) -> Manifest:
    labels, annotations = part(metadata, "labels"), part(metadata, "annotations")
    return metadata | {"labels": labels | identity.labels, "annotations": annotations | identity.annotations}


def _pinned(template: Manifest, identity: Identity) -> Manifest:
    """Any one term selects a node, so each must name it. The label kubernetes.io/hostname need not be its name."""
    spec, on_node = template["spec"], {"key": NODE_NAME, "operator": "In", "values": [identity.server]}
    affinity = part(spec, "affinity")
    of_nodes = part(affinity, "nodeAffinity")
    terms = [term for term in part(part(of_nodes, REQUIRED), "nodeSelectorTerms", list) if selects_any(term)]
    terms = [term | {"matchFields": [*part(term, "matchFields", list), on_node]} for term in terms or [{}]]
    return spec | {"affinity": affinity | {"nodeAffinity": of_nodes | {REQUIRED: {"nodeSelectorTerms": terms}}}}


def chain_maps(chains: dict[str, Chain]) -> Iterator[Manifest]:
    """A key for each service, with its VNFs' replicas in order of hash. A large plan needs several."""
    maps: list[dict[str, str]] = [{}]
    used = 0
    for service, chain in sorted(chains.items()):
        key = f"{label_value(service)}.json"
        for text in _parts_of_chain(service, chain):
            size = len(json.dumps({key: text}))
            if used and (used + size > _MOST_CHAIN_BYTES or key in maps[-1]):
                maps.append({})
                used = 0
            maps[-1][key] = text
            used += size
    for number, data in enumerate(maps, 1):
        yield _config_map({"name": _CHAINS if number == 1 else f"{_CHAINS}-{number}"}) | {"data": data}


def _parts_of_chain(service: str, chain: Chain) -> Iterator[str]:
    """One, unless it is too long for a ConfigMap. Then each has all the VNFs, and the next of their replicas."""

    def text(chain: Chain, **more: int) -> str:
        vnfs = [{"vnf": vnf, "replicas": [{"node": a, "deployment": b} for a, b in own]} for vnf, own in chain]
        return json.dumps({"service": service, "up": is_up, **more, "vnfs": vnfs}, separators=(",", ":"))

    is_up = all(replicas for _, replicas in chain)
    if len(json.dumps(whole := text(chain))) <= _MOST_CHAIN_BYTES:
        yield whole
        return
    each = _MOST_REPLICA_BYTES + max(len(node) for _, replicas in chain for node, _ in replicas)
    most = max(_MOST_CHAIN_BYTES // each // len(chain) - 1, 1)
    starts = range(0, max(len(replicas) for _, replicas in chain), most)
    for number, start in enumerate(starts, 1):
        yield text([(vnf, replicas[start : start + most]) for vnf, replicas in chain], part=number, parts=len(starts))


def prune_marker(namespace: str) -> Manifest:
    """`kubectl apply --prune` looks only into the namespaces that its file names."""
    return _config_map({"name": _VACATED, "namespace": namespace})


def _config_map(metadata: Manifest) -> Manifest:
    return {"apiVersion": "v1", "kind": "ConfigMap", "metadata": metadata | {"labels": {MANAGED_BY: MANAGER}}}
