"""The numbers behind RQ1, for one network."""

import math

import numpy as np
import pandas as pd

from vnfpp.analysis.table_length import MonteCarlo, needed_length
from vnfpp.network.forwarding import table_statistics
from vnfpp.network.graph import Network
from vnfpp.network.symmetry import fold
from vnfpp.network.tables import nearest_servers
from vnfpp.settings import TableSettings, Workload

_ORDERS = ("stochastic", "deterministic")


def measure_tables(network: Network, trial: MonteCarlo, workload: Workload, threads: int) -> pd.DataFrame:
    """Forwarding rows, and the length that each kind of distance table needs."""
    common = table_statistics(network, threads)
    rows = []
    for order in _ORDERS:
        length = needed_length(network, order == "stochastic", trial, workload, threads)
        found = {"length": length, "percent": math.ceil(100 * length / network.servers)}
        rows.append({**common, "series": order, **found, "solutions": trial.problems * trial.solutions})
    return pd.DataFrame(rows)


def count_appearances(network: Network, settings: TableSettings) -> pd.DataFrame:
    frames = []
    for order in _ORDERS:
        table = nearest_servers(network, fold(network), settings.model_copy(update={"order": order}), 1)
        counts = {"server": np.arange(network.servers), "appearances": np.bincount(table.ravel())}
        frames.append(pd.DataFrame({"series": order, **counts}))
    return pd.concat(frames)
