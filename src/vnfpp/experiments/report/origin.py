"""What made the measures that a report shows."""

from enum import StrEnum
from typing import NamedTuple


class Status(StrEnum):
    """Of a part of a snapshot."""

    HOLDS = "holds for today's code"
    MADE_EARLIER = "made by earlier code"
    DIFFERS = "differs from what today's code gives"
    UNKNOWN = "not known to hold for today's code"


class PartOrigin(NamedTuple):
    """Its times are those of this commit on this machine, however much later code its other values hold for."""

    commit: str
    machine: str
    status: Status


class Origin(NamedTuple):
    versions: dict[str, str]
    source_hashes: dict[str, str]  # by algorithm, or by part of a snapshot
    parts: dict[str, PartOrigin]  # empty unless the measures are a snapshot's

    def parts_that_are(self, *statuses: Status) -> dict[str, PartOrigin]:
        return {name: part for name, part in self.parts.items() if part.status in statuses}
