"""The paper's tables, and the medians of its figures as read from their vector graphics (±0.002)."""

import pandas as pd

from vnfpp.experiments.outputs import PUBLISHED


def published() -> pd.DataFrame:
    """Columns: source, topology, scale, series, quantity, value."""
    return pd.read_csv(PUBLISHED, keep_default_na=False)


def with_published(ours: pd.DataFrame, source: str) -> pd.DataFrame:
    """Add a column `published`, matched on whichever of topology, scale and series `ours` has."""
    keys = [key for key in ("topology", "scale", "series") if key in ours]
    theirs = published().query("source == @source").rename(columns={"value": "published"})
    return ours.merge(theirs[[*keys, "published"]], on=keys, how="left")
