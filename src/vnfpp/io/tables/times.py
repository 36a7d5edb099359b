"""A column of times, which are taken as they are written."""

import re

import numpy as np

from vnfpp.errors import InputError
from vnfpp.io.delimited import Row
from vnfpp.runtime.arrays import Ints

_CLOCK = re.compile(r"(\d{1,2})[:.h](\d\d)(?::\d\d(?:\.\d+)?)?\s*(?:([ap])\.?m\.?)?", re.IGNORECASE)
_OFFSET = re.compile(r"(.*\d:\d\d(?:[:.\d]*))\s*(Z|UTC|GMT|[A-Z]{1,3}[SD]?T|[+-]\d\d(?::?\d\d)?)")
_EPOCH_SECONDS, _EPOCH_MILLISECONDS = 10**8, 10**11  # from which a number is one of those


def minute_of_day(text: str) -> int | None:
    if not (found := _CLOCK.fullmatch(text.strip())) or int(found[2]) > 59 or int(found[1]) > (12 if found[3] else 24):
        return None
    hour = int(found[1]) % 12 + 12 * (found[3].lower() == "p") if found[3] else int(found[1])
    return 60 * hour + int(found[2])


def read_minutes(rows: list[Row], source: str) -> Ints:
    """Of each row's first cell, since some midnight."""
    import pandas as pd

    texts = [row.cells[0] for row in rows]
    if None not in (of_day := list(map(minute_of_day, texts))):
        return np.array(of_day)
    if all(re.fullmatch(r"\d+(\.\d+)?([eE]\+?\d+)?", text) for text in texts):
        numbers = np.array(texts, float)
        if numbers.max() <= 24 and all(map(str.isdigit, texts)):  # hours
            return 60 * numbers.astype(np.int64)
        if numbers.min() >= _EPOCH_SECONDS and numbers.max() < 1000 * _EPOCH_MILLISECONDS:
            return (numbers // (60_000 if numbers.min() >= _EPOCH_MILLISECONDS else 60)).astype(np.int64)
    parts = [found.groups() if (found := _OFFSET.fullmatch(text)) else (text, "") for text in texts]
    if other := next((k for k, (_, offset) in enumerate(parts) if offset != parts[0][1]), None):
        raise InputError(
            f"{source}: lines {rows[0].line} and {rows[other].line} have different offsets from UTC. Export the "
            "times in one zone, or from one side of a change of the clocks."
        )
    # 01/02 may be January or February. Measurements follow each other, so the reading that spans less is the right one.
    written = [text if ":" in text else "" for text, _ in parts]
    orders = (False,) if re.match(r"\d{4}", written[0]) else (False, True)
    readings = [pd.to_datetime(written, format="mixed", dayfirst=own, errors="coerce") for own in orders]
    times = min(readings, key=lambda own: (own.isna().sum(), own.max() - own.min()))
    if times.isna().any():
        row = rows[int(times.isna().argmax())]
        raise InputError(f"{source}: line {row.line}: {row.cells[0]!r:.60} is no time. Write it like 2026-01-31 14:05.")
    return times.to_numpy().astype("datetime64[m]").astype(np.int64)
