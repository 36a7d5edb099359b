"""What a pod may ask of the scheduler that a plan cannot promise, and what it asks in vain."""

from collections.abc import Iterator
from typing import Any

from vnfpp.io.kubernetes.objects import part

REQUIRED = "requiredDuringSchedulingIgnoredDuringExecution"
_PREFERRED = "preferredDuringSchedulingIgnoredDuringExecution"
_SPREAD = "Remove it, and give the VNF anti_affinity or its service survive."
# The scheduler ties these to a zone or a node, or lets a node have only so many.
_BOUND_VOLUMES = (
    "persistentVolumeClaim", "ephemeral", "awsElasticBlockStore", "azureDisk", "cinder", "gcePersistentDisk", "iscsi",
    "portworxVolume", "rbd", "vsphereVolume",
)  # fmt: skip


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
