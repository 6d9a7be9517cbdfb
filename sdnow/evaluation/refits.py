"""A worker's part of a backtest: refit vintage after vintage and nowcast. It never sees an outcome or a file."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from sdnow.data import Snapshot
from sdnow.errors import InputError
from sdnow.fitting.estimation import fit_snapshot
from sdnow.fitting.warm import warm_start
from sdnow.models.spec import Spec
from sdnow.nowcasting.densities import densities
from sdnow.nowcasting.mixture import Mixture
from sdnow.nowcasting.quarters import horizon, open_quarters

LONGEST_HORIZON = 2
# A task hands back what it has after this long, so that progress shows and a kill loses little.
TASK_SECONDS = 3.0

WarmStart = dict[str, np.ndarray]


@dataclass(frozen=True)
class Record:
    """What one model made of one vintage. `failure` is empty unless it made nothing."""

    vintage: str
    fingerprint: str = ""  # empty where the vintage could not be read
    failure: str = ""
    densities: dict[str, Mixture] = field(default_factory=dict)
    medians: dict[str, float] = field(default_factory=dict)
    parameters: dict[str, float] = field(default_factory=dict)
    factors: dict[str, float] = field(default_factory=dict)  # in the last month of data
    loadings: dict[str, dict[str, float]] = field(default_factory=dict)  # by factor and series
    log_likelihood: float = np.nan
    converged: bool = False
    stable: bool = False
    notes: list[str] = field(default_factory=list)


class Recipe(NamedTuple):
    spec: Spec
    method: str | None
    seed: int


def quarter_in_hand(vintage_month: int) -> int:
    """The last month of the quarter at horizon 0, 1 or 2."""
    return (vintage_month - 1) // 3 * 3 + 2


def _nowcast(recipe: Recipe, snapshot: Snapshot, warm: WarmStart) -> tuple[Record, WarmStart]:
    fit = fit_snapshot(snapshot, recipe.spec, method=recipe.method, seed=recipe.seed, warm=warm)
    # Slow indicators may not have reached the quarter in hand, which is nowcast all the same.
    ahead = max(0, quarter_in_hand(snapshot.vintage.ordinal) - open_quarters(fit.frame)[-1]) // 3
    found = {
        quarter: density
        for quarter, density in densities(fit, fit.frame, open_quarters(fit.frame, ahead)).items()
        if horizon(quarter, snapshot.vintage) <= LONGEST_HORIZON
    }
    if not all(np.isfinite(density.draws).all() for density in found.values()):
        raise FloatingPointError("some draws are not finite")
    member = fit.factor_member
    return Record(
        str(snapshot.vintage),
        snapshot.fingerprint(),
        densities=found,
        medians={quarter: float(density.quantile(0.5)) for quarter, density in found.items()},
        parameters=fit.parameters().to_dict(),
        factors=member.factors(fit.frame).iloc[-1].to_dict() if member else {},
        loadings=member.loadings().to_dict() if member else {},
        log_likelihood=fit.log_likelihood,
        converged=bool(fit.converged),
        stable=bool(fit.stable),
        notes=list(fit.notes),
    ), warm_start(fit.members)


def _nowcast_or_fail(recipe: Recipe, snapshot: Snapshot, warm: WarmStart) -> tuple[Record, WarmStart]:
    try:
        return _nowcast(recipe, snapshot, warm)
    except MemoryError:  # a fault of the machine, which must not be stored as the model's
        raise
    except Exception as error:  # one bad vintage must not cost the rest of the run
        if warm:
            return _nowcast_or_fail(recipe, snapshot, {})
        reason = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        return Record(str(snapshot.vintage), snapshot.fingerprint(), reason), {}


def refit(recipe: Recipe, vintages: Sequence[Snapshot | Record], warm: WarmStart) -> tuple[list[Record], WarmStart]:
    """Work through the first few `vintages`, each from the estimate of the one before, and return where it stopped.

    A vintage that could not be read arrives as its failed record. Where the task stops changes no result.
    """
    deadline = time.monotonic() + TASK_SECONDS
    records = []
    for vintage in vintages:
        record, warm = (vintage, warm) if isinstance(vintage, Record) else _nowcast_or_fail(recipe, vintage, warm)
        records.append(record)
        if time.monotonic() > deadline:
            break
    return records, warm
