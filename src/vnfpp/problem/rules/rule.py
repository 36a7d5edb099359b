"""What a rule is: its input, its check, its part in the planner's gate, and its reason for refusing."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Any, ClassVar, Literal, NamedTuple, Protocol

import numpy as np

from vnfpp.errors import InputError
from vnfpp.limits import MAX_REPLICAS, require_memory
from vnfpp.network.graph import Network
from vnfpp.problem.services.chains import NamedChains
from vnfpp.runtime.arrays import Flags, Ints
from vnfpp.units.quantities import as_quantity

Scope = Literal["file", "service", "vnf"]
NO_POOL = -1
UNCLAIMED = -1
SHARED = -1  # the tenant that stands for all services that may share servers
# A gate's verdicts, from mildest to strictest. RESERVED tells a first-fit scan that most others will be refused too.
ADMITTED, REFUSED, RESERVED = range(3)
_MANY_ZONES = 1000  # from which their table may not fit in memory


class Key(NamedTuple):
    """A key of the services file, and the column of that name in its CSV form."""

    name: str
    type: Any  # for pydantic
    default: Any
    numeric: bool = False  # whether a CSV cell holds a number
    dotted: bool = False  # whether it may be spread over columns such as where.zone
    aliases: tuple[str, ...] = ()  # other names for its column


class Zones(NamedTuple):
    """VNF v may run on the servers marked in `allowed[of_vnf[v]]`."""

    of_vnf: Ints
    allowed: Flags

    @classmethod
    def by_value(cls, values: Sequence[Hashable], allowed: Callable[[int], Flags | list[bool]]) -> "Zones":
        """VNFs that state the same value share a zone. `allowed` marks the servers for the first of them."""
        numbers = {value: number for number, value in enumerate(dict.fromkeys(values))}
        of_vnf = np.array([numbers[value] for value in values])
        first, *others = np.unique(of_vnf, return_index=True)[1].tolist()
        row = allowed(first)
        if len(numbers) > _MANY_ZONES:
            require_memory(len(numbers) * len(row), f"{len(numbers):,} different choices of servers", "Use fewer.")
        table = np.tile(row, (len(numbers), 1))
        for zone, vnf in enumerate(others, 1):
            table[zone] = allowed(vnf)
        return cls(of_vnf, table)


class ProblemView(Protocol):
    """All that a rule may ask of a problem. A problem holds its rules, so they cannot import it."""

    @property
    def network(self) -> Network: ...

    @property
    def services(self) -> NamedChains: ...

    @property
    def capacities(self) -> Ints: ...  # (servers, resources)

    @property
    def sizes(self) -> Ints: ...  # (VNFs, resources)

    @property
    def zones_by_rule(self) -> Mapping["Rule", Zones]: ...


class ReplicaLimits(NamedTuple):
    """How many replicas each VNF may have. The VNFs of one pool share its size between them."""

    fewest: Ints
    most: Ints
    pool: Ints  # per VNF: its pool's number, or NO_POOL
    pool_sizes: list[int]
    pool_rules: list["Rule"]

    @classmethod
    def none(cls, vnfs: int) -> "ReplicaLimits":
        return cls(np.ones(vnfs, np.int64), np.full(vnfs, MAX_REPLICAS), np.full(vnfs, NO_POOL), [], [])

    def add_pool(self, rule: "Rule", vnfs: Flags, size: int) -> None:
        if (self.pool[vnfs] != NO_POOL).any():
            raise NotImplementedError("a VNF can be in one pool only, so these rules cannot be used together")
        self.pool[vnfs] = len(self.pool_sizes)
        self.pool_sizes.append(size)
        self.pool_rules.append(rule)


class Gate(NamedTuple):
    """Two compiled functions on the arrays that `Rule.occupancy` makes.

    Changes are undone by `track` alone and in any order, so the arrays must depend only on where replicas are.
    """

    verdict: Callable[[Any, int, int], int]  # (occupancy, vnf, server): may one more replica join the server?
    track: Callable[[Any, int, int, int], None]  # (occupancy, vnf, server, sign): one has joined (1) or left (-1)


class Claims(NamedTuple):
    """Per replica. Two cannot run at once if they have the same place, other than UNCLAIMED, and different owners."""

    place: Ints
    owner: Ints


class Needs(NamedTuple):
    """What every plan is proved to need, from which a rule may prove that there is none."""

    replicas: Ints  # per VNF
    working: Ints  # per VNF: how many of those must be left after a failure
    survives: Flags  # per VNF: whether a failure adds to its replicas
    zones: Zones  # the servers that the rules allow and that are within reach

    @property
    def usable(self) -> Flags:
        """Per server: whether any VNF may run there."""
        return np.any(self.zones.allowed, axis=0)


class Rule:
    """A subclass sets `scope` and `keys`, and overrides `broken` and whichever other methods concern it."""

    scope: ClassVar[Scope]
    keys: ClassVar[tuple[Key, ...]]
    gate: ClassVar[Gate | None] = None
    counts_only_serving = False  # whether `broken` is told only of the replicas that are not left out or cut off
    imposed_name = ""  # in messages, where `is_imposed_by` alone puts it in use
    format_version = 2  # of the first services files that could hold it

    def __init__(self, stated: Mapping[str, list[Any]]) -> None:
        """For each key, `stated` has the value of every VNF, of every service, or of the one file."""
        self.stated = dict(stated)
        self.keys_in_use = [key.name for key in self.keys if any(value != key.default for value in stated[key.name])]

    # Its input

    @classmethod
    def check_entry(cls, entry: Any) -> None:
        """Raise ValueError for a fault that the keys' types cannot express. `entry` is a VNF, a service or the file."""

    def entry(self, index: int) -> dict[str, Any]:
        """The keys that differ from their defaults, as JSON has them."""
        values = ((key, self.stated[key.name][index]) for key in self.keys)
        return {key.name: value for key, value in values if value != key.default}

    @classmethod
    def from_row(cls, row: Mapping[str, Any], entry: dict[str, Any], place: str) -> None:
        """Add what a CSV row says to the entry of its VNF, its service or the file."""
        for key in cls.keys:
            if key.name in row and not same_cell(entry.setdefault(key.name, row[key.name]), row[key.name]):
                raise InputError(f"{place}, {key.name}: an earlier row has another value. Give it one.")

    def to_row(self, services: NamedChains, vnf: int) -> dict[str, Any]:
        return self.entry({"file": 0, "service": int(services.owner[vnf]), "vnf": vnf}[self.scope])

    def is_imposed_by(self, network: Network) -> bool:
        """Whether it is in use even where no key of its own is."""
        return False

    def attributes(self) -> set[str]:
        """The attributes of nodes that it reads, which are then not reported as unused."""
        return set()

    def check_names(self, problem: ProblemView) -> None:
        """Raise InputError for what it names that the network lacks, unless `zones` does."""

    # Its check

    def broken(self, problem: ProblemView, vnf: Ints, server: Ints) -> Iterator[str]:
        """A sentence for each breach, where replica i belongs to `vnf[i]` and runs on `server[i]`."""
        raise NotImplementedError

    def astray(self, problem: ProblemView, vnf: Ints, server: Ints) -> list[tuple[int, int]]:
        """For `broken`: each VNF and server that its `zones` do not allow, once."""
        if not (zones := problem.zones_by_rule.get(self)):
            return []
        outside = ~zones.allowed[zones.of_vnf[vnf], server]
        return list(dict.fromkeys(zip(vnf[outside].tolist(), server[outside].tolist(), strict=True)))

    # Its part in the gate

    def zones(self, problem: ProblemView) -> Zones | None:
        """The servers on which each VNF may run, whatever else runs there."""
        return None

    def confinement(self, vnf: int) -> str:
        """What `zones` asks of a VNF's servers, to follow the words "no server has". Empty if it asks nothing."""
        return ""

    def tenants(self, problem: ProblemView) -> Ints | None:
        """Per service, if a server may host only one tenant: its number, or SHARED. `gate` must enforce it."""
        return None

    def limit_replicas(self, problem: ProblemView, zones: Zones, limits: ReplicaLimits) -> None:
        """Tighten `limits` in place, where the VNFs can run in these zones."""

    def occupancy(self, problem: ProblemView) -> Any:
        """With a `gate`: a named tuple of arrays, in which it tracks the replicas of servers that start empty.

        It is asked for even if the rule is not in use, so that the planner is compiled only once.
        """
        raise NotImplementedError

    def share_out(self, occupancy: Any, owned: Flags, turn: int, parts: int) -> None:
        """With a `gate` that looks across racks: change a copy of `occupancy`, so that some tasks cannot clash.

        Each of `parts` tasks changes only the servers that it owns, and has another `turn`, from 0.
        """

    def claims(self, problem: ProblemView, vnf: Ints, server: Ints) -> Claims | None:
        """Which of these replicas exclude each other. A re-plan stops one before the other starts."""
        return None

    def evicts(self, problem: ProblemView, vnf: Ints, server: Ints) -> Flags:
        """Which running replicas a re-plan should move first. The gate turns away any others that break the rule."""
        return np.zeros(len(vnf), bool)

    # Its reason for refusing, and its part in the bound

    def fewest_servers(self, replicas: Ints) -> int:
        """That must be on, where each VNF has at least so many replicas."""
        return 0

    def refusals(self, problem: ProblemView, needs: Needs) -> Iterator[str]:
        """Proofs that no plan can keep it, each a sentence with its cure."""
        return iter(())


def same_cell(a: Any, b: Any) -> bool:
    """Whether two rows of a table say the same, as 1000 and 1e3 do."""
    return bool(a == b or (as_quantity(a) is not None and as_quantity(a) == as_quantity(b)))


def quote_keys(rules: Iterable[Rule]) -> str:
    """The keys that are in use, as a refusal names them."""
    named = ([f"`{key}`" for key in rule.keys_in_use] or [rule.imposed_name] for rule in rules)
    return " and ".join(name for own in named for name in own)
