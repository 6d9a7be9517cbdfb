"""The edition of a learnt prior that a vintage may see, and what it must know of the series."""

import numpy as np

from sdnow.data import Snapshot
from sdnow.data.names import is_world_series
from sdnow.data.transforms.indicator_kinds import is_nominal
from sdnow.models.editions import CYCLE, NOMINAL, OTHER, UNLEARNT, WORLD, Edition, PanelPrior
from sdnow.models.layout import centre_and_spread, discounted_sums, rank_correlations
from sdnow.models.spec import Spec

# A survey that is modelled with more autocorrelation than this is a level, and not a change.
_LEVEL_PERSISTENCE = 0.6


def edition_for(spec: Spec, snapshot: Snapshot) -> tuple[Edition | None, list[str]]:
    """Give the edition that the vintage may see, with a sentence on why if none was learnt."""
    without = UNLEARNT if spec.family == CYCLE else None
    if spec.prior is None:
        return without, []
    if edition := spec.prior.edition_for(snapshot.when):
        return edition, []
    instead = "its first guesses" if without else "the fixed priors of the model joint"
    return without, [
        f"The learnt prior of {spec.name} has no edition before that of "
        f"{spec.prior.editions[0].known}, so vintages up to then take {instead}."
    ]


def kind_for_cycle(snapshot: Snapshot, name: str) -> str:
    """Give a series' kind as the default takes it, which sets nominal and world series apart."""
    record = snapshot.record.series[name]
    kind = record.kind or OTHER
    if kind == OTHER and is_nominal(name, record.description):
        return NOMINAL
    return WORLD if is_world_series(name) else kind


def _kind(snapshot: Snapshot, spec: Spec, name: str, monthly: np.ndarray) -> str:
    if spec.family == CYCLE:
        return kind_for_cycle(snapshot, name)
    kind = snapshot.record.series[name].kind or OTHER
    # What 1.2.0 learnt of surveys holds for their changes, so one kept in levels is another kind.
    if kind == "survey" and rank_correlations(monthly[1:], monthly[:-1])[0] > _LEVEL_PERSISTENCE:
        kind = OTHER
    return f"{WORLD} {kind}" if is_world_series(name) else kind


def panel_prior(
    edition: Edition,
    snapshot: Snapshot,
    spec: Spec,
    series: tuple[str, ...],
    months: np.ndarray,
    quarters: np.ndarray,
) -> PanelPrior:
    """Measure what an edition must know of the series: their kinds and correlations.

    `months` and `quarters` are the standardised `series`, with the target first.
    """
    target, indicators = quarters[:, 0], quarters[:, 1:]
    levels = np.where(np.isnan(indicators), np.nan, discounted_sums(np.nan_to_num(indicators)))
    correlations = rank_correlations(target, np.hstack([indicators, levels]))
    correlation, slow_correlation = correlations.reshape(2, -1).tolist()
    kinds = tuple(_kind(snapshot, spec, series[at], months[:, at]) for at in range(1, len(series)))
    return PanelPrior(
        edition=edition,
        # A kind tells what a series adds to the others, which says little of one that is alone.
        kinds=kinds if len(kinds) > 1 else (OTHER,),
        quarters=int(np.sum(~np.isnan(target))),
        correlation=tuple(correlation),
        slow_correlation=tuple(slow_correlation),
        slow_spread=tuple(centre_and_spread(level)[1] for level in levels.T),
    )
