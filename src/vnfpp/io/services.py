"""Services from JSON, YAML, CSV with one row per VNF, or a dictionary."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from vnfpp.io.documents import read_document
from vnfpp.io.service_rows import read_service_rows
from vnfpp.problem.services import Services


def load_services(source: str | Path | Mapping[str, Any]) -> Services:
    """Read service chains from a .json, .yaml or .csv file, or from a dictionary shaped like the JSON."""
    if not isinstance(source, str | Path):
        return Services.from_dict(source)
    if Path(source).suffix.lower() in (".csv", ".tsv", ".txt"):
        return read_service_rows(source)
    return Services.from_dict(read_document(source), str(source))
