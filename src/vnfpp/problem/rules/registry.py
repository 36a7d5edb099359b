"""The rules, in the order in which they are checked."""

from vnfpp.problem.rules.anti_affinity import AntiAffinity
from vnfpp.problem.rules.closed_nodes import ClosedNodes
from vnfpp.problem.rules.exclusive import Exclusive
from vnfpp.problem.rules.fixed_address import FixedAddress
from vnfpp.problem.rules.licences import Licences
from vnfpp.problem.rules.node_affinity import NodeAffinity
from vnfpp.problem.rules.replica_range import ReplicaRange
from vnfpp.problem.rules.rule import Key, Rule, Scope
from vnfpp.problem.rules.tolerations import Tolerations
from vnfpp.problem.rules.where import Where

RULES: tuple[type[Rule], ...] = (
    Where,
    NodeAffinity,
    Tolerations,
    ClosedNodes,
    ReplicaRange,
    FixedAddress,
    Exclusive,
    Licences,
    AntiAffinity,
)


def keys_of(*scopes: Scope) -> list[Key]:
    return [key for rule in RULES if rule.scope in scopes for key in rule.keys]
