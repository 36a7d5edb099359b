"""Local search over genotypes, with exact incremental scores.

A neighbour maps like its parent up to the first gene that differs, and only the instances that then land
elsewhere, or whose service gains or loses an instance, go through the ledger.
"""

from typing import NamedTuple

import numpy as np

from vnfpp.models.ledger import close
from vnfpp.models.scoring import NO_ARRIVALS, book_all, count_instances, exact_score, open_ledger
from vnfpp.models.workspace import Workspace
from vnfpp.problem.mapping import UNPLACED, Instances, Mapper, empty_instances, map_from
from vnfpp.problem.services import Chains
from vnfpp.runtime.arrays import Flags, Floats, Ints, Records
from vnfpp.runtime.jit import copy, inline, kernel
from vnfpp.runtime.rng import Stream
from vnfpp.search.decomposition import Goal, rank
from vnfpp.search.operators import MOVE, NONE, apply_move, draw_move
from vnfpp.search.run import Scorer


class Trail(NamedTuple):
    """Every neighbour tried. `parents` index the trail itself, with NONE for the start."""

    parents: Ints
    moves: Records
    scores: Floats


class _Draft(NamedTuple):
    genes: Ints
    placement: Instances
    counts: Ints
    unchanged: Flags


class _Course(NamedTuple):
    """How a walk chooses its moves, and which of them it keeps."""

    draws: bool  # otherwise the trail holds the moves already
    rng: Stream
    keep: Flags  # per step; empty to keep what is no worse for `goal`
    goal: Goal


def walk(scorer: Scorer, genes: Ints, steps: int, goal: Goal, rng: Stream, climb: bool = True) -> Trail:
    """Try `steps` neighbours. If `climb`, move to each that is no worse for `goal`; otherwise stay at the start."""
    return _follow(
        scorer, genes, np.empty(steps, MOVE), _Course(True, rng, np.zeros(0 if climb else steps, bool), goal)
    )


def replay(scorer: Scorer, genes: Ints, moves: Records, keep: Flags) -> Floats:
    """The scores after each of some known moves, of which those marked in `keep` are not taken back."""
    unused = Goal(np.zeros(0), np.zeros(0))
    return _follow(scorer, genes, moves, _Course(False, np.zeros(1, np.uint64), keep, unused)).scores


def _follow(scorer: Scorer, genes: Ints, moves: Records, course: _Course) -> Trail:
    current, trial = (_draft(scorer.chains, len(genes) + len(moves)) for _ in range(2))
    current.genes[: len(genes)] = genes
    placement = Instances(current.placement.service[: len(genes)], current.placement.hosts[: len(genes)])
    map_from(scorer.mapper, scorer.chains, genes, 0, placement)
    score = np.array(open_ledger(scorer.work, placement, current.counts))
    trail = Trail(np.empty(len(moves), np.int64), moves, np.empty((len(moves), 4)))
    _walk(scorer.work, scorer.mapper, (current, trial), len(genes), score, course, NO_ARRIVALS, trail)
    return trail


def _draft(chains: Chains, room: int) -> _Draft:
    counts = np.empty(len(chains.services), np.int32)
    return _Draft(np.empty(room, np.int64), empty_instances(chains, room), counts, np.empty(room, bool))


@kernel
def _walk(
    work: Workspace,
    mapper: Mapper,
    drafts: tuple[_Draft, _Draft],
    size: int,
    score: Floats,
    course: _Course,
    no_arrivals: Floats,
    trail: Trail,
) -> None:
    (current, trial), goal = drafts, course.goal
    parent, key = NONE, rank(goal, score)
    for step, move in enumerate(trail.moves):
        if course.draws:
            move.removed, move.added = draw_move(
                current.genes[:size], len(mapper.free), len(current.counts), course.rng
            )
        trail.parents[step], removed, added = parent, move.removed, move.added
        copy(trial.genes, current.genes[:size])
        trial_size, inserted = apply_move(trial.genes, size, removed, added)
        before, after = _first(current.placement, size), _first(trial.placement, trial_size)

        shared = max(removed, inserted) if min(removed, inserted) == NONE else min(removed, inserted)
        copy(after.service, before.service[:shared])
        copy(after.hosts, before.hosts[:shared])
        map_from(mapper, work.chains, trial.genes[:trial_size], shared, after)
        missing = count_instances(after, trial.counts)

        _mark_unchanged(work.chains, current, trial, trial_size, shared, removed, inserted)
        book_all(work, before, current.counts, current.unchanged, -1)
        book_all(work, after, trial.counts, trial.unchanged, 1)
        for k, value in enumerate(exact_score(work, after, trial.counts, missing, no_arrivals)):
            trail.scores[step, k] = value

        accepted = course.keep[step] if len(course.keep) else rank(goal, trail.scores[step]) <= key
        close(work.ledger, accepted)
        if accepted:
            current, trial, size, parent, key = trial, current, trial_size, step, rank(goal, trail.scores[step])


@inline
def _first(placement: Instances, count: int) -> Instances:
    return Instances(placement.service[:count], placement.hosts[:count])


@inline
def _mark_unchanged(
    chains: Chains, current: _Draft, trial: _Draft, size: int, shared: int, removed: int, inserted: int
) -> None:
    """Mark, in both drafts, the instances that have the same hosts and the same traffic in each."""
    if removed != NONE:
        current.unchanged[removed] = False
    old = 0
    for new in range(size):
        if new == inserted:
            trial.unchanged[new] = False
            continue
        old += old == removed
        service = trial.placement.service[new]
        same = current.counts[service] == trial.counts[service]
        if new >= shared:
            was, now = current.placement.hosts[old], trial.placement.hosts[new]
            for j in range(1 if now[0] == UNPLACED else chains.services[service].length):
                same &= was[j] == now[j]
        current.unchanged[old] = trial.unchanged[new] = same
        old += 1
