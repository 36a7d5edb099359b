"""From a re-plan to one with fewer starts, or in which fewer VNFs run short."""

import itertools
import math
from dataclasses import replace

import numpy as np

from vnfpp.planning.construct.first_solution import USUAL_STYLE
from vnfpp.planning.context import Context
from vnfpp.planning.local_search.solution import Solution
from vnfpp.planning.replan.making_way import MakingWay
from vnfpp.planning.replan.options import Options
from vnfpp.planning.replan.running import Running, multiset
from vnfpp.planning.replan.starting_point import evict
from vnfpp.planning.resilience.failure_repair import check, check_and_repair
from vnfpp.planning.search import Candidate, Search
from vnfpp.planning.tuning import TUNING
from vnfpp.problem.mapping import UNPLACED
from vnfpp.problem.placement import Replicas, make_replicas, vnf_of_each

_WAY_NODES = 10_000  # of the search for ways to make room, which take about half a second
_MOST_MAKING_WAY = 5  # replicas, as longer chains of moves are beyond those nodes


def undo_needless_moves(search: Search, running: Running, options: Options, base: Replicas) -> None:
    """`base` is what is running, with gaps. It is searched from only where it is tiny, or nothing else holds."""
    context, minimum = search.inputs.context, search.inputs.minimum
    starting_points = []
    if options.any_holds:
        best = options.best
        fewest = minimum.replicas if search.budget.size.tiny else best.replicas.counts
        if best.is_safe and best.starts <= np.maximum(fewest - running.usable(context).counts, 0).sum():
            return
        starting_points.append((_with_moves_undone(context, running, best.replicas), best.replicas.counts))
    if search.budget.size.tiny or not options.any_holds:
        starting_points.append((base, np.minimum(minimum.replicas, base.counts)))
    before = options.best if options.found else None
    for careful in (True, False):
        for replicas, fewest in starting_points:
            if np.count_nonzero(replicas.server == UNPLACED) <= TUNING.few_starts:
                _search_from(
                    search,
                    running,
                    options,
                    MakingWay(context, search.selection, running, replicas, fewest, careful),
                    replicas,
                )
        if options.found and options.best.is_safe and options.fits_budget(options.best):
            break
    if options.any_holds and options.best is not before:
        options.add(check(search, search.improve(options.best.checked.candidate, search.budget.steps_for_change)))


def _search_from(search: Search, running: Running, options: Options, way: MakingWay, base: Replicas) -> None:
    """Take the first placement that holds. Where none does, local search rearranges the starts of the first."""
    made = sum(count for (_, server), count in (multiset(base) - running.replicas).items() if server != UNPLACED)
    most = int(np.count_nonzero(base.server == UNPLACED)) + _MOST_MAKING_WAY
    if options.any_holds and options.best.is_safe:
        most = min(most, options.best.starts - made - 1)
    tries = 100 if search.budget.size.tiny else 4  # after that, local search does better
    effort, solution, closest = search.budget.effort, None, None
    for replicas in itertools.islice(way.placements(most, _WAY_NODES * effort), math.ceil(tries * effort)):
        solution = Solution(search.inputs, search.selection, replicas, solution.work if solution else None)
        solution.refresh()
        candidate = Candidate(solution.best, USUAL_STYLE, search.selection)
        closest = closest or candidate
        # Its estimate of failures may be too gloomy.
        if not candidate.rank.fault or search.inputs.context.failures:
            option = options.add(check(search, candidate))
            if option.is_safe or not (option.checked.broken or way.careful):
                # One with fewer starts that missed a limit is still worth rearranging.
                closest = None if option.starts <= closest.rank.starts else closest
                break
    if closest:
        capped = search.given(replace(search.inputs, max_starts=closest.rank.starts))
        options.add(check_and_repair(capped, capped.improve(closest, search.budget.steps_for_change)))


def drop_needless_starts(search: Search, running: Running, options: Options) -> None:
    """A VNF may do with a new replica less if the others start elsewhere, which takes more than one move to find."""
    context, budget, failed = search.inputs.context, search.budget, list[int]()
    needed = np.maximum(search.inputs.minimum.replicas, running.usable(context).counts)
    for _ in range(TUNING.few_starts):
        best = options.best
        counts, vnf = best.replicas.counts.copy(), vnf_of_each(best.replicas)
        excess = np.where(np.isin(np.arange(len(counts)), failed), 0, (counts - needed) / counts)
        if best.checked.broken or best.starts > TUNING.few_starts or excess.max() <= 0 or len(failed) == 3:
            return
        chosen = int(excess.argmax())
        host = next(server for own, server in multiset(best.replicas) - running.replicas if own == chosen)
        dropped = np.flatnonzero((vnf == chosen) & (best.replicas.server == host))[-1]
        counts[chosen] -= 1
        fewer = best.checked.candidate.with_replicas(make_replicas(counts, np.delete(best.replicas.server, dropped)))
        capped = search.given(replace(search.inputs, max_starts=best.starts - 1))
        candidate = capped.repair(fewer, TUNING.adjust_share * budget.steps_for_change)
        if not candidate.rank.fault:
            options.add(check(search, candidate))
            options.add(check(search, capped.improve(candidate, TUNING.adjust_share * budget.steps_for_change)))
        if options.best is best:
            failed.append(chosen)


def _with_moves_undone(context: Context, running: Running, replicas: Replicas) -> Replicas:
    """Each replica that has moved is back where it runs. The starts that are then in the way have become gaps."""
    vnf, server = vnf_of_each(replicas), replicas.server.copy()
    can_stay = multiset(running.usable(context))
    stopped, started = can_stay - multiset(replicas), multiset(replicas) - can_stay
    homes: dict[int, list[int]] = {}
    for own, host in stopped.elements():
        homes.setdefault(own, []).append(host)
    is_start = np.zeros(len(vnf), bool)
    for i, replica in enumerate(zip(vnf.tolist(), server.tolist(), strict=True)):
        if started[replica] > 0:
            started[replica] -= 1
            is_start[i] = not homes.get(replica[0])
            server[i] = server[i] if is_start[i] else homes[replica[0]].pop()
    undone = replicas._replace(server=server)
    # With few starts, all are chosen anew.
    crowded = np.isin(server, [host for _, host in stopped]) | (np.count_nonzero(is_start) <= TUNING.few_starts)
    server[is_start & crowded] = UNPLACED
    evict(context, undone)
    return undone
