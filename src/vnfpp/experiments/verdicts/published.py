"""The paper's tables, and the values of its figures as read from their vector graphics (a hypervolume to ±0.002)."""

from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # the Snakefile reads PUBLISHED, and should not wait for pandas
    import pandas as pd

PUBLISHED = Path(__file__).with_name("published.csv")
PAPERS_THREADS = 16


def published() -> "pd.DataFrame":
    """Columns: source, topology, scale, series, quantity, value."""
    import pandas as pd

    return pd.read_csv(PUBLISHED, keep_default_na=False)


def with_published(ours: "pd.DataFrame", source: str, column: str = "published") -> "pd.DataFrame":
    """Add a column of the paper's values, matched on whichever of topology, scale and series `ours` has."""
    keys = [key for key in ("topology", "scale", "series") if key in ours]
    theirs = published().query("source == @source").rename(columns={"value": column})
    return ours.merge(theirs[[*keys, column]], on=keys, how="left")
