"""A user's family of networks, named as FILE.py:FUNCTION. The function takes a scale, and returns a networkx graph."""

from dataclasses import replace

from vnfpp.errors import InputError
from vnfpp.io.networks import Reading, load_network
from vnfpp.network.graph import Network
from vnfpp.runtime.progress import log
from vnfpp.search.custom.loading import is_reference, load_function
from vnfpp.settings import Hardware

_FAR_FROM_SCALE = 2  # times. The built-in topologies come closer than this from a few hundred servers on
_OPTIONS = Reading.model_fields.keys() - {"nodes"}


def family_name(topology: str) -> str:
    """What folders and figures call an entry of `topologies`."""
    return topology.rpartition(":")[2] if is_reference(topology) else topology


def build_family_member(reference: str, scale: int, hardware: Hardware) -> Network:
    """The graph's own attributes may hold the options of `load_network`, such as `servers_per_node`."""
    graph, name = load_function(reference)(scale), f"{reference} at scale {scale}"
    options = {key: value for key, value in getattr(graph, "graph", {}).items() if key in _OPTIONS}
    try:
        network = load_network(graph, hardware=hardware, **options)
    except InputError as error:
        hint = ' A family gives such an option as in graph.graph["servers_per_node"] = 4.' * ("--" in str(error))
        raise InputError(f"{name}: {error}{hint}") from None
    if not 1 / _FAR_FROM_SCALE <= network.servers / scale <= _FAR_FROM_SCALE:
        log.warning(
            "%s has %d servers. Figures and requests for memory take it to have %d.", name, network.servers, scale
        )
    return replace(network, name=name)
