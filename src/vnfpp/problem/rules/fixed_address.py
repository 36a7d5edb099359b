"""`fixed_address`: two replicas of the VNF would answer at one address, so it has one, even during a change."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from vnfpp.errors import InputError
from vnfpp.problem.rules.rule import UNCLAIMED, Claims, Key, Needs, ProblemView, ReplicaLimits, Rule, Zones
from vnfpp.runtime.arrays import Ints

FIXED_ADDRESS = "fixed_address"


class FixedAddress(Rule):
    scope = "vnf"
    keys = (Key(FIXED_ADDRESS, str | None, None),)
    format_version = 4

    def __init__(self, stated: Mapping[str, list[Any]]) -> None:
        super().__init__(stated)
        self.addresses: list[str | None] = stated[FIXED_ADDRESS]
        self.has_one = np.array([bool(own) for own in self.addresses])

    def check_names(self, problem: ProblemView) -> None:
        first: dict[str, int] = {}
        for vnf, address in enumerate(self.addresses):
            if address and first.setdefault(address, vnf) != vnf:
                names = " and ".join(map(problem.services.full_name, (first[address], vnf)))
                raise InputError(f"{names} both have the fixed address {address}. Give each its own.")

    def broken(self, problem: ProblemView, vnf: Ints, server: Ints) -> Iterator[str]:
        counts = np.bincount(vnf, minlength=len(self.has_one))
        for v in np.flatnonzero(self.has_one & (counts > 1)).tolist():
            yield f"{problem.services.full_name(v)} has {counts[v]} replicas with the one address {self.addresses[v]}."

    def limit_replicas(self, problem: ProblemView, zones: Zones, limits: ReplicaLimits) -> None:
        limits.most[self.has_one] = 1

    def claims(self, problem: ProblemView, vnf: Ints, server: Ints) -> Claims:
        return Claims(np.where(self.has_one[vnf], vnf, UNCLAIMED), np.arange(len(vnf)))

    def refusals(self, problem: ProblemView, needs: Needs) -> Iterator[str]:
        for v in np.flatnonzero(self.has_one & (needs.replicas > 1)).tolist():
            yield (
                f"{problem.services.full_name(v)} needs at least {needs.replicas[v]} replicas, and only one can have "
                f"its fixed address {self.addresses[v]}. Let an IPAM give each pod its own, or relax the limits."
            )
