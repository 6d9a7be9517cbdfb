"""A quick way through wide, regular text such as FRED-MD, of which a model wants few columns.

Making a string of every cell costs more than all the rest of reading, so cells are cut out only
when asked for.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

_WIDE = 30  # columns


class Line(Sequence[str]):
    """A row that is split on first use."""

    def __init__(self, text: str, separator: str) -> None:
        self._text, self._separator = text, separator

    @cached_property
    def _cells(self) -> list[str]:
        return self._text.split(self._separator)

    def __getitem__(self, position: Any) -> Any:
        return self._cells[position]

    def __iter__(self) -> Iterator[str]:
        return iter(self._cells)

    def __len__(self) -> int:
        return len(self._cells)


class Columns:
    """The columns of lines that all have the same number of fields."""

    def __init__(self, text: str, bounds: np.ndarray, width: int) -> None:
        self._text, self._bounds, self._width = text, bounds, width

    def __call__(self, column: int) -> list[object]:
        starts = self._bounds[column : -1 : self._width] + 1
        ends = self._bounds[column + 1 :: self._width]
        return [
            self._text[start:end] for start, end in zip(starts.tolist(), ends.tolist(), strict=True)
        ]


def regular_columns(lines: list[str], separator: str) -> Columns | None:
    """None unless the lines are wide, unquoted, ASCII and of one length in fields."""
    width = lines[0].count(separator) + 1
    if width < _WIDE or separator == " ":
        return None
    text = separator.join(["", *lines, ""])
    if not text.isascii() or '"' in text:
        return None
    bounds = np.flatnonzero(np.frombuffer(text.encode(), np.uint8) == ord(separator))
    line_ends = np.cumsum([0, *(len(line) + 1 for line in lines)])
    regular = len(bounds) == len(lines) * width + 1 and np.array_equal(bounds[::width], line_ends)
    return Columns(text, bounds, width) if regular else None
