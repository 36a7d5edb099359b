"""`licences`: the most replicas that the VNFs of one name may have, over all services."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from vnfpp.errors import MOST_FAULTS, InputError, many, suggest
from vnfpp.problem.rules.rule import Key, Needs, ProblemView, ReplicaLimits, Rule, Zones, same_cell
from vnfpp.problem.services.chains import NamedChains
from vnfpp.runtime.arrays import Flags, Ints
from vnfpp.validation import Whole, raise_all, value_error

_ByName = dict[str, Annotated[Whole, Field(ge=0, le=10**15)]]


class Licences(Rule):
    scope = "file"
    keys = (Key("licences", _ByName, {}, numeric=True, aliases=("licence", "licenses", "license")),)

    def __init__(self, stated: Mapping[str, list[Any]]) -> None:
        super().__init__(stated)
        self.allowed: dict[str, int] = stated["licences"][0]

    @classmethod
    def check_entry(cls, entry: Any) -> None:
        names = sorted({vnf.name for service in entry.services for vnf in service.vnfs if vnf.name})
        unknown = sorted(entry.licences.keys() - set(names))[: MOST_FAULTS + 1]
        cures = {name: suggest(name, names) if names else "Name the VNFs." for name in unknown}
        raise_all([value_error(f"no VNF is named {name!r}. {cure}", "licences") for name, cure in cures.items()])

    def entry(self, index: int) -> dict[str, Any]:
        return {"licences": dict(self.allowed)} if self.allowed else {}

    @classmethod
    def from_row(cls, row: Mapping[str, Any], entry: dict[str, Any], place: str) -> None:
        if "licences" not in row:
            return
        allowed = entry.setdefault("licences", {})
        if "vnf" not in row or not same_cell(allowed.setdefault(row["vnf"], row["licences"]), row["licences"]):
            raise InputError(f"{place}, licences: they go by the VNF's name. Name it, and give each name one number.")

    def to_row(self, services: NamedChains, vnf: int) -> dict[str, Any]:
        name = services.vnf_names[vnf]
        return {"licences": self.allowed[name]} if name in self.allowed else {}

    def broken(self, problem: ProblemView, vnf: Ints, server: Ints) -> Iterator[str]:
        for name, most in self.allowed.items():
            used = _named(problem.services, name)[vnf].sum()
            if used > most:
                yield f"{name} has {many(used, 'replica')} in all, and `licences` allows {most}."

    def limit_replicas(self, problem: ProblemView, zones: Zones, limits: ReplicaLimits) -> None:
        for name, most in self.allowed.items():
            limits.add_pool(self, _named(problem.services, name), most)

    def refusals(self, problem: ProblemView, needs: Needs) -> Iterator[str]:
        for name, most in self.allowed.items():
            needed = needs.replicas[_named(problem.services, name)].sum()
            if needed > most:
                yield (
                    f"{name} needs at least {many(needed, 'replica')}, and `licences` allows {most}. "
                    "Add licences, or relax the limits of the services that use it."
                )


def _named(services: NamedChains, name: str) -> Flags:
    return np.array(services.vnf_names, object) == name
