"""A table for a paper. It needs the package booktabs, and fits across both columns of a journal's page."""

import numpy as np

from vnfpp.figures.table import Cell, View

_LINE = 136  # characters of 8 pt that fit in 7 inches, with two between columns
_SIGNS = str.maketrans(
    {
        "\N{NO-BREAK SPACE}": "~",
        "_": r"\_",
        "%": r"\%",
        "+": "$+$",
        "−": "$-$",
        "≈": r"$\approx$",
        "*": "$^*$",
        "†": r"$^\dagger$",
        "‡": r"$^\ddagger$",
    }
)  # a config's names hold only letters, digits, - and _


def latex_table(view: View) -> str:
    """Columns that do not fit go into a further block, below."""
    lines = [r"\begingroup\footnotesize\setlength{\tabcolsep}{4pt}\centering"]
    for columns in _blocks(view):
        header, *rows = ([row[k] for k in columns] for row in [list(map(Cell, view.header)), *view.rows])
        lines += [rf"\begin{{tabular}}{{l{'r' * (len(columns) - 1)}}}", r"\toprule", _row(header), r"\midrule"]
        lines += [*map(_row, rows), r"\bottomrule", r"\end{tabular}\par\smallskip"]
    return "\n".join([*lines, view.note.translate(_SIGNS), r"\par\endgroup", ""])


def _blocks(view: View) -> list[list[int]]:
    """As few as fit, with about as many columns each. Each repeats the first column."""
    widths = [
        2 + max(1.15 * len(name), *(len(f"{row[k].text} {row[k].aside}") for row in view.rows))
        for k, name in enumerate(view.header)
    ]
    blocks: list[list[int]] = []
    for count in range(1, len(widths)):
        blocks = [[0, *some.tolist()] for some in np.array_split(np.arange(1, len(widths)), count)]
        if all(sum(widths[k] for k in block) <= _LINE for block in blocks):
            break
    return blocks


def _row(cells: list[Cell]) -> str:
    return " & ".join(map(_cell, cells)) + r" \\"


def _cell(cell: Cell) -> str:
    text = cell.text.strip().translate(_SIGNS)
    return " ".join(filter(None, [rf"\textbf{{{text}}}" if cell.bold else text, cell.aside]))
