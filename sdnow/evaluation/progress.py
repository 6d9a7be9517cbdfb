"""Progress with the time left, on stderr: a bar in a terminal, and an occasional line in a log."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

_SECONDS_BETWEEN_LINES = 15


@contextmanager
def counter(what: str, total: int, show: bool) -> Iterator[Callable[[int], None]]:
    """Yields the function to call with each number of newly finished items."""
    console = Console(stderr=True)
    columns = (what, BarColumn(), MofNCompleteColumn(), TimeRemainingColumn(), "left")
    hidden = not (show and console.is_terminal)
    bar = Progress(*columns, console=console, transient=True, disable=hidden, speed_estimate_period=600)
    task = bar.add_task(what, total=total)
    started = last_line = time.monotonic()

    def advance(count: int) -> None:
        nonlocal last_line
        bar.advance(task, count)
        done, now = int(bar.tasks[0].completed), time.monotonic()
        if show and hidden and (done == total or now - last_line > _SECONDS_BETWEEN_LINES):
            minutes, seconds = divmod(round((now - started) * (total - done) / done), 60)
            print(f"{what}: {done}/{total}, {minutes}:{seconds:02} left", file=sys.stderr)
            last_line = now

    if hidden:
        yield advance
    else:
        with bar:
            yield advance
