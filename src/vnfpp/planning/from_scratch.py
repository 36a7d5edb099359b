"""A plan from nothing: search, check the winner, and search again by rack where the network decides."""

import numpy as np

from vnfpp.errors import NoPlan
from vnfpp.planning.by_rack.grouping import ways_to_group
from vnfpp.planning.by_rack.rack_search import Draft, RackSearch
from vnfpp.planning.by_rack.site import make_site
from vnfpp.planning.construct.first_solution import BY_RACK
from vnfpp.planning.resilience.failure_repair import Checked, check, repair_until_it_holds
from vnfpp.planning.search import Candidate, Search
from vnfpp.planning.tuning import TUNING
from vnfpp.problem.rules.rule import quote_keys


def plan_from_scratch(search: Search) -> Checked:
    by_rack = _rack_searches(search)
    first = search.first_candidates(by_rack)
    if not first:
        rules = search.inputs.context.problem.rules_in_use
        names = quote_keys(rule for rule in rules if rule.gate)
        raise NoPlan([f"{f'Under {names}, some' if names else 'Some'} replica found no server that it may use."], False)
    context = search.inputs.context
    has_reserves = bool(context.failures and len(context.most_loads))
    if has_reserves:  # learn early what failures add to the links
        leader = min(first, key=lambda candidate: candidate.rank)
        search = search.given(check(search, leader).inspection.corrected_inputs(leader.selection))
    found = [check(search, search.best_from(first))]
    if has_reserves and found[0].broken:  # a reserve that was a little short is soon mended
        repaired = repair_until_it_holds(search, found[0])
        is_as_good = not repaired.broken and repaired.cost < TUNING.binding_energy_ratio * found[0].cost
        found = [repaired] if is_as_good else [*found, repaired]
    if by_rack and (found[0].broken or _links_bind(search, first) or _leaves_racks(search, found[0])):
        found += _best_by_rack(search, by_rack[0])
    found = _best_first(found)
    # A placement that nearly holds may be the best, once it is repaired.
    best = found[0]
    for checked in found:
        if checked.broken:
            best = _best_first([best, repair_until_it_holds(search, checked, best)])[0]
    return best


def _best_first(found: list[Checked]) -> list[Checked]:
    return sorted(found, key=lambda checked: checked.rank)


def _rack_searches(search: Search) -> list[RackSearch]:
    """One for each way to group the servers. There are none where racks do not matter, or the site is too large."""
    inputs, selection, budget = search.inputs, search.selection, search.budget
    if len(inputs.context.rack_switch) == 1 or budget.size.only_packing:
        return []
    sites = [make_site(inputs, selection, racks) for racks in ways_to_group(inputs, selection, budget.size)]
    return [RackSearch(inputs, selection, budget, site) for site in sites if site]


def _links_bind(search: Search, first: list[Candidate]) -> bool:
    """Whether the greedy first solutions, which are blind to the links, did much worse than the others."""
    blind = [own.rank.energy for own in first if own.style is not BY_RACK and not own.rank.fault]
    least = min((own.rank.energy for own in first if not own.rank.fault), default=0.0)
    has_links = search.inputs.context.network.links is not None
    return not blind or (has_links and min(blind) > TUNING.binding_energy_ratio * least)


def _leaves_racks(search: Search, checked: Checked) -> bool:
    """Whether it wakes switches above the racks that no end needs, and those draw much or the fleet is nearly full.

    Local search makes things fit by sending replicas to other racks, and cannot bring them all back.
    """
    context, state = search.inputs.context, checked.inspection.state
    above = state.flows["users"][state.folded.class_of] > 0
    above[: context.network.servers] = above[context.rack_switch] = False
    if len(context.problem.named_ends.nodes) or not above.any():
        return False
    used = checked.inspection.replicas.counts @ context.problem.sizes.astype(float)
    room = context.problem.capacities[context.usable].sum(axis=0, dtype=float)
    draws_much = context.network.nodes["idle_power"][above].sum() > (TUNING.binding_energy_ratio - 1) * checked.energy
    return bool(draws_much or np.any(used > 0.9 * room))


def _best_by_rack(search: Search, racks: RackSearch) -> list[Checked]:
    """The best layout as it is packed, and after local search, which may miss what it does to failures."""
    budget = search.budget
    drafts = racks.best_drafts(TUNING.layout_budget_multiple * budget.steps)
    found = _pack_and_check(search, racks, drafts)
    for _ in range(3):  # each corrects the waits that were underestimated
        if not found or not found[0].broken or all(draft.fault for draft in drafts):
            break
        racks.tighten(found[0].inspection.worst)
        drafts = racks.improve_all(drafts, budget.steps_for_change / len(drafts))
        found = _best_first(found + _pack_and_check(search, racks, drafts))
    if not found:
        return []
    best, inputs = found[0], search.inputs
    if inputs.context.failures:
        inputs = best.inspection.corrected_inputs(best.candidate.selection)
    longer = search.given(inputs)
    improved = longer.best_from([checked.candidate for checked in found], multiple=3)
    return [best, check(longer, improved)]


def _pack_and_check(search: Search, racks: RackSearch, drafts: list[Draft]) -> list[Checked]:
    budget = search.budget
    steps = [0.1 * budget.steps] * len(drafts)
    solutions = list(budget.pool.map(racks.solution_of, drafts, steps, budget.new_tasks(len(drafts))))
    return _best_first([check(search, Candidate(own.best, BY_RACK, own.selection)) for own in solutions if own])
