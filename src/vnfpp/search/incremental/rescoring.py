"""Scoring a search's solutions again under another model.

Most are a move or two from one another, so they are scored by replaying the walks that found them.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from vnfpp.runtime.arrays import Floats, Ints
from vnfpp.runtime.parallel import run_all
from vnfpp.search.incremental.walk import Trail, Walker
from vnfpp.search.operators import NONE
from vnfpp.search.run import Scorer
from vnfpp.search.solutions import Genotypes, Lineage, Solutions


class _Script(NamedTuple):
    start: int
    members: list[int]  # each a child of `start`, or of the last member that is kept
    keep: list[bool]


def rescore(solutions: Solutions, scorer: Callable[[], Scorer], threads: int) -> Floats:
    """(solutions, 4) scores. `scorer` gives the calling thread its own."""

    def from_nothing(indices: Ints) -> Floats:
        return np.array(run_all("re-scoring", lambda i: scorer()(solutions[i]), indices, threads)).reshape(-1, 4)

    if not isinstance(solutions, Genotypes):
        return from_nothing(np.arange(len(solutions)))
    lineage, ids = solutions.lineage, solutions.ids

    def play(script: _Script) -> Trail:
        return Walker().replay(
            scorer(), lineage.genes(script.start), lineage.moves[script.members], np.array(script.keep)
        )

    scores, roots = np.empty((len(lineage.parents), 4)), np.flatnonzero(lineage.parents[ids] == NONE)
    scores[ids[roots]] = from_nothing(roots)
    scripts = list(_scripts(lineage, ids))
    for script, played in zip(scripts, run_all("re-scoring", play, scripts, threads), strict=True):
        scores[script.members] = played.scores
    return scores[ids]


def _scripts(lineage: Lineage, wanted: Ints) -> Iterator[_Script]:
    """Walks that pass every wanted member that is no root."""
    parents, needed = lineage.parents.tolist(), set()
    for member in wanted.tolist():
        while parents[member] != NONE and member not in needed:
            needed.add(member)
            member = parents[member]
    script, current = _Script(NONE, [], []), NONE
    for member in sorted(needed):
        if script.members and parents[member] == script.members[-1]:
            script.keep[-1] = True
        elif parents[member] != current:
            if script.members:
                yield script
            script = _Script(parents[member], [], [])
        current = parents[member]
        script.members.append(member)
        script.keep.append(False)
    if script.members:
        yield script
