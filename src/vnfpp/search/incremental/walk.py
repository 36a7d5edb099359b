"""Local search over genotypes, each scored exactly by its differences from the one before."""

from typing import NamedTuple

import numpy as np

from vnfpp.models.objectives import VIOLATION, Score
from vnfpp.models.workspace import Workspace
from vnfpp.problem.mapping import Mapper
from vnfpp.runtime.arrays import Flags, Floats, Ints, Records
from vnfpp.runtime.jit import copy, inline, kernel, subroutine
from vnfpp.runtime.rng import Stream
from vnfpp.runtime.tuples_by_reference import by_reference
from vnfpp.search.decomposition import Goal, rank
from vnfpp.search.incremental.delta_score import (
    InstanceCounts,
    apply_trial,
    conclude_trial,
    count_trial,
    make_instance_counts,
    score_trial,
    start_afresh,
)
from vnfpp.search.incremental.remapping import MOST_DIFFERENCES, MappedGenotype, make_mapped_genotype, remap
from vnfpp.search.operators import MOVE, NONE, apply_move, draw_move
from vnfpp.search.run import Scorer


class Trail(NamedTuple):
    """Every neighbour tried. `parents` index the trail itself, with NONE for the start.

    A climb can keep no neighbour with more violation than its parent. Where the counts of instances show that already,
    it is not scored further: it has that violation, and infinite objectives.
    """

    parents: Ints
    moves: Records
    scores: Floats
    start: Floats  # its score


def empty_trail(moves: Records) -> Trail:
    return Trail(np.empty(len(moves), np.int64), moves, np.empty((len(moves), 4)), np.empty(4))


class _Policy(NamedTuple):
    """How a walk chooses its moves, and which of them it keeps."""

    draws: bool  # otherwise the trail holds the moves already
    rng: Stream
    keep: Flags  # per step; empty to keep what is no worse for `goal`
    goal: Goal
    climbs: bool


@by_reference
class _Position(NamedTuple):
    """The genotype on which a walk stands."""

    mapped: MappedGenotype
    instances: InstanceCounts
    neighbour: Ints  # scratch


_STAY = _Policy(False, np.zeros(1, np.uint64), np.zeros(0, bool), Goal(np.zeros(0), np.zeros(0)), False)
_NO_MOVES = np.zeros(0, MOVE)


class Walker:
    """Stands on the genotype at which its last walk ended, so a walk that starts nearby starts quickly.

    It has running sums of its own. Each call borrows the rest from the calling thread's scorer.
    """

    def __init__(self, spare: int = 0) -> None:
        """`spare` more instances can be added before it must start afresh, which may change a score's last digit."""
        self._rows, self._spare = 0, spare

    def walk(self, scorer: Scorer, genes: Ints, steps: int, goal: Goal, rng: Stream, climb: bool = True) -> Trail:
        """Try `steps` neighbours. If `climb`, move to each that is no worse for `goal`; otherwise stay at the start."""
        keep = np.zeros(0 if climb else steps, bool)
        policy = _Policy(draws=True, rng=rng, keep=keep, goal=goal, climbs=climb)
        return self._follow(scorer, genes, np.empty(steps, MOVE), policy)

    def replay(self, scorer: Scorer, genes: Ints, moves: Records, keep: Flags, climb: bool = False) -> Trail:
        """Make some known moves, of which those marked in `keep` are not taken back. They may be of a `climb`."""
        return self._follow(scorer, genes, moves, _STAY._replace(keep=keep, climbs=climb))

    def score(self, scorer: Scorer, genes: Ints) -> Score:
        return tuple(self._follow(scorer, genes, _NO_MOVES, _STAY).start.tolist())

    def _follow(self, scorer: Scorer, genes: Ints, moves: Records, policy: _Policy) -> Trail:
        needed = len(genes) + len(moves) + MOST_DIFFERENCES
        afresh = needed > self._rows
        if afresh:
            self._allocate(scorer, needed * 9 // 8 + 2 * MOST_DIFFERENCES + 2 * self._spare)  # with room to grow
        sums = scorer.work.sums._replace(stations=self._station_sums, totals=self._totals)
        trail = empty_trail(moves)
        _walk(scorer.work._replace(sums=sums), scorer.mapper, self.position, genes, afresh, policy, trail)
        return trail

    def _allocate(self, scorer: Scorer, rows: int) -> None:
        self._rows = rows
        self.position = _Position(
            make_mapped_genotype(scorer.chains, len(scorer.mapper.free), rows),
            make_instance_counts(len(scorer.chains.services), rows),
            np.empty(rows, np.int64),
        )
        self._station_sums = np.empty_like(scorer.work.sums.stations)
        self._totals = np.empty_like(scorer.work.sums.totals)


@kernel
def _walk(
    work: Workspace, mapper: Mapper, position: _Position, start: Ints, afresh: bool, policy: _Policy, trail: Trail
) -> None:
    # Removed instances keep their rows until the next fresh start.
    out_of_rows = position.mapped.status[0].rows + MOST_DIFFERENCES + len(trail.moves) > len(position.neighbour)
    _put_on_trial(work, mapper, position, start, afresh or out_of_rows, np.inf, trail.start)
    conclude_trial(work, mapper, position.mapped, position.instances, start, True)

    parent, parents_rank = NONE, rank(policy.goal, trail.start)
    for step, move in enumerate(trail.moves):
        genes = position.neighbour[: _make_neighbour(mapper, position, policy, move)]
        most_violation = parents_rank[0] if policy.climbs else np.inf
        _put_on_trial(work, mapper, position, genes, False, most_violation, trail.scores[step])
        trail.parents[step] = parent
        own_rank = rank(policy.goal, trail.scores[step])
        keep = policy.keep[step] if len(policy.keep) else own_rank <= parents_rank
        conclude_trial(work, mapper, position.mapped, position.instances, genes, keep)
        if keep:
            parent, parents_rank = step, own_rank


@inline
def _make_neighbour(mapper: Mapper, position: _Position, policy: _Policy, move: np.record) -> int:
    """Write it to `position.neighbour`, and return its number of genes."""
    current = position.mapped.genes[: position.mapped.status[0].genes]
    if policy.draws:
        move.removed, move.added = draw_move(current, len(mapper.free), len(position.instances.counts), policy.rng)
    copy(position.neighbour, current)
    return apply_move(position.neighbour, len(current), move.removed, move.added)


@subroutine
def _put_on_trial(
    work: Workspace,
    mapper: Mapper,
    position: _Position,
    genes: Ints,
    afresh: bool,
    most_violation: float,
    score: Floats,
) -> None:
    """Map some genes and fill in their score, by their differences where those are few."""
    if not afresh and remap(position.mapped, mapper, work.chains, genes):
        violation = count_trial(work, position.mapped, position.instances)
        if violation > most_violation:
            for k in range(len(score)):
                score[k] = violation if k == VIOLATION else np.inf
            return
        apply_trial(work, position.mapped, position.instances)
    else:
        start_afresh(work, mapper, position.mapped, position.instances, genes)
    for k, value in enumerate(score_trial(work, position.mapped, position.instances)):
        score[k] = value
