"""Which vintages a backtest goes through, and the refit and nowcast in each. It sees no outcome."""

import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import groupby, islice
from typing import NamedTuple

import numpy as np

from sdnow.data import Snapshot
from sdnow.data.months import When, month_label, parse_when
from sdnow.data.snapshots.treating import treated_as
from sdnow.data.vintages.chosen import ChosenData
from sdnow.errors import InputError, unknown
from sdnow.fitting.estimation import fit_snapshot, warm_start
from sdnow.fitting.fitted_model import FittedModel
from sdnow.models.spec import Spec
from sdnow.nowcasting.doubts import doubts_about_densities
from sdnow.nowcasting.information import InformationSet
from sdnow.nowcasting.mixture import Mixture

# A task hands back what it has after this long, so that progress shows and a kill loses little.
TASK_SECONDS = 3.0

WarmStart = dict[str, np.ndarray]
EVERY = ("month", "vintage")


@dataclass(frozen=True)
class VintageResult:
    """What one model made of one vintage. `failure` is empty unless it made nothing."""

    vintage: str
    day: str | None = None
    fingerprint: str = ""  # empty where the vintage could not be read
    failure: str = ""
    densities: dict[str, Mixture] = field(default_factory=dict)
    quantiles: dict[str, list[float]] = field(default_factory=dict)  # at 5, 50 and 95%
    parameters: dict[str, float] = field(default_factory=dict)
    factors: dict[str, float] = field(default_factory=dict)  # in the last month of data
    loadings: dict[str, dict[str, float]] = field(default_factory=dict)  # by factor and series
    log_likelihood: float = np.nan
    converged: bool = False
    stable: bool = False
    notes: list[str] = field(default_factory=list)

    @property
    def when(self) -> When:
        return parse_when(self.day or self.vintage, "The vintage")


Inputs = list[Snapshot | VintageResult]  # a vintage that could not be read is a failed record


class BacktestSettings(NamedTuple):
    spec: Spec
    method: str | None
    seed: int
    ahead: int = 0


class Finished(NamedTuple):
    """Some vintages' records, with the warm starts before and after the last of their months."""

    records: list[VintageResult]
    warm_before: WarmStart
    warm: WarmStart


def quarters_in_hand(when: When, ahead: int) -> range:
    """The quarter at horizon 0, 1 or 2, any that has begun by a day, and `ahead` more.

    Each is given by its last month.
    """
    first = (when.month - 1) // 3 * 3 + 2
    last = first if when.month_only else when.month // 3 * 3 + 2
    return range(first, last + 3 * ahead + 1, 3)


def _nowcast(fit: FittedModel, snapshot: Snapshot, ahead: int) -> VintageResult:
    information = InformationSet.of(fit, treated_as(snapshot, fit.snapshot))
    # Slow indicators may not have reached the quarter in hand, which is nowcast all the same.
    first, last = information.open_quarters()[0], quarters_in_hand(snapshot.when, ahead)[-1]
    quarters = list(range(first, last + 1, 3))
    densities = information.densities(quarters) if quarters else {}
    if not all(np.isfinite(density.draws).all() for density in densities.values()):
        raise FloatingPointError("some draws are not finite")
    doubts = doubts_about_densities(information, dict(islice(densities.items(), 2)))
    factors, loadings = {}, {}
    if fit.factors:
        factors = fit.factors.filtered(information.snapshot.transformed()).iloc[-1].to_dict()
        loadings = fit.factors.loadings().to_dict()
    return VintageResult(
        str(snapshot.vintage),
        snapshot.day,
        snapshot.fingerprint(),
        densities=densities,
        quantiles={
            quarter: density.quantile([0.05, 0.5, 0.95]).tolist()
            for quarter, density in densities.items()
        },
        parameters=fit.parameters().to_dict(),
        factors=factors,  # type: ignore[arg-type]
        loadings=loadings,  # type: ignore[arg-type]
        log_likelihood=fit.log_likelihood,
        converged=bool(fit.converged),
        stable=bool(fit.stable),
        notes=[*fit.notes, *doubts],
    )


def _nowcast_or_fail(
    setup: BacktestSettings, snapshot: Snapshot, fit: FittedModel | None, warm: WarmStart
) -> tuple[VintageResult, FittedModel | None]:
    """Nowcast with `fit`, or else with a new one. A failure is tried again from cold."""
    try:
        own = fit or fit_snapshot(
            snapshot, setup.spec, method=setup.method, seed=setup.seed, warm=warm
        )
        return _nowcast(own, snapshot, setup.ahead), own
    except MemoryError:
        # This is a fault of the machine, which must not be stored as the model's.
        raise
    except Exception as error:
        # One bad vintage must not cost the rest of the run.
        if warm or fit:
            return _nowcast_or_fail(setup, snapshot, None, {})
        reason = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        failed = VintageResult(str(snapshot.vintage), snapshot.day, snapshot.fingerprint(), reason)
        return failed, None


def refit(
    setup: BacktestSettings, vintages: Sequence[Snapshot | VintageResult], warm: WarmStart
) -> Finished:
    """Work through the first few months. Where the task stops changes no result.

    The first vintage of a month is fitted, from the estimate of the month before, and the others
    are filtered with that fit. A vintage that could not be read arrives as its failed record.
    """
    deadline = time.monotonic() + TASK_SECONDS
    records, warm_before = [], warm
    for _, month in groupby(vintages, lambda vintage: vintage.when.month):
        fit, warm_before = None, warm
        for vintage in month:
            if isinstance(vintage, VintageResult):
                records.append(vintage)
                continue
            record, fit = _nowcast_or_fail(setup, vintage, fit, warm)
            records.append(record)
            warm = warm_start(fit.members) if fit else {}
        if time.monotonic() > deadline:
            break
    return Finished(records, warm_before, warm)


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
    """List the dates that all the models go through. `data` are as each model takes them."""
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
    """Read each model's snapshots. The models take a vintage in turn, while it is still parsed."""
    inputs: list[Inputs] = [[] for _ in data]
    for when in dates:
        for own_data, own_inputs in zip(data, inputs, strict=True):
            try:
                own_inputs.append(own_data.snapshot(when))
            except InputError as error:
                failed = VintageResult(month_label(when.month), when.day_label, failure=str(error))
                own_inputs.append(failed)
    return inputs
