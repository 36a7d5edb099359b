"""What is wrong with a workload's pod, what it asks that a plan cannot promise, and what it asks in vain."""

import difflib
from collections.abc import Iterator
from typing import Any

from vnfpp.errors import suggest
from vnfpp.kubernetes.objects import part
from vnfpp.kubernetes.quantities import HUGE_PAGES, WHOLE, is_in_bytes, read_amounts
from vnfpp.problem.rules.tolerations import TOLERATIONS

REQUIRED = "requiredDuringSchedulingIgnoredDuringExecution"
_PREFERRED = "preferredDuringSchedulingIgnoredDuringExecution"
_SPREAD = "Remove it, and give the VNF anti_affinity or its service survive."
# The scheduler ties these to a zone or a node, or lets a node have only so many.
_BOUND_VOLUMES = (
    "persistentVolumeClaim", "ephemeral", "awsElasticBlockStore", "azureDisk", "cinder", "gcePersistentDisk", "iscsi",
    "portworxVolume", "rbd", "vsphereVolume",
)  # fmt: skip
_RESOURCE_FIELDS = ("requests", "limits", "claims")
_AFFINITIES = ("nodeAffinity", "podAffinity", "podAntiAffinity")
# The fields of a pod that decide where it fits. Kubernetes keeps adding others, so only their look-alikes are faults.
_DECISIVE = ("affinity", "initContainers", "nodeName", "nodeSelector", "overhead", "resources", TOLERATIONS)
_ALIKE = 0.9  # above the likeness of any two real fields


def mistakes(deployment_spec: Any) -> Iterator[str]:
    """Slips that would hide a request or a rule from the plan, or stop an apply halfway. Raises ValueError."""
    template = deployment_spec["template"]
    spec = part(template, "spec")
    if not part(spec, "containers", list):
        yield "its pod has no containers. Check the indents."
        return
    if deployment_spec.get("paused"):
        yield "a Deployment that is paused makes no pods. Remove paused."
    for key in [key for key in _DECISIVE if key in deployment_spec or key in template]:
        yield f"{key} belongs in the pod's spec, beside containers. Check the indents."
    affinity = part(spec, "affinity")
    yield from _unknown_keys(affinity, _AFFINITIES)
    for kind in _AFFINITIES:
        yield from _unknown_keys(part(affinity, kind), (REQUIRED, _PREFERRED))
    for holder in [spec, *part(spec, "initContainers", list), *spec["containers"]]:
        yield from _mistakes_in_resources(part(holder, "resources"), holder is not spec)
        lower = {own.lower(): own for own in _DECISIVE}
        for key in holder.keys() - {*_DECISIVE, "containers"}:
            for meant in difflib.get_close_matches(key.lower(), lower, 1, _ALIKE):
                yield f"unknown key {key!r}. Did you mean {lower[meant]!r}?"


def _unknown_keys(given: dict[str, Any], known: tuple[str, ...]) -> Iterator[str]:
    return (f"unknown key {key!r}. {suggest(key, known)}" for key in given if key not in known)


def _mistakes_in_resources(resources: Any, of_container: bool) -> Iterator[str]:
    yield from _unknown_keys(resources, _RESOURCE_FIELDS)
    requests, limits = read_amounts(resources, "requests"), read_amounts(resources, "limits")
    for name, amount in (limits | requests).items():
        if name != "cpu" and not is_in_bytes(name) and "/" not in name:
            yield f"Kubernetes has no resource {name!r}. {suggest(name, ('cpu', 'memory', 'ephemeral-storage'))}"
        elif amount > limits.get(name, amount):
            yield f"the request for {name} is above its limit. Lower it."
        elif of_container and ("/" in name or name.startswith(HUGE_PAGES)) and limits.get(name) != amount:
            yield f"{name} needs a limit that equals its request. State it under limits."
        elif "/" in name and amount % WHOLE:
            yield f"Kubernetes gives {name} only in whole numbers. Round it."
        elif name.startswith(HUGE_PAGES) and not {*limits, *requests} & {"cpu", "memory"}:
            yield f"Kubernetes gives {name} only beside cpu or memory. Ask for one of them too."


def refusals(spec: Any) -> Iterator[str]:
    """A sentence for each rule, which begins with its name. Raises ValueError."""
    affinity = part(spec, "affinity")
    spreads = [part(own, "whenUnsatisfiable", str) for own in part(spec, "topologySpreadConstraints", list)]
    containers = [*part(spec, "initContainers", list), *part(spec, "containers", list)]
    ports = [port for container in containers for port in part(container, "ports", list)]
    volumes = {kind for own in part(spec, "volumes", list) for kind in _BOUND_VOLUMES if part(own, kind)}
    one_each = "Give the pod a network of its own, or leave the port undeclared and give the VNF anti_affinity: server."
    for name, is_asked, cure in (
        ("nodeName", spec.get("nodeName"), "Remove it. To keep the VNF there, give it where: {id: NAME}."),
        ("podAffinity", part(affinity, "podAffinity").get(REQUIRED), "Remove it, or confine both VNFs with where."),
        ("podAntiAffinity", part(affinity, "podAntiAffinity").get(REQUIRED), _SPREAD),
        ("topologySpreadConstraints", set(spreads) - {"ScheduleAnyway"}, _SPREAD),
        ("hostPort", any(_is_host_port(port, spec) for port in ports), one_each),
        ("resourceClaims", spec.get("resourceClaims"), "Ask for the device as an extended resource."),
        ("schedulingGates", spec.get("schedulingGates"), "Remove them."),
        *((kind, True, "Use a volume that any node can mount, such as emptyDir or nfs.") for kind in sorted(volumes)),
    ):
        if is_asked:
            why = " (under hostNetwork, every port is one)" * (name == "hostPort" and bool(spec.get("hostNetwork")))
            yield f"{name}{why} is a scheduling rule that a plan cannot keep. {cure}"
    if spec.get("restartPolicy") not in (None, "Always"):
        yield f"restartPolicy is {spec['restartPolicy']!r:.40}, and a Deployment's pods always restart. Remove it."
    for name in filter(spec.get, ("activeDeadlineSeconds", "ephemeralContainers")):
        yield f"{name} is not allowed in a Deployment. Remove it."


def _is_host_port(port: Any, spec: Any) -> bool:
    return isinstance(port, dict) and bool(port.get("hostPort") or spec.get("hostNetwork"))


def caveats(spec: Any) -> Iterator[str]:
    """What is exported as it stands, and that the plan does not count."""
    affinity = part(spec, "affinity")
    preferences = [kind for kind in affinity if part(affinity, kind).get(_PREFERRED)]
    if preferences := preferences + ["topologySpreadConstraints"] * bool(spec.get("topologySpreadConstraints")):
        yield f"what it only prefers has no effect, as the plan chooses the node: {', '.join(preferences)}"
    if name := spec.get("runtimeClassName"):
        yield (
            f"the runtime class {name!r} may add an overhead and a choice of nodes. "
            "The plan counts only the overhead and the nodeSelector that the workload itself states"
        )
    if spec.get("schedulerName") not in (None, "", "default-scheduler"):
        yield f"the plan keeps the rules of the default scheduler, and not those of {spec['schedulerName']!r}"
