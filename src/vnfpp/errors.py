"""The errors that users see."""

import difflib
from collections.abc import Collection, Iterable

_MOST_REASONS = 12


class InputError(ValueError):
    """Bad input. The message names the place and the cure."""


class NoRoom(InputError):
    """The servers cannot hold the services, which for `plan` is an answer and no fault of the files."""


class BudgetSpent(Exception):
    """`Run.score` was asked for more than the budget allows. `solve` takes it as the end of the search."""


class NoPlan(Exception):
    """No placement keeps every limit and rule. `reasons` name the causes and cures; `proved` if none can exist."""

    def __init__(self, reasons: list[str], proved: bool) -> None:
        super().__init__(reasons, proved)
        self.reasons, self.proved = reasons, proved

    def __str__(self) -> str:
        shown, more = self.reasons[:_MOST_REASONS], len(self.reasons) - _MOST_REASONS
        if more > 0:
            shown.append(f"And {more:,} more.")
        lines = "".join(f"\n  {line}" for line in shown)
        if self.proved:
            return f"there is no plan, and that is proved.{lines}"
        return (
            f"the search gave up, though a plan may exist. In its closest attempt:{lines}\n"
            "Relax these limits or rules, add servers or faster links, or try a higher --effort."
        )


def listed(words: Collection[str], most: int = 8) -> str:
    return ", ".join(list(words)[:most]) + (f" and {len(words) - most:,} more" if len(words) > most else "")


def suggest(word: object, choices: Iterable[str]) -> str:
    """Name the valid choice nearest to `word`, and list them all if they are few."""
    options = list(choices)
    folded = {option.casefold(): option for option in options}
    nearest = difflib.get_close_matches(str(word).casefold(), folded, n=1, cutoff=0.5)
    parts = [f"Did you mean {folded[nearest[0]]!r}?"] if nearest else []
    if len(options) <= 20:
        parts.append(f"Choose from: {', '.join(options)}.")
    return " ".join(parts) or "Check its spelling."


def require_choice(kind: str, word: str, choices: Iterable[str]) -> str:
    options = list(choices)
    if word not in options:
        raise InputError(f"unknown {kind} {word!r}. {suggest(word, options)}")
    return word
