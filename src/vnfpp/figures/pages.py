"""HTML pages, in which users' text stays text."""

from decimal import ROUND_DOWN, Context
from pathlib import Path
from typing import Any

import jinja2

from vnfpp.errors import many


def render(template: Path, **values: Any) -> str:
    pages = jinja2.Environment(
        loader=jinja2.FileSystemLoader(template.parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.globals["many"] = many
    pages.filters |= {"cell": _cell, "rounded_down": _rounded_down, "numbered": enumerate}
    return pages.get_template(template.name).render(**values)


def _rounded_down(bound: float, digits: int = 4) -> float:
    """So that a bound which is shown stays true."""
    return float(Context(prec=digits, rounding=ROUND_DOWN).create_decimal(repr(bound)))


def _cell(value: Any, digits: int = 4) -> str:
    if isinstance(value, float):
        return "" if value != value else f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.{digits}g}"
    return "" if value is None else str(value)
