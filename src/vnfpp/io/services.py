"""Services from JSON, YAML, a table with one row per VNF, or a dictionary."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from vnfpp.io.documents import read_document
from vnfpp.io.tables.service_rows import read_service_rows
from vnfpp.io.tables.table import is_workbook
from vnfpp.problem.services.chains import Services


def load_services(source: str | Path | Mapping[str, Any]) -> Services:
    """Read service chains from a .json, .yaml, .csv or .xlsx file, or from a dictionary shaped like the JSON."""
    if not isinstance(source, str | Path):
        return Services.from_dict(source)
    if is_workbook(source) or Path(source).suffix.lower() in (".csv", ".tsv", ".txt"):
        return read_service_rows(source)
    return Services.from_dict(read_document(source), str(source))
