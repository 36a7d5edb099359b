"""Manifests as YAML in which text stays text."""

import re
from typing import Any

import yaml

# kubectl takes more for a number or a truth than PyYAML does, such as 1e3, 0o7 and y. So little goes without quotes.
_PLAIN = re.compile(r"(?!(?i:y|n|yes|no|on|off|true|false|null)$)[A-Za-z][A-Za-z0-9_./-]*")
_NO_WRAPPING = 2**30


class _Dumper(getattr(yaml, "CSafeDumper", yaml.SafeDumper)):  # type: ignore[misc]
    def ignore_aliases(self, data: Any) -> bool:
        return True

    def represent_text(self, text: str) -> yaml.ScalarNode:
        is_readable = text.isascii() and text.isprintable() and '"' in text  # JSON, which would be full of escapes
        style = None if _PLAIN.fullmatch(text) else "'" if is_readable else '"'
        return self.represent_scalar("tag:yaml.org,2002:str", text, style)


_Dumper.add_representer(str, _Dumper.represent_text)


def yaml_document(manifest: dict[str, Any]) -> str:
    """In ASCII, with all else escaped."""
    return yaml.dump(manifest, Dumper=_Dumper, sort_keys=False, explicit_start=True, width=_NO_WRAPPING)
