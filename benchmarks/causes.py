"""Why some medians differ from the paper's: the checks that docs/results.md cites."""

from unittest import mock

import numpy as np
from harness import KINDS, Rows, at_scale, main, run

import vnfpp
from vnfpp.experiments.published import published
from vnfpp.network.graph import Network
from vnfpp.search import epoch, ibea
from vnfpp.search.decomposition import make_weights
from vnfpp.search.hypervolume import hypervolume

SEEDS = 30  # behind each of the paper's medians


def _hypervolumes(network: Network, algorithm: str, seeds: int, model: str = "accurate") -> np.ndarray:
    results = (run(vnfpp.generate_problem(network, seed), algorithm, model, seed) for seed in range(seeds))
    return np.array([hypervolume(result.objectives, len(result.problem.services)) for result in results])


def _published(source: str, series: str, kind: str, scale: int) -> float:
    return published().set_index(["source", "series", "topology", "scale"])["value"][source, series, kind, scale]


def sampling() -> Rows:
    """Each series on 600 problems, and where 95% of the medians of 30 of them lie."""
    cases = [("fig7", "improved", "initial", "accurate", kind, scale) for scale in (500, 1000) for kind in KINDS]
    cases += [("fig12", model, "epoch", model, kind, 500) for model in ("ru", "cwtpl") for kind in KINDS]
    for source, series, algorithm, model, kind, scale in cases:
        values = _hypervolumes(at_scale(kind, scale), algorithm, 600, model)
        medians = np.median(np.random.default_rng(0).choice(values, (10_000, SEEDS)), axis=1)
        yield {
            "series": series,
            "topology": kind,
            "scale": scale,
            "median": np.median(values),
            "from": np.quantile(medians, 0.025),
            "to": np.quantile(medians, 0.975),
            "first 30": np.median(values[:SEEDS]),
            "published": _published(source, series, kind, scale),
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


def _by_first_objective(objectives: int, at_least: int) -> np.ndarray:
    return np.unique(make_weights(objectives, at_least), axis=0)


def weight_order() -> Rows:
    """`epoch` with its weights ordered by the first objective, as in the authors' code. Medians of paired runs."""
    for scale, seeds in ((500, SEEDS), (1000, SEEDS), (2000, SEEDS), (8000, 5)):
        for kind in KINDS:
            network = at_scale(kind, scale)
            usual = _hypervolumes(network, "epoch", seeds)
            with mock.patch.object(epoch, "make_weights", _by_first_objective):
                reordered = _hypervolumes(network, "epoch", seeds)
            rival = _hypervolumes(network, "moead", seeds) if scale == 500 else np.nan
            yield {
                "topology": kind,
                "scale": scale,
                "gain": np.median(reordered - usual),
                "ratio": np.median(reordered / usual),
                "lead of moead": np.median(rival - usual),
                "its lead when reordered": np.median(rival - reordered),
            }


if __name__ == "__main__":
    main(__doc__, [sampling, raw_ibea, weight_order], [])
