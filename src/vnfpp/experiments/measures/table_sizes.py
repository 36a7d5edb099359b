"""The numbers behind RQ1, for one network."""

import math

import numpy as np
import pandas as pd

from vnfpp.analysis.ordered_rows import count_ordered_rows
from vnfpp.analysis.table_length import needed_length
from vnfpp.experiments.config.schema import Rq1
from vnfpp.network.builders import TOPOLOGIES
from vnfpp.network.forwarding import saved_percent, table_statistics
from vnfpp.network.graph import Network
from vnfpp.network.symmetry import fold
from vnfpp.network.tables import nearest_servers
from vnfpp.settings import TableSettings, Workload

_ORDERS = ("stochastic", "deterministic")


def measure_tables(
    network: Network, trial: Rq1, workload: Workload, threads: int, as_published: str | None
) -> pd.DataFrame:
    """Forwarding rows, and the length that each kind of distance table needs.

    `as_published` names the network, such as dcell:4, if its rows are to be counted in the authors' way as well.
    """
    common = table_statistics(network, threads) | {"saved_as_published": np.nan}
    if as_published:
        kind, ports = as_published.split(":")
        ordered = count_ordered_rows(np.concatenate(TOPOLOGIES[kind].links(int(ports))), network.servers)
        common["saved_as_published"] = saved_percent(network, ordered)
        if trial.ordered_hops:
            common |= {"rows": ordered, "saved_percent": common["saved_as_published"]}
    rows = []
    for order in _ORDERS:
        length, error = needed_length(network, order == "stochastic", trial, workload, threads)
        found = {"length": length, "percent": math.ceil(100 * length / network.servers)}
        sample = {"error": 100 * error / network.servers, "solutions": trial.problems * trial.solutions}
        rows.append({**common, "series": order, **found, **sample, "problems": trial.problems})
    return pd.DataFrame(rows)


def count_appearances(network: Network, settings: TableSettings) -> pd.DataFrame:
    frames = []
    for order in _ORDERS:
        table = nearest_servers(network, fold(network), settings.model_copy(update={"order": order}), 1)
        counts = {"server": np.arange(network.servers), "appearances": np.bincount(table.ravel())}
        frames.append(pd.DataFrame({"series": order, **counts}))
    return pd.concat(frames)
