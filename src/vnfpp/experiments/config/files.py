"""Config files as Snakemake reads them: as YAML 1.1, in which some numbers are not what they look like."""

import re
from pathlib import Path
from typing import Any

import yaml

from vnfpp.errors import InputError
from vnfpp.experiments.config.schema import Config, load_config
from vnfpp.io.documents import read_document

_MISREAD = (
    (r"[-+]?0\d[\d_]*", "YAML takes a leading 0 to mean base 8. Remove it, or quote a name."),
    (r"[-+]?\d+(:[0-5]?\d)+(\.\d*)?", "YAML takes colons to mean base 60. Write a plain number, or quote a name."),
)
_GROUPED = re.compile(r"(?<![\w.,])[1-9]\d{0,2}(,\d{3})+(?![\w.]|,\d)")


def read_config(*paths: Path) -> Config:
    """Each file is laid over those before."""
    data: Any = {}
    for path in paths:
        data = _over(data, read_document(path))
        refuse_misread_numbers(path)
    return load_config(data)


def _over(old: Any, new: Any) -> Any:
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return new
    return old | {key: _over(old.get(key), value) for key, value in new.items()}


def refuse_misread_numbers(path: str | Path) -> None:
    if Path(path).suffix.lower() == ".json":
        return
    text = Path(path).read_text(encoding="utf-8-sig")
    for token in yaml.scan(text):
        if isinstance(token, yaml.ScalarToken) and token.plain:
            place = f"{path}: line {token.start_mark.line + 1}"
            for pattern, cause in _MISREAD:
                if re.fullmatch(pattern, token.value):
                    raise InputError(f"{place}: {token.value}: {cause}")
            if (grouped := _GROUPED.match(text, token.start_mark.index)) and len(token.value) < len(grouped[0]):
                raise InputError(
                    f"{place}: {grouped[0]} would be read as several numbers. "
                    f"Write {grouped[0].replace(',', '')}, or {grouped[0].replace(',', ', ')}."
                )
