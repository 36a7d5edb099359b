"""`where`: a VNF runs only on servers whose attributes have certain values."""

import re
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

from vnfpp.errors import InputError, suggest
from vnfpp.limits import require_memory
from vnfpp.network.attributes import attribute, having
from vnfpp.network.graph import Network
from vnfpp.problem.rules.rule import Key, Rule, Zones
from vnfpp.runtime.arrays import Flags, Ints
from vnfpp.runtime.progress import log
from vnfpp.validation import as_words, with_plain_keys

if TYPE_CHECKING:
    from vnfpp.problem.problem import Problem
    from vnfpp.problem.services import Services

_Values = Annotated[tuple[str, ...], Field(min_length=1), BeforeValidator(as_words)]
_Conditions = tuple[tuple[str, tuple[str, ...]], ...]  # each attribute, and the values that it may have
_MANY_ZONES = 1000  # from which their table may not fit in memory


class Where(Rule):
    scope = "vnf"
    keys = (Key("where", Annotated[dict[str, _Values], BeforeValidator(with_plain_keys)] | None, None, dotted=True),)

    def __init__(self, stated: Mapping[str, list[Any]]) -> None:
        super().__init__({"where": [where or None for where in stated["where"]]})
        self.conditions: list[_Conditions] = [
            tuple(sorted(where.items())) if where else () for where in stated["where"]
        ]

    def entry(self, index: int) -> dict[str, Any]:
        where = {key: list(values) for key, values in self.conditions[index]}
        return {"where": where} if where else {}

    @classmethod
    def from_row(cls, row: Mapping[str, Any], entry: dict[str, Any], place: str) -> None:
        """From columns such as where.zone, and from one cell such as `zone=a|b rack=r1`."""
        cells = {column.removeprefix("where."): cell for column, cell in row.items() if column.startswith("where.")}
        clauses = re.split(r"[;,\s]+(?=[\w-]+\s*=)", row["where"]) if "where" in row else []
        for clause in clauses:
            key, equals, values = clause.partition("=")
            if not equals or key.strip() in cells:
                raise InputError(
                    f"{place}, where: {clause!r} is not valid. Name each attribute once, as in zone=a|b rack=r1."
                )
            cells[key.strip()] = values
        entry["where"] = {key: [value.strip() for value in values.split("|")] for key, values in cells.items()}

    def to_row(self, services: "Services", vnf: int) -> dict[str, Any]:
        return {f"where.{key}": "|".join(values) for key, values in self.conditions[vnf]}

    def attributes(self) -> set[str]:
        return {key for conditions in set(self.conditions) for key, _ in conditions}

    def broken(self, problem: "Problem", vnf: Ints, server: Ints) -> Iterator[str]:
        zones = problem.zones_by_rule[self]
        astray = ~zones.allowed[zones.of_vnf[vnf], server]
        for v, host in dict.fromkeys(zip(vnf[astray].tolist(), server[astray].tolist(), strict=True)):
            name, label = problem.services.full_name(v), problem.network.label(host)
            yield f"{name} runs on {label}, which its `where` does not allow."

    def zones(self, problem: "Problem") -> Zones:
        network = problem.network
        numbers = {conditions: number for number, conditions in enumerate(dict.fromkeys(self.conditions))}
        if len(numbers) > _MANY_ZONES:
            require_memory(len(numbers) * network.servers, f"{len(numbers):,} different `where` rules", "Use fewer.")
        of_vnf = np.array([numbers[conditions] for conditions in self.conditions])
        allowed = np.ones((len(numbers), network.servers), bool)
        for zone, first_vnf in enumerate(np.unique(of_vnf, return_index=True)[1]):
            for key, values in self.conditions[first_vnf]:
                allowed[zone] &= _servers_with(network, key, values, f"{problem.services.place(first_vnf)}, where")
        return Zones(of_vnf, allowed)

    def confinement(self, vnf: int) -> str:
        return " and ".join(f"{key} {' or '.join(values)}" for key, values in self.conditions[vnf])


def _servers_with(network: Network, key: str, values: tuple[str, ...], place: str) -> Flags:
    """A value of a list that no server has would go unnoticed, so it gets a warning."""
    servers = having(network, key, values, place)[: network.servers]
    if len(values) > 1 and key != "id":
        for value in values:
            if not having(network, key, [value], place)[: network.servers].any():
                known = sorted(filter(None, set(attribute(network, key)[: network.servers])))
                log.warning("%s: no server has the %s %r. %s", place, key, value, suggest(value, known))
    return servers
