"""Local search over genotypes, each scored exactly by its differences from the one before."""

from typing import NamedTuple

import numpy as np

from vnfpp.models.costs import Score
from vnfpp.models.rebooking import Census, make_census, rebook, score_booked, settle, start_afresh
from vnfpp.models.scoring import NO_ARRIVALS
from vnfpp.models.workspace import Workspace
from vnfpp.problem.mapping import Mapper
from vnfpp.problem.remapping import MOST_DIFFERENCES, Chart, make_chart, remap
from vnfpp.runtime.arrays import Flags, Floats, Ints, Records
from vnfpp.runtime.jit import copy, kernel
from vnfpp.runtime.rng import Stream
from vnfpp.search.decomposition import Goal, rank
from vnfpp.search.operators import MOVE, NONE, apply_move, draw_move
from vnfpp.search.run import Scorer


class Trail(NamedTuple):
    """Every neighbour tried. `parents` index the trail itself, with NONE for the start."""

    parents: Ints
    moves: Records
    scores: Floats
    start: Floats  # its score


class _Course(NamedTuple):
    """How a walk chooses its moves, and which of them it keeps."""

    draws: bool  # otherwise the trail holds the moves already
    rng: Stream
    keep: Flags  # per step; empty to keep what is no worse for `goal`
    goal: Goal


_STAY = _Course(False, np.zeros(1, np.uint64), np.zeros(0, bool), Goal(np.zeros(0), np.zeros(0)))
_NO_MOVES = np.zeros(0, MOVE)


class Walker:
    """Stands on the genotype at which its last walk ended, so a walk that starts nearby starts quickly.

    It has accounts of its own. Each call borrows the rest from the calling thread's scorer.
    """

    def __init__(self, spare: int = 0) -> None:
        """`spare` more instances can be added before it must start afresh, which may change a score's last digit."""
        self._rows, self._spare = 0, spare

    def walk(self, scorer: Scorer, genes: Ints, steps: int, goal: Goal, rng: Stream, climb: bool = True) -> Trail:
        """Try `steps` neighbours. If `climb`, move to each that is no worse for `goal`; otherwise stay at the start."""
        keep = np.zeros(0 if climb else steps, bool)
        return self._follow(scorer, genes, np.empty(steps, MOVE), _Course(True, rng, keep, goal))

    def replay(self, scorer: Scorer, genes: Ints, moves: Records, keep: Flags) -> Trail:
        """Make some known moves, of which those marked in `keep` are not taken back."""
        return self._follow(scorer, genes, moves, _STAY._replace(keep=keep))

    def score(self, scorer: Scorer, genes: Ints) -> Score:
        return tuple(self._follow(scorer, genes, _NO_MOVES, _STAY).start.tolist())

    def _follow(self, scorer: Scorer, genes: Ints, moves: Records, course: _Course) -> Trail:
        ledger, needed = scorer.work.ledger, len(genes) + len(moves) + MOST_DIFFERENCES
        afresh = needed > self._rows
        if afresh:
            self._rows = rows = needed * 9 // 8 + 2 * MOST_DIFFERENCES + 2 * self._spare
            self.chart = make_chart(scorer.chains, len(scorer.mapper.free), rows)
            self._census, self._draft = make_census(len(scorer.chains.services), rows), np.empty(rows, np.int64)
            self._accounts, self._totals = np.empty_like(ledger.accounts), np.empty_like(ledger.totals)
        work = scorer.work._replace(ledger=ledger._replace(accounts=self._accounts, totals=self._totals))
        trail = Trail(np.empty(len(moves), np.int64), moves, np.empty((len(moves), 4)), np.empty(4))
        _walk(work, scorer.mapper, self.chart, self._census, genes, afresh, self._draft, course, NO_ARRIVALS, trail)
        return trail


@kernel
def _walk(
    work: Workspace,
    mapper: Mapper,
    chart: Chart,
    census: Census,
    start: Ints,
    afresh: bool,
    draft: Ints,
    course: _Course,
    no_arrivals: Floats,
    trail: Trail,
) -> None:
    status, parent, key = chart.status[0], NONE, (np.inf, np.inf)
    afresh |= status.rows + MOST_DIFFERENCES + len(trail.moves) > len(draft)  # removed instances keep their rows
    for step in range(-1, len(trail.moves)):  # the first is the way to the start
        genes, score = start, trail.start
        if step >= 0:
            move, current = trail.moves[step], chart.genes[: status.genes]
            if course.draws:
                move.removed, move.added = draw_move(current, len(mapper.free), len(census.counts), course.rng)
            copy(draft, current)
            genes, score = draft[: apply_move(draft, len(current), move.removed, move.added)], trail.scores[step]
            trail.parents[step] = parent
        if not afresh and remap(chart, mapper, work.chains, genes):
            rebook(work, chart, census)
        else:
            start_afresh(work, mapper, chart, census, genes)
        for k, value in enumerate(score_booked(work, chart, census, no_arrivals)):
            score[k] = value
        keep = step < 0 or (course.keep[step] if len(course.keep) else rank(course.goal, score) <= key)
        settle(work, mapper, chart, census, genes, keep)
        afresh = False
        if keep:
            parent, key = step, rank(course.goal, score)
