"""Why claims differ from the paper: the figures of docs/results.md that the snapshot does not hold."""

from collections.abc import Set
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from pathlib import Path
from statistics import median

import pandas as pd
from harness import Rows, at_scale, main
from reference_variants import VARIANTS, hypervolume_with

from vnfpp.analysis.table_length import MonteCarlo, needed_length
from vnfpp.settings import DEFAULTS

COMPARISON = Path(__file__).parent.parent / "results/published/comparison.csv"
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
    main(__doc__, [lengths, models], [])
