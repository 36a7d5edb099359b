"""JSON and YAML, within limits."""

import json
import re
from pathlib import Path
from typing import Any

import yaml

from vnfpp.errors import InputError
from vnfpp.io.text import MAX_DEPTH, read_text, too_deep

MAX_YAML_BYTES = 16 * 2**20
MAX_YAML_VALUES = 2_000_000  # once aliases are expanded

_STRING = re.compile(r'"[^"\\]*(?:\\.[^"\\]*)*"?')
_BRACKETS = re.compile(_STRING.pattern + r"|([\[{])|([\]}])")
_AS_SQUARE, _NO_BRACKETS = bytes.maketrans(b"{}", b"[]"), bytes(set(range(256)) - set(b"[]{}"))
_NO_MARKS = _NO_BRACKETS.replace(b'"', b"")


def read_document(path: str | Path) -> Any:
    """The data in a .json, .yaml or .yml file."""
    suffix = Path(path).suffix.lower()
    if suffix in (".yaml", ".yml"):
        return only_document(read_documents(path), path)
    return parse_json(read_text(path), path)


def read_documents(path: str | Path, typed: bool = False) -> list[Any]:
    """Likewise, where a YAML file may hold several. If `typed`, its numbers are numbers, as they are to kubectl."""
    if Path(path).suffix.lower() in (".yaml", ".yml"):
        return _parse_yaml(read_text(path, MAX_YAML_BYTES), path, _TypedLoader if typed else _Loader)
    return [read_document(path)]


def only_document(documents: list[Any], path: str | Path) -> Any:
    if len(documents) > 1:
        raise InputError(f"{path}: the file holds {len(documents)} documents, parted by ---. Keep one.")
    return documents[0]


def parse_json(text: str, path: str | Path) -> Any:
    _check_depth(text, path)

    def mapping(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(result := dict(pairs)) < len(pairs):
            twice = next(key for (key, _), kept in zip(pairs, [*result, None], strict=False) if key != kept)
            raise InputError(f"{path}: the key {twice!r} stands twice in one object. Remove one.")
        return result

    try:
        return json.loads(text, object_pairs_hook=mapping)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}: line {error.lineno}, column {error.colno}: not valid JSON: {_cause(error)}"
        ) from None
    except InputError:
        raise
    except ValueError:
        raise InputError(f"{path}: a number has thousands of digits. Shorten it.") from None


def _check_depth(text: str, path: str | Path) -> None:
    """Peeling off the innermost brackets is quick, and clears nearly every file. Only the others are read through."""
    outline = text
    if "\\" not in text:  # every quote then opens or closes a string, and those without brackets go at once
        outline = text.encode("ascii", "ignore").translate(None, _NO_MARKS).replace(b'""', b"").decode()
    brackets = _STRING.sub("", outline).encode("ascii", "ignore").translate(_AS_SQUARE, _NO_BRACKETS)
    for _ in range(MAX_DEPTH):
        brackets = brackets.replace(b"[]", b"")
    depth = 0
    for token in _BRACKETS.finditer(text) if brackets else ():
        depth += bool(token[1]) - bool(token[2])
        if depth > MAX_DEPTH:
            raise too_deep(path, text.count("\n", 0, token.start()) + 1)


def _cause(error: json.JSONDecodeError) -> str:
    before, rest = error.doc[: error.pos].rstrip()[-1:], error.doc[error.pos : error.pos + 200].lstrip()
    for applies, cause in (
        (not rest or "Unterminated" in error.msg, "it stops too early. Check that it is complete."),
        (
            re.match(r",\s*[\]}]", before + rest) or re.match(r",\s*[\]}]", rest),
            "a trailing comma stands before a bracket. Remove it.",
        ),
        (rest[:1] in "'“”‘’", 'text needs plain double quotes, as in "a". Change them.'),
        (rest.startswith(("//", "/*", "#")), "JSON has no comments. Remove them."),
        (rest.startswith(("True", "False", "None")), "write true, false and null in lower case."),
        ("Extra" in error.msg, "more follows the end of the data. Keep one object in the file."),
        ("delimiter" in error.msg, f"a comma, colon or bracket is missing before {rest[:12]!r}. Add it."),
        ("escape" in error.msg, "a backslash in text must be doubled. Double it."),
        ("control" in error.msg, "text runs past the end of its line, or holds a tab. Close its quotes."),
    ):
        if applies:
            return cause
    return f"{rest[:12]!r} is no number, and keys and text need double quotes. Mend it."


class _Loader(getattr(yaml, "CSafeLoader", yaml.SafeLoader)):  # type: ignore[misc]
    """Only true, false and null are special. Numbers are left as text for validation, so names like 007 survive."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        _rejoin_thousands(node)
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode) and key.value != "<<":
                if key.value in seen:
                    raise yaml.MarkedYAMLError(
                        problem=f"the key {key.value!r} stands twice", problem_mark=key.start_mark
                    )
                seen.add(key.value)
        return super().construct_mapping(node, deep)


def _rejoin_thousands(mapping: Any) -> None:
    """In {rate: 1,800,000}, YAML takes each comma to end a value, and 800 and 000 for keys that have none."""
    pairs: list[tuple[Any, Any]] = []
    for key, value in mapping.value:
        before = pairs[-1][1] if pairs else None
        continues = (
            value.value == ""
            and isinstance(before, yaml.ScalarNode)
            and not before.style
            and before.end_mark.index + 1 == key.start_mark.index
            and re.fullmatch(r"[\d,]+,\d{3}(\D.*)?", f"{before.value},{key.value}")
        )
        if continues:
            before.value, before.end_mark = f"{before.value},{key.value}", key.end_mark  # type: ignore[union-attr]
        else:
            pairs.append((key, value))
    mapping.value = pairs


_Loader.yaml_implicit_resolvers = {}
_Loader.add_implicit_resolver("tag:yaml.org,2002:bool", re.compile("^(true|false)$"), "tf")
_Loader.add_implicit_resolver("tag:yaml.org,2002:null", re.compile("^(~|null|)$"), ["~", "n", ""])
_Loader.add_implicit_resolver("tag:yaml.org,2002:merge", re.compile("^<<$"), "<")


class _TypedLoader(_Loader):
    """Reads plain values as kubectl does: 0644 is octal and yes is true, but dates and 1:30 are text."""

    def construct_whole_number(self, node: yaml.ScalarNode) -> int:
        return int(re.sub(r"^([+-]?)0(?=[0-9])", r"\g<1>0o", node.value.replace("_", "")), 0)

    def construct_truth(self, node: yaml.ScalarNode) -> bool:
        return node.value.lower() in ("y", "yes", "true", "on")


for _tag, _pattern in {
    "null": "Null|NULL",
    "bool": "[yYnN]|[yY]es|YES|[nN]o|NO|True|TRUE|False|FALSE|[oO]n|ON|[oO]ff|OFF",
    "int": "[+-]?(0x[0-9a-fA-F]+|0b[01]+|0o?[0-7]+|0|[1-9][0-9_]*)",
    "float": r"[+-]?(\.[0-9]+|[0-9]+(\.[0-9]*)?)([eE][+-]?[0-9]+)?",
}.items():
    _TypedLoader.add_implicit_resolver(f"tag:yaml.org,2002:{_tag}", re.compile(f"^({_pattern})$"), None)
_TypedLoader.add_constructor("tag:yaml.org,2002:int", _TypedLoader.construct_whole_number)
_TypedLoader.add_constructor("tag:yaml.org,2002:bool", _TypedLoader.construct_truth)


def _parse_yaml(text: str, path: str | Path, loader: type[_Loader]) -> list[Any]:
    try:
        _check_size(text, path)
        if not (data := [own for own in yaml.load_all(text, loader) if own is not None]):
            raise InputError(f"{path}: the file holds nothing but comments. Check that it was saved.")
        return data
    except InputError:
        raise
    except (yaml.YAMLError, ValueError, KeyError, AttributeError, RecursionError) as error:
        mark = getattr(error, "problem_mark", None)
        place = f"line {mark.line + 1}, column {mark.column + 1}: " if mark else ""
        problem = getattr(error, "problem", None) or str(error).splitlines()[0]
        lines = text.splitlines()[mark.line :][:1] if mark else []
        cure = (
            "Indent with spaces, not tabs"
            if lines and "\t" in lines[0]
            else "Check the indents, colons, quotes and brackets"
        )
        raise InputError(f"{path}: {place}not valid YAML ({problem}). {cure}, and that it is complete.") from None


def _check_size(text: str, path: str | Path) -> None:
    """Count values as if aliases were expanded, without expanding them."""
    sizes: dict[str | None, int] = {}
    open_collections: list[tuple[str | None, int]] = []
    count = 0
    for event in yaml.parse(text, _Loader):
        line = event.start_mark.line + 1 if event.start_mark else 1
        if isinstance(event, yaml.CollectionStartEvent):
            open_collections.append((event.anchor, count))
            sizes[event.anchor] = MAX_YAML_VALUES  # an alias inside its own anchor never ends
            count += 1
            if len(open_collections) > MAX_DEPTH:
                raise too_deep(path, line)
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, start = open_collections.pop()
            sizes[anchor] = count - start
        else:
            count += sizes.get(event.anchor, 1) if isinstance(event, yaml.AliasEvent) else 1
        if count > MAX_YAML_VALUES:
            raise InputError(
                f"{path}: line {line}: with its aliases expanded, the file has more than {MAX_YAML_VALUES:,} values. "
                "Use fewer aliases, or JSON."
            )
