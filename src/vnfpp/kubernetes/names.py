"""The names, labels and annotations of what an export writes, and how its pods are known again.

Nothing here depends on a VNF's place in its chain or on the rest of the plan, so a re-plan renames nothing.
"""

import base64
import hashlib
import json
import re
import unicodedata
from typing import Any, NamedTuple

from vnfpp.kubernetes.objects import part

MANAGED_BY, MANAGER = "app.kubernetes.io/managed-by", "vnfpp"
PRUNE_SELECTOR = f"{MANAGED_BY}={MANAGER}"
SERVICE, VNF, DEPLOYMENT = "vnfpp/service", "vnfpp/vnf", "vnfpp/deployment"
TEMPLATE = "vnfpp/template"  # a hash of what a pod was made from
_OCCURRENCE, _NODE, _VERSION, _STAGE = "vnfpp/occurrence", "vnfpp/node", "vnfpp/version", "vnfpp/stage"

# The limits are those of apimachinery's pkg/util/validation.
_LONGEST_LABEL, _LONGEST_NAME = 63, 253
_LABEL_VALUE = re.compile(r"[A-Za-z0-9]([-A-Za-z0-9_.]*[A-Za-z0-9])?")
_DNS_SUBDOMAIN = re.compile(r"[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*")
_HASH_LENGTH = 10  # 50 bits, so that names which are cut short or spelt alike stay distinct
_LONGEST_WORD = 16  # so that three words and the hash fit in a label

Stage = tuple[str, tuple[str, int]]  # a service and one of its VNFs


class Identity(NamedTuple):
    """Of a Deployment."""

    service: str
    vnf: tuple[str, int]  # as `vnf_keys` has it
    server: str
    version: str = ""  # a hash of its pods' template and namespace

    @property
    def stage(self) -> Stage:
        return self.service, self.vnf

    @property
    def vnf_label(self) -> str:
        name, occurrence = self.vnf
        return name or f"vnf{occurrence}"

    @property
    def name(self) -> str:
        service, vnf = (_slug(own)[:_LONGEST_WORD].rstrip("-") for own in (self.service, self.vnf_label))
        server = _slug(self.server.partition(".")[0])[-_LONGEST_WORD:].lstrip("-")  # nodes differ at the end
        return "-".join(filter(None, (service, vnf, server, short_hash(self if self.version else self[:3]))))

    @property
    def name_of_vnf(self) -> str:
        """That of its Service, which must begin with a letter."""
        return f"vnf-{Identity(*self.stage, '').name}"

    def selector_of_vnf(self, is_repeated: bool) -> dict[str, str]:
        """Of the pods of all its versions. Their names do not tell apart two VNFs of one name in one chain."""
        keys = (MANAGED_BY, SERVICE, VNF, _STAGE) if is_repeated else (MANAGED_BY, SERVICE, VNF)
        return {key: own for key, own in self.labels.items() if key in keys}

    @property
    def labels(self) -> dict[str, str]:
        service, vnf = label_value(self.service), label_value(self.vnf_label)
        stage = {_STAGE: short_hash(self.stage)} if self.version else {}
        return {MANAGED_BY: MANAGER, SERVICE: service, VNF: vnf, DEPLOYMENT: self.name} | stage

    @property
    def annotations(self) -> dict[str, str]:
        """The exact names, which a label cannot always hold."""
        version = {_VERSION: self.version} if self.version else {}
        return {SERVICE: self.service, VNF: self.vnf[0], _OCCURRENCE: str(self.vnf[1]), _NODE: self.server} | version


def identity_of(metadata: Any) -> Identity | None:
    """Of a pod that an export made, and None for any other. Raises ValueError."""
    labels = part(metadata, "labels")
    if labels.get(MANAGED_BY) != MANAGER or SERVICE not in labels:
        return None
    marks = labels | part(metadata, "annotations")
    if not re.fullmatch(r"[1-9][0-9]?", occurrence := str(marks.get(_OCCURRENCE, 1))):
        raise ValueError(f"its annotation {_OCCURRENCE} is {occurrence!r:.40}. Apply the export again, unchanged.")
    service, vnf, server, version = (part(marks, key, str) for key in (SERVICE, VNF, _NODE, _VERSION))
    return Identity(service, (vnf, int(occurrence)), server, version)


def label_value(text: str) -> str:
    """The text itself, if a label can hold it."""
    if len(text) <= _LONGEST_LABEL and _LABEL_VALUE.fullmatch(text):
        return text
    readable = _slug(text)[: _LONGEST_LABEL - _HASH_LENGTH - 1].rstrip("-")
    return "-".join(filter(None, (readable, short_hash(text))))


def is_node_name(name: str) -> bool:
    return len(name) <= _LONGEST_NAME and bool(_DNS_SUBDOMAIN.fullmatch(name))


def _slug(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode().lower()
    return re.sub(r"[^a-z0-9]+", "-", letters).strip("-")


def short_hash(value: Any) -> str:
    digest = hashlib.sha256(json.dumps(value, sort_keys=True).encode()).digest()
    return base64.b32encode(digest).decode().lower()[:_HASH_LENGTH]
