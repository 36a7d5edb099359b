"""Hashes of the package's own code, which key the compile cache and the pipeline's runs."""

import hashlib
import re
from functools import cache
from pathlib import Path

_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(r"^\s*from (vnfpp\.[\w.]+) import", re.MULTILINE)


@cache
def _text(module: str) -> str:
    path = _ROOT.joinpath(*module.split("."))
    return (path / "__init__.py" if path.is_dir() else path.with_suffix(".py")).read_text(encoding="utf-8")


@cache
def source_hash(*modules: str) -> str:
    """Hash some modules and all that they reach by `from vnfpp.… import`, without importing them."""
    reached: set[str] = set()
    pending = list(modules)
    while pending:
        module = pending.pop()
        if module not in reached:
            reached.add(module)
            pending += _IMPORT.findall(_text(module))
    return hashlib.sha256("\0".join(_text(module) for module in sorted(reached)).encode()).hexdigest()[:16]
