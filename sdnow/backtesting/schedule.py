"""Which vintages a backtest goes through, and their data."""

from collections.abc import Iterable, Sequence

from sdnow.backtesting.refits import VintageResult
from sdnow.data import Snapshot
from sdnow.data.months import When, month_label, parse_when
from sdnow.data.vintages.chosen import ChosenData
from sdnow.errors import InputError, unknown

EVERY = ("month", "vintage")
Inputs = list[Snapshot | VintageResult]  # a vintage that could not be read is a failed record


def _span(data: ChosenData, start: str | None, end: str | None) -> tuple[When, When]:
    """The first and the last vintage. A day stands for the vintage that was current on it."""
    timeline = data.timeline
    oldest, newest = month_label(timeline.months[0]), month_label(timeline.months[-1])
    if start is None and not timeline.archived:
        raise InputError(
            "These data hold one vintage. Say where the pseudo-vintages start, with --from YYYY-MM."
        )
    first, last = parse_when(start or oldest, "The start"), parse_when(end or newest, "The end")
    if first.first_day > last.day:
        raise InputError(f"The start, {first}, is after the end, {last}. Start earlier.")
    first, last = (when if when.month_only else data.view(when).when for when in (first, last))
    if not timeline.reaches(last.month):
        raise InputError(
            f"There is no vintage {last}: the newest is {newest}. End there or earlier."
        )
    if timeline.archived and first.month < timeline.months[0]:
        raise InputError(
            f"There is no vintage {first}: the oldest is {oldest}. Start there or later."
        )
    return first, last


def dates_to_nowcast(
    data: Sequence[ChosenData], start: str | None, end: str | None, every: str
) -> list[When]:
    """`data` are as each model takes them. All the models go through the same dates."""
    if every not in EVERY:
        raise unknown("choice for every", str(every), EVERY)
    newest = max(data, key=lambda own: own.timeline.months[-1])
    first, last = _span(newest, start, end)
    if every == "month":
        return [min(When.of_month(month), last) for month in range(first.month, last.month + 1)]
    dates = set()
    if not newest.timeline.archived:
        # Any day is a pseudo-vintage, and so are those that the user named.
        dates = {when for when in (first, last) if not when.month_only}
    for own in data:
        dates.update(own.between(When(first.first_day), last))
    if not dates:
        raise InputError(
            f"There is no vintage from {start or first} to {end or last}. Give a longer range."
        )
    # A month stands for its last day too.
    return list({when.day: when for when in sorted(dates)}.values())


def read_inputs(data: Sequence[ChosenData], dates: Iterable[When]) -> list[Inputs]:
    """For each model. They take each vintage in turn, while it is still parsed."""
    inputs: list[Inputs] = [[] for _ in data]
    for when in dates:
        for own_data, own_inputs in zip(data, inputs, strict=True):
            try:
                own_inputs.append(own_data.snapshot(when))
            except InputError as error:
                failed = VintageResult(month_label(when.month), when.day_label, failure=str(error))
                own_inputs.append(failed)
    return inputs
