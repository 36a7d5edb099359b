"""Label selectors."""

from collections.abc import Mapping
from typing import Any

from vnfpp.kubernetes.objects import part


def selects(selector: Any, labels: Mapping[str, str]) -> bool:
    """An empty one selects everything, and a missing one nothing. Raises ValueError."""
    if selector is None:
        return False
    has_labels = all(labels.get(key) == str(value) for key, value in part(selector, "matchLabels").items())
    return has_labels and all(_is_met(own, labels) for own in part(selector, "matchExpressions", list))


def _is_met(expression: Any, labels: Mapping[str, str]) -> bool:
    value, operator = labels.get(part(expression, "key", str)), part(expression, "operator", str)
    is_there = value in part(expression, "values", list) if operator in ("In", "NotIn") else value is not None
    return is_there == (operator in ("In", "Exists"))
