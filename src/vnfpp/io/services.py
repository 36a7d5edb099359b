"""Services from JSON, YAML, a table with one row per VNF, or a dictionary."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from vnfpp.io.documents import read_document
from vnfpp.io.tables.service_rows import read_service_rows
from vnfpp.io.tables.table import is_workbook
from vnfpp.kubernetes.workloads import expand_workloads
from vnfpp.problem.services.schema import tidy_document
from vnfpp.problem.services.services import Services
from vnfpp.runtime.garbage import without_collecting
from vnfpp.validation import fault_text


@without_collecting()
def load_services(source: str | Path | Mapping[str, Any]) -> Services:
    """Read service chains from a .json, .yaml, .csv or .xlsx file, or from a dictionary shaped like the JSON.

    A VNF's `workload` is relative to the file, or else to the working directory.
    """
    if not isinstance(source, str | Path):
        return _from_data(source, "services", Path())
    if is_workbook(source) or Path(source).suffix.lower() in (".csv", ".tsv", ".txt"):
        return read_service_rows(source)
    return _from_data(read_document(source), str(source), Path(source).parent)


def _from_data(data: Any, source: str, folder: Path) -> Services:
    document = tidy_document(data)
    return Services.from_data(document, source, partial(fault_text, source), expand_workloads(document, folder))
