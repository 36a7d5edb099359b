"""The algorithms. Each is a module with a function `search(run: Run) -> Outcome`."""

from typing import NamedTuple

from vnfpp.runtime.sources import source_hash

DEFAULT_ALGORITHM = "allocate"
EVALUATIONS = 12_000


class Algorithm(NamedTuple):
    module: str  # imported on use, so that a run loads and depends on its own algorithm only
    parallel: bool


ALGORITHMS = {
    "allocate": Algorithm("vnfpp.search.allocate.search", parallel=True),
    "epoch": Algorithm("vnfpp.search.epoch", parallel=True),
    "pplsd": Algorithm("vnfpp.search.pplsd", parallel=True),
    "nsga2": Algorithm("vnfpp.search.nsga2", parallel=False),
    "ibea": Algorithm("vnfpp.search.ibea", parallel=False),
    "moead": Algorithm("vnfpp.search.moead", parallel=False),
    "initial": Algorithm("vnfpp.search.initial", parallel=True),
}


def run_source_hash(algorithm: str) -> str:
    """A hash of all the code on which this algorithm's results depend."""
    return source_hash("vnfpp.search.solve", ALGORITHMS[algorithm].module)


def sections_read(algorithm: str, model: str) -> set[str]:
    """The sections of the settings on which a run depends."""
    genotypes = ("operators",) if algorithm != "allocate" else ()
    return {"hardware", "workload", "tables", algorithm, *genotypes, *(("models",) if model == "cwtpl" else ())}
