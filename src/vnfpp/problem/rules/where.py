"""`where`: a VNF runs only on servers whose attributes meet some conditions."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator

from vnfpp.errors import Faults, listed, suggest
from vnfpp.network.attributes.conditions import IS, NOT, SIGNS, Condition, having, meeting, read_clauses, read_entry
from vnfpp.network.attributes.domains import warn_about_lookalikes
from vnfpp.network.attributes.values import attribute
from vnfpp.network.graph import Network
from vnfpp.problem.rules.rule import Key, ProblemView, Rule, Zones
from vnfpp.problem.services.chains import NamedChains
from vnfpp.runtime.arrays import Flags, Ints
from vnfpp.runtime.progress import log
from vnfpp.units.quantities import under_header
from vnfpp.validation import raise_all, value_error, with_plain_keys

_Conditions = tuple[Condition, ...]


def _read(given: Any) -> _Conditions:
    """From a mapping, from text such as `zone!=dmz cpu>=16`, or from a list of either."""
    conditions, errors = [], []
    for part in given if isinstance(given, list) else [given]:
        if not isinstance(part, str | Mapping):
            raise ValueError(f"{part!r:.60} is not valid. Give a mapping such as {{zone: secure}}.")
        if isinstance(part, str):
            conditions += read_clauses(part)
        for key, own in with_plain_keys(part).items() if isinstance(part, Mapping) else ():
            try:
                conditions += read_entry(key, own)
            except ValueError as error:
                errors.append(value_error(str(error), key))
    raise_all(errors)
    joined: dict[tuple[str, str], tuple[str, ...]] = {}
    for key, name, values in conditions:
        if (key, name) in joined and name != NOT:
            raise ValueError(f"{key}{SIGNS[name]} stands twice. State it once, as in zone=a|b rack=r1.")
        joined[key, name] = joined.get((key, name), ()) + values
    return tuple(sorted(Condition(*own, values) for own, values in joined.items()))


class Where(Rule):
    scope = "vnf"
    keys = (Key("where", Annotated[_Conditions, PlainValidator(_read)], (), dotted=True),)

    def __init__(self, stated: Mapping[str, list[Any]]) -> None:
        super().__init__(stated)
        self.conditions: list[_Conditions] = stated["where"]
        if any(own.operator != IS for conditions in set(self.conditions) for own in conditions):
            self.format_version = 3

    def entry(self, index: int) -> dict[str, Any]:
        where: dict[str, dict[str, Any]] = {}
        for key, name, values in self.conditions[index]:
            where.setdefault(key, {})[name] = list(values) if name in (IS, NOT) else values[0]
        return {"where": {key: own[IS] if [*own] == [IS] else own for key, own in where.items()}} if where else {}

    @classmethod
    def from_row(cls, row: Mapping[str, Any], entry: dict[str, Any], place: str) -> None:
        """From columns such as where.zone, and from one cell such as `zone=a|b cpu>=16`."""
        columns = {column.removeprefix("where."): cell for column, cell in row.items() if column.startswith("where.")}
        for key, cell in columns.items():
            if "|" in cell and cell[0] not in "!=":
                columns[key] = under_header([value.strip() for value in cell.split("|")], cell.unit)
        entry["where"] = [columns, row["where"]] if "where" in row else columns

    def to_row(self, services: NamedChains, vnf: int) -> dict[str, Any]:
        own = self.conditions[vnf]
        cells = {f"where.{key}": "|".join(values) for key, name, values in own if name == IS}
        others = " ".join(str(condition) for condition in own if condition.operator != IS)
        return cells | ({"where": others} if others else {})

    def attributes(self) -> set[str]:
        return {condition.key for conditions in set(self.conditions) for condition in conditions}

    def broken(self, problem: ProblemView, vnf: Ints, server: Ints) -> Iterator[str]:
        for v, host in self.astray(problem, vnf, server):
            name, label = problem.services.full_name(v), problem.network.label(host)
            yield f"{name} runs on {label}, which its `where` does not allow."

    def zones(self, problem: ProblemView) -> Zones:
        network, faults = problem.network, Faults()

        def allowed(vnf: int) -> Flags:
            servers = np.ones(network.servers, bool)
            for condition in self.conditions[vnf]:
                with faults.noted():
                    servers &= _servers_that_meet(network, condition, f"{problem.services.place(vnf)}, where")
            return servers

        with faults:
            zones = Zones.by_value(self.conditions, allowed)
        for key in sorted(self.attributes()):
            warn_about_lookalikes(network, key)
        return zones

    def confinement(self, vnf: int) -> str:
        return " and ".join(map(str, self.conditions[vnf]))


def _servers_that_meet(network: Network, condition: Condition, place: str) -> Flags:
    """What would go unnoticed gets a warning: a value that excludes nothing, or that adds nothing to a list."""
    (key, name, values), servers = condition, meeting(network, condition, network.servers, place)
    if key == "id" or not (name == NOT or len(values) > 1):
        return servers
    stated = attribute(network, key)[: network.servers]
    for value in values:
        if not having(network, key, [value], place)[: network.servers].any():
            known = sorted(filter(None, set(stated)))
            log.warning("%s: no server has the %s %r. %s", place, key, value, suggest(value, known))
    if name == NOT and (lacking := [str(network.label(s)) for s, value in enumerate(stated) if value is None]):
        log.warning("%s: these servers have no %s, so %s allows them: %s", place, key, condition, listed(lacking))
    return servers
