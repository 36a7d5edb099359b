"""The errors that users see."""

import difflib
import re
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, Self

_MOST_REASONS = 12
MOST_FAULTS = 10


class InputError(ValueError):
    """Bad input. The message names the place and the cure of each mistake, up to ten."""

    @property
    def faults(self) -> list[str]:
        return [str(fault) for fault in self.args]

    def __str__(self) -> str:
        faults = self.faults
        if len(faults) < 2:
            return "".join(faults)
        count = (
            f"more than {MOST_FAULTS} mistakes. The first are"
            if len(faults) > MOST_FAULTS
            else f"{len(faults)} mistakes"
        )
        return f"{count}:" + "".join(f"\n  {fault}" for fault in faults[:MOST_FAULTS])


class PartlySound(InputError):
    """With what was read in spite of the mistakes, so that the same run can look for more in what depends on it."""

    sound: Any = None


class Faults:
    """Gathers mistakes, so that one run names them all. As a context manager, it raises them at its end."""

    def __init__(self) -> None:
        self.found: list[str] = []

    def add(self, *faults: str) -> None:
        """Raises at once when there are more than would be shown."""
        self.found = list(dict.fromkeys([*self.found, *faults]))
        if len(self.found) > MOST_FAULTS:
            self.raise_any()

    @contextmanager
    def noted(self) -> Iterator[None]:
        """Go on after the block, even if it raises InputError."""
        try:
            yield
        except InputError as error:
            self.add(*error.faults)

    def raise_any(self) -> None:
        if self.found:
            raise InputError(*self.found) from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        if isinstance(error, InputError) and self.found:
            self.add(*error.faults)
        if error is None or isinstance(error, InputError):
            self.raise_any()


class NoRoom(InputError):
    """The servers cannot hold the services, which for `plan` is an answer and no fault of the files."""


class BudgetSpent(Exception):
    """`Run.score` was asked for more than the budget allows. `solve` takes it as the end of the search."""


class NoPlan(Exception):
    """No placement keeps every limit and rule. `reasons` name the causes and cures; `proved` if none can exist.

    `defaults` has a sentence for each default that it rests on, with what lifts it.
    """

    def __init__(self, reasons: list[str], proved: bool, defaults: Iterable[str] = ()) -> None:
        super().__init__(reasons, proved)
        self.reasons, self.proved, self.defaults = reasons, proved, list(defaults)

    def __str__(self) -> str:
        shown, more = self.reasons[:_MOST_REASONS], len(self.reasons) - _MOST_REASONS
        if more > 0:
            shown.append(f"And {more:,} more.")
        lines = "".join(f"\n  {line}" for line in shown + self.defaults)
        if self.proved:
            return f"there is no plan, and that is proved.{lines}"
        return (
            f"the search gave up, though a plan may exist. In its closest attempt:{lines}\n"
            "Relax these limits or rules, add servers or faster links, or try a higher --effort."
        )


def listed(words: Collection[str], most: int = 8) -> str:
    return ", ".join(list(words)[:most]) + (f" and {len(words) - most:,} more" if len(words) > most else "")


def many(count: int, noun: str) -> str:
    """Such as "1 switch" or "1,200 servers"."""
    ending = "es" if noun.endswith("ch") else "s"
    return f"{count:,} {noun}{ending if count != 1 else ''}"


def folded(word: str) -> str:
    """Without its case, spaces and leading zeros."""
    return re.sub(r"(?<![\d.])0+(?=\d)|\s", "", word.casefold())


def lookalikes(words: Iterable[str]) -> str:
    """Those that differ only in case, spacing or leading zeros, listed. Empty if there are none."""
    spellings: dict[str, list[str]] = {}
    for word in sorted(set(words)):
        spellings.setdefault(folded(word), []).append(repr(word))
    return listed([" and ".join(own) for own in spellings.values() if len(own) > 1])


def suggest(word: object, choices: Iterable[str]) -> str:
    """Name the valid choice nearest to `word`, and list them all if they are few."""
    options = list(choices)
    in_any_case = {option.casefold(): option for option in options}
    nearest = difflib.get_close_matches(str(word).casefold(), in_any_case, n=1, cutoff=0.5)
    parts = [f"Did you mean {in_any_case[nearest[0]]!r}?"] if nearest else []
    if len(options) <= 20:
        parts.append(f"Choose from: {', '.join(options)}.")
    return " ".join(parts) or "Check its spelling."


def require_choice(kind: str, word: str, choices: Iterable[str]) -> str:
    options = list(choices)
    if word not in options:
        raise InputError(f"unknown {kind} {word!r}. {suggest(word, options)}")
    return word
