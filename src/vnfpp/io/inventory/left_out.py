"""The account of what a site's files list and its network does not have."""

from collections.abc import Iterator

from vnfpp.errors import listed, many


class LeftOut:
    def __init__(self) -> None:
        self._which: dict[tuple[str, str], dict[str, None]] = {}

    def add(self, noun: str, reason: str, which: str) -> None:
        """`reason` follows the noun, as in "2 cables on a management port"."""
        self._which.setdefault((noun, reason), {})[which] = None

    def update(self, other: "LeftOut") -> None:
        for key, which in other._which.items():
            self._which.setdefault(key, {}).update(which)

    @property
    def devices(self) -> set[str]:
        return {name for (noun, _), which in self._which.items() if noun == "device" for name in which}

    def sentences(self) -> Iterator[str]:
        for (noun, reason), which in self._which.items():
            yield f"Left out {many(len(which), noun)} {reason}: {listed(list(which))}."
