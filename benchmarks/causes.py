"""Why claims differ from the paper: the figures of docs/results.md that the snapshot does not hold."""

from collections.abc import Set
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from pathlib import Path
from statistics import median

import numpy as np
import pandas as pd
from harness import Rows, at_scale, main
from support.reference_variants import VARIANTS, hypervolume_with

import vnfpp
from vnfpp.analysis.table_length import MonteCarlo, needed_length
from vnfpp.experiments.verdicts.claims import PAPERS_RUNS
from vnfpp.settings import DEFAULTS

COMPARISON = Path(__file__).parent.parent / "results/published/comparison.csv"
_MANY_PROBLEMS = 600
_network = cache(at_scale)


def _one(variants: Set[str], kind: str, scale: int, model: str, seed: int) -> float:
    return hypervolume_with(variants, _network(kind, scale), model, seed)


def lengths() -> Rows:
    """DCell's deterministic table at scale 500 (%), by how 100,000 solutions are shared among problems."""
    network = at_scale("dcell", 500)
    for problems in (100, 1000):
        trial = MonteCarlo(problems=problems, solutions=100_000 // problems)
        needed = needed_length(network, False, trial, DEFAULTS.workload).needed
        yield {"problems": problems, "length": 100 * needed / network.servers}


def _start(kind: str, scale: int, initialiser: str, seed: int) -> float:
    problem = vnfpp.generate_problem(_network(kind, scale), seed)
    result = vnfpp.solve(problem, "initial", seed=seed, threads=1, settings={"operators": {"initialiser": initialiser}})
    return vnfpp.hypervolume(problem, result.objectives)


def chance() -> Rows:
    """Each median of Fig. 7 that differs below scale 16000, and the fat tree's at 1000, over 600 problems."""
    claims = pd.read_csv(COMPARISON).query(
        "source == 'fig7' and series in ('improved', 'previous') and "
        "(verdict == 'differs' and scale < 16000 or topology == 'fat_tree' and scale == 1000)"
    )
    with ProcessPoolExecutor() as pool:
        for claim in claims.itertuples():
            start = partial(_start, claim.topology, int(claim.scale), claim.series)
            found = np.array(list(pool.map(start, range(_MANY_PROBLEMS), chunksize=20)))
            studies = np.random.default_rng(0).choice(found, (10_000, PAPERS_RUNS))
            yield {
                "topology": claim.topology,
                "scale": int(claim.scale),
                "initialiser": claim.series,
                "published": float(claim.published),
                "our 30": claim.ours,
                "all 600": float(np.median(found)),
                "standard error of 30": float(np.median(studies, axis=1).std()),
            }


def models() -> Rows:
    """Each median of Fig. 12 that differs, run as the authors run it. mm1's are those that its switch leaves."""
    claims = pd.read_csv(COMPARISON).query(
        "source == 'fig12' and verdict == 'differs' and "
        "(series in ('cwtpl', 'ru', 'plus') or series == 'mm1' and as_published_verdict == 'differs')"
    )
    with ProcessPoolExecutor() as pool:
        for claim in claims.sort_values(["scale", "topology"]).itertuples():
            cell = {"topology": claim.topology, "scale": int(claim.scale), "model": claim.series}
            theirs = median(pool.map(partial(_one, set(VARIANTS), *cell.values()), range(30)))
            found = {"published": float(claim.published), "ours": claim.ours, "as the authors": theirs}
            yield cell | found | {"interval": (claim.high - claim.low) / 2}


if __name__ == "__main__":
    main(__doc__, [lengths, chance, models], [])
