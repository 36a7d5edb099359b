"""Services as users describe them."""

from collections import Counter
from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from vnfpp.errors import suggest
from vnfpp.limits import MAX_CAPACITY, MAX_CHAIN_LENGTH, MAX_REPLICAS
from vnfpp.settings import DEFAULTS, Queue, Rate, Size
from vnfpp.validation import MAPPING_TAG, NUMBER_TAG, Count, Number, Positive, Share, Strict, Whole, as_word, plain_key

FORMAT_VERSION = 2


def _words(value: Any) -> tuple[str, ...]:
    values = value if isinstance(value, list | tuple | set) else [value]
    if any(item is None or isinstance(item, Mapping | list | tuple) for item in values):
        raise ValueError(f"{value!r:.60} is not valid. Give a word or a number, or a list of them.")
    return tuple(dict.fromkeys(map(as_word, values)))


def _kinds(value: Any) -> tuple[str, ...]:
    return tuple(dict.fromkeys(map(plain_key, _words(value))))


def _attribute_keys(data: Any) -> Any:
    if not isinstance(data, Mapping):
        return data
    if len(plain := {plain_key(str(key)): value for key, value in data.items()}) < len(data):
        raise ValueError("two keys name the same attribute. Remove one.")
    return plain


Amounts = Annotated[
    dict[str, Annotated[Number, Field(ge=0, le=MAX_CAPACITY)]], Field(min_length=1), BeforeValidator(_attribute_keys)
]
Sizes = Annotated[
    Annotated[Size, Tag(NUMBER_TAG)] | Annotated[Amounts, Tag(MAPPING_TAG)],
    Discriminator(lambda size: MAPPING_TAG if isinstance(size, Mapping) else NUMBER_TAG),
]
Values = Annotated[tuple[str, ...], Field(min_length=1), BeforeValidator(_words)]
ReplicaCount = Annotated[Count, Field(le=MAX_REPLICAS)]


class VnfEntry(Strict):
    name: str | None = None
    size: Sizes
    rate: Rate
    queue: Queue = DEFAULTS.workload.vnf_queue
    where: Annotated[dict[str, Values], BeforeValidator(_attribute_keys)] | None = None
    min_replicas: ReplicaCount = 1
    max_replicas: ReplicaCount = MAX_REPLICAS

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min_replicas > self.max_replicas:
            raise ValueError(
                f"min_replicas ({self.min_replicas}) is above max_replicas ({self.max_replicas}). "
                "Lower the first or raise the second."
            )
        return self


class Limits(Strict):
    max_latency: Positive | None = None
    max_loss: Share | None = None


class ServiceEntry(Limits):
    name: Annotated[str, Field(min_length=1)]
    rate: Rate
    ingress: str | None = None
    egress: str | None = None
    survive: Annotated[tuple[str, ...], BeforeValidator(_kinds)] = ()
    exclusive: bool = False
    vnfs: Annotated[list[VnfEntry], Field(min_length=1, max_length=MAX_CHAIN_LENGTH)]


class ServicesDocument(Strict):
    format_version: Annotated[int, Field(ge=1, le=FORMAT_VERSION)] = 1
    first_vnf_is_source: bool = False
    licences: dict[str, Annotated[Whole, Field(ge=0, le=10**15)]] = Field(default_factory=dict)
    services: Annotated[list[ServiceEntry], Field(min_length=1)]

    @model_validator(mode="after")
    def _names_agree(self) -> Self:
        names = [service.name for service in self.services]
        name, count = Counter(names).most_common(1)[0]
        if count > 1:
            a, b = [i for i, other in enumerate(names) if other == name][:2]
            raise ValueError(f"services[{a}] and services[{b}] are both named {name!r}. Rename one.")
        vnfs = sorted({vnf.name for service in self.services for vnf in service.vnfs if vnf.name})
        for name in sorted(self.licences.keys() - {*vnfs}):
            raise ValueError(f"licences: no VNF is named {name!r}. {suggest(name, vnfs) if vnfs else 'Name the VNFs.'}")
        return self


_OPTIONAL = {
    key for model in (VnfEntry, ServiceEntry, ServicesDocument) for key, own in model.model_fields.items()
    if not own.is_required()
}  # fmt: skip


def tidy(data: Any) -> Any:
    """Take the format's own keys in any letter case, and null for an optional one that is left out."""
    if isinstance(data, list | tuple):
        return [tidy(item) for item in data]
    if not isinstance(data, Mapping):
        return data
    keyed = {str(key).strip().lower(): value for key, value in data.items()}
    return {
        key: tidy(value) if key in ("services", "vnfs") else value
        for key, value in (keyed if len(keyed) == len(data) else data).items()
        if value is not None or key not in _OPTIONAL
    }
