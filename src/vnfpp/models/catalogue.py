"""The seven models, as data: kernels that took functions could not be cached."""

from typing import NamedTuple

from vnfpp.errors import InputError, require_choice
from vnfpp.problem.services.services import Services
from vnfpp.settings import DEFAULTS, ModelSettings

# What a visit to a queue adds to a service's delay.
WAIT, RHO, CONSTANT, USED_SHARE, HOPS = range(5)


class Model(NamedTuple):
    delay: int
    thinning: bool = False  # whether a queue's loss thins the traffic after it
    bounded: bool = True  # M/M/1/K; otherwise M/M/1
    constant_wait: float = 0.0
    constant_loss: float = 0.0
    overload_passes: bool = False
    counting: bool = False  # whether its delay is a mean of counts, in which many placements tie


class Entry(NamedTuple):
    model: Model
    objectives: tuple[str, ...]


MODELS = {
    "accurate": Entry(Model(WAIT, thinning=True), ("latency", "loss", "energy")),
    "mm1k": Entry(Model(WAIT), ("latency", "loss", "energy")),
    "mm1": Entry(Model(WAIT, bounded=False), ("latency", "energy")),
    "utilisation": Entry(Model(RHO), ("utilisation", "energy")),
    "cwtpl": Entry(Model(CONSTANT, thinning=True, counting=True), ("latency", "loss", "energy")),
    "ru": Entry(Model(USED_SHARE, thinning=True, counting=True), ("latency", "energy")),
    "plus": Entry(Model(HOPS, counting=True), ("used_servers", "path_length")),
}
OBJECTIVES = MODELS["accurate"].objectives


def get_model(name: str, settings: ModelSettings = DEFAULTS.models) -> Model:
    model = MODELS[require_choice("model", name, MODELS)].model
    return model._replace(
        constant_wait=float(settings.constant_wait),
        constant_loss=float(settings.constant_loss),
        overload_passes=settings.overload_passes and not model.bounded,
    )


ACCURATE = get_model("accurate")


def require_counted(services: Services, model: str) -> None:
    """Only `accurate` knows bursts, and only the models whose latency is a time know a VNF's delay."""
    has_bursts = services.has_bursts and model != "accurate"
    if has_bursts or (services.chains.delays.any() and MODELS[model].model.delay != WAIT):
        key = "burst" if has_bursts else "a VNF's delay"
        raise InputError(f"{services.source}: the model {model} cannot count {key}. Use the model accurate.")
