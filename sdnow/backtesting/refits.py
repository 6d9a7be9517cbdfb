"""A worker's part of a backtest: refit month after month and nowcast. It never sees an outcome."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import groupby, islice
from typing import NamedTuple

import numpy as np

from sdnow.data import Snapshot
from sdnow.data.months import When, parse_when
from sdnow.data.snapshots.treating import treated_as
from sdnow.errors import InputError
from sdnow.fitting.estimation import fit_snapshot
from sdnow.fitting.fitted_model import FittedModel
from sdnow.fitting.warm import warm_start
from sdnow.models.spec import Spec
from sdnow.nowcasting.briefing.sanity import doubts_about_densities
from sdnow.nowcasting.information import InformationSet
from sdnow.nowcasting.mixture import Mixture

# A task hands back what it has after this long, so that progress shows and a kill loses little.
TASK_SECONDS = 3.0

WarmStart = dict[str, np.ndarray]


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
    """With `fit` if there is one, and else with a new one. A failure is tried again from cold."""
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
