"""A plan from nothing: search, and then check and repair the winner."""

from vnfpp.errors import NoPlan
from vnfpp.planning.resilience.failure_repair import Checked, check_and_repair
from vnfpp.planning.search import Search
from vnfpp.problem.rules.rule import quote_keys


def plan_from_scratch(search: Search) -> Checked:
    candidate = search.best_of_many()
    if candidate is None:
        rules = search.setup.instance.problem.services.requirements.rules_in_use
        names = quote_keys(rule for rule in rules if rule.gate)
        raise NoPlan([f"Under {names}, some replica found no server that it may use."], False)
    return check_and_repair(search, candidate)
