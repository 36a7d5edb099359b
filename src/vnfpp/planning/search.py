"""The search for a plan: many first drafts, of which ever fewer are improved for ever longer."""

import math
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vnfpp.models.state import ACCURATE
from vnfpp.models.workspace import make_workspace
from vnfpp.network.forwarding import no_forwarding
from vnfpp.planning.annealing import Schedule
from vnfpp.planning.draft import Draft, Found, Terms
from vnfpp.planning.exposure import most_taken
from vnfpp.planning.fleet import Fleet, choose_fleet
from vnfpp.planning.floors import Floors, count_domains, spares
from vnfpp.planning.running import Running, first_guess
from vnfpp.planning.sizing import Demand, size_within_licences
from vnfpp.problem.mapping import UNPLACED
from vnfpp.problem.placement import make_replicas, vnf_of_each
from vnfpp.runtime.arrays import Flags, Floats, Ints
from vnfpp.runtime.parallel import per_thread
from vnfpp.runtime.progress import Advance
from vnfpp.runtime.rng import Stream, generator, stream

_CHARGE = 0.3  # on crowding, until the last round
TINY = 40  # replicas, up to which every change is scored exactly and servers may be overfilled on the way
SPLIT_ABOVE = 1500  # replicas, from which tasks share out the racks of one draft


class Style(NamedTuple):
    """How one draft is made and improved."""

    confined: bool = False  # keep chains inside racks, and switches off, at the price of worse servers
    slack: float = 0.02  # the share of room to have to spare at first
    spread: float = 1.0  # times as many racks as the services that must survive would seem to want
    noise: float = 0.0  # in the prices and the order of the services


class Candidate(NamedTuple):
    found: Found
    style: Style
    fleet: Fleet


@dataclass
class Search:
    terms: Terms
    floors: Floors
    seed: int
    effort: float
    pool: Executor
    advance: Advance  # to be told of progress, in thousandths

    def __post_init__(self) -> None:
        site, floors = self.terms.site, self.floors
        self.tasks = 0
        # Until a draft shows better: the least wait in the network, and twice a virtual switch's time on each leg.
        hop = float(np.median(1 / site.network.nodes["rate"][: site.network.servers]))
        self.margin = floors.in_network + 2 * hop * site.problem.services.chains.services["length"]
        self.fleet = choose_fleet(site, floors.replicas.clip(max=site.most))
        self.size = int(self.counts(self.fleet, self.margin, Style(), generator(0, "plan"))[0].sum())

    def _numbers(self, count: int) -> range:
        self.tasks += count
        return range(self.tasks - count, self.tasks)

    def steps(self, share: float) -> float:
        """A share of the whole budget, which grows more slowly than the problem."""
        return share * self.effort * (1.5e6 * min(self.size / 8, 10) ** 0.8 + 1.5e4 * self.size**0.82)

    def afresh(self) -> Candidate | None:
        """None if `exclusive` left some replica without a server in every draft."""
        stages = (32, 8, 2) if self.size <= TINY else (12, 4, 2) if self.size <= SPLIT_ABOVE else (4, 1)
        styles = [self._style(k) for k in range(stages[0] if self.size < 30 * SPLIT_ABOVE else 2)]
        share = 0.4 if self.size <= SPLIT_ABOVE else 0.1
        numbers = self._numbers(len(styles))
        made = self.pool.map(
            lambda style, k: self._first_draft(style, self.steps(share / len(styles)), k), styles, numbers
        )
        candidates = []
        for candidate in made:
            candidates += [candidate] if candidate else []
            self.advance(int(1000 * share / len(styles)))
        for count in stages[1:] if candidates else ():
            candidates.sort(key=lambda candidate: candidate.found.rank)
            chosen = [candidates[k % len(candidates)] for k in range(count)]
            candidates = self.improve(chosen, (1 - share) / (len(stages) - 1))
        return min(candidates, key=lambda candidate: candidate.found.rank, default=None)

    def from_running(self, running: Running) -> Candidate | None:
        """What is running, with its gaps filled. None if `exclusive` leaves no server for one."""
        site, fleet = self.terms.site, self.fleet._replace(wanted=np.zeros_like(self.fleet.wanted))
        fresh, quotas = self.counts(fleet, self.margin, Style(), generator(0, "plan"))
        guess = first_guess(site, running, fresh)
        draft, taken = Draft(self.terms, fleet, guess), most_taken(site, guess)
        if not draft.pack(self.order(draft, 0, generator(0, "plan")), np.where(taken > 0, taken, quotas), False):
            return None
        draft.refresh()
        return Candidate(draft.best, Style(), fleet)

    def adjust(self, candidate: Candidate) -> Candidate:
        """Add the replicas that services lack, and drop those that are in the way."""
        draft, rng = Draft(self.terms, candidate.fleet, candidate.found.replicas), stream(self.seed, "adjust")
        draft.refresh()
        if draft.dials["missing"]:
            draft = self.mend(draft)
        if draft.board.totals["overfull"][0]:
            draft.dials["charge"] = _CHARGE
            draft.anneal(Schedule(int(self.steps(0.05)), 0.01, 0.001, 10**9, True), rng)
        return candidate._replace(found=draft.best)

    def _style(self, number: int) -> Style:
        rng = generator(self.seed, "style", number)
        plain = (Style(), Style(True), Style(False, 0.0, 1.5), Style(True, 0.06, 0.7))
        if number < len(plain):
            return plain[number]
        return Style(bool(number % 2), rng.uniform(0, 0.08), 2 ** rng.uniform(-1, 1), 0.5 if self.size <= TINY else 0.1)

    def counts(self, fleet: Fleet, margin: Floats, style: Style, rng: np.random.Generator) -> tuple[Ints, Ints]:
        """Each VNF's replicas, and how many of them one failure may take."""
        site = self.terms.site
        rules, owner = site.problem.services.rules, site.problem.services.owner
        cost = (rules.sizes @ fleet.prices + 1e-6 * fleet.unit) * np.exp(style.noise * rng.normal(size=len(owner)))
        survives, available = site.kinds[owner] > 0, count_domains(site)
        working = self.floors.working.clip(max=site.most)
        # Spares cost less the more domains share the replicas, and each further domain costs a part of a server.
        ideal = 1 + math.sqrt(cost[survives] @ working[survives] / (0.4 * fleet.unit))
        racks_on = len(np.unique(site.rack[fleet.wanted]))
        domains = np.clip(round(max(ideal, racks_on) * style.spread), 2, np.where(available > 1, available, 10**6))
        reserved = survives * spares(working, domains)
        most = np.maximum(site.most - reserved, 1)
        least = np.where(survives, 1, rules.min_replicas)
        licences = site.licences - np.bincount(site.licence + 1, reserved, len(site.licences) + 1)[1:].astype(int)
        counts = self.sized(least, most, cost, margin, licences)
        quotas = survives * spares(counts, domains)
        total = np.clip(counts + quotas, rules.min_replicas, site.most)
        return total, survives * np.maximum(total - counts, 1)

    def sized(self, least: Ints, most: Ints, cost: Floats, margin: Floats, licences: Ints) -> Ints:
        """Numbers of replicas that leave a margin for the network, or as much of it as can be left."""
        terms, floors, site = self.terms, self.floors, self.terms.site
        services, owner = site.problem.services, site.problem.services.owner
        slack = services.rules.max_latency - floors.at_vnfs - floors.in_network
        over = np.minimum(np.maximum(margin + terms.extra_wait - floors.in_network, 0), 0.5 * slack)
        max_loss = np.maximum(0.99 * services.rules.max_loss - terms.extra_lost, 0.4 * services.rules.max_loss)
        kept = np.ones(len(services))
        for _ in range(2):
            max_latency = services.rules.max_latency - floors.in_network - kept * over
            demand = Demand(least, most, cost, max_latency * (1 - 1e-9), max_loss)
            counts, met = size_within_licences(services.chains, demand, site.licence, licences)
            over_licence = np.bincount(site.licence + 1, counts, len(licences) + 1)[1:] > licences
            kept[~met | (np.bincount(owner, np.append(over_licence, False)[site.licence]) > 0)] = 0
            if kept.all():
                break
        return np.where(met[owner], counts, np.clip(floors.working, least, most))

    def _first_draft(self, style: Style, steps: float, task: int) -> Candidate | None:
        site, rng = self.terms.site, generator(self.seed, "draft", task)
        counts, quotas = self.counts(self.fleet, self.margin, style, rng)
        fleet = choose_fleet(site, counts, style.slack, np.exp(style.noise * rng.normal(size=len(site.hub))))
        draft = Draft(self.terms, fleet, make_replicas(counts, np.full(counts.sum(), UNPLACED)))
        if not draft.pack(self.order(draft, style.noise, rng), quotas, style.confined):
            return None
        return Candidate(self._refine(draft, style, steps, 2, stream(self.seed, "plan", task)), style, fleet)

    def order(self, draft: Draft, noise: float, rng: np.random.Generator) -> Ints:
        """The services with the fewest servers to choose from first, and then the largest."""
        site, board = self.terms.site, draft.board
        first = site.problem.services.chains.services["first"]
        choice = np.minimum.reduceat(site.zones.allowed.sum(axis=1)[site.zones.of_vnf], first)
        value = np.add.reduceat(board.vnfs["value"] * board.replicas.counts, first)
        wobble = np.exp(3 * noise * rng.normal(size=(2, len(first))))
        return np.lexsort((-value * wobble[0], site.kinds == 0, choice * (wobble[1] if noise > 0.2 else 1)))

    def improve(self, candidates: list[Candidate], share: float) -> list[Candidate]:
        """Spend a share of the budget on some candidates. None gets worse."""
        steps = self.steps(share / len(candidates))

        def one(candidate: Candidate, task: int) -> Candidate:
            draft = Draft(self.terms, candidate.fleet, candidate.found.replicas)
            draft.board.servers["wanted"] = False
            if self.size > SPLIT_ABOVE:
                return candidate._replace(found=self._refine_in_parts(draft, candidate.style, steps, share))
            found = self._refine(draft, candidate.style, steps, 4, stream(self.seed, "plan", task))
            self.advance(int(1000 * share / len(candidates)))
            return candidate._replace(found=found)

        return list(
            (map if self.size > SPLIT_ABOVE else self.pool.map)(one, candidates, self._numbers(len(candidates)))
        )

    def _round(self, draft: Draft, style: Style, steps: float, along: float, whole: bool, rng: Stream) -> None:
        """Anneal and squeeze. `along` runs up to 1, the last round, in which only the true energy counts."""
        tiny, dials = self.size <= TINY, draft.dials
        dials["charge"] = 0.0 if along == 1 else _CHARGE
        dials["toll"] = 0.0 if along == 1 else 1.0 if style.confined else 0.1
        if self.terms.max_starts is not None:  # the starts that save most are made first
            dials["start_price"] = dials["unit"] * (0.5 * 0.01**along if along < 1 else 0.001)
        stop, interval = dials["steps"] + steps, (1 if tiny else 4 * self.size) if whole else 0
        soft = tiny or bool(draft.board.totals["overfull"][0])
        if not whole:
            draft.squeeze(0, 0, rng)
        draft.squeeze(0.4 * steps, 0.4 * steps if whole else 3e4, rng)
        hot = 0.3 if tiny else 0.02 * (1 - 0.7 * along)
        if self.terms.max_starts is not None:
            hot = min(hot, 0.1 * dials["start_price"] / dials["unit"] + 0.0005)
        draft.anneal(
            Schedule(
                int(max(stop - dials["steps"], 0.5 * steps)),
                hot,
                0.0005 if whole or along == 1 else hot / 3,
                interval,
                soft,
            ),
            rng,
        )

    def _refine(self, draft: Draft, style: Style, steps: float, rounds: int, rng: Stream) -> Found:
        draft.refresh()
        if self.size <= TINY:
            draft.board.services["weight"] /= 10
            draft.dials["overfill_price"] /= 10
        for done in range(rounds):
            self._round(draft, style, steps / rounds, done / (rounds - 1), True, rng)
        best = draft.best
        for _ in range(3 if best.rank[0] else 0):
            draft = self.mend(draft)
            self._round(draft, style, steps / rounds, 1, True, rng)
            best = min(best, draft.best, key=lambda found: found.rank)
            if not best.rank[0]:
                break
        return best

    def _refine_in_parts(self, draft: Draft, style: Style, steps: float, share: float) -> Found:
        """Each round, deal the racks out to tasks, and join what they make of them."""
        site, rounds = self.terms.site, 12
        parts = int(np.clip(2 * round(self.size / 30_000), 2, 16))
        work = per_thread(lambda: make_workspace(ACCURATE, site.problem, site.folded, no_forwarding()))
        draft.refresh()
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
                draft = self.mend(draft)
            numbers = self._numbers(parts)
            dealt = self._deal(draft, parts, numbers[0])
            masks = [site.usable & (dealt == part) for part in range(parts)]
            draft = draft.join(list(self.pool.map(one, range(parts), numbers, masks, [along] * parts, [size] * parts)))
            draft.anneal(Schedule(0, 1.0, 1.0, 1, False), stream(0, "unused"))
            if draft.best.rank[0]:  # each task was blind to what the others did to the queues that they share
                draft.anneal(Schedule(int(size / 20), 0.0005, 0.0005, 10**9, False), stream(self.seed, "join", done))
            best = min(best, draft.best, key=lambda found: found.rank)
            self.advance(int(1000 * share / rounds) * (done < rounds))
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

    def mend(self, draft: Draft) -> Draft:
        """Give the services that miss a limit the fewest further replicas that would do at their present waits."""
        site, now = self.terms.site, draft.replicas
        owner, missing = site.problem.services.owner, draft.services["miss"] > 0
        quotas = most_taken(site, now)
        least = np.maximum(now.counts - quotas, 1)
        most = np.where(missing[owner], np.maximum(site.most - quotas, least), least)
        cost = draft.board.vnfs["value"] + (1e3 * draft.fleet.unit if self.terms.running else 0)
        licences = site.licences - np.bincount(site.licence + 1, quotas, len(site.licences) + 1)[1:].astype(int)
        counts = self.sized(least, most, cost, draft.services["wait"] * 1.1, licences) + quotas
        counts = np.where(missing[owner], counts.clip(now.counts, np.maximum(site.most, now.counts)), now.counts)
        over = np.bincount(site.licence + 1, counts, len(licences) + 1)[1:] > site.licences
        counts = np.where(np.append(over, False)[site.licence], now.counts, counts)
        # The new replicas are spread among the old, so that most hashes stay with their servers.
        vnf, server = vnf_of_each(now), np.full(counts.sum(), UNPLACED)
        place = (np.arange(len(vnf)) - now.first[vnf]) * counts[vnf] // now.counts[vnf]
        grown = make_replicas(counts, server)
        grown.server[grown.first[vnf] + place] = now.server
        mended = draft.again(grown)
        if not mended.pack(np.arange(len(missing)), np.maximum(quotas, 1), False):
            mended = mended.again(now)
        mended.refresh()
        return mended
