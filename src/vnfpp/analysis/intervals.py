"""Where another study's figure should lie, if both studies measure the same thing."""

from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np
from scipy import stats

from vnfpp.runtime.arrays import Floats

CONFIDENCE = 0.95
_DRAWS = 2000


class Sample(NamedTuple):
    """One series on one or more networks. Samples of equal size are resampled alike, which keeps their pairing."""

    values: Floats  # (networks, runs)
    centre: Floats  # (networks,)
    ours: Floats  # (draws, networks): the centre, in repeats of our study
    theirs: Floats  # and of the other
    size: int

    @classmethod
    def of_runs(cls, values: Floats, their_runs: int) -> Self:
        """Centred on the median."""
        values, rng = np.atleast_2d(values), np.random.default_rng(0)
        networks, runs = values.shape
        ours, theirs = (
            np.median(values[np.arange(networks)[:, None], rng.integers(runs, size=(_DRAWS, networks, n))], axis=2)
            for n in (runs, their_runs)
        )
        return cls(values, np.median(values, axis=1), ours, theirs, runs)

    @classmethod
    def of_estimate(cls, value: float, error: float, size: int) -> Self:
        """The other study is taken to have the same standard error."""
        draws = value + error * stats.norm.ppf((np.arange(_DRAWS)[:, None] + 0.5) / _DRAWS)
        return cls(np.array([[value]]), np.array([value]), draws, draws, size)


def interval(statistic: Callable[..., Floats], samples: list[Sample], reading: float) -> tuple[float, float, float]:
    """A statistic of some centres, averaged over networks, and its interval. `reading` widens that on each side."""
    centre, ours, theirs = (
        statistic(*(getattr(sample, part) for sample in samples)).mean(axis=-1) for part in ("centre", "ours", "theirs")
    )
    spread = stats.t.ppf((1 + CONFIDENCE) / 2, max(samples[0].size - 1, 1)) * np.hypot(ours.std(), theirs.std())
    return float(centre), float(centre - spread - reading), float(centre + spread + reading)
