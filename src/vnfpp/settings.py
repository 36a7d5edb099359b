"""Every parameter of a run, with its default. The pipeline's config has the same keys."""

import logging
from collections.abc import Collection
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from vnfpp.limits import MAX_CAPACITY, MAX_CHAIN_LENGTH, MAX_QUEUE, UNITS
from vnfpp.units.quantities import PACKET_RATE, POWER
from vnfpp.validation import Count, NonNegative, Number, Positive, Share, Strict, Whole, converted

Size = Annotated[Number, Field(ge=1 / UNITS, le=MAX_CAPACITY)]
Queue = Annotated[Whole, Field(ge=1, le=MAX_QUEUE)]
Rate = Annotated[float, Field(gt=0, ge=1e-15, le=1e15)]  # these two are yet to be given their units
Power = Annotated[float, Field(ge=0)]
Population = Annotated[Whole, Field(ge=2, le=10_000)]
InitialShare = Literal["equal", "load"]


class Hardware(Strict):
    """Servers and switches, where a network file does not say otherwise."""

    capacity: Size = 100
    rate_per_port: Annotated[Rate, converted(PACKET_RATE)] = 20
    queue_per_port: Queue = 20
    busy_power: Annotated[Power, converted(POWER)] = 30
    idle_power: Annotated[Power, converted(POWER)] = 10

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.busy_power < self.idle_power:
            raise ValueError(f"busy_power is below idle_power ({self.idle_power:g}). Set both.")
        return self


class Normal(Strict):
    """A normal distribution, clipped."""

    mean: Positive
    deviation: NonNegative
    least: Positive
    most: Positive = MAX_CAPACITY

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.least > self.most:
            raise ValueError(f"least ({self.least:g}) is above most ({self.most:g}). Swap them.")
        return self


class Workload(Strict):
    """How problems are generated."""

    services_per_server: Positive = 0.12
    packet_rate: Normal = Normal(mean=10, deviation=3, least=0.1)
    chain_length: Normal = Normal(mean=5, deviation=1, least=2, most=12)
    vnf_rate: Normal = Normal(mean=10, deviation=3, least=1)
    vnf_size: Normal = Normal(mean=40, deviation=10, least=1, most=100)
    vnf_queue: Queue = 20
    first_vnf_is_source: bool = True

    @model_validator(mode="after")
    def _whole(self) -> Self:
        if self.chain_length.least < 1 or self.chain_length.most > MAX_CHAIN_LENGTH:
            raise ValueError(f"keep chain_length's least and most between 1 and {MAX_CHAIN_LENGTH}.")
        if self.vnf_size.least < 1:
            raise ValueError("vnf_size is rounded down, so give it a least of 1 or more.")
        return self


class TableSettings(Strict):
    order: Literal["stochastic", "deterministic"] = "stochastic"
    length_factor: Positive = 8
    distance_mb: Positive = 1024
    forwarding_mb: NonNegative = 128


class ModelSettings(Strict):
    constant_wait: Positive = 1
    constant_loss: Share = 0.01
    overload_passes: bool = False  # under mm1, as in the authors' code


class Operators(Strict):
    initialiser: Literal["improved", "previous"] = "improved"
    crossover: Annotated[Number, Field(ge=0, le=1)] = 0.4


class Initial(Strict):
    population: Population = 128
    share: InitialShare | None = None  # of the capacity, among the services. None: as the problem has it


class Epoch(Strict):
    weights: Population = 128
    weights_per_epoch: Count = 16


class Pplsd(Strict):
    weights: Population = 21
    neighbours: Count = 10


class Nsga2(Strict):
    population: Population = 128


class Ibea(Strict):
    population: Population = 128
    kappa: Annotated[Number, Field(ge=0.002)] = 0.05  # exp(1 / kappa) must not overflow
    raw: bool = False  # scale neither the objectives nor the indicator, as in the authors' code


class Moead(Strict):
    weights: Population = 128
    neighbourhood: Population = 13


class Allocate(Strict):
    allocate: bool = True
    pack: bool = True
    polish: bool = True


class Settings(Strict):
    """Each algorithm reads the section that bears its name. `search/registry.py` says what else."""

    hardware: Hardware = Hardware()
    workload: Workload = Workload()
    tables: TableSettings = TableSettings()
    models: ModelSettings = ModelSettings()
    operators: Operators = Operators()
    initial: Initial = Initial()
    epoch: Epoch = Epoch()
    pplsd: Pplsd = Pplsd()
    nsga2: Nsga2 = Nsga2()
    ibea: Ibea = Ibea()
    moead: Moead = Moead()
    allocate: Allocate = Allocate()

    def part(self, keys: Collection[str]) -> dict[str, Any]:
        """Some sections, or single keys such as "initial.share", as plain data."""
        data = self.model_dump(mode="json", include=set(Settings.model_fields))
        chosen = {
            section: {key: value for key, value in own.items() if section in keys or f"{section}.{key}" in keys}
            for section, own in data.items()
        }
        return {section: own for section, own in chosen.items() if own}

    def only(self, keys: Collection[str], reader: str) -> "Settings":
        """With the defaults for all else, so that a record holds what was used. It says which sections it changes."""
        used = Settings.model_validate(self.part(keys))
        if changed := [name for name in Settings.model_fields if getattr(self, name) != getattr(used, name)]:
            logging.getLogger("vnfpp").warning("%s does not use these settings: %s", reader, ", ".join(changed))
        return used

    def with_share(self, share: InitialShare) -> "Settings":
        return self.model_copy(update={"initial": self.initial.model_copy(update={"share": share})})


DEFAULTS = Settings()


class Request(Strict):
    """What one call of `solve` asks for."""

    algorithm: str
    model: str
    evaluations: Annotated[Count, Field(le=10**9)]
    seed: Annotated[Whole, Field(ge=0)]
    threads: Annotated[Count, Field(le=1024)]
