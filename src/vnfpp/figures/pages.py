"""HTML pages, in which users' text stays text."""

from pathlib import Path
from typing import Any

import jinja2


def render(template: Path, **values: Any) -> str:
    pages = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    pages.filters["cell"] = _cell
    return pages.from_string(template.read_text(encoding="utf-8")).render(**values)


def _cell(value: Any, digits: int = 4) -> str:
    if isinstance(value, float):
        return "" if value != value else f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.{digits}g}"
    return "" if value is None else str(value)
