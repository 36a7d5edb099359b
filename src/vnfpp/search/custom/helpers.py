"""The user's own modules that a file imports, found without running any of them."""

import ast
import os
from collections.abc import Iterator
from pathlib import Path


def helpers_of(file: Path) -> dict[str, Path]:
    """By module name: those beside the file or on PYTHONPATH, and those that they import in turn."""
    listed = map(Path, filter(None, os.environ.get("PYTHONPATH", "").split(os.pathsep)))
    # A cluster's module system lists folders of installed libraries there too.
    folders = [file.parent, *(folder for folder in listed if not any(folder.glob("*.dist-info")))]
    found: dict[str, Path] = {}
    unread = [(file, "")]
    while unread:
        for name in _imports(*unread.pop()):
            if name in found or name.partition(".")[0] == "vnfpp":  # whose code has a hash of its own
                continue
            if path := _file_of(name, folders):
                found[name] = path
                unread.append((path, name if path.stem == "__init__" else name.rpartition(".")[0]))
    return dict(sorted(found.items()))


def _file_of(module: str, folders: list[Path]) -> Path | None:
    stem = module.replace(".", "/")
    candidates = (folder / name for folder in folders for name in (f"{stem}/__init__.py", f"{stem}.py"))
    return next((path for path in candidates if path.is_file()), None)


def _imports(file: Path, package: str) -> Iterator[str]:
    """Every name in a file's import statements that may be a module's, with the packages above it."""
    try:
        tree = ast.parse(file.read_bytes())
    except (SyntaxError, ValueError):  # Python says so itself, when the file is imported
        return
    for node in ast.walk(tree):
        if not isinstance(node, ast.Import | ast.ImportFrom):
            continue
        above = []
        if isinstance(node, ast.ImportFrom):
            relative_to = package.rsplit(".", node.level - 1)[0] if node.level else ""
            above = [relative_to, node.module or ""]
        for alias in node.names:
            parts = ".".join(filter(None, [*above, alias.name])).split(".")
            yield from (".".join(parts[:length]) for length in range(1, len(parts) + 1))
