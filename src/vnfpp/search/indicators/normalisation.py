"""The hypervolume of a front, on a scale that depends on its problem alone."""

from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from vnfpp.errors import InputError
from vnfpp.models.catalogue import OBJECTIVES
from vnfpp.models.objectives import VIOLATION
from vnfpp.network.forwarding import no_forwarding
from vnfpp.network.symmetry import fold
from vnfpp.network.tables import Tables, nearest_servers
from vnfpp.problem.normalisation import Normalisation
from vnfpp.problem.problem import Problem
from vnfpp.runtime.parallel import available_threads
from vnfpp.search.indicators.hypervolume import hypervolume as normalised_volume
from vnfpp.search.operators import initial_genotype
from vnfpp.search.run import Scorer
from vnfpp.settings import DEFAULTS

_SAMPLE = 16
_known: WeakKeyDictionary[Problem, Normalisation] = WeakKeyDictionary()


def hypervolume(problem: Problem, front: Any) -> float:
    """Of a DataFrame with latency, loss and energy, or of rows of the three. Infinite rows add nothing.

    The paper's problems are normalised as in the paper, also once they are saved and loaded. Others are normalised by
    a fixed sample of random placements, so that any two fronts of one problem can be compared.
    """
    if not isinstance(problem, Problem):
        raise InputError("hypervolume takes a Problem and then a front.")
    try:
        points = np.asarray(front[list(OBJECTIVES)] if hasattr(front, "columns") else front, float)
    except (KeyError, ValueError, TypeError):
        points = np.full(1, np.nan)
    if points.size and (points.ndim != 2 or points.shape[1] != 3 or not (points >= 0).all()):
        raise InputError("a front has rows of latency, loss and energy, each a number of 0 or more.")
    return normalised_volume(points.reshape(-1, 3), len(problem.services), normalisation_of(problem))


def normalisation_of(problem: Problem) -> Normalisation:
    if problem.stated_normalisation:
        return problem.stated_normalisation
    if problem not in _known:
        network, folded = problem.network, fold(problem.network, problem.ends.nodes)
        tables = Tables(folded, nearest_servers(network, folded, DEFAULTS.tables, available_threads()), no_forwarding())
        score = Scorer(problem, tables, "accurate", DEFAULTS)
        scores = np.array([score(initial_genotype(problem, "improved", i / _SAMPLE, 0, i)) for i in range(_SAMPLE)])
        least = scores[scores[:, VIOLATION] == scores[:, VIOLATION].min(), :3]
        _known[problem] = Normalisation.from_zero(least.max(axis=0) / (1, 1, len(problem.services)))
    return _known[problem]
