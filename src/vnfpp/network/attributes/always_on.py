"""`always_on`: a node draws its idle power even with no traffic.

No placement can save that power, so it is set apart as the node's standby. What stays in its record is what traffic
adds, and so every search and bound prices the node rightly without knowing of the rule.
"""

from dataclasses import replace

from vnfpp.network.attributes.values import flagged
from vnfpp.network.graph import Network

ALWAYS_ON = "always_on"


def with_standby(network: Network) -> Network:
    always_on = flagged(network, ALWAYS_ON)
    if not always_on.any():
        return network
    nodes, standby = network.nodes.copy(), network.nodes["idle_power"] * always_on
    nodes["idle_power"] -= standby
    nodes["busy_power"] -= standby
    return replace(network, nodes=nodes, standby=standby)
