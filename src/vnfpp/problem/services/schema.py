"""The services file: its keys, their types and their defaults. Rules bring their own keys."""

import math
from collections.abc import Callable, Mapping
from typing import Annotated, Any

from pydantic import (
    BeforeValidator,
    Field,
    PlainValidator,
    ValidationError,
    WrapValidator,
    create_model,
    model_validator,
)

from vnfpp.limits import MAX_CHAIN_LENGTH, UNITS
from vnfpp.problem.normalisation import PAPER, Normalisation, like_the_paper
from vnfpp.problem.rules.registry import RULES, keys_of
from vnfpp.problem.rules.rule import Scope
from vnfpp.settings import DEFAULTS, Hardware, InitialShare, Queue, Rate
from vnfpp.units.quantities import (
    BITS,
    COUNT,
    PACKET_SIZE,
    RATE,
    SHARE,
    TIME,
    as_quantity,
    read_amount,
    split_unit,
    under_header,
    unit_of,
)
from vnfpp.units.resources import held_as, require_in_range
from vnfpp.validation import (
    Number,
    Strict,
    Whole,
    as_words,
    attribute_name,
    lower_case,
    measured,
    raise_all,
    value_error,
    with_plain_keys,
)

# A file bears the lowest version that can hold it. Units came with `generated`, gateways, bursts and more rules, and
# `balancing` with `polling` and the word `none`.
VERSION_WITH_RULES, VERSION_WITH_UNITS, VERSION_WITH_BALANCING = 2, 3, 4
ALIGNED, INDEPENDENT = "aligned", "independent"
NONE = "none"  # in the place of a limit or an end, where a default would otherwise hold
NOT_REQUESTED = "not_requested"
_LARGEST_PACKET = 10**9  # bytes
_LARGEST_BURST, _MOST_SCALE = 10**6, 10**6  # more is a slip, and would cost the formulas their digits


def _kinds(value: Any) -> tuple[str, ...]:
    return tuple(dict.fromkeys(map(attribute_name, as_words(value))))


def _nodes(value: Any) -> tuple[str, ...]:
    if not (names := as_words(value)):
        raise ValueError("the list is empty. Name a node, or leave the key out.")
    return tuple(name.strip() for name in names)


def _with_rules(scope: Scope) -> Callable[[Any], Any]:
    """Give a model the keys of the rules of its scope, and their checks."""
    rules = [rule for rule in RULES if rule.scope == scope]

    def check(entry: Any) -> Any:
        for rule in rules:
            rule.check_entry(entry)
        return entry

    fields: dict[str, Any] = {key.name: (key.type, key.default) for key in keys_of(scope)}
    checks: dict[str, Any] = {"check": model_validator(mode="after")(check)}
    return lambda model: create_model(model.__name__, __base__=model, __validators__=checks, **fields)


def _amount(value: Any, resource: str) -> float:
    amount = read_amount(value, resource)
    require_in_range(amount)
    return amount


def read_capacity(value: Any) -> float:
    amount = _amount(value, "capacity")
    if held_as(amount) < 1 / UNITS:
        raise ValueError(f"{amount:g} is not valid. It should be greater than or equal to {1 / UNITS:f}.")
    return amount


class Size(dict[str, float]):
    """Amounts by attribute. `spellings` keeps names such as intel.com/sriov, by which Kubernetes must be asked."""

    spellings: Mapping[str, str] = {}


def _size(given: Any) -> Size:
    """A number is an amount of `capacity`."""
    if not isinstance(given, Mapping):
        return Size(capacity=read_capacity(given))
    amounts, errors = Size(), [] if given else [value_error("the mapping is empty. Name a resource, as in {cpu: 4}.")]
    for resource, value in with_plain_keys(given).items():
        try:
            amounts[resource] = _amount(value, resource)
        except ValueError as error:
            errors.append(value_error(str(error), resource))
    raise_all(errors)
    if names := [name for key in given if "/" in (name := split_unit(str(key))[0].strip())]:
        amounts.spellings = {attribute_name(name): name for name in names}
    return amounts


def _or_none(value: Any, check: Callable[[Any], float]) -> float:
    return math.inf if isinstance(value, str) and value.strip().lower() == NONE else check(value)


def _balancing(value: Any) -> str:
    if (word := str(value).strip().lower()) not in (ALIGNED, INDEPENDENT):
        raise ValueError(f"{value!r:.60} is not valid. Give {INDEPENDENT} or {ALIGNED}.")
    return word


def _unread_workload(_: Any) -> None:
    raise ValueError("Services.from_dict reads no workload. Use load_services.")


_Traffic = Annotated[Rate, measured(RATE)]
_Time = Annotated[float, Field(gt=0), measured(TIME)]
_Share = Annotated[float, Field(gt=0, le=1), measured(SHARE), WrapValidator(_or_none)]
_Balancing = Annotated[str, PlainValidator(_balancing)]
_End = Annotated[tuple[str, ...], PlainValidator(_nodes)]


@_with_rules("vnf")
class VnfEntry(Strict):
    name: str | None = None
    size: Annotated[Size, PlainValidator(_size)]
    rate: _Traffic
    queue: Queue = DEFAULTS.workload.vnf_queue
    delay: Annotated[float, Field(ge=0), measured(TIME)] = 0.0
    max_utilisation: _Share | None = None
    polling: bool | None = None
    image: Annotated[str, Field(pattern=r"^\S+$")] | None = None
    # `load_services` turns a workload into a size, rules, and the Deployment that an export copies.
    workload: Annotated[None, BeforeValidator(_unread_workload)] = None
    deployment: dict[str, Any] | None = None
    not_requested: dict[str, str] | None = None  # the part of the size that `injected` has added

    @property
    def pod_entry(self) -> dict[str, Any]:
        """The keys that say what its pods are made from, if any do."""
        if self.deployment or not self.image:
            return {"deployment": self.deployment} if self.deployment else {}
        return {"image": self.image} | ({NOT_REQUESTED: self.not_requested} if self.not_requested else {})


class Flagged(Strict):
    """The keys for which a flag can give a default."""

    max_latency: _Time | None = None
    max_loss: _Share | None = None
    max_utilisation: _Share | None = None
    balancing: _Balancing | None = None


class Scale(Strict):
    scale: Annotated[Number, Field(ge=1 / _MOST_SCALE, le=_MOST_SCALE)]


@_with_rules("service")
class ServiceEntry(Flagged):
    name: Annotated[str, Field(min_length=1)]
    rate: _Traffic
    packet_size: Annotated[float, Field(ge=1, le=_LARGEST_PACKET), measured(PACKET_SIZE)] | None = None
    burst: Annotated[float, Field(ge=1, le=_LARGEST_BURST), measured(COUNT)] = 1.0
    max_latency_p99: _Time | None = None
    ingress: _End = ()
    egress: _End = ()
    survive: Annotated[tuple[str, ...], BeforeValidator(_kinds)] = ()
    vnfs: Annotated[list[VnfEntry], Field(min_length=1, max_length=MAX_CHAIN_LENGTH)]

    def in_packets(self, rate: float) -> float:
        """Its own rate, or one of its VNFs'."""
        return rate / (8 * self.packet_size) if unit_of(rate) == BITS and self.packet_size else float(rate)

    @model_validator(mode="wrap")
    @classmethod
    def _bits_need_a_size(cls, data: Any, check: Callable[[Any], Any]) -> Any:
        """Judged on the data as given, so that it is reported together with any other faults."""
        if not isinstance(data, dict) or any(str(key).startswith("packet_size") for key in data):
            return check(data)
        vnfs = data["vnfs"] if isinstance(data.get("vnfs"), list) else []
        fault = "a rate in bits needs the service's packet_size. Add that, in bytes, or give the rate in pps."
        paths: list[tuple[Any, ...]] = [(), *(("vnfs", j) for j in range(len(vnfs)))]
        in_bits = [path for path, own in zip(paths, [data, *vnfs], strict=True) if _has_bit_rate(own)]
        return _with_errors(data, check, [value_error(fault, *path, "rate") for path in in_bits[:1]])


def _has_bit_rate(entry: Any) -> bool:
    if not isinstance(entry, dict):
        return False
    for key, value in [("rate", entry["rate"])] if "rate" in entry else entry.items():
        name, unit = split_unit(str(key))
        if name.strip() == "rate":
            return unit_of(as_quantity(under_header(value, unit), RATE)) == BITS
    return False


def _with_errors(data: Any, check: Callable[[Any], Any], errors: list[Any]) -> Any:
    try:
        checked = check(data)
    except ValidationError as error:
        errors = error.errors() + errors
    raise_all(errors)
    return checked


class Generated(Strict):
    """Where generated services come from, and what makes a saved problem behave as the one that was drawn."""

    network: str | None = None
    seed: Annotated[Whole, Field(ge=0)] | None = None
    initial_share: InitialShare = "equal"
    normalisation: Normalisation | None = None  # None: it follows from a sample of placements

    def normalisation_on(self, hardware: Hardware | None) -> Normalisation | None:
        """The paper's suits its own hardware only, as for a problem that is drawn afresh."""
        suits = self.normalisation != PAPER or like_the_paper(hardware, None)
        return self.normalisation if suits else None


@_with_rules("file")
class ServicesDocument(Strict):
    format_version: Annotated[int, Field(ge=1, le=VERSION_WITH_BALANCING)] = 1
    first_vnf_is_source: bool = False
    balancing: _Balancing | None = None
    generated: Generated | None = None
    services: Annotated[list[ServiceEntry], Field(min_length=1)]

    @model_validator(mode="wrap")
    @classmethod
    def _distinct_names(cls, data: Any, check: Callable[[Any], Any]) -> Any:
        services = data.get("services") if isinstance(data, dict) else None
        first: dict[str, int] = {}
        errors = []
        for i, service in enumerate(services if isinstance(services, list) else ()):
            name = str(service["name"]) if isinstance(service, dict) and "name" in service else None
            if name and first.setdefault(name, i) != i:
                errors.append(
                    value_error(f"services[{first[name]}] and services[{i}] are both named {name!r}. Rename one.")
                )
        return _with_errors(data, check, errors)


_OPTIONAL = {
    key for model in (VnfEntry, ServiceEntry, ServicesDocument) for key, own in model.model_fields.items()
    if not own.is_required()
}  # fmt: skip


def tidy_document(data: Any) -> Any:
    """A copy, down to the VNFs. A list stands for the services alone."""
    return _tidy({"services": data} if isinstance(data, list) else data)


def _tidy(data: Any) -> Any:
    """Take the format's own keys in any letter case, and null for an optional one that is left out."""
    if isinstance(data, list | tuple):
        return [_tidy(item) for item in data]
    if not isinstance(data, Mapping):
        return data
    keyed = {lower_case(str(key)): value for key, value in data.items()}
    return {
        key: _tidy(value) if key in ("services", "vnfs") else value
        for key, value in (keyed if len(keyed) == len(data) else data).items()
        if value is not None or key not in _OPTIONAL
    }
