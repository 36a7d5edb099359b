"""What a Kubernetes cluster says of its nodes, letter for letter.

Other attributes ignore case and punctuation, and the scheduler does not. So each of these is one more attribute, whose
text lists pairs as kubectl prints them: `disk=ssd,zone=a`.
"""

from collections.abc import Iterable
from typing import NamedTuple

from vnfpp.network.attributes.values import attribute, attribute_names
from vnfpp.network.graph import Network
from vnfpp.validation import plain_key

LABELS = "kubernetes_labels"
TAINTS = "kubernetes_taints"  # key=value:Effect
RESOURCES = "kubernetes_resources"  # the attribute=the resource. Every node from a node list has it
POD_SLOTS = "pods"  # the resource of which every pod takes one
_HOSTNAME = "kubernetes.io/hostname"


class Taint(NamedTuple):
    key: str
    value: str
    effect: str

    def __str__(self) -> str:
        return f"{self.key}{'=' * bool(self.value)}{self.value}:{self.effect}"


def pairs_text(pairs: Iterable[tuple[str, str]]) -> str:
    return ",".join(f"{key}={value}" for key, value in sorted(pairs))


def read_pairs(text: str | None) -> dict[str, str]:
    return dict(pair.partition("=")[::2] for pair in text.split(",")) if text else {}


def read_taint(text: str) -> Taint:
    pair, _, effect = text.strip().partition(":")
    return Taint(*pair.partition("=")[::2], effect)


def _of_servers(network: Network, key: str) -> tuple[str | None, ...]:
    return network.attributes.get(key, (None,) * network.servers)[: network.servers]


def is_cluster(network: Network) -> bool:
    return RESOURCES in network.attributes


def taints_of(network: Network) -> list[tuple[Taint, ...]]:
    """Per server."""
    return [tuple(map(read_taint, text.split(","))) if text else () for text in _of_servers(network, TAINTS)]


def resource_names(network: Network) -> dict[str, str]:
    """The names that Kubernetes has for attributes, such as intel.com/sriov for intel_com_sriov."""
    texts = sorted(filter(None, set(network.attributes.get(RESOURCES, ()))))
    return {key: name for text in texts for key, name in read_pairs(text).items()}


def labels_of(network: Network, keys: Iterable[str]) -> list[dict[str, str]]:
    """Per server, at least those with some keys. On a server that no node list has, its attributes stand in."""
    known = attribute_names(network)
    columns = {key: attribute(network, plain_key(key)) for key in keys if plain_key(key) in known}

    def stand_ins(server: int) -> dict[str, str]:
        stated = {key: value for key, column in columns.items() if (value := column[server]) is not None}
        return {_HOSTNAME: str(network.label(server))} | stated

    listed, labels = _of_servers(network, RESOURCES), _of_servers(network, LABELS)
    return [read_pairs(labels[server]) if listed[server] else stand_ins(server) for server in range(network.servers)]
