"""Printing tables and JSON. Markup is off, so that a series name is never read as a style."""

import json
from collections.abc import Iterable, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table

from sdnow.errors import all_warnings
from sdnow.report import text_tables
from sdnow.report.text_tables import printable


def print_table(
    header: Sequence[str], rows: Iterable[Sequence[str]], *, text_columns: int = 1
) -> None:
    """Print rows under a header, numbers to the right. Nothing is cut to fit the terminal."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for position, title in enumerate(header):
        table.add_column(
            title, justify="left" if position < text_columns else "right", overflow="fold"
        )
    for row in rows:
        table.add_row(*row)
    output = Console(markup=False, emoji=False, highlight=False)
    if not output.is_terminal:
        output.width = 1000
    output.print(table)


def print_json(content: dict[str, Any]) -> None:
    """Print a result with all the warnings of the run."""
    content = content | {"warnings": all_warnings(content.get("warnings", ()))}
    print(json.dumps(content, indent=2, allow_nan=False))


def print_tables(tables: Iterable[text_tables.Table]) -> None:
    for position, table in enumerate(tables):
        if position:
            print()
        print(printable(table.title), end="\n\n")
        rows = [list(map(printable, row)) for row in table.rows]
        print_table(table.header, rows, text_columns=table.text_columns)
        print(f"\n{table.note}")
