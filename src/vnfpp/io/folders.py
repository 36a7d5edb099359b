"""Folders of results, which appear whole or not at all."""

import filecmp
import itertools
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from vnfpp.errors import InputError
from vnfpp.io.atomic import staging
from vnfpp.io.own_files import check_replaceable


def check_destination(folder: str | Path, overwrite: bool, files: Iterable[str]) -> None:
    """Refuse, before any long work, a place where a result with some of these files cannot or should not go."""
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
    for file in _present(Path(folder), files):
        check_replaceable(file, file.name)


def _present(folder: Path, patterns: Iterable[str]) -> list[Path]:
    return [file for pattern in patterns for file in sorted(folder.glob(pattern))]


@contextmanager
def atomic_folder(
    folder: str | Path, overwrite: bool, files: Sequence[str], inputs: Iterable[str] = ()
) -> Iterator[Path]:
    """Yields a folder to fill with some of `files`, which may be patterns.

    Overwriting replaces or removes those, leaves any others, and changes no input. The first of them goes first and
    comes last, so a mixture of old and new never has one.
    """
    check_destination(folder, overwrite, files)
    folder = Path(folder)
    with staging(folder / "result" if folder.exists() else folder) as draft:
        draft.mkdir()
        yield draft
        if not folder.exists():
            draft.rename(folder)
            return
        for old, given in itertools.product(earlier := _present(folder, files), inputs):
            new = draft / old.relative_to(folder)
            is_input = os.path.exists(given) and old.samefile(given)
            if is_input and not (new.exists() and filecmp.cmp(old, new, shallow=False)):
                raise InputError(
                    f"{old}: the result was made from this file, and would replace it. Choose another --out."
                )
        for old in earlier:
            if old.name == files[0] or not (draft / old.relative_to(folder)).exists():
                old.unlink()
                with suppress(OSError):
                    for parent in old.relative_to(folder).parents[:-1]:
                        (folder / parent).rmdir()
        for file in reversed(_present(draft, files)):
            (target := folder / file.relative_to(draft)).parent.mkdir(parents=True, exist_ok=True)
            file.replace(target)
