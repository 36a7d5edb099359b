"""One walk that several threads take together, with the trail that one would leave.

In a full network a step is slow, and is rarely accepted. So each thread tries the next step that nobody has, as if all
before it will be refused. When one is accepted, what was tried after it is tried again.
"""

import threading

import numpy as np

from vnfpp.runtime.arrays import Floats, Ints, Records
from vnfpp.runtime.rng import Stream
from vnfpp.search.decomposition import Goal, best_for
from vnfpp.search.incremental.walk import Trail, Walker, empty_trail
from vnfpp.search.operators import MOVE, NONE, apply_moves, random_move
from vnfpp.search.run import Scorer

_MOST_ACCEPTED = 0.25  # of the steps. With more, one thread ends the walk sooner alone


class SpeculativeWalk:
    def __init__(self, genes: Ints, steps: int, goal: Goal, rng: Stream) -> None:
        self._trail = empty_trail(np.empty(steps, MOVE))
        self._start, self._genes, self._goal = genes, genes, goal
        self._streams = {0: rng}  # as each step finds it
        self._accepted: list[int] = []
        self._tried: dict[int, Floats] = {}  # steps that wait for earlier ones
        self._claimed = self._settled = 0
        self._lock = threading.Lock()

    def take_part(self, scorer: Scorer) -> Trail:
        """The trail is whole once every thread that took part has returned."""
        moves, walker, genes, known = self._trail.moves, Walker(len(self._trail.moves)), self._start, 0
        while True:
            with self._lock:
                if self._claimed == len(moves):
                    return self._trail
                step, current, missed = self._claimed, self._genes, moves[self._accepted[known:]]
                first, known = not known, len(self._accepted)
                if step == self._settled and known > 1 + step * _MOST_ACCEPTED:
                    self._claimed = len(moves)
                    break
                script = np.append(missed, self._claim(scorer))
            tried = walker.replay(scorer, genes, script, np.arange(len(script)) < len(missed), climb=True)
            genes = current
            with self._lock:
                if first:
                    self._trail.start[:] = tried.start
                if known == len(self._accepted):
                    self._tried[step] = tried.scores[-1]
                    self._settle()
        walker.replay(scorer, genes, missed, np.ones(len(missed), bool))
        rest, trail = walker.walk(scorer, current, len(moves) - step, self._goal, self._streams[step]), self._trail
        trail.parents[step:] = np.where(rest.parents == NONE, self._accepted[-1], step + rest.parents)
        trail.moves[step:], trail.scores[step:] = rest.moves, rest.scores
        return trail

    def _claim(self, scorer: Scorer) -> Records:
        step, self._claimed = self._claimed, self._claimed + 1
        self._streams[step + 1] = rng = self._streams[step].copy()
        self._trail.moves[step] = random_move(self._genes, len(scorer.mapper.free), len(scorer.chains.services), rng)
        return self._trail.moves[step : step + 1]

    def _settle(self) -> None:
        trail = self._trail
        while (step := self._settled) in self._tried:
            trail.parents[step] = parent = self._accepted[-1] if self._accepted else NONE
            trail.scores[step], self._settled = self._tried.pop(step), step + 1
            held = trail.start if parent == NONE else trail.scores[parent]
            if best_for(self._goal, np.array([trail.scores[step], held])) == 0:  # of equals, the first
                self._accepted.append(step)
                self._genes, self._claimed = apply_moves(self._genes, trail.moves[step : step + 1]), step + 1
                self._tried.clear()
