"""Folders of results, which appear whole or not at all."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from vnfpp.errors import InputError
from vnfpp.io.atomic import staging


def check_destination(folder: str | Path, overwrite: bool) -> None:
    """Refuse, before any long work, a place where the result cannot or should not go."""
    path = Path(folder).absolute()
    try:
        existing = next(place for place in (path, *path.parents) if place.exists())
        occupied = path.is_dir() and any(path.iterdir())
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}. Choose another --out.") from None
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise InputError(f"{folder}: {existing} is not a folder that can be written to. Choose another --out.")
    if occupied and not overwrite:
        raise InputError(
            f"{folder}: the folder exists and is not empty. Choose another --out, or pass --force to overwrite."
        )


@contextmanager
def atomic_folder(folder: str | Path, overwrite: bool, record: str, optional: Iterable[str] = ()) -> Iterator[Path]:
    """Yields a folder to fill. Overwriting replaces its files, removes the `optional` ones, and leaves any others.

    The file `record` goes first and comes last, so a mixture of old and new never has one.
    """
    check_destination(folder, overwrite)
    folder = Path(folder)
    with staging(folder / "result" if folder.exists() else folder) as draft:
        draft.mkdir()
        yield draft
        if not folder.exists():
            draft.rename(folder)
            return
        for name in (record, *optional):
            (folder / name).unlink(missing_ok=True)
        for file in sorted(draft.iterdir(), key=lambda file: file.name == record):
            file.replace(folder / file.name)
