"""The errors that users see."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Bad input. The message names the place and the cure."""


class NoRoom(InputError):
    """The servers cannot hold the services, which for `plan` is an answer and no fault of the files."""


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
