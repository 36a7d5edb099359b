"""Random numbers. Each task derives its own stream from the seed, so threads never change a result."""

import math
import zlib

import numpy as np

from vnfpp.runtime.arrays import Ints
from vnfpp.runtime.jit import inline

# The state of a SplitMix64 generator: one uint64, in an array so that kernels can advance it.
Stream = Ints


def _sequence(seed: int, purpose: str, index: int) -> np.random.SeedSequence:
    return np.random.SeedSequence(seed, spawn_key=(zlib.crc32(purpose.encode()), index))


def generator(seed: int, purpose: str, index: int = 0) -> np.random.Generator:
    """A generator for Python code."""
    return np.random.default_rng(_sequence(seed, purpose, index))


def stream(seed: int, purpose: str, index: int = 0) -> Stream:
    """A generator for kernels."""
    return _sequence(seed, purpose, index).generate_state(1, np.uint64)


@inline
def mix(z: np.uint64) -> np.uint64:
    """64 well-mixed bits from a counter."""
    z *= np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@inline
def uniform(rng: Stream) -> float:
    """A number in [0, 1)."""
    rng[0] += np.uint64(1)
    return np.int64(mix(rng[0]) >> np.uint64(11)) * 2.0**-53


@inline
def below(rng: Stream, limit: int) -> int:
    """A uniform integer in [0, limit)."""
    return int(uniform(rng) * limit)


@inline
def chance(rng: Stream, probability: float) -> bool:
    return uniform(rng) < probability


@inline
def coin(rng: Stream) -> bool:
    return below(rng, 2) == 1


@inline
def less_same_or_more(rng: Stream) -> int:
    """-1, 0 or 1."""
    return below(rng, 3) - 1


@inline
def exponential(rng: Stream) -> float:
    """With a mean of 1."""
    return -math.log(1.0 - uniform(rng))
