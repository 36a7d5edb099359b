"""A column of times, which are taken as they are written."""

import re

import numpy as np

from vnfpp.errors import InputError
from vnfpp.io.delimited import Row
from vnfpp.runtime.arrays import Ints

_CLOCK = re.compile(r"(\d{1,2})(?:[:h](\d\d)(?::\d\d(?:\.\d+)?)?|(?=\s*[ap]))\s*(?:([ap])\.?m\.?)?", re.IGNORECASE)
# A date and a time, and then whatever says which zone they are in.
_ZONED = re.compile(r"(.*?\d:\d\d(?::\d\d(?:[.,]\d+)?)?(?:\s*[ap]\.?m\b\.?)?(?:,? \d{4})?)\s*(.*)", re.IGNORECASE)
_UTC = re.compile(r"(Z|UTC|GMT)?([+-]00?(:?00)?)?")
_DATE = re.compile(r"\d{1,4}([-/.])\d{1,2}\1\d{1,4}")
_COMPACT = re.compile(r"(20\d\d)(0[1-9]|1[0-2])([0-3]\d)([0-2]\d)([0-5]\d)?([0-5]\d)?")  # as in 202601311405
_EPOCH = re.compile(r"(\d{10})(?:\d{3})?(?:\.\d+)?")  # in seconds or milliseconds


def minute_of_day(text: str) -> int | None:
    found = _CLOCK.fullmatch(text.strip())
    if not found or int(found[2] or 0) > 59 or int(found[1]) > (12 if found[3] else 24):
        return None
    hour = int(found[1]) % 12 + 12 * (found[3].lower() == "p") if found[3] else int(found[1])
    return 60 * hour + int(found[2] or 0)


def read_minutes(rows: list[Row], source: str) -> Ints:
    """Of each row's first cell, since some midnight."""
    import pandas as pd

    texts = [row.cells[0] for row in rows]
    if None not in (of_day := list(map(minute_of_day, texts))):
        return np.array(of_day)
    if all(text.isdecimal() and len(text) < 3 and int(text) <= 24 for text in texts):  # hours
        return 60 * np.array(texts, np.int64)
    if all(compact := list(map(_COMPACT.fullmatch, texts))):
        texts = ["{}-{}-{} {}:{}".format(*found.groups("00")) for found in compact if found]
    elif all(epoch := list(map(_EPOCH.fullmatch, texts))):
        return np.array([int(found[1]) // 60 for found in epoch if found])
    parts = [_time_and_zone(text) for text in texts]
    zones = [(zone, row) for (time, zone), row in zip(parts, rows, strict=True) if ":" in time]
    if other := next((row for zone, row in zones if zone != zones[0][0]), None):
        raise InputError(
            f"{source}: lines {zones[0][1].line} and {other.line} have different offsets from UTC. Export the "
            "times in one zone, or from one side of a change of the clocks."
        )
    # 01/02 may be January or February. Measurements follow each other, so the reading that spans less is the right one.
    written = [time for time, _ in parts]
    orders = (False,) if re.match(r"\d{4}", written[0]) else (False, True)
    readings = [pd.to_datetime(written, format="mixed", dayfirst=own, errors="coerce") for own in orders]
    times = min(readings, key=lambda own: (own.isna().sum(), own.max() - own.min()))
    if times.isna().any():
        row = rows[int(times.isna().argmax())]
        raise InputError(f"{source}: line {row.line}: {row.cells[0]!r:.60} is no time. Write it like 2026-01-31 14:05.")
    return times.to_numpy().astype("datetime64[m]").astype(np.int64)


def _time_and_zone(text: str) -> tuple[str, str]:
    """A date alone is its midnight. The time is empty if the text is neither."""
    if not (found := _ZONED.fullmatch(text)):
        return text if _DATE.fullmatch(text) else "", ""
    return found[1], "" if _UTC.fullmatch(found[2]) else found[2]
