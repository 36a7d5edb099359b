"""A VNF's `workload`: a Deployment, a StatefulSet or a Pod, which gives its size, its nodes and its tolerations."""

import json
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from vnfpp.errors import InputError, listed
from vnfpp.io.documents import read_documents
from vnfpp.kubernetes.attachments import DEFINITION, read_attachments
from vnfpp.kubernetes.names import MANAGED_BY, MANAGER
from vnfpp.kubernetes.objects import at, objects_in, part
from vnfpp.kubernetes.pod_checks import REQUIRED, caveats, mistakes, refusals
from vnfpp.kubernetes.quantities import WHOLE, as_vnfpp_text
from vnfpp.kubernetes.requests import effective_request
from vnfpp.network.attributes.labels import POD_SLOTS
from vnfpp.problem.rules.fixed_address import FIXED_ADDRESS
from vnfpp.problem.rules.node_affinity import NODE_AFFINITY
from vnfpp.problem.rules.tolerations import TOLERATIONS, as_toleration_list
from vnfpp.problem.services.schema import NOT_REQUESTED, VnfEntry
from vnfpp.problem.services.valid_part import entries_in
from vnfpp.runtime.progress import log
from vnfpp.units.quantities import read_amount, split_unit, under_header, unit_of
from vnfpp.validation import Fault, plain_key, validate

WORKLOAD, INJECTED = "workload", "injected"
ORIGINAL = "original"  # the key under which a VNF's Deployment has its workload's kind and name
_KINDS = ("Deployment", "StatefulSet", "Pod")
_OF_DEPLOYMENTS = ("selector", "minReadySeconds", "revisionHistoryLimit")  # what a StatefulSet has too
# What the cluster added to an object that was saved from it.
_NOT_THE_AUTHORS = {
    "kubectl.kubernetes.io/last-applied-configuration",
    "deployment.kubernetes.io/revision",
    "pod-template-hash",
}
_FREE_SIZE = {"capacity": 0}  # stands in for a size that a faulty workload did not give


class _Workload(NamedTuple):
    deployment: dict[str, Any]  # without a name or a number of replicas
    size: dict[str, str]
    terms: list[Any]
    tolerated: list[Any]
    address: str | None


def expand_workloads(document: Any, folder: Path) -> list[Fault]:
    """In a services document, put the keys that each workload gives in its place. Files are relative to `folder`."""
    faults: dict[str, Fault] = {}  # a faulty file is named once, however many VNFs use it

    @cache
    def read(name: str) -> _Workload | InputError:
        try:
            return _read_workload(folder / name)
        except InputError as error:
            return error

    for i, service in entries_in(document, "services"):
        for j, vnf in entries_in(service, "vnfs"):
            key = WORKLOAD
            try:
                if WORKLOAD in vnf:
                    given = vnf.pop(WORKLOAD)
                    if not isinstance(given, str | Path) or not str(given).strip():
                        raise InputError(f"{given!r:.40} is not valid. Name a file that holds a Deployment or a Pod.")
                    if isinstance(workload := read(str(given)), InputError):
                        raise workload
                    _give_to(vnf, workload, str(given))
                if (key := INJECTED) in vnf:
                    _add_injected(vnf)
            except InputError as error:
                vnf.setdefault("size", _FREE_SIZE)
                vnf.pop(INJECTED, None)
                for text in error.faults:
                    faults.setdefault(text, Fault(("services", i, "vnfs", j, key), text))
    return list(faults.values())


def _give_to(vnf: dict[str, Any], workload: _Workload, name: str) -> None:
    if given_twice := [key for key in ("image", "deployment", NODE_AFFINITY) if key in vnf]:
        raise InputError(f"{name} says what the pods run and where they may. Remove the VNF's {given_twice[0]}.")
    vnf["size"] = _joined_size(vnf.get("size", {}), workload.size, name) or {POD_SLOTS: 1}
    vnf[TOLERATIONS] = workload.tolerated + as_toleration_list(vnf.get(TOLERATIONS, []))
    vnf[NODE_AFFINITY], vnf["deployment"] = workload.terms, workload.deployment
    if workload.address:
        vnf[FIXED_ADDRESS] = workload.address


def _add_injected(vnf: dict[str, Any]) -> None:
    """What a webhook adds to the pod takes room, and the export does not ask for it."""
    injected, size = vnf.pop(INJECTED), vnf.get("size")
    if not isinstance(injected, Mapping) or not isinstance(size, Mapping):
        raise InputError("it adds to a size by resource. Write both like {cpu: 100m, memory: 128Mi}.")
    names, size, added = {plain_key(str(key)): key for key in size}, dict(size), {}
    with at("its amounts"):
        for key, value in injected.items():
            resource = plain_key(str(key))
            name = names.get(resource, key)
            more = read_amount(under_header(value, split_unit(str(key))[1]), resource)
            own = read_amount(under_header(size.get(name, 0), split_unit(str(name))[1]), resource)
            if own and unit_of(own) != unit_of(more):
                raise ValueError(f"{key} has another unit than in the size. Use one.")
            size[name], added[resource] = (f"{amount:f} {unit_of(more)}".strip() for amount in (own + more, more))
    vnf["size"], vnf[NOT_REQUESTED] = size, added


def _joined_size(given: Any, requested: dict[str, str], name: str) -> dict[str, Any]:
    """The VNF's own size may add resources of which Kubernetes knows nothing."""
    size: dict[str, Any] = dict(requested)
    requests = {plain_key(resource): amount for resource, amount in requested.items()}
    for key, value in given.items() if isinstance(given, Mapping) else [("capacity", given)]:
        resource = plain_key(str(key))
        if resource not in requests:
            size[key] = value
            continue
        with at(f"size, {key}"):
            amount = read_amount(under_header(value, split_unit(str(key))[1]), resource)
        if amount != read_amount(requests[resource], resource):
            raise InputError(f"{name} asks for {requests[resource]} of {key}, and size has {value}. Remove that.")
    return size


def _read_workload(path: Path) -> _Workload:
    with at(str(path)):
        objects = [own for own in objects_in(read_documents(path, typed=True)) if own is not None and not _is_hook(own)]
        original = _only_workload(objects, path)
        deployment = _as_deployment(original)
        deployment[ORIGINAL] = f"{original['kind'].lower()}/{part(part(original, 'metadata'), 'name', str)}"
        spec = part(deployment["spec"]["template"], "spec")
        if faults := [*mistakes(deployment["spec"]), *refusals(spec)]:
            raise InputError(*(f"{path}: {fault}" for fault in faults))
        request, attached = effective_request(spec), read_attachments(deployment["spec"]["template"], objects)
        request |= {name: max(count * WHOLE, request.get(name, 0)) for name, count in attached.devices.items()}
        size = {resource: as_vnfpp_text(resource, amount) for resource, amount in request.items()}
        workload = _Workload(deployment, size, _node_terms(spec), part(spec, TOLERATIONS, list), attached.address)
        remarks = [*caveats(spec), *["it asks for no resource, so it takes no room but that of a pod"] * (not size)]
        if attached.undefined and not any("/" in name for name in size):
            remarks.append(f"if the network {attached.undefined[0]} takes a device, add its {DEFINITION} to this file")
        if (strategy := part(deployment["spec"], "strategy")) and _surges(strategy):
            remarks.append("an export sets maxSurge to 0, as a full node has no room for one more pod")
            del deployment["spec"]["strategy"]
    rules = {TOLERATIONS: workload.tolerated, NODE_AFFINITY: workload.terms}
    validate(VnfEntry, {"rate": 1, "size": size or _FREE_SIZE, **rules}, str(path))  # to name a fault with this file
    if deployment["spec"]["template"]["metadata"].get("labels", {}).get(MANAGED_BY, MANAGER) != MANAGER:
        remarks.append(f"an export sets the label {MANAGED_BY} to {MANAGER}, so no Service of yours may select by it")
    for remark in remarks:
        log.warning("%s: %s", path, remark)
    return workload


def _is_hook(own: Any) -> bool:
    """Such as the pod with which Helm tests a chart."""
    return "helm.sh/hook" in part(part(own, "metadata"), "annotations")


def _only_workload(objects: list[Any], path: Path) -> dict[str, Any]:
    kinds = [part(own, "kind", str) or "something of no kind" for own in objects]
    found = [own for own, kind in zip(objects, kinds, strict=True) if kind in _KINDS]
    if len(found) != 1:
        raise InputError(
            f"{path}: it holds {listed(kinds) or 'nothing'}. A workload is one Deployment, StatefulSet or Pod."
        )
    if others := [kind for kind in kinds if kind != found[0]["kind"]]:
        log.warning(
            "%s: an export copies only its %s. Apply the rest yourself: %s", path, found[0]["kind"], listed(others)
        )
    return json.loads(json.dumps(found[0], default=_no_json, allow_nan=False))  # keys become text, as in kubectl


def _no_json(value: Any) -> None:
    raise ValueError(f"{value!r:.40} has a YAML tag that Kubernetes does not take. Remove it.")


def _as_deployment(workload: dict[str, Any]) -> dict[str, Any]:
    metadata, spec = part(workload, "metadata"), part(workload, "spec")
    namespace = {"namespace": name} if (name := part(metadata, "namespace", str)) else {}
    if workload["kind"] == "Pod":
        return {"metadata": namespace, "spec": {"template": {"metadata": _marks(metadata), "spec": spec}}}
    template = part(spec, "template")
    if spec.get("volumeClaimTemplates"):
        raise ValueError("volumeClaimTemplates tie its pods to volumes, which a plan cannot keep. Remove them.")
    is_set = workload["kind"] == "StatefulSet"
    kept = {key: own for key, own in spec.items() if (key in _OF_DEPLOYMENTS if is_set else key != "replicas")}
    kept["template"] = template | {"metadata": _marks(part(template, "metadata"))}
    return {"metadata": namespace | _marks(metadata), "spec": kept}


def _marks(metadata: dict[str, Any]) -> dict[str, Any]:
    """Those parts of an object's metadata that a copy can have."""
    kept: dict[str, Any] = {}
    for key in ("labels", "annotations"):
        stated = part(metadata, key)
        kept[key] = {name: _text(stated, name) for name in stated if name not in _NOT_THE_AUTHORS}
    kept["finalizers"] = part(metadata, "finalizers", list)
    return {key: own for key, own in kept.items() if own}


def _text(parent: dict[str, Any], key: str) -> str:
    if not isinstance(value := parent[key], str | None):
        raise ValueError(f"{key} is {json.dumps(value):.40}, and Kubernetes takes only text there. Quote it.")
    return value or ""


def _surges(strategy: dict[str, Any]) -> bool:
    """Whether an update starts a pod before it stops one."""
    return strategy.get("type") != "Recreate" and part(strategy, "rollingUpdate").get("maxSurge") not in (0, "0%")


def _node_terms(spec: Any) -> list[Any]:
    """A node must have all labels of the nodeSelector, and meet one term of the affinity."""
    selector = part(spec, "nodeSelector")
    labels = [{"key": key, "operator": "In", "values": [_text(selector, key)]} for key in selector]
    node_affinity = part(part(spec, "affinity"), "nodeAffinity")
    if node_affinity.get(REQUIRED) is None:
        return [{"matchExpressions": labels}] if labels else []
    terms = [term for term in part(node_affinity[REQUIRED], "nodeSelectorTerms", list) if selects_any(term)]
    if not terms:
        raise ValueError("nodeAffinity has no term that can select a node. Fill one in, or remove it.")
    return [
        _without_nulls(term | {"matchExpressions": labels + part(term, "matchExpressions", list)}) for term in terms
    ]


def _without_nulls(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_nulls(own) for key, own in value.items() if own is not None}
    return list(map(_without_nulls, value)) if isinstance(value, list) else value


def selects_any(term: Any) -> bool:
    """An empty term selects no node."""
    return bool(part(term, "matchExpressions", list) or part(term, "matchFields", list))
