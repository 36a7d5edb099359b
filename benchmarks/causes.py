"""Why some medians differ from the paper's: the checks that docs/results.md cites."""

from unittest import mock

import numpy as np
from harness import KINDS, Rows, at_scale, main, run

import vnfpp
from vnfpp.analysis.hypervolume import hypervolume
from vnfpp.analysis.published import published
from vnfpp.network.graph import Network
from vnfpp.search import ibea

SEEDS = 30  # behind each of the paper's medians


def _hypervolumes(network: Network, algorithm: str, seeds: int) -> np.ndarray:
    results = (run(vnfpp.generate_problem(network, seed), algorithm, seed=seed, threads=1) for seed in range(seeds))
    return np.array([hypervolume(result.objectives, len(result.problem.services)) for result in results])


def _published(source: str, series: str, kind: str, scale: int) -> float:
    return published().set_index(["source", "series", "topology", "scale"])["value"][source, series, kind, scale]


def sampling() -> Rows:
    """The improved initialiser on 600 problems, and where 95% of the medians of 30 of them lie."""
    for scale in (500, 1000):
        for kind in KINDS:
            values = _hypervolumes(at_scale(kind, scale), "initial", 600)
            medians = np.median(np.random.default_rng(0).choice(values, (10_000, SEEDS)), axis=1)
            yield {
                "topology": kind,
                "scale": scale,
                "median": np.median(values),
                "from": np.quantile(medians, 0.025),
                "to": np.quantile(medians, 0.975),
                "first 30": np.median(values[:SEEDS]),
                "published": _published("fig7", "improved", kind, scale),
            }


def _unscaled_harm(points: np.ndarray, kappa: float) -> np.ndarray:
    harm = np.exp((points[:, None] - points).max(axis=2) / -kappa)
    np.fill_diagonal(harm, 0.0)
    return harm


def raw_ibea() -> Rows:
    """IBEA at scale 500 with neither objectives nor indicator scaled, as in the authors' code. Medians of 30."""
    for kind in KINDS:
        network = at_scale(kind, 500)
        with mock.patch.multiple(ibea, ideal_and_range=lambda scores, count: (0.0, 1.0), _harm=_unscaled_harm):
            raw = _hypervolumes(network, "ibea", SEEDS)
        yield {
            "topology": kind,
            "raw": np.median(raw),
            "published": _published("fig10", "ibea", kind, 500),
            "gain over epoch": np.median(raw - _hypervolumes(network, "epoch", SEEDS)),
        }


if __name__ == "__main__":
    main(__doc__, [sampling, raw_ibea], [])
