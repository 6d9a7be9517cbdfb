"""Tables of formatted text, for the terminal and for LaTeX."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import pandas as pd

STARS_NOTE = "*, ** and *** mark p-values under 0.1, 0.05 and 0.01."
_STARS = {0.01: "***", 0.05: "**", 0.1: "*"}
# pandas escapes no caption, and none of the last five of these, which LaTeX would misread.
_LATEX = {character: f"\\{character}" for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # After the end of a row, it would open an optional argument.
    "*": "{*}",
}


class Table(NamedTuple):
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int
    note: str


def number(value: float, decimals: int = 3) -> str:
    return "-" if math.isnan(value) else f"{value:.{decimals}f}"


def stars(p_value: float) -> str:
    return next((marks for level, marks in _STARS.items() if p_value < level), "")


def printable(text: str) -> str:
    """Blank out control characters, with which a user's names could steer the terminal."""
    return "".join(character if character.isprintable() else " " for character in text)


def _escaped(text: str) -> str:
    return printable(text).translate(str.maketrans(_LATEX))


def _table_environment(table: Table) -> str:
    cells = pd.DataFrame(table.rows, columns=[_escaped(heading) for heading in table.header])
    alignment = ("l" * table.text_columns).ljust(len(table.header), "r")
    tabular = cells.map(_escaped).to_latex(index=False, escape=False, column_format=alignment)
    lines = [
        r"\begin{table}[htbp]",
        r"\centering\footnotesize",
        rf"\caption{{{_escaped(table.title)}}}",
        tabular.rstrip(),
        rf"\par\smallskip {_escaped(table.note)}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def to_latex(tables: Iterable[Table]) -> str:
    """Table environments that need the booktabs package alone."""
    return "\n".join(map(_table_environment, tables))
