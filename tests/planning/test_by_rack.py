"""The coarse search, and problems with a planted answer that only it can solve."""

import numpy as np
import pytest
from support.planted import planted

import vnfpp
from vnfpp.planning.bounds.minimum_requirements import find_minimum
from vnfpp.planning.budget import Size
from vnfpp.planning.by_rack.annealing import anneal
from vnfpp.planning.by_rack.first_layout import first_layout
from vnfpp.planning.by_rack.grouping import ways_to_group
from vnfpp.planning.by_rack.layout import Assignment, empty_layout
from vnfpp.planning.by_rack.rack_packing import pack_racks
from vnfpp.planning.by_rack.site import make_site
from vnfpp.planning.construct.server_selection import select_servers
from vnfpp.planning.context import Context
from vnfpp.planning.resilience.exact_check import Inspection
from vnfpp.planning.search_inputs import SearchInputs
from vnfpp.runtime.rng import stream

# The smaller ones among the first seeds of each kind.
SMALL = [
    ("uplinks", 16),
    ("uplinks, survive", 8),
    ("giant service", 8),
    ("wide area", 1),
    ("wide area", 7),
    ("99% full", 5),
    ("where, survive", 0),
]


@pytest.mark.parametrize(("kind", "seed"), SMALL)
def test_a_planted_problem_gets_a_plan_that_is_no_worse(kind, seed):
    known = planted(kind, seed)
    plan = vnfpp.plan(known.problem, effort=0.2)
    assert vnfpp.evaluate(plan.problem, plan.placement).within_limits
    assert plan.lower_bound <= min(plan.energy, known.energy)
    assert plan.energy <= known.energy


def annealed(site, context, start, steps):
    layout, best = empty_layout(site, context.folded, start), Assignment(start.services.copy(), start.rack.copy())
    anneal(site, layout, steps, 0.3, best, np.full(2, np.inf), stream(0, "test"))
    return layout, best


def sites_of(problem):
    context = Context(problem, problem.network)
    inputs = SearchInputs(context, find_minimum(context), context.zones)
    selection = select_servers(inputs, inputs.minimum.replicas, 1.0)
    ways = ways_to_group(inputs, selection, Size(context, 100))
    return inputs, selection, [make_site(inputs, selection, racks) for racks in ways]


@pytest.mark.parametrize(("kind", "seed"), [("uplinks, survive", 8), ("wide area", 5), ("where, survive", 0)])
def test_the_running_sums_of_a_layout_equal_sums_from_nothing(kind, seed):
    inputs, _, sites = sites_of(planted(kind, seed).problem)
    for site in sites:
        first = first_layout(site, 0.5, False, np.random.default_rng(0))
        worn, _ = annealed(site, inputs.context, first, 200_000)
        fresh, _ = annealed(site, inputs.context, Assignment(worn.services[0], worn.rack[0]), 0)
        assert not np.array_equal(first.rack, worn.rack[0])
        assert worn.stations["users"].tolist() == fresh.stations["users"].tolist()
        assert worn.stations["peak"] == pytest.approx(fresh.stations["peak"], abs=1e-3)
        assert worn.demand == pytest.approx(fresh.demand, abs=1e-9)
        for total in ("energy", "fault", "congestion"):
            assert worn.totals[total] == pytest.approx(fresh.totals[total], abs=1e-6)


@pytest.mark.parametrize(("kind", "seed"), [("uplinks, survive", 8), ("wide area", 7)])
def test_a_layout_that_the_coarse_search_passes_is_near_its_limits_through_every_failure(kind, seed):
    inputs, selection, (site,) = sites_of(planted(kind, seed).problem)
    first = first_layout(site, 0.0, False, np.random.default_rng(0))
    first.rack[:] = 0
    verdicts = []
    for steps in (0, 1_000_000):
        best = annealed(site, inputs.context, first, steps)[1]
        exact = Inspection(inputs, pack_racks(inputs, selection, site, best).replicas, 1)
        # Until it is packed, the rates and loads of the virtual switches are a guess.
        is_slow = (exact.worst["latency"] > 1.1 * site.services["limits"]["latency"]).any()
        verdicts.append(
            (best.services["violation"].any(), is_slow or any("down" in line for line in exact.limit_check.broken))
        )
    assert verdicts == [(True, True), (False, False)]
