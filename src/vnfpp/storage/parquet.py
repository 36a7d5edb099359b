"""Parquet files that say what they are and which format version they have."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from vnfpp.errors import InputError
from vnfpp.io.atomic import atomic
from vnfpp.runtime.arrays import Ints, offsets

# A file bears the lowest version that can hold it. Version 2 added the links and attributes of a network, and
# version 3 its rates in bits, its nodes that are always on or never queue, and the unit of its capacity.
# Version 4 added its links' metrics.
FORMAT_VERSION, NEWEST_VERSION = 1, 4
REBUILD = "Delete it and run again: it will be rebuilt."
_KEY = b"vnfpp"


def write_table(
    path: str | Path, kind: str, columns: dict[str, Any], about: dict[str, Any], rows_per_group: int | None = None
) -> None:
    stamp = json.dumps({"format_version": FORMAT_VERSION, "kind": kind, **about})
    table = pa.table({name: _column(values) for name, values in columns.items()}, metadata={_KEY: stamp})
    with atomic(path) as draft:
        pq.write_table(
            table,
            draft,
            row_group_size=rows_per_group,
            use_dictionary=False,
            compression="zstd",
            compression_level=1,
            write_page_checksum=True,
        )


def _column(values: Any) -> pa.Array:
    if not isinstance(values, np.ndarray):
        return values
    # pa.array would import pandas, which costs a short job more than its work.
    flat = np.ascontiguousarray(values)
    return pa.Array.from_buffers(pa.from_numpy_dtype(flat.dtype), len(flat), [None, pa.py_buffer(flat)])


def list_column(start: Ints, values: np.ndarray) -> pa.Array:
    return pa.LargeListArray.from_arrays(_column(start.astype(np.int64)), _column(values))


def ragged_column(rows: list[np.ndarray], dtype: type) -> pa.Array:
    return list_column(
        offsets(np.array([row.size for row in rows], np.int64)),
        np.concatenate([np.zeros(0, dtype), *(row.ravel() for row in rows)]),
    )


def to_numpy(column: Any) -> np.ndarray:
    """A writable array: numba compiles anew for read-only ones."""
    chunks = column.chunks if isinstance(column, pa.ChunkedArray) else [column]
    empty = np.zeros(0, np.dtype(str(column.type).replace("double", "float64")))
    return np.concatenate([empty, *(np.from_dlpack(chunk) for chunk in chunks if len(chunk))])


def from_list_column(column: pa.ChunkedArray) -> tuple[Ints, np.ndarray]:
    """Where each list starts, and all their values."""
    lengths = [np.diff(to_numpy(chunk.offsets)) for chunk in column.chunks]
    values = pa.chunked_array(
        [chunk.values[chunk.offsets[0].as_py() : chunk.offsets[-1].as_py()] for chunk in column.chunks],
        column.type.value_type,
    )
    return offsets(np.concatenate([np.zeros(0, np.int64), *lengths])), to_numpy(values)


def read_table(path: str | Path, kind: str, cure: str) -> tuple[pa.Table, dict[str, Any]]:
    """A file's table and stamp. `cure` tells the user what to do about a damaged or foreign one."""
    try:
        with pq.ParquetFile(path, page_checksum_verification=True) as file:
            table = file.read(use_threads=False)
        about = json.loads((table.schema.metadata or {}).get(_KEY, b"{}"))
    except (OSError, ValueError, pa.ArrowException):
        raise InputError(f"{path}: the file is missing, damaged or cut short. {cure}") from None
    if about.get("kind") != kind:
        raise InputError(f"{path}: this is not a vnfpp {kind} file. {cure}")
    require_known_version(about, path)
    return table, about


def read_stamp(path: str | Path) -> dict[str, Any]:
    """Without reading or checking the table. A file that is missing or damaged has an empty one."""
    try:
        return json.loads((pq.read_metadata(path).metadata or {}).get(_KEY, b"{}"))
    except (OSError, ValueError, pa.ArrowException):
        return {}


def require_known_version(about: dict[str, Any], path: str | Path) -> None:
    if about.get("format_version") not in range(1, NEWEST_VERSION + 1):
        raise InputError(
            f"{path}: format version {about.get('format_version')} is unknown to this release. Upgrade vnfpp."
        )


def save_measures(path: str | Path, frame: Any) -> None:
    """Store a pandas DataFrame."""
    write_table(path, "measures", dict(frame.items()), {})


def read_measures(paths: Iterable[str | Path]) -> Any:
    import pandas as pd

    return pd.concat([read_table(path, "measures", REBUILD)[0].to_pandas() for path in paths], ignore_index=True)
