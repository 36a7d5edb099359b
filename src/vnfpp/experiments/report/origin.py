"""What made the measures that a report shows."""

from typing import NamedTuple


class PartOrigin(NamedTuple):
    commit: str
    machine: str


class Origin(NamedTuple):
    versions: dict[str, str]
    source_hashes: dict[str, str]  # by algorithm, or by part of a snapshot
    parts: dict[str, PartOrigin]  # empty unless the measures are a snapshot's
