"""The arrays with which one thread scores placements."""

from typing import NamedTuple

import numpy as np

from vnfpp.models.catalogue import Model, get_model
from vnfpp.network.forwarding import Forwarding, no_forwarding
from vnfpp.network.routes import STEP, Router, make_router
from vnfpp.network.symmetry import Folded
from vnfpp.problem.services import Chains
from vnfpp.runtime.arrays import Ints, Records, record

# Per class of nodes. An instance's visits count for 1/m, where its service has m instances.
ACCOUNT = record(
    load=np.float64,
    visits=np.float64,
    users=np.int32,  # flows and VNFs; the node is off at 0
    touched=np.uint8,
    lossy=np.uint8,
    log_idle=np.float64,  # of a server's VNFs
    vnf_visits=np.float64,
    used=np.int64,
    delay=np.float64,  # these three are what the totals now hold for the node
    loss=np.float64,
    energy=np.float64,
)
TOTALS = record(delay=np.float64, loss=np.float64, energy=np.float64, lossy=np.int64, touched=np.int64)
# One instance of a service that has `count` of them, where the network loses nothing.
CHAIN = record(count=np.int64, delay=np.float64, loss=np.float64)
STAGE = record(departure=np.float64, log_idle=np.float64)
CACHED_COUNTS = 8
# Per class of nodes, in the iteration for congested networks.
FLOW = record(
    guess=np.float64,
    load=np.float64,
    residual=np.float64,
    log_idle=np.float64,
    wait=np.float64,
    lost=np.float64,
    passed=np.float64,
    share=np.float64,  # of the route being followed: what would arrive without loss
    alive=np.float64,  # and what does
)
# Per service: the delay at its VNFs, the wait between them, and its loss.
OUTCOME = record(delay=np.float64, waited=np.float64, loss=np.float64)


class Ledger(NamedTuple):
    accounts: Records  # (2, classes): as they are, and as they were at the last commit
    totals: Records  # (2,) likewise
    touched: Ints
    chains: Records  # (services, CACHED_COUNTS)
    stages: Records  # (CACHED_COUNTS, VNFs)


class Traffic(NamedTuple):
    flows: Records
    steps: Records
    services: Records


class Workspace(NamedTuple):
    model: Model
    chains: Chains
    nodes: Records
    members: Ints
    router: Router
    ledger: Ledger
    traffic: Traffic


def make_workspace(model: Model, chains: Chains, folded: Folded, forwarding: Forwarding) -> Workspace:
    classes, services = len(folded.nodes), len(chains.services)
    ledger = Ledger(
        np.zeros((2, classes), ACCOUNT),
        np.zeros(2, TOTALS),
        np.zeros(classes + 1, np.int32),
        np.zeros((services, CACHED_COUNTS), CHAIN),
        np.zeros((CACHED_COUNTS, len(chains.vnfs)), STAGE),
    )
    steps = np.zeros(len(folded.graph.target) // 2 + 3, STEP)
    traffic = Traffic(np.zeros(classes, FLOW), steps, np.zeros(services, OUTCOME))
    return Workspace(model, chains, folded.nodes, folded.members, make_router(folded, forwarding), ledger, traffic)


def accurate_workspace(chains: Chains, folded: Folded) -> Workspace:
    """For scoring outside a search, where too few routes are needed to repay forwarding tables."""
    return make_workspace(get_model("accurate"), chains, folded, no_forwarding())
