"""The two sets of defaults: the paper's, and those that are safe on a real site. What a file or flag states wins."""

import math
from typing import Any, NamedTuple

from vnfpp.problem.services.schema import ALIGNED, INDEPENDENT


class Defaults(NamedTuple):
    name: str
    max_loss: float
    max_utilisation: float  # of replicas, switches and links
    queue: int | None  # of VNFs, nodes and links. None: the paper's rules, by which files are read
    balancing: str
    has_gateways: bool  # whether traffic enters and leaves at the servers' switches, if the servers' links have rates
    power_by_cores: bool  # or else a server is fully busy while any of its queues is
    huge_pages_poll: bool
    counts_servers: bool  # in the place of power, where no server states any
    minimises_cost: bool  # where any server has one


# fmt: off
_TABLE: dict[str, tuple[Any, Any]] = {
    "name":            ("paper",  "site"),
    "max_loss":        (math.inf, 0.001),
    "max_utilisation": (math.inf, 0.8),
    "queue":           (None,     1024),
    "balancing":       (ALIGNED,  INDEPENDENT),
    "has_gateways":    (False,    True),
    "power_by_cores":  (False,    True),
    "huge_pages_poll": (False,    True),
    "counts_servers":  (False,    True),
    "minimises_cost":  (False,    True),
}
# fmt: on
PAPER, SITE = (Defaults(**{key: row[column] for key, row in _TABLE.items()}) for column in range(2))
BY_NAME = {own.name: own for own in (SITE, PAPER)}
