"""The numeric attributes that neither vnfpp nor the services use."""

import difflib
from collections.abc import Collection

from vnfpp.network.graph import LINK, NODE, Network
from vnfpp.runtime.progress import log


def report_unused(network: Network, used: Collection[str]) -> None:
    """Name, once and in one line, the numeric attributes that neither vnfpp nor the services use."""
    nodes, links = ([key for key in own if k or key not in used] for k, own in enumerate(network.unused or ((), ())))
    if not nodes and not links:
        return
    offers = []
    for keys, prefix, ours in ((nodes, "", NODE.names or ()), (links, "link.", LINK.names or ())):
        near = [
            f"{prefix}{own}={key}"
            for key in keys
            for own in ours
            if own in key or difflib.get_close_matches(key, [own], cutoff=0.8)
        ]
        offers += near or [f"{prefix}{ours[0]}={key}" for key in keys[:1]]
    kinds = [f"{', '.join(keys)} of {kind}" for keys, kind in ((nodes, "nodes"), (links, "links")) if keys]
    log.warning(
        "%s: these numeric attributes are not used: %s. To use one, pass --attribute OURS=THEIRS[*FACTOR], as in %s",
        *(network.name, "; ".join(kinds), " or ".join(offers[:3])),
    )
    for own in network.unused or ():
        own.clear()
