"""All that is computed once per network, and the choice of router."""

from dataclasses import dataclass

from vnfpp.network.distance import distance_table, table_length
from vnfpp.network.forwarding import Forwarding, build_forwarding, estimate_bytes, no_forwarding, word_count
from vnfpp.network.graph import LINK_WITH_BITS, Network
from vnfpp.network.symmetry import Folded, fold
from vnfpp.runtime.arrays import Ints
from vnfpp.runtime.progress import log
from vnfpp.settings import DEFAULTS, TableSettings

# Building visits every arc once per word. Past this many visits it takes longer than searching ever would.
_MAX_ARC_VISITS = 10**9


@dataclass(frozen=True, eq=False)
class Tables:
    folded: Folded
    nearest: Ints
    forwarding: Forwarding

    @property
    def router(self) -> str:
        return "tables" if len(self.forwarding.first) else "search"

    def for_ends(self, network: Network, ends: Ints) -> "Tables":
        """The same, where traffic also starts and ends at some nodes, and a problem may have left out rates in bits."""
        same_links = network.counts_bits or self.folded.wires.links.dtype != LINK_WITH_BITS
        if same_links and (self.folded.members[self.folded.class_of[ends]] == 1).all():
            return self
        return Tables(fold(network, ends), self.nearest, no_forwarding())


def build_tables(network: Network, settings: TableSettings = DEFAULTS.tables, threads: int = 1) -> Tables:
    folded = fold(network)
    forwarding = _forwarding_within_budget(folded, settings, threads)
    return Tables(folded, nearest_servers(network, folded, settings, threads), forwarding)


def nearest_servers(network: Network, folded: Folded, settings: TableSettings, threads: int) -> Ints:
    stochastic = settings.order == "stochastic"
    graph = folded.graph if stochastic else network.graph
    return distance_table(graph, table_length(network.servers, settings), stochastic, threads)


def _forwarding_within_budget(folded: Folded, settings: TableSettings, threads: int) -> Forwarding:
    graph = folded.graph
    if len(graph.metrics):  # tables do not tell in which order a route's nodes follow each other
        return no_forwarding()
    if word_count(graph) * len(graph.target) > _MAX_ARC_VISITS:
        log.info("routing by search: forwarding tables would take too long to build")
        return no_forwarding()
    megabytes = estimate_bytes(graph) / 2**20
    fits = megabytes <= settings.forwarding_mb
    router = "tables" if fits else "search"
    log.info("routing by %s: forwarding tables need %.1f MB, of %g allowed", router, megabytes, settings.forwarding_mb)
    return build_forwarding(graph, threads) if fits else no_forwarding()
