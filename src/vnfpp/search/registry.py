"""The algorithms. Each is a module with a function `search(run: Setup) -> Outcome`."""

from typing import NamedTuple

from vnfpp.runtime.sources import source_hash

DEFAULT_ALGORITHM = "allocate"
EVALUATIONS = 12_000


class Algorithm(NamedTuple):
    module: str  # imported on use, so that a run loads and depends on its own algorithm only
    parallel: bool
    relatives: bool = False  # whether it scores through `Relatives`


ALGORITHMS = {
    "allocate": Algorithm("vnfpp.search.allocate.search", parallel=True),
    "epoch": Algorithm("vnfpp.search.epoch", parallel=True),
    "pplsd": Algorithm("vnfpp.search.pplsd", parallel=True),
    "nsga2": Algorithm("vnfpp.search.nsga2", parallel=False, relatives=True),
    "ibea": Algorithm("vnfpp.search.ibea", parallel=False, relatives=True),
    "moead": Algorithm("vnfpp.search.moead", parallel=False, relatives=True),
    "initial": Algorithm("vnfpp.search.initial", parallel=True),
}
_USERS = Algorithm("vnfpp.search.race", parallel=True, relatives=True)


def algorithm_named(name: str) -> Algorithm:
    """A name that is not built in stands for a user's function."""
    return ALGORITHMS.get(name, _USERS)


def run_source_hash(algorithm: str) -> str:
    """A hash of all the code on which this algorithm's results depend."""
    return source_hash("vnfpp.search.solve", algorithm_named(algorithm).module)


def sections_read(algorithm: str, model: str) -> set[str]:
    """The sections of the settings on which a run depends."""
    genotypes = ("operators",) if algorithm != "allocate" else ()
    own = (algorithm,) if algorithm in ALGORITHMS else ()
    return {"hardware", "workload", "tables", *own, *genotypes, *(("models",) if model in ("cwtpl", "mm1") else ())}
