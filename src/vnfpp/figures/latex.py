"""The ranking of algorithms, as a table for a paper. It needs the package booktabs."""

import pandas as pd

from vnfpp.figures.names import name_of

_HEADER = r"Network & Algorithm & Seeds & Hypervolume (IQR) & IGD$^+$ & Time (s) & $p$ (Holm) & Effect \\"


def ranking_table(ranking: pd.DataFrame) -> str:
    lines = [r"\begin{tabular}{llrrrrrr}", r"\toprule", _HEADER]
    for (topology, scale), rows in ranking.groupby(["topology", "scale"], sort=False):
        lines.append(r"\midrule")
        for k, row in enumerate(rows.itertuples()):
            cells = [
                _text(f"{name_of(topology)}, {scale}") if k == 0 else "",
                _bold(_text(name_of(row.series)), row.best),
                str(row.seeds),
                f"{_bold(f'{row.hypervolume:.4f}', row.best)} ({row.iqr:.4f})",
                _bold(_number(row.igd_plus, ".4f"), row.igd_plus == rows["igd_plus"].min()),
                _number(row.seconds, ".2f"),
                "$<0.001$" if row.holm_p < 0.001 else _number(row.holm_p, ".3f"),
                _number(row.rank_biserial, ".2f").replace("-", "$-$") if pd.notna(row.rank_biserial) else "--",
            ]
            lines.append(" & ".join(cells) + r" \\")
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", ""])


def _text(name: str) -> str:
    """A config's names hold only letters, digits, - and _."""
    return name.replace("_", r"\_")


def _bold(text: str, best: bool) -> str:
    return rf"\textbf{{{text}}}" if best else text


def _number(value: float, form: str) -> str:
    return format(value, form) if abs(value) < float("inf") else "--"
