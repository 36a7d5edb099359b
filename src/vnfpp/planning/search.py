"""The search for a plan: many first drafts, of which ever fewer are improved for ever longer."""

from concurrent.futures import Executor
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vnfpp.models.state import ACCURATE
from vnfpp.models.workspace import make_workspace
from vnfpp.network.forwarding import no_forwarding
from vnfpp.planning.annealing import Schedule
from vnfpp.planning.counting import first_counts, mend
from vnfpp.planning.draft import Draft, Found, Terms
from vnfpp.planning.fleet import Fleet, choose_fleet
from vnfpp.problem.mapping import UNPLACED
from vnfpp.problem.placement import make_replicas
from vnfpp.runtime.arrays import Flags, Ints
from vnfpp.runtime.parallel import per_thread
from vnfpp.runtime.progress import Advance
from vnfpp.runtime.rng import Stream, generator, stream

CHARGE = 0.3  # on crowding, until the last round
_TINY = 40  # replicas, up to which every change is scored exactly and servers may be overfilled on the way
_LARGE = 1500  # replicas, above which tasks share out the racks of one draft
_ROUNDS_IN_PARTS = 12


class Style(NamedTuple):
    """How one draft is made and improved."""

    confined: bool = False  # keep chains inside racks, and switches off, at the price of worse servers
    slack: float = 0.02  # the share of room to have to spare at first
    spread: float = 1.0  # as in `first_counts`
    noise: float = 0.0  # in the prices and the order of the services


class Candidate(NamedTuple):
    found: Found
    style: Style
    fleet: Fleet


@dataclass
class Search:
    terms: Terms
    seed: int
    effort: float
    pool: Executor
    advance: Advance  # to be told of progress, in thousandths

    def __post_init__(self) -> None:
        site, self._tasks = self.terms.site, 0
        self.fleet = choose_fleet(site, self.terms.floors.replicas.clip(max=site.most))
        self.size = size = int(first_counts(self.terms, self.fleet).replicas.sum())
        # With no traffic between servers and no power that depends on load, only the set of servers matters.
        nodes, chains = site.network.nodes[: site.network.servers], site.problem.services.chains
        flat = (nodes["busy_power"] == nodes["idle_power"]).all() and len(chains.vnfs) == len(chains.services)
        self.only_packing = bool(flat) and not len(site.problem.end_nodes) and size > _TINY
        # In steps, each about the time to book one leg. It grows more slowly than the problem.
        base = (6e6 if self.only_packing else 1.2e6) * min(size / 8, 10) ** 0.8
        self.budget = self.effort * (base + min(1e4 * size, 1.2e6 * size**0.4))

    def _numbers(self, count: int) -> range:
        """For some new tasks. Each draws its random numbers by its own, so threads do not matter."""
        self._tasks += count
        return range(self._tasks - count, self._tasks)

    def _spent(self, steps: float) -> None:
        self.advance(int(1000 * steps / self.budget))

    def afresh(self) -> Candidate | None:
        """None if `exclusive` left some replica without a server in every draft."""
        drafts, *later = (32, 8, 2) if self.size <= _TINY else (12, 4, 2) if self.size <= _LARGE else (4, 1)
        share = 0.4 if self.size <= _LARGE else 0.15
        if self.only_packing or self.size > 30 * _LARGE:
            drafts, later, share = 2, later[-1:], 0.1
        steps, candidates = share * self.budget / drafts, []
        for candidate in self.pool.map(self._first_draft, range(drafts), self._numbers(drafts), [steps] * drafts):
            candidates += [candidate] if candidate else []
            self._spent(steps)
        for count in later if candidates else ():
            candidates.sort(key=lambda candidate: candidate.found.rank)
            chosen = [candidates[k % len(candidates)] for k in range(count)]
            candidates = self._improve_all(chosen, (1 - share) * self.budget / len(later) / count)
        return min(candidates, key=lambda candidate: candidate.found.rank, default=None)

    def _first_draft(self, number: int, task: int, steps: float) -> Candidate | None:
        site, rng = self.terms.site, generator(self.seed, "draft", task)
        plain = (Style(), Style(True), Style(False, 0.0, 1.5), Style(True, 0.06, 0.7))
        noise = 0.5 if self.size <= _TINY else 0.1
        drawn = Style(bool(number % 2), rng.uniform(0, 0.08), 2 ** rng.uniform(-1, 1), noise)
        style = plain[number] if number < len(plain) else drawn

        def wobble(*shape: int) -> np.ndarray:
            return np.exp(style.noise * rng.normal(size=shape))

        counts, quotas = first_counts(self.terms, self.fleet, style.spread, wobble(len(site.most)))
        fleet = choose_fleet(site, counts, style.slack, wobble(len(site.hub)))
        draft = Draft(self.terms, fleet, make_replicas(counts, np.full(counts.sum(), UNPLACED)))
        if not draft.pack(quotas, style.confined, wobble(2, len(site.kinds)) ** [[3 * (self.size <= _TINY)], [3]]):
            return None
        return Candidate(self._refine(draft, style, steps, 2, stream(self.seed, "plan", task)), style, fleet)

    def improve(self, candidate: Candidate, steps: float) -> Candidate:
        copies = 1 if self.size > _LARGE else 2
        return min(self._improve_all([candidate] * copies, steps / copies), key=lambda each: each.found.rank)

    def repair(self, candidate: Candidate, steps: float) -> Candidate:
        """Bring the services that miss a limit inside it, and leave the others as they are."""
        draft, rng = (
            Draft(self.terms, candidate.fleet, candidate.found.replicas),
            stream(self.seed, "plan", self._numbers(1)[0]),
        )
        for _ in range(2):
            draft.anneal(Schedule(int(steps / 2), 0.001, 0.001, 10**9, False, True), rng)
            draft = mend(draft) if draft.best.rank[0] else draft
        return candidate._replace(found=draft.best)

    def _improve_all(self, candidates: list[Candidate], steps: float) -> list[Candidate]:
        """Spend some steps on each. None gets worse."""

        def one(candidate: Candidate, task: int) -> Candidate:
            draft = Draft(self.terms, candidate.fleet, candidate.found.replicas)
            draft.refresh()
            if self.size > _LARGE:
                return candidate._replace(found=self._refine_in_parts(draft, candidate.style, steps))
            found = self._refine(draft, candidate.style, steps, 4, stream(self.seed, "plan", task))
            self._spent(steps)
            return candidate._replace(found=found)

        return list((map if self.size > _LARGE else self.pool.map)(one, candidates, self._numbers(len(candidates))))

    def _round(self, draft: Draft, style: Style, steps: float, along: float, whole: bool, rng: Stream) -> None:
        """Squeeze and anneal. `along` runs up to 1, the last round, in which only the true energy counts."""
        tiny, last, dials = self.size <= _TINY, along == 1, draft.dials
        dials["charge"] = 0.0 if last else CHARGE
        dials["toll"] = 0.0 if last else 1.0 if style.confined else 0.1
        hot = 0.3 if tiny else 0.02 * (1 - 0.7 * along)
        stop, squeezing = dials["steps"] + steps, (0.95 if self.only_packing else 0.4) * steps
        if self.terms.max_starts is not None:  # the starts that save most are made first
            dials["start_price"] = dials["unit"] * 0.3 * 0.01**along
        draft.squeeze(squeezing, squeezing if whole else 3e4, rng)
        if self.terms.max_starts is not None:  # and those that close no server, last
            dials["start_price"] = dials["unit"] * (0.003 if last else 0.5)
            hot = 0.0005 if last else hot
        left = 0.01 * steps if self.only_packing else max(stop - dials["steps"], 0.5 * steps)
        interval = (1 if tiny else 4 * self.size) if whole else 0
        soft = tiny or bool(draft.board.totals["overfull"][0])
        draft.anneal(Schedule(int(left), hot, 0.0005 if whole or last else hot / 3, interval, soft), rng)

    def _refine(self, draft: Draft, style: Style, steps: float, rounds: int, rng: Stream) -> Found:
        if self.size <= _TINY:
            draft.board.services["weight"] /= 10
            draft.dials["overfill_price"] /= 10
        for done in range(rounds):
            self._round(draft, style, steps / rounds, done / (rounds - 1), True, rng)
        best = draft.best
        for _ in range(3 if best.rank[0] else 0):
            draft = mend(draft)
            self._round(draft, style, steps / rounds, 1, True, rng)
            best = min(best, draft.best, key=lambda found: found.rank)
            if not best.rank[0]:
                break
        return best

    def _refine_in_parts(self, draft: Draft, style: Style, steps: float) -> Found:
        """Each round, deal the racks out to tasks, and join what they make of them."""
        site, rounds = self.terms.site, _ROUNDS_IN_PARTS
        parts = int(np.clip(2 * round(self.size / 30_000), 2, 16))
        work = per_thread(lambda: make_workspace(ACCURATE, site.problem, site.folded, no_forwarding()))
        best = draft.best

        def one(part: int, task: int, mine: Flags, along: float, size: float) -> Draft:
            fork = draft.fork(mine, (part + task // parts) % parts, parts, work())
            self._round(fork, style, size / parts, along, False, stream(self.seed, "plan", task))
            return fork

        for done in range(rounds + 6):
            if done >= rounds and not draft.best.rank[0]:
                break
            along, size = min(done / (rounds - 2), 1), steps / rounds / (1 if done < rounds else 8)
            if done > rounds:
                draft = mend(draft)
            numbers = self._numbers(parts)
            dealt = self._deal(draft, parts, numbers[0])
            masks = [site.usable & (dealt == part) for part in range(parts)]
            draft = draft.join(list(self.pool.map(one, range(parts), numbers, masks, [along] * parts, [size] * parts)))
            draft.refresh()
            if draft.best.rank[0]:  # each task was blind to what the others did to the queues that they share
                draft.anneal(
                    Schedule(int(size / 20), 0.0005, 0.0005, 10**9, False, True), stream(self.seed, "join", done)
                )
            best = min(best, draft.best, key=lambda found: found.rank)
            self._spent(size)
        return best

    def _deal(self, draft: Draft, parts: int, task: int) -> Ints:
        """Each server's task: runs of racks with about equally many replicas, starting anywhere."""
        site, rng = self.terms.site, generator(self.seed, "deal", task)
        held = np.bincount(site.rack, draft.board.servers["held"]) + 1e-3
        racks = (
            rng.permutation(len(held)) if task // parts % 2 else np.roll(np.arange(len(held)), rng.integers(len(held)))
        )
        part = np.empty(len(held), np.int64)
        part[racks] = (np.cumsum(held[racks]) - held[racks] / 2) * parts // held.sum()
        return part[site.rack]
