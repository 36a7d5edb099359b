"""What a pod takes of its node.

The rules are those of Kubernetes' PodRequests, in component-helpers/resource/helpers.go, and of the defaults in
pkg/apis/core/v1/defaults.go.
"""

from typing import Any

from vnfpp.kubernetes.objects import condition, part
from vnfpp.kubernetes.quantities import HUGE_PAGES, Amounts, as_scheduled, read_amounts


def effective_request(spec: Any, status: Any = None) -> Amounts:
    """Without the resources of which it takes none. Raises ValueError."""
    request = _of_containers(spec, status or {})
    request |= _of_whole_pod(part(spec, "resources"), request)
    request = _sum(request, read_amounts(spec, "overhead"))
    return {resource: amount for resource, amount in as_scheduled(request).items() if amount}


def _of_containers(spec: Any, status: Any) -> Amounts:
    """Init containers run one by one. A sidecar is one that goes on running, beside all that start after it."""
    statuses = [*part(status, "containerStatuses", list), *part(status, "initContainerStatuses", list)]
    held = {part(own, "name", str): _held(own) for own in statuses}
    is_refused = "Infeasible" in (status.get("resize"), condition(status, "PodResizePending").get("reason"))

    def request(container: Any) -> Amounts:
        if is_refused and (allocated := held.get(part(container, "name", str))):  # it will never get what it asks for
            return allocated
        resources = part(container, "resources")
        asked = read_amounts(resources, "limits") | read_amounts(resources, "requests")  # a limit is the default
        return _larger(asked, held.get(part(container, "name", str), {}))

    running: Amounts = {}
    while_starting: Amounts = {}
    for container in part(spec, "initContainers", list):
        at_once = _sum(running, request(container))
        while_starting = _larger(while_starting, at_once)
        if container.get("restartPolicy") == "Always":
            running = at_once
    for container in part(spec, "containers", list):
        running = _sum(running, request(container))
    return _larger(running, while_starting)


def _held(status: Any) -> Amounts:
    """A container that is being resized may still hold more than it asks for."""
    return _larger(read_amounts(status, "allocatedResources"), read_amounts(part(status, "resources"), "requests"))


def _of_whole_pod(resources: Any, of_containers: Amounts) -> Amounts:
    """A pod's own request replaces its containers'. Its limit does so where they ask for none, and for huge pages."""
    limits = read_amounts(resources, "limits")
    stated = {name: own for name, own in limits.items() if name not in of_containers or name.startswith(HUGE_PAGES)}
    stated |= read_amounts(resources, "requests")
    return {name: own for name, own in stated.items() if name in ("cpu", "memory") or name.startswith(HUGE_PAGES)}


def _sum(a: Amounts, b: Amounts) -> Amounts:
    return a | {resource: a.get(resource, 0) + amount for resource, amount in b.items()}


def _larger(a: Amounts, b: Amounts) -> Amounts:
    return a | {resource: max(a.get(resource, 0), amount) for resource, amount in b.items()}
