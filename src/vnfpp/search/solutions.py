"""The two forms in which a search keeps its solutions."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from vnfpp.problem.mapping import Instances
from vnfpp.runtime.arrays import Ints, Records
from vnfpp.runtime.jit import kernel
from vnfpp.search.operators import MOVE, NONE, apply_moves


class Lineage:
    """Genotypes, each kept as its parent and one move. The roots have the first ids, and are kept whole."""

    def __init__(self, roots: Sequence[Ints]) -> None:
        self.roots = list(roots)
        self.parents = np.full(len(roots), NONE)
        self.moves = np.full(len(roots), NONE, MOVE)

    def extend(self, start: int, parents: Ints, moves: Records) -> Ints:
        """Add descendants of `start`, and return their ids. `parents` count from the first, with NONE for `start`."""
        first = len(self.parents)
        self.parents = np.concatenate((self.parents, np.where(parents == NONE, start, first + parents)))
        self.moves = np.concatenate((self.moves, moves))
        return np.arange(first, len(self.parents))

    def genes(self, solution: int) -> Ints:
        path = np.empty(len(self.parents), MOVE)
        root, first = _ancestry(self.parents, self.moves, int(solution), path)
        return apply_moves(self.roots[root], path[first:])


@kernel
def _ancestry(parents: Ints, moves: Records, solution: int, path: Records) -> tuple[int, int]:
    """Write the moves from a solution's root to the end of `path`. Returns the root, and where they start."""
    first = len(path)
    while parents[solution] != NONE:
        first -= 1
        path[first] = moves[solution]
        solution = parents[solution]
    return solution, first


@dataclass(frozen=True)
class Genotypes:
    """Some members of a lineage. They become placements by the mapping."""

    lineage: Lineage
    ids: Ints

    @classmethod
    def whole(cls, genotypes: Sequence[Ints]) -> Self:
        return cls(Lineage(genotypes), np.arange(len(genotypes)))

    def __getitem__(self, index: int) -> Ints:
        return self.lineage.genes(self.ids[index])

    def __len__(self) -> int:
        return len(self.ids)


Solutions = Genotypes | list[Instances]


def select(solutions: Solutions, indices: Ints) -> Solutions:
    if isinstance(solutions, Genotypes):
        return Genotypes(solutions.lineage, solutions.ids[indices])
    return [solutions[i] for i in indices]
