"""The compiled functions of all the rules that have a gate, joined into one `rules_verdict` and one `track_replica`.

Compiled code cannot loop over functions, so each rule's is wrapped round those of the rules before it.
"""

from typing import Any

from vnfpp.problem.problem import Problem
from vnfpp.problem.rules.registry import RULES
from vnfpp.problem.rules.rule import ADMITTED, Gate
from vnfpp.runtime.arrays import Flags
from vnfpp.runtime.jit import inline


def make_occupancies(problem: Problem) -> tuple[Any, ...]:
    """For each rule with a gate: whether it is in use, and its arrays."""
    rules = problem.services.requirements.rules
    return tuple((bool(rule.keys_in_use), rule.occupancy(problem)) for rule in rules if rule.gate)


def share_out(problem: Problem, occupancies: tuple[Any, ...], owned: Flags, turn: int, parts: int) -> None:
    """`Rule.share_out` for each rule that is in use."""
    gated = [rule for rule in problem.services.requirements.rules if rule.gate]
    for rule, (in_use, occupancy) in zip(gated, occupancies, strict=True):
        if in_use:
            rule.share_out(occupancy, owned, turn, parts)


def _no_rules() -> Gate:
    def verdict(occupancies: Any, vnf: int, server: int) -> int:
        return ADMITTED

    def track(occupancies: Any, vnf: int, server: int, sign: int) -> None:
        pass

    return Gate(inline(verdict), inline(track))


def _with_rule(others: Gate, own: Gate, number: int) -> Gate:
    others_verdict, others_track = others
    own_verdict, own_track = own

    def verdict(occupancies: Any, vnf: int, server: int) -> int:
        in_use, occupancy = occupancies[number]
        so_far = others_verdict(occupancies, vnf, server)
        return max(so_far, own_verdict(occupancy, vnf, server)) if in_use else so_far

    def track(occupancies: Any, vnf: int, server: int, sign: int) -> None:
        in_use, occupancy = occupancies[number]
        others_track(occupancies, vnf, server, sign)
        if in_use:
            own_track(occupancy, vnf, server, sign)

    return Gate(inline(verdict), inline(track))


def _all_rules() -> Gate:
    joined = _no_rules()
    for number, gate in enumerate(rule.gate for rule in RULES if rule.gate):
        joined = _with_rule(joined, gate, number)
    return joined


rules_verdict, track_replica = _all_rules()
