"""The one display of progress, on stderr: a bar in a terminal, and an occasional line in a log."""

import sys
import time
from collections.abc import Callable
from contextlib import ExitStack
from typing import Self

from rich import progress as bars
from rich.console import Console

Progress = Callable[[str], None]
_SECONDS_BETWEEN_LINES = 10


def silent(_: str) -> None:
    """The progress callback of a run that shows none."""


class Display(ExitStack):
    """A display of progress. Call it with what is being done, or `advance` it towards a total.

    Args:
        text: What is being done at first.
        total: The number of items, if it is known. The display then gives the time left.
        show: Whether to show anything.
    """

    def __init__(self, text: str = "", total: int | None = None, *, show: bool = True) -> None:
        super().__init__()
        console = Console(stderr=True, markup=False, emoji=False, highlight=False)
        clock: list[bars.ProgressColumn] = [bars.TimeElapsedColumn()]
        if total is not None:
            clock = [bars.MofNCompleteColumn(), bars.TimeRemainingColumn()]
        self._in_log = show and not console.is_terminal
        self._bar = bars.Progress(
            bars.BarColumn(16),
            *clock,
            bars.TextColumn("{task.description}", markup=False),
            console=console,
            transient=True,
            disable=not (show and console.is_terminal),
            speed_estimate_period=600,
        )
        self._task = self._bar.add_task(text, total=total)
        self._started = time.monotonic()
        self._last_line = -float("inf")

    def __enter__(self) -> Self:
        if not self._bar.disable:
            self.enter_context(self._bar)
        return self

    def __call__(self, text: str) -> None:
        self._bar.update(self._task, description=text)
        self._log(text)

    def advance(self, count: int) -> None:
        """Count that many more items as finished."""
        self._bar.advance(self._task, count)
        task = self._bar.tasks[0]
        done, total = int(task.completed), int(task.total or 0)
        seconds_left = (time.monotonic() - self._started) * (total - done) / max(done, 1)
        minutes, seconds = divmod(round(seconds_left), 60)
        self._log(f"{task.description}: {done}/{total}, {minutes}:{seconds:02} left", done == total)

    def _log(self, line: str, last: bool = False) -> None:
        due = time.monotonic() - self._last_line > _SECONDS_BETWEEN_LINES
        if self._in_log and (due or last):
            print(line, file=sys.stderr)
            self._last_line = time.monotonic()
