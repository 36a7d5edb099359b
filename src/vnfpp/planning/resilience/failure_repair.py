"""From a candidate to a checked placement: inspect it, correct the estimates, and repair it, until it holds."""

from typing import NamedTuple

from vnfpp.planning.resilience.exact_check import Inspection
from vnfpp.planning.search import Candidate, Search
from vnfpp.planning.tuning import TUNING

_MOST_BREACHES_REPAIRED = 12  # where another placement holds: more are hardly ever mended, and slow to check
_REPAIRS_OF_PROMISING = 3  # which one that is far cheaper gets all the same, to come down to that many


class Checked(NamedTuple):
    candidate: Candidate
    inspection: Inspection

    @property
    def broken(self) -> list[str]:
        return self.inspection.limit_check.broken

    @property
    def energy(self) -> float:
        """With the prices of the servers that it uses, where those are minimised."""
        return self.inspection.state.energy + self.inspection.inputs.context.purchases(self.inspection.replicas)

    @property
    def cost(self) -> float:
        """Its energy, and what its replicas must save."""
        return self.energy + self.inspection.inputs.context.least_saving * len(self.inspection.replicas.server)

    @property
    def rank(self) -> tuple[int, float]:
        """Lower is better."""
        return len(self.broken), self.cost


def check(search: Search, candidate: Candidate) -> Checked:
    """As `evaluate` would."""
    return Checked(candidate, Inspection(search.inputs, candidate.found.replicas, search.budget.threads))


def check_and_repair(search: Search, candidate: Candidate) -> Checked:
    return repair_until_it_holds(search, check(search, candidate))


def repair_until_it_holds(search: Search, checked: Checked, rival: Checked | None = None) -> Checked:
    """If the repairs run out, or cannot beat a rival that holds, it is the attempt that breaks least."""
    closest = last = checked
    candidate, steps = checked.candidate, search.budget.steps_for_change
    for attempt in range(TUNING.most_repairs if search.inputs.context.failures else 1):
        if not last.broken or (rival and _is_out_of_reach(rival, last, attempt)):
            break
        is_stuck = attempt >= TUNING.most_repairs // 2
        search = search.given(last.inspection.corrected_inputs(candidate.selection, is_stuck))
        energy_before = candidate.rank.energy
        candidate = search.repair(candidate, steps / 2)
        last = check(search, candidate)
        closest = min(closest, last, key=lambda checked: checked.rank)
        # Improving spends whatever slack the estimates show, and so makes new trouble where they are wrong.
        poor = candidate.rank.fault or candidate.rank.energy > 1.005 * energy_before
        if poor and not is_stuck:
            candidate = search.improve(candidate, steps)
            last = check(search, candidate)
            closest = min(closest, last, key=lambda checked: checked.rank)
    return closest


def _is_out_of_reach(rival: Checked, last: Checked, repairs: int) -> bool:
    """Many breaches can have one cause, such as links that take over from their twins, so a far cheaper one goes on."""
    if rival.broken:
        return False
    is_promising = TUNING.binding_energy_ratio * last.cost < rival.cost and repairs < _REPAIRS_OF_PROMISING
    return last.cost >= rival.cost or (len(last.broken) > _MOST_BREACHES_REPAIRED and not is_promising)
