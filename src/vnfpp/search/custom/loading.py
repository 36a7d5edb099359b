"""A user's algorithm or family of networks, named as FILE.py:FUNCTION."""

import ast
import hashlib
import importlib.util
import symtable
import sys
from collections.abc import Callable, Iterable
from pathlib import Path

from vnfpp.errors import InputError, suggest
from vnfpp.search.custom.helpers import helpers_of

MODULE_PREFIX = "_vnfpp_user_"
_loaded_from: set[Path] = set()  # the folders of the users' files so far
_on_path: list[str] = []  # the folder that we have added to sys.path, if any


def is_reference(text: str) -> bool:
    return ".py:" in text or text.endswith(".py")


def find_function(reference: str) -> tuple[Path, str, bytes]:
    """The file, the function's name and the source, checked without running any of it."""
    file, _, name = reference.rpartition(":")
    if not file.endswith(".py") or not name.isidentifier():
        raise InputError(f"{reference!r} names no function. Write FILE.py:FUNCTION.")
    try:
        source = Path(file).read_bytes()
        names = symtable.symtable(importlib.util.decode_source(source), file, "exec").get_symbols()
    except OSError as error:
        raise InputError(f"{file}: {error.strerror}. Give the path from the working directory.") from None
    except (SyntaxError, ValueError) as error:
        raise InputError(f"{file}: not valid Python: {error}") from None
    defined = [symbol.get_name() for symbol in names if symbol.is_assigned() or symbol.is_imported()]
    if name not in defined:
        raise InputError(f"{file}: there is no function {name!r}. {suggest(name, defined)}")
    return Path(file), name, source


def require_keywords(reference: str, keywords: Iterable[str]) -> None:
    """Refuse those that a plain function does not take. Any other is left to complain when it is called."""
    _, name, source = find_function(reference)
    for node in ast.parse(source).body:
        if isinstance(node, ast.FunctionDef) and node.name == name and not (node.decorator_list or node.args.kwarg):
            after_the_run = [*node.args.posonlyargs, *node.args.args, *node.args.kwonlyargs][1:]
            taken = [argument.arg for argument in after_the_run]
            for keyword in keywords:
                if keyword not in taken:
                    hint = suggest(keyword, taken) if taken else "It takes only the run."
                    raise InputError(f"{name} has no parameter {keyword!r}. {hint}")


def function_hash(reference: str) -> str:
    """Of its file, and of the user's other files that this imports."""
    path, name, source = find_function(reference)
    helpers = [helper.read_bytes() for helper in helpers_of(path).values()]
    return hashlib.sha256(b"\0".join([name.encode(), source, *helpers])).hexdigest()[:16]


def load_function(reference: str) -> Callable[..., object]:
    """Run the file as a module, which can import its neighbours as a script does."""
    path, name, source = find_function(reference)
    spec = importlib.util.spec_from_file_location(MODULE_PREFIX + path.stem, path)
    assert spec
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    _prepare_neighbours(path)
    exec(compile(source, path, "exec", dont_inherit=True), vars(module))  # a .pyc can miss an edit within a second
    if not callable(function := getattr(module, name, None)):
        raise InputError(f"{path}: {name} is no function. It should take one argument: a run, or a scale.")
    return function


def _prepare_neighbours(path: Path) -> None:
    """Each run imports them afresh. So it meets neither what an earlier run left, nor a rival's of the same name."""
    folder = path.resolve().parent
    _loaded_from.add(folder)
    sys.path[:] = [entry for entry in sys.path if entry not in _on_path]
    _on_path[:] = [] if str(folder) in sys.path else [str(folder)]
    sys.path += _on_path
    for name in helpers_of(path):
        top = sys.modules.get(name.partition(".")[0])
        places = [*getattr(top, "__path__", ()), getattr(top, "__file__", None) or ""]
        if any(Path(place).parent in _loaded_from for place in places if place):
            _forget(name.partition(".")[0])


def _forget(package: str) -> None:
    for name in [name for name in sys.modules if name.partition(".")[0] == package]:
        del sys.modules[name]
