"""`node_affinity`: a VNF runs only on the nodes that one of its terms selects, as Kubernetes' scheduler has it.

A workload's nodeSelector and required node affinity become this. Unlike `where`, it matches labels letter for letter.
"""

import re
from collections.abc import Iterator, Mapping
from typing import Any, Literal, Self

from pydantic import model_validator

from vnfpp.errors import suggest
from vnfpp.network.attributes.labels import labels_of
from vnfpp.problem.rules.rule import Key, ProblemView, Rule, Zones
from vnfpp.problem.services.chains import NamedChains
from vnfpp.runtime.arrays import Ints
from vnfpp.runtime.progress import log
from vnfpp.validation import Strict, plain_key

NODE_AFFINITY = "node_affinity"
NODE_NAME = "metadata.name"
_INTEGER = re.compile(r"[+-]?[0-9]{1,18}")


class _Requirement(Strict):
    key: str
    operator: Literal["In", "NotIn", "Exists", "DoesNotExist", "Gt", "Lt"]
    values: tuple[str, ...] = ()

    @model_validator(mode="after")
    def _has_its_values(self) -> Self:
        if self.operator in ("In", "NotIn") and not self.values:
            raise ValueError(f"the operator {self.operator} needs values. Give at least one.")
        if self.operator in ("Exists", "DoesNotExist") and self.values:
            raise ValueError(f"the operator {self.operator} takes no values. Remove them.")
        if self.operator in ("Gt", "Lt") and not _INTEGER.fullmatch(" ".join(self.values)):
            raise ValueError(f"the operator {self.operator} compares with one whole number. Give one.")
        return self

    @property
    def needs_label(self) -> bool:
        return self.operator not in ("NotIn", "DoesNotExist")

    def is_met_by(self, labels: Mapping[str, str]) -> bool:
        value = labels.get(self.key)
        if value is None:
            return not self.needs_label
        if self.operator in ("In", "NotIn"):
            return (value in self.values) == (self.operator == "In")
        if self.operator in ("Gt", "Lt") and _INTEGER.fullmatch(value):
            return int(value) > int(self.values[0]) if self.operator == "Gt" else int(value) < int(self.values[0])
        return self.operator == "Exists"

    def __str__(self) -> str:
        return f"{self.key} {self.operator} {', '.join(self.values)}".rstrip()


class _Term(Strict):
    """With the fields that Kubernetes gives it."""

    matchExpressions: tuple[_Requirement, ...] = ()
    matchFields: tuple[_Requirement, ...] = ()

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if not self.matchExpressions and not self.matchFields:
            raise ValueError("an empty term selects no node. Fill it in, or remove it.")
        for own in self.matchFields:
            if own.key != NODE_NAME or own.operator not in ("In", "NotIn") or len(own.values) != 1:
                raise ValueError(f"matchFields takes only {NODE_NAME}, with In or NotIn and one value. Mend it.")
        return self

    def selects(self, name: str, labels: Mapping[str, str]) -> bool:
        has_name = all(own.is_met_by({NODE_NAME: name}) for own in self.matchFields)
        return has_name and all(own.is_met_by(labels) for own in self.matchExpressions)

    def __str__(self) -> str:
        return " and ".join(map(str, self.matchExpressions + self.matchFields))


class NodeAffinity(Rule):
    scope = "vnf"
    keys = (Key(NODE_AFFINITY, tuple[_Term, ...], ()),)
    format_version = 3

    def __init__(self, stated: Mapping[str, list[Any]]) -> None:
        super().__init__(stated)
        self.terms: list[tuple[_Term, ...]] = stated[NODE_AFFINITY]

    def entry(self, index: int) -> dict[str, Any]:
        terms = [term.model_dump(mode="json", exclude_defaults=True) for term in self.terms[index]]
        return {NODE_AFFINITY: terms} if terms else {}

    def to_row(self, services: NamedChains, vnf: int) -> dict[str, Any]:
        return {NODE_AFFINITY: " or ".join(map(str, self.terms[vnf]))} if self.terms[vnf] else {}

    def _labels(self) -> set[str]:
        return {own.key for terms in set(self.terms) for term in terms for own in term.matchExpressions}

    def attributes(self) -> set[str]:
        return set(map(plain_key, self._labels()))

    def zones(self, problem: ProblemView) -> Zones:
        network = problem.network
        nodes = [(str(network.label(server)), own) for server, own in enumerate(labels_of(network, self._labels()))]
        known = {label for _, labels in nodes for label in labels}
        wanted = {
            own.key for terms in set(self.terms) for term in terms for own in term.matchExpressions if own.needs_label
        }
        for label in sorted(wanted - known):
            log.warning(
                "%s: a workload selects the label %r, which no node has. %s",
                problem.services.source,
                label,
                suggest(label, sorted(known)),
            )

        def allowed(vnf: int) -> list[bool]:
            terms = self.terms[vnf]
            return [not terms or any(term.selects(*node) for term in terms) for node in nodes]

        return Zones.by_value(self.terms, allowed)

    def confinement(self, vnf: int) -> str:
        terms = " or ".join(map(str, self.terms[vnf]))
        return f"what its workload selects ({terms})" if terms else ""

    def broken(self, problem: ProblemView, vnf: Ints, server: Ints) -> Iterator[str]:
        for v, host in self.astray(problem, vnf, server):
            name, label = problem.services.full_name(v), problem.network.label(host)
            yield f"{name} runs on {label}, which lacks {self.confinement(v)}."
