"""The coarse search's outer loop: first layouts, annealed, and packed into solutions."""

from typing import NamedTuple

import numpy as np

from vnfpp.models.measures import Measures, limits_of
from vnfpp.planning.budget import Budget
from vnfpp.planning.by_rack.annealing import anneal
from vnfpp.planning.by_rack.first_layout import first_layout
from vnfpp.planning.by_rack.layout import Assignment, empty_layout
from vnfpp.planning.by_rack.rack_packing import improve_each_rack, pack_racks
from vnfpp.planning.by_rack.site import Site
from vnfpp.planning.construct.server_selection import Selection
from vnfpp.planning.local_search.solution import Solution
from vnfpp.planning.search_inputs import SearchInputs
from vnfpp.planning.tuning import TUNING
from vnfpp.runtime.arrays import Records
from vnfpp.runtime.rng import generator, stream

_BREADTHS = (1.0, 0.0, 0.5, 0.25, 1.0, 0.75, 0.0, 0.9)  # of first layouts, by turns


class Draft(NamedTuple):
    """A layout, and how good the coarse search takes it to be."""

    fault: float
    energy: float
    assignment: Assignment


class RackSearch:
    def __init__(self, inputs: SearchInputs, selection: Selection, budget: Budget, site: Site) -> None:
        self.inputs, self.selection, self.budget, self.site = inputs, selection, budget, site

    def first_draft(self, steps: float, number: int, task: int) -> Draft:
        has_ends = len(self.inputs.context.problem.named_ends.nodes) > 0  # without, more racks only wake more switches
        breadth = _BREADTHS[number % len(_BREADTHS)] if has_ends else 0.0
        spread = number // 2 % 2 == 1  # two by two, so that it meets both narrow and broad layouts
        first = first_layout(self.site, breadth, spread, generator(self.budget.seed, "first layout", task))
        return self._annealed(first, steps, TUNING.layout_hot, task)

    def best_drafts(self, steps: float) -> list[Draft]:
        """Many first layouts, of which ever fewer are annealed for ever longer."""
        budget, (first_stage, *later_stages) = self.budget, TUNING.layout_stages
        steps /= len(TUNING.layout_stages)
        each = [steps / first_stage] * first_stage
        drafts = list(budget.pool.map(self.first_draft, each, range(first_stage), budget.new_tasks(first_stage)))
        for count in later_stages:
            drafts.sort(key=lambda draft: (draft.fault, draft.energy))
            drafts = self.improve_all(drafts[:count], steps / count)
        return drafts

    def improve_all(self, drafts: list[Draft], steps: float) -> list[Draft]:
        def improve(draft: Draft, task: int) -> Draft:
            return self._annealed(draft.assignment, steps, 0.4 * TUNING.layout_hot, task)

        return list(self.budget.pool.map(improve, drafts, self.budget.new_tasks(len(drafts))))

    def tighten(self, worst: Records) -> None:
        """Leave more room for the services that missed a limit, where these were their worst figures."""
        services, limits = self.site.services.copy(), limits_of(self.inputs.context.problem.services.requirements)
        for name in Measures._fields:
            # With a margin, as the next packing will differ.
            services["limits"][name] /= (worst[name] / limits[name]).clip(1, 2) ** 1.5
        self.site = self.site._replace(services=services)

    def solution_of(self, draft: Draft, steps: float, task: int) -> Solution | None:
        """With some steps for the packing inside its racks. None if the gate admits some replica nowhere."""
        solution = pack_racks(self.inputs, self.selection, self.site, draft.assignment)
        if solution and steps:
            improve_each_rack(solution, self.budget.size, steps, stream(self.budget.seed, "racks", task))
        return solution

    def _annealed(self, start: Assignment, steps: float, hot: float, task: int) -> Draft:
        layout = empty_layout(self.site, self.inputs.context.folded, start)
        best, rank = Assignment(start.services.copy(), start.rack.copy()), np.full(2, np.inf)
        anneal(self.site, layout, int(steps), hot, best, rank, stream(self.budget.seed, "layout", task))
        return Draft(float(rank[0]), float(rank[1]), best)
