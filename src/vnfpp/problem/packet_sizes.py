"""Links whose rates are in bits, which mean something only where services state the size of their packets."""

from dataclasses import replace

import numpy as np

from vnfpp.errors import InputError, listed
from vnfpp.limits import MAX_QUEUE
from vnfpp.network.graph import LINK, Default, Network
from vnfpp.problem.services.services import Services
from vnfpp.runtime.arrays import Floats
from vnfpp.runtime.progress import log


def fit_links_to(services: Services, network: Network) -> Network:
    """Without the rates in bits, if no service has a packet size."""
    sized, in_bits = services.requirements.packet_size > 0, network.in_bits
    if network.links is None or sized.all() or not in_bits.any():
        return network
    if sized.any():
        lacking = listed([name for name, own in zip(services.names, sized, strict=True) if not own])
        raise InputError(
            f"{services.source}: the links of {network.name} have rates in bits, and these services have no "
            f"packet_size: {lacking}. Give each its mean size in bytes."
        )
    log.warning(
        "%s: the links' rates are ignored where they are in bits, as no service has a packet_size. Give each one",
        network.name,
    )
    links = np.zeros(len(in_bits), LINK)
    links["rate"] = np.where(in_bits, np.inf, network.links["rate"])
    links["queue"], links["delay"] = np.where(in_bits, MAX_QUEUE, network.links["queue"]), network.links["delay"]
    rated = np.isfinite(links["rate"])
    defaults = [own for own in network.stated.defaults if own.of != "link" or (own.key == "queue" and rated.any())]
    defaults.append(Default("rate", "link", int(np.count_nonzero(~rated)) // 2, np.inf))
    stated = network.stated._replace(defaults=tuple(defaults))
    return replace(network, links=links if rated.any() or links["delay"].any() else None, stated=stated)


def packet_bits(services: Services, network: Network) -> Floats:
    """Per service. All are 0 where no link's rate is in bits, so that nothing has to ask the links."""
    return 8.0 * services.requirements.packet_size * network.counts_bits
