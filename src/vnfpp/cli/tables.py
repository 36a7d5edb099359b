"""`vnfpp tables`."""

import json

from vnfpp.cli.options import (
    Json,
    Source,
    Threads,
    takes_source,
)
from vnfpp.cli.terminal import say


@takes_source
def tables(
    source: Source,
    as_json: Json = False,
    threads: Threads = None,
) -> None:
    """Count the rows of a network's range-compressed forwarding tables."""
    from vnfpp.network.forwarding import table_statistics
    from vnfpp.runtime.parallel import available_threads

    network = source.network("tables")
    counts = table_statistics(network, threads or available_threads())
    text = "{servers:,} servers, {nodes:,} nodes, {rows:,} rows: {saved_percent:.2f}% less memory than a row per server"
    say(json.dumps(counts) if as_json else text.format(**counts))
