"""Writing that leaves either the whole file or none of it."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from vnfpp.errors import InputError

_unfinished: set[Path] = set()


@contextmanager
def staging(path: Path) -> Iterator[Path]:
    """A hidden name beside `path`, with the same suffix. Whatever still has that name afterwards is removed."""
    draft = path.absolute().parent / f".{path.name[:100]}.{uuid.uuid4().hex[:8]}.part{path.suffix}"
    _unfinished.add(draft)
    try:
        draft.parent.mkdir(parents=True, exist_ok=True)
        yield draft
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else str(error)
        raise InputError(f"{path}: cannot write it: {reason}. Free some space, or choose another place.") from None
    finally:
        _remove(draft)
        _unfinished.discard(draft)


@contextmanager
def atomic(path: str | Path) -> Iterator[Path]:
    """Yields the name to write to. The file takes the place of `path` once it is complete and on disk."""
    with staging(Path(path)) as draft:
        yield draft
        with open(draft, "rb+") as written:
            os.fsync(written.fileno())  # a full disk may only show now. Windows syncs only what is open for writing
        os.replace(draft, path)


def write_text(path: str | Path, text: str) -> None:
    with atomic(path) as draft:
        draft.write_text(text, encoding="utf-8", newline="\n")


def discard_unfinished() -> None:
    """For a process that is about to exit without unwinding."""
    for draft in list(_unfinished):
        _remove(draft)


def _remove(draft: Path) -> None:
    with suppress(OSError):
        if draft.is_dir():
            shutil.rmtree(draft.rename(f"{draft}.gone"))  # renamed, so that no thread adds to it meanwhile
        else:
            draft.unlink()
