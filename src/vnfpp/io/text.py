"""The one place where users' files are opened and decoded."""

import codecs
import os
import re
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from vnfpp.errors import InputError
from vnfpp.runtime.progress import log

MAX_BYTES = 128 * 2**20
MAX_DEPTH = 32
_PIECE, _BEGINNING = 32 * 2**20, 1024  # bytes

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*encoding=["']((?:iso|windows|cp|latin|koi)[\w-]+)""", re.IGNORECASE)


def read_bytes(path: str | Path, limit: int = MAX_BYTES) -> bytes:
    try:
        with open(path, "rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise _unreadable(path, error) from None
    if len(data) > limit:
        raise _too_large(path, limit)
    return data


def read_in_pieces(path: str | Path, limit: int) -> Iterator[str]:
    """For a large file that a program wrote, in UTF-8 or, as PowerShell does, in UTF-16."""
    try:
        with open(path, "rb") as file:
            if os.fstat(file.fileno()).st_size > limit:
                raise _too_large(path, limit)
            data, size = file.read(_PIECE), 0
            decoder = codecs.getincrementaldecoder(_marked_encoding(data) or "utf-8")()
            while data:
                if (size := size + len(data)) > limit:  # a pipe has no size
                    raise _too_large(path, limit)
                yield decoder.decode(data)
                data = file.read(_PIECE)
    except OSError as error:
        raise _unreadable(path, error) from None
    except UnicodeError:
        raise InputError(f"{path}: this is not UTF-8 text. Unpack it, or write it again.") from None


def beginning_of(path: str | Path) -> str:
    """Empty for what cannot be read, and for a pipe, which can be read only once."""
    with suppress(OSError):
        if os.path.isfile(path):
            with open(path, "rb") as file:
                data = file.read(_BEGINNING)
            return data.decode(_marked_encoding(data) or "utf-8", "ignore")
    return ""


def _unreadable(path: str | Path, error: OSError) -> InputError:
    return InputError(f"{path}: cannot read it: {error.strerror}. Check the path.")


def _too_large(path: str | Path, limit: int) -> InputError:
    cure = "Give it as JSON, which may be larger" if limit < MAX_BYTES else "Make it smaller"
    return InputError(f"{path}: the file is larger than the limit of {limit // 2**20:,} MB. {cure}.")


def read_text(path: str | Path, limit: int = MAX_BYTES) -> str:
    """A file's text, with plain line ends, whatever encoding it was saved in."""
    data = read_bytes(path, limit)
    if data.startswith((b"PK\x03\x04", b"\x1f\x8b", b"\xd0\xcf\x11\xe0")):
        raise InputError(
            f"{path}: this is a workbook or an archive, not a text file. Save it as CSV or as .xlsx, or unpack it."
        )
    text = _decode(data, path).lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file. Unpack it, or save it as text.")
    if not text.strip():
        raise InputError(f"{path}: the file is empty. Check that it was saved.")
    return unicodedata.normalize("NFC", text)


def _marked_encoding(data: bytes) -> str | None:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and data[:2].count(0) == 1:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return encoding


def _decode(data: bytes, path: str | Path) -> str:
    encoding = _marked_encoding(data)
    if encoding is None and (declared := _DECLARED.match(data)):
        encoding = declared[1].decode()
    try:
        return data.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"{path}: line 1: unknown encoding {encoding!r}. Save the file as UTF-8.") from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        fault = InputError(f"{path}: line {line}: the text is damaged or cut short. Save the file again as UTF-8.")
        if encoding or not data[: error.start].isascii():  # it began as something else
            raise fault from None
    try:
        text = data.decode("cp1252")
    except UnicodeDecodeError:
        raise fault from None
    log.warning("%s: line %d is not UTF-8, so the file is read as Windows-1252", path, line)
    return text


def too_deep(path: str | Path, line: int) -> InputError:
    return InputError(f"{path}: line {line}: nested more than {MAX_DEPTH} levels deep. Flatten the file.")
