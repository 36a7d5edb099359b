"""What a pod's network attachments mean to a plan: the devices that a webhook adds, and addresses that are fixed."""

import json
import re
from collections import Counter
from typing import Any, NamedTuple

from vnfpp.kubernetes.objects import part

_NETWORKS, _RESOURCE = "k8s.v1.cni.cncf.io/networks", "k8s.v1.cni.cncf.io/resourceName"
_CALICO_ADDRESSES = "cni.projectcalico.org/ipAddrs"
DEFINITION = "NetworkAttachmentDefinition"


class Attachments(NamedTuple):
    devices: Counter[str]
    address: str | None  # the first that is fixed
    undefined: list[str]


def read_attachments(template: Any, objects: list[Any]) -> Attachments:
    """`objects` are all those of the workload's file. Raises ValueError."""
    annotations = part(part(template, "metadata"), "annotations")
    defined = {part(own, "metadata").get("name"): own for own in objects if own.get("kind") == DEFINITION}
    devices, undefined = Counter[str](), []
    addresses = re.findall(r'"([^"]+)"', annotations.get(_CALICO_ADDRESSES, ""))
    for network in _networks(annotations.get(_NETWORKS, "")):
        addresses += [*part(network, "ips", list), part(network, "mac", str)]
        if (definition := defined.get(name := part(network, "name", str))) is None:
            undefined.append(name)
            continue
        if resource := part(part(definition, "metadata"), "annotations").get(_RESOURCE):
            devices[resource] += 1
        addresses += re.findall(r'"address"\s*:\s*"([^"]+)"', part(part(definition, "spec"), "config", str))
    return Attachments(devices, next((str(own) for own in addresses if own), None), undefined)


def _networks(text: str) -> list[Any]:
    """Multus takes JSON, or a list such as `core/fast@net1, slow`."""
    if not text.lstrip().startswith("["):
        return [{"name": own.strip().partition("@")[0].rpartition("/")[2]} for own in text.split(",") if own.strip()]
    try:
        return list(json.loads(text))
    except ValueError as error:
        raise ValueError(f"its annotation {_NETWORKS} is not valid JSON: {error}. Mend it.") from None
