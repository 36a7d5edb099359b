"""Local search over genotypes, with exact incremental scores.

A neighbour maps like its parent up to the first gene that differs, and only the instances that then land
elsewhere, or whose service gains or loses an instance, go through the ledger.
"""

from typing import NamedTuple

import numpy as np

from vnfpp.arrays import Flags, Floats, Ints, Records
from vnfpp.jit import copy, inline, kernel
from vnfpp.models.ledger import close
from vnfpp.models.scoring import NO_ARRIVALS, book_all, count_instances, exact_score, open_ledger
from vnfpp.models.workspace import Workspace
from vnfpp.problem.mapping import UNPLACED, Mapper, Placement, empty_placement, map_from
from vnfpp.problem.services import Chains
from vnfpp.rng import Stream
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
    placement: Placement
    counts: Ints
    unchanged: Flags


def walk(scorer: Scorer, genes: Ints, steps: int, goal: Goal, rng: Stream, climb: bool = True) -> Trail:
    """Try `steps` neighbours. If `climb`, move to each that is no worse for `goal`; otherwise stay at the start."""
    current, trial = (_draft(scorer.chains, len(genes) + steps) for _ in range(2))
    current.genes[: len(genes)] = genes
    placement = Placement(current.placement.service[: len(genes)], current.placement.hosts[: len(genes)])
    map_from(scorer.mapper, scorer.chains, genes, 0, placement)
    score = np.array(open_ledger(scorer.work, placement, current.counts))
    trail = Trail(np.empty(steps, np.int64), np.empty(steps, MOVE), np.empty((steps, 4)))
    _walk(scorer.work, scorer.mapper, (current, trial), len(genes), score, goal, climb, rng, NO_ARRIVALS, trail)
    return trail


def _draft(chains: Chains, room: int) -> _Draft:
    counts = np.empty(len(chains.services), np.int32)
    return _Draft(np.empty(room, np.int64), empty_placement(chains, room), counts, np.empty(room, bool))


@kernel
def _walk(
    work: Workspace,
    mapper: Mapper,
    drafts: tuple[_Draft, _Draft],
    size: int,
    score: Floats,
    goal: Goal,
    climb: bool,
    rng: Stream,
    no_arrivals: Floats,
    trail: Trail,
) -> None:
    current, trial = drafts
    parent, key = NONE, rank(goal, score)
    for step, move in enumerate(trail.moves):
        removed, added = draw_move(current.genes[:size], len(mapper.free), len(current.counts), rng)
        trail.parents[step], move.removed, move.added = parent, removed, added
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

        accepted = climb and rank(goal, trail.scores[step]) <= key
        close(work.ledger, accepted)
        if accepted:
            current, trial, size, parent, key = trial, current, trial_size, step, rank(goal, trail.scores[step])


@inline
def _first(placement: Placement, count: int) -> Placement:
    return Placement(placement.service[:count], placement.hosts[:count])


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
