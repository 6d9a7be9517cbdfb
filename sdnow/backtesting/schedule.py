"""Which vintages a backtest goes through, and their data."""

from collections.abc import Iterable, Sequence

from sdnow.backtesting.refits import VintageResult
from sdnow.data import Snapshot, Vintages
from sdnow.data.months import When, month_label, parse_when
from sdnow.errors import InputError, unknown
from sdnow.explaining.fitted_vintages import snapshot_like
from sdnow.models.spec import Spec

EVERY = ("month", "vintage")
Inputs = list[Snapshot | VintageResult]  # a vintage that could not be read is a failed record


def dates_to_nowcast(data: Vintages, start: str | None, end: str | None, every: str) -> list[When]:
    if every not in EVERY:
        raise unknown("choice for every", str(every), EVERY)
    held, archived = data.vintages, data._timeline.archived
    if start is None and not archived:
        raise InputError(
            "These data hold one vintage. Say where the pseudo-vintages start, with --from YYYY-MM."
        )
    first, last = parse_when(start or held[0], "The start"), parse_when(end or held[-1], "The end")
    if first.first_day > last.day:
        raise InputError(f"The start, {first}, is after the end, {last}. Start earlier.")
    first, last = (when if when.month_only else data._view(when).when for when in (first, last))
    if month_label(last.month) > held[-1]:
        raise InputError(
            f"There is no vintage {last}: the newest is {held[-1]}. End there or earlier."
        )
    if archived and month_label(first.month) < held[0]:
        raise InputError(
            f"There is no vintage {first}: the oldest is {held[0]}. Start there or later."
        )
    if every == "month":
        dates = [min(When.of_month(month), last) for month in range(first.month, last.month + 1)]
    else:
        ends = {when.day: when for when in (first, last) if not (archived or when.month_only)}
        dates = sorted(
            (
                ends | {when.day: when for when in data._between(When(first.first_day), last)}
            ).values()
        )
    if not dates:
        raise InputError(
            f"There is no vintage from {start or first} to {end or last}. Give a longer range."
        )
    return dates


def read_inputs(data: Vintages, specs: Sequence[Spec], dates: Iterable[When]) -> list[Inputs]:
    """For each spec.

    The vintages of a month share a fit, and so take the transforms of its first.
    """
    inputs: list[Inputs] = [[] for _ in specs]
    for when in dates:  # all the specs in turn, while the vintage is still parsed
        for spec, own in zip(specs, inputs, strict=True):
            same_month = (
                each
                for each in own
                if isinstance(each, Snapshot) and each.vintage.ordinal == when.month
            )
            first = next(same_month, None)
            try:
                own.append(snapshot_like(data, spec, str(when), first))
            except InputError as error:
                own.append(
                    VintageResult(month_label(when.month), when.day_label, failure=str(error))
                )
    return inputs
