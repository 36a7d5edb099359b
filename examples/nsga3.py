"""pymoo's NSGA-III as a vnfpp algorithm: pymoo selects, and the run breeds and scores. It needs vnfpp[pymoo]."""

import numpy as np
from pymoo.algorithms.moo.nsga3 import NSGA3
from pymoo.core.crossover import Crossover
from pymoo.core.mutation import Mutation
from pymoo.core.problem import Problem
from pymoo.optimize import minimize
from pymoo.util.ref_dirs import get_reference_directions

import vnfpp


def boxed(genotypes):
    """Genotypes differ in length, so each is one variable of type object."""
    column = np.empty((len(genotypes), 1), object)
    for row, genotype in zip(column, genotypes, strict=True):
        row[0] = genotype
    return column


def nsga3(run: vnfpp.Run) -> None:
    class Placing(Problem):
        def _evaluate(self, x, out, *args, **kwargs):
            scores = run.score(x[:, 0])
            out["F"], out["G"] = np.nan_to_num(scores, posinf=0), 1.0 * np.isinf(scores[:, 0])

    class Cross(Crossover):
        def _do(self, problem, x, **kwargs):
            pairs = [run.crossover(a, b) for a, b in zip(x[0, :, 0], x[1, :, 0], strict=True)]
            return np.stack([boxed(children) for children in zip(*pairs, strict=True)])

    class Step(Mutation):
        def _do(self, problem, x, **kwargs):
            return boxed([run.neighbour(genotype) for genotype in x[:, 0]])

    count = len(run.objectives)
    directions = get_reference_directions("das-dennis", count, n_partitions=15 if count == 3 else 127)
    start = boxed(run.initial(len(directions)))
    algorithm = NSGA3(
        directions, sampling=start, crossover=Cross(2, 2, prob=0.4), mutation=Step(), eliminate_duplicates=False
    )
    problem = Placing(n_var=1, n_obj=count, n_ieq_constr=1)
    minimize(problem, algorithm, ("n_eval", run.left), seed=int(run.rng.integers(2**31)), copy_algorithm=False)
