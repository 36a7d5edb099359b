"""Which defaults a refusal rests on: those without which it would have fewer reasons."""

from collections.abc import Callable

from vnfpp.errors import NoPlan
from vnfpp.models.failures import list_failures
from vnfpp.models.limit_check import check_limits
from vnfpp.models.steady_state import steady_state
from vnfpp.network.graph import Network
from vnfpp.planning.bounds.infeasibility import require_possible
from vnfpp.planning.context import Context
from vnfpp.problem.assumptions import site_defaults
from vnfpp.problem.defaults import PAPER
from vnfpp.problem.in_force import in_force
from vnfpp.problem.placement import Replicas
from vnfpp.problem.problem import Problem
from vnfpp.runtime.arrays import Flags

_CAN_FORBID = ("max_utilisation", "max_loss", "has_gateways", "balancing")


def behind_proof(problem: Problem, network: Network, in_use: Flags | None) -> list[str]:
    def reasons(own: Problem) -> int:
        try:
            require_possible(Context(own, network, in_use))
        except NoPlan as refusal:
            return len(refusal.reasons)
        return 0

    return _behind(problem, reasons)


def behind_breaches(problem: Problem, network: Network, closest: Replicas, threads: int) -> list[str]:
    """Of the search's closest attempt."""
    failures = list_failures(problem, network, problem.survived)

    def breaches(own: Problem) -> int:
        return len(check_limits(own, closest, steady_state(own, network, closest), failures, threads).broken)

    return _behind(problem, breaches)


def _behind(problem: Problem, count: Callable[[Problem], int]) -> list[str]:
    """Where none matters alone, they may do so together. With no limit on loss few proofs hold, so that comes last."""
    sentences = {field: own for field, own in site_defaults(problem).items() if field in _CAN_FORBID}
    before = count(problem) if sentences else 0

    def matter(*fields: str) -> bool:
        lifted = problem.defaults._replace(**{field: getattr(PAPER, field) for field in fields})
        return count(in_force(problem, lifted)) < before

    found = [field for field in sentences if field != "max_loss" and matter(field)]
    if not found and sentences and matter(*sentences):
        found = list(sentences)
        for field in sentences:
            if matter(*(others := [own for own in found if own != field])):
                found = others
    return [f"This rests on a default. {sentences[field]}" for field in found]
