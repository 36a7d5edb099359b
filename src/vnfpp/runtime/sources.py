"""Hashes of the package's own code, which key the compile cache and the pipeline's runs."""

import hashlib
import os
import re
from functools import cache
from pathlib import Path

_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(r"^\s*from (vnfpp\.[\w.]+) import", re.MULTILINE)


def _stamp(path: str | Path) -> tuple[int, int] | None:
    try:
        status = os.stat(path)
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size


# Taken as the package is first imported, and kept if this module is reloaded.
_AT_START: dict[str, tuple[int, int] | None] = globals().get("_AT_START") or {
    (path := os.path.join(folder, name)): _stamp(path)
    for folder, _, names in os.walk(_ROOT / "vnfpp")
    for name in names
    if name.endswith(".py")
}


@cache
def _path(module: str) -> str:
    path = _ROOT.joinpath(*module.split("."))
    return str(path / "__init__.py" if path.is_dir() else path.with_suffix(".py"))


@cache
def _text(module: str) -> str:
    return Path(_path(module)).read_text(encoding="utf-8")


@cache
def _imports(module: str) -> list[str]:
    return _IMPORT.findall(_text(module))


@cache
def _reached(*modules: str) -> list[str]:
    reached: set[str] = set()
    pending = list(modules)
    while pending:
        module = pending.pop()
        if module not in reached:
            reached.add(module)
            pending += _imports(module)
    return sorted(reached)


@cache
def source_hash(*modules: str) -> str:
    """Hash some modules and all that they reach by `from vnfpp.… import`, without importing them."""
    return hashlib.sha256("\0".join(map(_text, _reached(*modules))).encode()).hexdigest()[:16]


def edited(module: str) -> bool:
    """Whether a module, or any that it reaches, has changed on disk since the package was imported."""
    if _path(module) not in _AT_START:
        return True
    return any(_stamp(path) != _AT_START.get(path) for path in map(_path, _reached(module)))
