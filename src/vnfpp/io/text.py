"""The one place where users' files are opened and decoded."""

import codecs
import json
import math
import os
import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import charset_normalizer

from vnfpp.errors import InputError
from vnfpp.runtime.progress import log

MAX_BYTES = 128 * 2**20
MAX_DEPTH = 32
# Left to choose among all encodings, the library misreads most short files in Windows-1252.
_NARROW, _WIDE = ["utf_8", "cp1252"], ["utf_16", "utf_16_le", "utf_16_be", "utf_32"]  # only the wide have zero bytes

_ZIP, _GZIP, _OLD_EXCEL, _DOS_END = b"PK\x03\x04", b"\x1f\x8b", b"\xd0\xcf\x11\xe0", "\x1a"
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


@contextmanager
def open_as_utf8(path: str | Path, limit: int) -> Iterator[Any]:
    """For JSON that is too large to hold. kubectl writes it in UTF-8, and PowerShell turns that into UTF-16."""
    try:
        with open(path, "rb") as file:
            if os.fstat(file.fileno()).st_size > limit:
                raise _too_large(path, limit)
            yield codecs.EncodedFile(file, "utf-8", json.detect_encoding(file.peek(4)))
    except OSError as error:
        raise _unreadable(path, error) from None
    except UnicodeError:
        raise InputError(f"{path}: this is not UTF-8 text. Unpack it, or write it again.") from None


def beginning_of(path: str | Path) -> str:
    """Of a file that a program wrote. Empty for what cannot be read, and for a pipe, which can be read only once."""
    with suppress(OSError):
        if os.path.isfile(path):
            with open(path, "rb") as file:
                data = file.read(1024)
            return data.decode(json.detect_encoding(data), "ignore")
    return ""


def _unreadable(path: str | Path, error: OSError) -> InputError:
    return InputError(f"{path}: cannot read it: {error.strerror}. Check the path.")


def _too_large(path: str | Path, limit: int) -> InputError:
    cure = "Give it as JSON, which may be larger" if limit < MAX_BYTES else "Make it smaller"
    return InputError(f"{path}: the file is larger than the limit of {limit // 2**20:,} MB. {cure}.")


def read_text(path: str | Path, limit: int = MAX_BYTES) -> str:
    """A file's text, with plain line ends, whatever encoding it was saved in."""
    data = read_bytes(path, limit)
    if data.startswith((_ZIP, _GZIP, _OLD_EXCEL)):
        raise InputError(
            f"{path}: this is a workbook or an archive, not a text file. Save it as CSV or as .xlsx, or unpack it."
        )
    text = _decode(data, path).lstrip("\ufeff").rstrip(_DOS_END).replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file. Unpack it, or save it as text.")
    if not text.strip():
        raise InputError(f"{path}: the file is empty. Check that it was saved.")
    return unicodedata.normalize("NFC", text)


def _decode(data: bytes, path: str | Path) -> str:
    declared = _DECLARED.match(data)
    encodings = [declared[1].decode()] if declared else _WIDE if b"\0" in data else _NARROW
    readings = charset_normalizer.from_bytes(data, cp_isolation=encodings, threshold=math.inf)
    if not readings:
        raise InputError(f"{path}: this is no text, or it is damaged or cut short. Save the file again as UTF-8.")
    # The library ranks them as prose, and so takes a few short tables in UTF-8 for Windows-1252.
    best = min(readings, key=lambda reading: reading.encoding != "utf_8")
    if best.encoding == "cp1252" and not declared and not data.isascii():
        log.warning("%s: the file is not UTF-8, so it is read as Windows-1252", path)
    return str(best)


def too_deep(path: str | Path, line: int) -> InputError:
    return InputError(f"{path}: line {line}: nested more than {MAX_DEPTH} levels deep. Flatten the file.")
