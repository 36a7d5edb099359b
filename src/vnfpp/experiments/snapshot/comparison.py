"""Measures as plain values that can be stored and compared. Times are left out, as no run repeats them."""

import math
from typing import Any

import numpy as np
import pandas as pd

# By the name of a row, such as "topology=dcell scale=500 series=epoch role=shown seed=0", and then by column.
Values = dict[str, dict[str, Any]]

_NAMING_COLUMNS = ("topology", "scale", "study", "series", "role", "x", "seed")
_TIMES = ("seconds", "cpu_seconds", "history_seconds", "threads")
_TOLERANCE = 1e-9  # relative: sums in another order agree, and a search that takes another path does not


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


def differences(expected: Values, found: Values) -> list[str]:
    """A sentence for each row of `found` that is not as expected."""
    listed = []
    for row, values in found.items():
        if row not in expected:
            listed.append(f"{row}: it is new")
        elif changed := [column for column, value in values.items() if not _agree(expected[row].get(column), value)]:
            column = changed[0]
            listed.append(f"{row}: {column} was {expected[row].get(column)} and is now {values[column]}")
    return listed


def _agree(a: Any, b: Any) -> bool:
    if isinstance(a, float) and isinstance(b, float):
        return math.isclose(a, b, rel_tol=_TOLERANCE)
    return bool(a == b)
