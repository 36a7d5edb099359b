"""Checking a draft's failures on the true model, and teaching the search what its estimates missed."""

from dataclasses import replace

import numpy as np

from vnfpp.models.audit import Audit, audit
from vnfpp.models.state import State, assess
from vnfpp.network.symmetry import PLAIN
from vnfpp.planning.draft import Draft, Terms
from vnfpp.planning.fleet import Fleet
from vnfpp.planning.headroom import estimates
from vnfpp.problem.placement import Replicas
from vnfpp.runtime.arrays import Flags, Floats

_HOT = 0.5  # the utilisation from which a queue that a failure loads is taken to be the trouble
_LEAST_DERATING = 0.2


class Inspection:
    """A placement's audit, and the worst that each service and station meets in it."""

    def __init__(self, terms: Terms, replicas: Replicas, threads: int) -> None:
        self.terms, self.replicas, site = terms, replicas, terms.site
        self.state = state = assess(site.problem, site.network, replicas)
        self.latency, self.loss, self.load = state.latency.copy(), state.loss.copy(), state.loads
        self.audit: Audit = audit(site.problem, replicas, state, site.failures, threads, self._watch)

    def _watch(self, after: State, counts: Flags) -> None:
        counts = counts & after.up
        np.maximum(self.latency, after.latency, out=self.latency, where=counts)
        np.maximum(self.loss, after.loss, out=self.loss, where=counts)
        if after is self.state or not (after.strain(self.terms.site.problem.services.rules)[counts] > 1).any():
            return
        # A failure folds the network in another way, so the two states' stations are matched node by node.
        before, loads = self.state, after.loads
        np.maximum.at(self.load, before.folded.class_of, loads[after.folded.class_of])
        if len(after.folded.wires.of_arc):
            graph, present = before.network.graph, after.network.present
            kept = np.repeat(present, np.diff(graph.start)) & present[graph.target]
            old, new = before.folded.wires.of_arc[kept], after.folded.wires.of_arc
            wired = (old != PLAIN) & (new != PLAIN)
            np.maximum.at(self.load, len(before.folded.nodes) + old[wired], loads[len(after.folded.nodes) + new[wired]])

    def lesson(self, fleet: Fleet) -> Terms:
        """Terms under which the search sees trouble where this placement has it, and nowhere else."""
        terms, floors, rules = self.terms, self.terms.floors, self.terms.site.problem.services.rules
        terms = replace(terms, derating=self._derating())
        latency, loss = estimates(Draft(terms, fleet, self.replicas))
        late, lossy = self.latency > rules.max_latency, self.loss > rules.max_loss
        # Where a queue overflows, no allowance would be enough, so it is the derating that has to help.
        slack = rules.max_latency - floors.at_vnfs - floors.in_network
        wait = np.where(late, np.minimum(1.2 * (self.latency - latency), 0.25 * slack), 0.0)
        lost = np.where(lossy, np.minimum(1.2 * (self.loss - loss), 0.25 * rules.max_loss), 0.0)
        return replace(
            terms,
            extra_wait=_allowance(terms.extra_wait, wait, late, rules.max_latency - latency, self.latency - latency),
            extra_lost=_allowance(terms.extra_lost, lost, lossy, rules.max_loss - loss, self.loss - loss),
        )

    def _derating(self) -> Floats:
        stations, before = self.state.stations, self.state.loads
        derating = np.broadcast_to(self.terms.derating, len(stations))
        hot = (self.load > _HOT * stations["rate"]) & (self.load > 1.01 * before)
        found = np.where(hot, np.minimum(before / self.load.clip(min=1e-300), 0.97 * derating), derating)
        # Where one of several like links or switches has failed, the others of their kind are as exposed.
        _, kind = np.unique(stations[["rate", "queue", "members", "hop"]], return_inverse=True)
        alike = np.ones(kind.max() + 1)
        np.minimum.at(alike, kind[hot], np.maximum(found, 1 - 1 / stations["members"])[hot])
        return np.minimum(found, np.where(stations["members"] > 1, alike[kind], 1)).clip(min=_LEAST_DERATING)


def _allowance(old: Floats | float, needed: Floats, failed: Flags, room: Floats, met: Floats) -> Floats:
    """More where a service failed. Elsewhere what it met, but never so much that it would seem to fail."""
    more = np.maximum(needed, np.maximum(old, 0) + 0.2 * np.maximum(needed, 0))
    return np.where(failed, more, np.minimum(np.maximum(old, met), room - 1e-6 * np.abs(room.clip(max=1e300))))
