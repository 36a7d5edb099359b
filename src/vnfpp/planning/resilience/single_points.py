"""Single points of failure, for the report."""

import numpy as np

from vnfpp.models.failures import keeps_ends, list_failures, moves_homes
from vnfpp.models.steady_state import survivors
from vnfpp.network.attributes.domains import failure_kinds
from vnfpp.planning.context import Context
from vnfpp.planning.resilience.exposure import make_exposure, replicas_taken
from vnfpp.problem.placement import Replicas


def single_points(context: Context, replicas: Replicas, threads: int) -> dict[int, list[str]]:
    """For each service that names no failure, the servers, racks and switches whose loss would take it down."""
    problem, owner, unprotected = context.problem, context.problem.services.owner, context.failure_kinds == 0
    if not unprotected.any():
        return {}
    kinds = [kind for kind in ("server", "rack", "switch") if kind in failure_kinds(context.network)]
    failures, every_kind = list_failures(problem, context.network, kinds, threads), (1 << len(kinds)) - 1
    exposure = make_exposure(problem, context.folded, failures, kinds)
    vnf, failure, taken = replicas_taken(exposure, replicas, every_kind * unprotected[owner])

    at_ends = np.array([moves_homes(problem, own) for own in failures], bool)
    fatal = (taken == replicas.counts[vnf]) & ~at_ends[failure]
    pairs = set(zip(owner[vnf[fatal]].tolist(), failure[fatal].tolist(), strict=True))
    for f in np.flatnonzero(at_ends).tolist():  # a service then need not live in the main part
        up = survivors(problem, replicas, failures[f].all_parts(len(context.network.nodes)))[1]
        pairs |= {(s, f) for s in np.flatnonzero(~up & keeps_ends(problem, failures[f]) & unprotected).tolist()}
    points: dict[int, list[str]] = {}
    for s, f in sorted(pairs):
        points.setdefault(s, []).append(str(failures[f]))
    return points
