"""What the pods that are no replicas do to their nodes: they take room, and keep them switched on."""

from collections import Counter, defaultdict
from fractions import Fraction
from typing import Any

from vnfpp.errors import Faults, listed
from vnfpp.io.attribute_mapping import attribute_key
from vnfpp.kubernetes.objects import at
from vnfpp.kubernetes.pods import PodList, is_daemon
from vnfpp.kubernetes.quantities import WHOLE, as_vnfpp_text, is_in_bytes
from vnfpp.network.attributes.always_on import ALWAYS_ON
from vnfpp.network.attributes.labels import POD_SLOTS
from vnfpp.network.attributes.processors import CPU, WHOLE_CPU
from vnfpp.runtime.progress import log
from vnfpp.units.numerals import make_cell
from vnfpp.units.quantities import BARE, BYTES, read_amount, unit_of
from vnfpp.units.resources import clash

Nodes = dict[str, dict[str, Any]]


class Occupation:
    def __init__(self, pods: PodList, nodes: Nodes, network: str) -> None:
        """Changes the nodes, as `take_off` does."""
        self._source, self._nodes = pods.source, nodes
        self._taken = defaultdict[str, Counter[str]](Counter)  # by resource and node, until it is taken off
        for pod in pods.others:
            for resource, amount in (*pod.request, (POD_SLOTS, WHOLE)):
                self._taken[resource][pod.node] += amount
            if pod.stays and not is_daemon(pod.owner) and pod.node in nodes:
                nodes[pod.node].setdefault(ALWAYS_ON, True)
        if unknown := sorted(self._taken[POD_SLOTS].keys() - nodes.keys()):
            log.warning("%s: pods run on these nodes, which %s lacks: %s", pods.source, network, listed(unknown))

    def take_off(self, faults: Faults) -> None:
        """Each resource that any node states."""
        nodes = self._nodes
        for resource in list(self._taken):
            key = attribute_key(resource)
            if not any(key in own for own in nodes.values()):
                continue
            for name, amount in self._taken.pop(resource).items():
                if key in nodes.get(name, ()):
                    place = getattr(nodes[name][key], "place", "") or f"node {name!r}: {key}"
                    if key == CPU:  # a node's power goes by all its cores
                        nodes[name][WHOLE_CPU] = nodes[name][key]
                    with faults.noted(), at(place):
                        nodes[name][key] = make_cell(self._left_of(nodes[name][key], resource, amount), place)

    def _left_of(self, stated: Any, resource: str, taken: int) -> str:
        have, unit = read_amount(stated, attribute_key(resource)), BYTES if is_in_bytes(resource) else BARE
        is_extended_bytes = "/" in resource and unit_of(have) == BYTES
        if have and unit_of(have) != unit and not is_extended_bytes:
            raise ValueError(clash(resource, unit_of(have), unit, self._source))
        left = max(round(Fraction(have) * WHOLE) - taken, 0)  # a node can shrink under its pods
        return as_vnfpp_text(resource, left) + " B" * is_extended_bytes

    def warn_about_leftovers(self) -> None:
        if left := sorted(self._taken.keys() - {POD_SLOTS}):
            log.warning("%s: pods ask for these resources, which no node states: %s", self._source, listed(left))
