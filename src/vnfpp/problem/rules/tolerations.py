"""`tolerations`: a server with a NoSchedule or NoExecute taint hosts only the VNFs that tolerate it."""

import re
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, model_validator

from vnfpp.network.attributes.labels import TAINTS, Taint, read_taint, taints_of
from vnfpp.network.graph import Network
from vnfpp.problem.rules.rule import Key, ProblemView, Rule, Zones
from vnfpp.problem.services.chains import NamedChains
from vnfpp.runtime.arrays import Ints
from vnfpp.validation import Strict, Whole

TOLERATIONS = "tolerations"
KEEPS_OUT = ("NoSchedule", "NoExecute")
EFFECTS = (*KEEPS_OUT, "PreferNoSchedule")
_WORD = re.compile(r"[\w./-]*", re.ASCII)  # the letters that a key or a value may have


class _Toleration(Strict):
    """With the fields that Kubernetes gives it."""

    key: str = ""
    operator: Literal["Equal", "Exists", ""] = "Equal"
    value: str = ""
    effect: Literal["NoSchedule", "PreferNoSchedule", "NoExecute", ""] = ""
    tolerationSeconds: Whole | None = None

    @model_validator(mode="before")
    @classmethod
    def _without_nulls(cls, data: Any) -> Any:
        return {key: value for key, value in data.items() if value is not None} if isinstance(data, dict) else data

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if odd := [word for word in (self.key, self.value) if not _WORD.fullmatch(word)]:
            raise ValueError(f"no taint can hold {odd[0]!r:.60}. Write it like gpu=true:NoSchedule.")
        if self.operator == "Exists" and self.value:
            raise ValueError("the operator Exists takes no value. Remove it, or use Equal.")
        if self.operator != "Exists" and not self.key:
            raise ValueError("it has no key. Give one, or tolerate every taint with the operator Exists.")
        if self.tolerationSeconds is not None and self.effect != "NoExecute":
            raise ValueError("tolerationSeconds is only for the effect NoExecute. Remove it.")
        return self

    def covers(self, taint: Taint) -> bool:
        """For good. One that runs out would have its pod evicted."""
        same_value = self.operator == "Exists" or self.value == taint.value
        matches = self.key in ("", taint.key) and self.effect in ("", taint.effect) and same_value
        return matches and self.tolerationSeconds is None

    def __str__(self) -> str:
        value = "" if self.operator == "Exists" else f"={self.value}"
        return f"{self.key}{value}:{self.effect}"


def as_toleration_list(given: Any) -> list[Any]:
    """Text is written like the taint, as `gpu=true:NoSchedule`. With no value or no effect, it covers any."""

    def from_text(text: str) -> dict[str, str]:
        key, value, effect = read_taint(text)
        fields = {"key": key, "operator": "Equal" if "=" in text else "Exists", "value": value, "effect": effect}
        return {name: own for name, own in fields.items() if own}

    if isinstance(given, str):
        given = given.replace("|", " ").replace(",", " ").split()
    items = given if isinstance(given, list | tuple) else [given]
    return [from_text(item) if isinstance(item, str) and item else item for item in items]


class Tolerations(Rule):
    scope = "vnf"
    keys = (Key(TOLERATIONS, Annotated[tuple[_Toleration, ...], BeforeValidator(as_toleration_list)], ()),)
    imposed_name = f"`{TOLERATIONS}`"
    format_version = 3

    def __init__(self, stated: Mapping[str, list[Any]]) -> None:
        super().__init__(stated)
        self.of_vnf: list[tuple[_Toleration, ...]] = stated[TOLERATIONS]

    def entry(self, index: int) -> dict[str, Any]:
        entries = [own.model_dump(exclude_unset=True) for own in dict.fromkeys(self.of_vnf[index])]
        return {TOLERATIONS: entries} if entries else {}

    def to_row(self, services: NamedChains, vnf: int) -> dict[str, Any]:
        lasting = [str(own) for own in self.of_vnf[vnf] if own.tolerationSeconds is None]
        return {TOLERATIONS: "|".join(lasting)} if lasting else {}

    def is_imposed_by(self, network: Network) -> bool:
        return TAINTS in network.attributes

    def _obstacles(self, vnf: int, taints: tuple[Taint, ...]) -> list[Taint]:
        keeping_out = (taint for taint in taints if taint.effect in KEEPS_OUT)
        return [taint for taint in keeping_out if not any(own.covers(taint) for own in self.of_vnf[vnf])]

    def zones(self, problem: ProblemView) -> Zones | None:
        taints = taints_of(problem.network)

        def allowed(vnf: int) -> list[bool]:
            is_free = {own: not self._obstacles(vnf, own) for own in set(taints)}
            return [is_free[own] for own in taints]

        zones = Zones.by_value(self.of_vnf, allowed)
        return None if np.all(zones.allowed) else zones

    def confinement(self, vnf: int) -> str:
        return "only taints that it tolerates"

    def broken(self, problem: ProblemView, vnf: Ints, server: Ints) -> Iterator[str]:
        astray = self.astray(problem, vnf, server)
        taints = taints_of(problem.network) if astray else []
        for v, host in astray:
            name, label = problem.services.full_name(v), problem.network.label(host)
            yield f"{name} runs on {label}, and does not tolerate its taint {self._obstacles(v, taints[host])[0]}."
