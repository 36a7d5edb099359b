"""Measures as plain values that can be stored and compared. Times are left out, as no run repeats them."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

# By the name of a row, and then by column.
Values = dict[str, dict[str, Any]]

_NAMING_COLUMNS = ("topology", "scale", "study", "series", "role", "x", "seed")
_RELATIVE_COLUMNS = ("igd_plus", "dominated_percent", "energy_saved_percent")  # they rest on other series too
_TIMES = ("seconds", "cpu_seconds", "history_seconds", "threads")
_TOLERANCE = 1e-9  # relative: sums in another order agree, and a search that takes another path does not


class Difference(NamedTuple):
    row: str  # such as "topology=dcell scale=500 series=epoch role=shown seed=0"
    change: str
    direct: bool = True  # otherwise it differs only in how it compares with other series

    def named(self, column: str) -> str:
        """What the row's name gives for a column, such as its series."""
        return self.row.partition(f"{column}=")[2].partition(" ")[0]


def values_of(measures: pd.DataFrame, prefix: str = "") -> Values:
    naming = [column for column in _NAMING_COLUMNS if column in measures]
    compared = [column for column in measures if column not in (*naming, *_TIMES)]
    values = {}
    for key, rows in measures.groupby(naming, sort=False, dropna=False):
        words = [f"{column}={value}" for column, value in zip(naming, key, strict=True) if not pd.isna(value)]
        values[prefix + " ".join(words)] = {column: _summary(rows[column]) for column in compared}
    return values


def _summary(cells: pd.Series) -> Any:
    """A front or a history becomes one number, in which each place has a weight of its own."""
    if isinstance(cells.iloc[0], str):
        return cells.iloc[0]
    numbers = np.hstack(cells.tolist()).astype(float)
    total = float(numbers @ np.arange(1, len(numbers) + 1))
    if math.isfinite(total):
        return total
    return None if math.isnan(total) else str(total)


def differences(expected: Values, found: Values) -> list[Difference]:
    """The rows of `found` that are not as expected, without those that differ only because others do."""
    listed = []
    for row, values in found.items():
        before = expected.get(row)
        if before is None:
            listed.append(Difference(row, "it is new"))
        elif changed := [column for column, value in values.items() if not _agree(before.get(column), value)]:
            column = min(changed, key=lambda name: name in _RELATIVE_COLUMNS)
            change = f"{column} was {before.get(column)} and is now {values[column]}"
            listed.append(Difference(row, change, column not in _RELATIVE_COLUMNS))
    return [difference for difference in listed if difference.direct] or listed


def missing(expected: Values, found: Values) -> list[Difference]:
    """The rows and columns that are expected, and not found."""
    listed = []
    for row, values in expected.items():
        if row not in found:
            listed.append(Difference(row, "it is gone"))
        elif lost := values.keys() - found[row].keys():
            listed.append(Difference(row, f"{min(lost)} is gone"))
    return listed


def _agree(a: Any, b: Any) -> bool:
    if isinstance(a, float) and isinstance(b, float):
        return math.isclose(a, b, rel_tol=_TOLERANCE)
    return bool(a == b)
