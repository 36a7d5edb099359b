"""The objects of an export: a Deployment for each VNF on each server, and the ConfigMap of the chains."""

import json
import re
from collections.abc import Iterator
from typing import Any

from vnfpp.kubernetes.exports.rollout import Amount, PodSource
from vnfpp.kubernetes.names import DEPLOYMENT, MANAGED_BY, MANAGER, TEMPLATE, Identity, label_value, short_hash
from vnfpp.kubernetes.objects import part
from vnfpp.kubernetes.pod_checks import REQUIRED
from vnfpp.kubernetes.quantities import HUGE_PAGES, WHOLE, as_quantity_text, is_in_bytes, thousandths
from vnfpp.kubernetes.workloads import selects_any
from vnfpp.limits import UNITS
from vnfpp.problem.rules.node_affinity import NODE_NAME
from vnfpp.problem.rules.tolerations import TOLERATIONS
from vnfpp.units.quantities import BARE, BYTES

Manifest = dict[str, Any]
_CHAINS, _VACATED = "vnfpp-chains", "vnfpp-prune"
# `kubectl apply` copies an object into an annotation, which holds 256 KiB. Escapes there make it longer.
_MOST_CHAIN_BYTES = 240_000
# Kubernetes would start a new pod before it stops an old one, and a plan leaves no room for that.
_IN_PLACE = {"type": "RollingUpdate", "rollingUpdate": {"maxSurge": 0, "maxUnavailable": 1}}
_NO_IMAGE = "none"  # of a Deployment that has no replicas left, and whose VNF is gone
_HUGE_PAGES_AS_ATTRIBUTE = re.compile(r"hugepages_([0-9]+[kmg])i")


def unplaced_deployment(source: PodSource) -> Manifest:
    """With no name, node or number of replicas. Raises ValueError."""
    of_image = {"spec": {"template": {"spec": {"containers": [_container(source)]}}}}
    deployment = json.loads(json.dumps(source.deployment or of_image))
    spec = part(part(part(deployment, "spec"), "template"), "spec")
    if not part(spec, "containers", list):
        raise ValueError("its pod has no containers. Give it a workload, and plan again.")
    if source.tolerated:
        spec[TOLERATIONS] = source.tolerated
    template = deployment["spec"]["template"]
    metadata = part(template, "metadata")
    template["metadata"] = metadata | {"annotations": part(metadata, "annotations") | {TEMPLATE: short_hash(template)}}
    return deployment


def namespace_of(deployment: Manifest) -> str:
    """Empty where it is left to kubectl."""
    return part(part(deployment, "metadata"), "namespace", str)


def template_hash(deployment: Manifest) -> str:
    return deployment["spec"]["template"]["metadata"]["annotations"][TEMPLATE]


def emptied_deployment(namespace: str) -> Manifest:
    """For a VNF of which only the name is known. An apply cannot delete, but it can scale to 0."""
    return unplaced_deployment(PodSource(image=_NO_IMAGE)) | {"metadata": {"namespace": namespace} if namespace else {}}


def requestable_name(resource: str, amount: Amount) -> str | None:
    """None for a resource that Kubernetes does not know."""
    if pages := _HUGE_PAGES_AS_ATTRIBUTE.fullmatch(resource):
        return f"{HUGE_PAGES}{pages[1].upper()}i"
    name = "ephemeral-storage" if resource == "ephemeral_storage" else resource
    is_known = name == "cpu" or is_in_bytes(name) or "/" in name
    return name if is_known and amount.unit in (BARE, BYTES) else None


def _container(source: PodSource) -> Manifest:
    requests = {}
    for resource, amount in source.size.items():
        if name := requestable_name(resource, amount):
            requests[name] = _request(name, amount)
    if any(name.startswith(HUGE_PAGES) for name in requests) and not requests.keys() & {"cpu", "memory"}:
        raise ValueError("Kubernetes gives huge pages only beside cpu or memory. Add one to its size, and plan again.")
    # These cannot be overcommitted, so Kubernetes wants a limit that equals the request.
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


def chain_maps(chains: dict[str, list[tuple[str, list[Identity]]]]) -> Iterator[Manifest]:
    """A key for each service, with its VNFs' replicas in order of hash. A large plan needs several."""
    maps: list[dict[str, str]] = [{}]
    used = 0
    for service, stages in sorted(chains.items()):
        vnfs = [
            {"vnf": vnf, "replicas": [{"node": own.server, "deployment": own.name} for own in replicas]}
            for vnf, replicas in stages
        ]
        is_up = all(replicas for _, replicas in stages)
        text = json.dumps({"service": service, "up": is_up, "vnfs": vnfs}, separators=(",", ":"))
        key = f"{label_value(service)}.json"
        size = len(json.dumps({key: text}))
        if used and used + size > _MOST_CHAIN_BYTES:
            maps.append({})
            used = 0
        maps[-1][key] = text
        used += size
    for number, data in enumerate(maps, 1):
        yield _config_map({"name": _CHAINS if number == 1 else f"{_CHAINS}-{number}"}) | {"data": data}


def prune_marker(namespace: str) -> Manifest:
    """`kubectl apply --prune` looks only into the namespaces that its file names."""
    return _config_map({"name": _VACATED, "namespace": namespace})


def _config_map(metadata: Manifest) -> Manifest:
    return {"apiVersion": "v1", "kind": "ConfigMap", "metadata": metadata | {"labels": {MANAGED_BY: MANAGER}}}
