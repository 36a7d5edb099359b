"""A linear program, perhaps with whole unknowns, that is built a block at a time and solved by HiGHS."""

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, sparse

from vnfpp.runtime.arrays import Floats, Ints

Term = tuple[ArrayLike, ArrayLike, ArrayLike]  # rows of a block, unknowns and coefficients, which are broadcast
# No solution is wanted, and looking for one would take four fifths of the time.
_ONLY_THE_BOUND: dict[str, bool | int | float] = {
    "mip_allow_restart": False,
    "mip_heuristic_effort": 0.0,
    "mip_rel_gap": 0.0,
    **{f"mip_heuristic_run_{name}": False for name in ("feasibility_jump", "rins", "rens", "root_reduced_cost")},
}


class Program:
    """It minimises. No unknown is below 0."""

    def __init__(self) -> None:
        self._cost, self._most, self._whole, self._limits = np.zeros(0), np.zeros(0), np.zeros(0), np.zeros(0)
        self._entries: list[list[np.ndarray]] = []

    def unknowns(self, cost: Floats, most: ArrayLike = np.inf, whole: bool = False) -> Ints:
        """The numbers of a new one for each cost."""
        first, self._cost = len(self._cost), np.append(self._cost, cost)
        self._most = np.append(self._most, np.broadcast_to(most, len(cost)))
        self._whole = np.append(self._whole, np.full(len(cost), whole))
        return np.arange(first, len(self._cost))

    def at_most(self, limits: ArrayLike, *terms: Term) -> Ints:
        """A block with a row for each limit, in which the terms add up to no more. Returns the rows' numbers."""
        first, self._limits = len(self._limits), np.append(self._limits, limits)
        for term in terms:
            rows, unknowns, coefficients = (part.ravel() for part in np.broadcast_arrays(*term))
            self._entries.append([first + rows, unknowns, coefficients])
        return np.arange(first, len(self._limits))

    def relaxed(self) -> optimize.OptimizeResult:
        """Solved as if no unknown had to be whole."""
        bounds = np.column_stack((np.zeros(len(self._most)), self._most))
        return optimize.linprog(self._cost, A_ub=self._matrix(), b_ub=self._limits, bounds=bounds)

    def dual_bound(self, nodes: int) -> float:
        """What branch and bound proves in so many nodes, or 0 if it fails. With no nodes, that is the relaxation.

        This is not scipy's `milp`, whose copy of HiGHS now and then prints a line to stdout.
        """
        solver, rows, count = highspy.Highs(), self._matrix().tocsr(), len(self._cost)
        solver.silent()
        for option, value in (_ONLY_THE_BOUND | {"mip_max_nodes": nodes}).items():
            solver.setOptionValue(option, value)
        solver.addVars(count, np.zeros(count), self._most)
        solver.changeColsCost(count, np.arange(count), self._cost)
        no_floor = np.full(len(self._limits), -np.inf)
        solver.addRows(len(self._limits), no_floor, self._limits, rows.nnz, rows.indptr, rows.indices, rows.data)
        whole = np.flatnonzero(self._whole) if nodes else np.zeros(0, np.int32)
        solver.changeColsIntegrality(len(whole), whole, np.ones(len(whole), np.uint8))
        solver.run()
        if solver.getModelStatus() not in (highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kSolutionLimit):
            return 0.0
        return max(solver.getInfo().mip_dual_bound if len(whole) else solver.getObjectiveValue(), 0.0)

    def _matrix(self) -> sparse.csc_array:
        rows, unknowns, coefficients = map(np.concatenate, zip(*self._entries, strict=True))
        shape = len(self._limits), len(self._cost)
        return sparse.csc_array((coefficients.astype(float), (rows.astype(np.int32), unknowns.astype(np.int32))), shape)
