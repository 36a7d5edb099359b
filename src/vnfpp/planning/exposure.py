"""How many of a placement's replicas each failure takes."""

import numpy as np

from vnfpp.models.failures import keeps_ends, list_failures
from vnfpp.models.state import survivors
from vnfpp.network.attributes import failure_kinds
from vnfpp.planning.board import Risks
from vnfpp.planning.site import Site
from vnfpp.planning.spreading import make_risks
from vnfpp.problem.mapping import UNPLACED
from vnfpp.problem.placement import Replicas, vnf_of_each
from vnfpp.runtime.arrays import Ints, runs


def _taken(risks: Risks, replicas: Replicas, kinds: Ints) -> tuple[Ints, Ints, Ints]:
    """VNFs, failures of their `kinds`, and how many replicas those cut off from the main part. Gaps do not count."""
    vnf = vnf_of_each(replicas)
    asked = np.flatnonzero((kinds[vnf] > 0) & (replicas.server != UNPLACED))
    lengths = np.diff(risks.start)[replicas.server[asked]]
    failure = risks.exposures["failure"][runs(risks.start[replicas.server[asked]], lengths)]
    vnf, width = np.repeat(vnf[asked], lengths), max(len(risks.failures), 1)
    pairs, taken = np.unique(
        (vnf * width + failure)[risks.failures["kind"][failure] & kinds[vnf] > 0], return_counts=True
    )
    return pairs // width, pairs % width, taken


def most_taken(site: Site, replicas: Replicas) -> Ints:
    """Per VNF: the most replicas that one of the failures takes which its service must survive."""
    vnf, _, taken = _taken(site.risks, replicas, site.kinds[site.problem.services.owner])
    most = np.zeros(len(replicas.counts), np.int64)
    np.maximum.at(most, vnf, taken)
    return most


def single_points(site: Site, replicas: Replicas) -> dict[int, list[str]]:
    """For each service that names no failure, the servers, switches and racks whose loss would take it down."""
    problem, owner = site.problem, site.problem.services.owner
    kinds = [kind for kind in ("server", "rack", "switch") if kind in failure_kinds(site.network)]
    failures = list_failures(problem, site.network, kinds) if not site.kinds.all() else []
    vnf, failure, taken = _taken(
        make_risks(problem, site.folded, failures, kinds), replicas, 7 * (site.kinds[owner] == 0)
    )
    is_end = np.isin(np.arange(len(site.network.nodes)), problem.end_nodes)
    at_ends = np.array([is_end[own.stranded].any() for own in failures], bool)
    whole = (taken == replicas.counts[vnf]) & ~at_ends[failure]
    pairs = set(zip(owner[vnf[whole]].tolist(), failure[whole].tolist(), strict=True))
    for f in np.flatnonzero(at_ends).tolist():  # a service then need not live in the main part
        up = survivors(problem, replicas, failures[f].all_parts(len(is_end)))[1]
        pairs |= {(s, f) for s in np.flatnonzero(~up & keeps_ends(problem, failures[f]) & (site.kinds == 0)).tolist()}
    points: dict[int, list[str]] = {}
    for s, f in sorted(pairs):
        points.setdefault(s, []).append(str(failures[f]))
    return points
