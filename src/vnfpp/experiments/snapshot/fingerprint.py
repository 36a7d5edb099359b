"""A hash of all the code that can change a measure. Comments and docstrings do not count."""

import ast
import hashlib
import io
import tokenize
from functools import cache
from pathlib import Path

_PACKAGE = Path(__file__).parents[2]
# What only draws, judges or checks measures. Any other file counts, so a new one does without being listed.
_AFTER_MEASURING = (
    "cli/",
    "figures/",
    "experiments/report/",
    "experiments/snapshot/",
    "experiments/verdicts/",
    "workflow/rules/report.smk",
    "workflow/scripts/answers.py",
    "workflow/scripts/report.py",
)
_OUTSIDE_THE_PACKAGE = ("Snakefile", "workflow/rules/*.smk", "workflow/scripts/*.py", "constraints.txt")


def code_fingerprint(checkout: Path) -> str:
    """Of the package, and of a checkout's workflow and pinned libraries."""
    files = {path.relative_to(_PACKAGE).as_posix(): path for path in _PACKAGE.rglob("*.py")}
    for pattern in _OUTSIDE_THE_PACKAGE:
        files |= {path.relative_to(checkout).as_posix(): path for path in checkout.glob(pattern)}
    digest = hashlib.sha256()
    for name in sorted(files):
        if not name.startswith(_AFTER_MEASURING):
            code = _code_lines(files[name].read_text(encoding="utf-8"), files[name].suffix)
            digest.update("\n".join([name, *code, ""]).encode())
    return digest.hexdigest()[:16]


@cache
def _code_lines(text: str, suffix: str) -> list[str]:
    """The text is hashed, as tokens and syntax trees differ between versions of Python."""
    lines = text.split("\n")
    if suffix == ".txt":
        return [line for line in lines if line and not line.startswith("#")]
    for token in tokenize.generate_tokens(io.StringIO(text).readline):
        if token.type == tokenize.COMMENT:
            row, column = token.start
            lines[row - 1] = lines[row - 1][:column]
    docstrings = _docstring_rows(text) if suffix == ".py" else set()
    return [line.rstrip() for row, line in enumerate(lines, 1) if line.strip() and row not in docstrings]


def _docstring_rows(text: str) -> set[int]:
    rows: set[int] = set()
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef) and ast.get_docstring(node) is not None:
            docstring = node.body[0]
            rows.update(range(docstring.lineno, (docstring.end_lineno or docstring.lineno) + 1))
    return rows
