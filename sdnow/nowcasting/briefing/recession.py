"""The probability of two falls in a row."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.special import stdtrit

from sdnow.data import Snapshot
from sdnow.data.months import parse_when, quarter_label
from sdnow.nowcasting.densities import FEW_PATHS
from sdnow.nowcasting.information import Densities, InformationSet
from sdnow.nowcasting.quarters import last_month

USUAL_REVISION = 0.25  # points, which half of the revisions to a quarter's growth exceed
FEWEST_REVISIONS = 8
MOST_REVISIONS = 40
# Equally likely revisions, in usual ones. They are Student-t with four degrees of freedom.
_REVISIONS = stdtrit(4, (np.arange(1000) + 0.5) / 1000) / stdtrit(4, 0.75)
_PROMPT = 6  # months after a quarter, within which a vintage holds its first release


def usual_revision(snapshot: Snapshot) -> float:
    """The median size of the latest revisions to first releases, if the data hold enough."""
    latest = snapshot.actual.growth().by_quarter(snapshot.units)
    sizes = []
    for quarter, first in sorted(snapshot.first_releases.by_quarter(snapshot.units).items()):
        cell = snapshot.first_cells.get(quarter)
        # The oldest vintage holds a whole history, which had been revised already.
        is_late = cell and parse_when(cell[0], "A vintage").month > last_month(quarter) + _PROMPT
        if quarter in latest and not is_late:
            sizes.append(abs(latest[quarter] - first))
    if len(sizes) < FEWEST_REVISIONS:
        return USUAL_REVISION
    return float(np.median(sizes[-MOST_REVISIONS:]))


def has_fallen(information: InformationSet) -> float:
    """The probability that the last published quarter shows a fall once it has been revised.

    Revisions tend to go the way that the indicators point, so each is weighted by the model's own
    density for that quarter. A quarter that a scenario assumes is certain.
    """
    snapshot, frame = information.snapshot, information.frame.copy()
    month = frame[snapshot.target].last_valid_index()
    growth = frame.at[month, snapshot.target]
    if (snapshot.target, month.ordinal) in [each[:2] for each in snapshot.assumptions]:
        return float(growth < 0)
    revised = growth + usual_revision(snapshot) * _REVISIONS
    frame.at[month, snapshot.target] = np.nan
    unpublished = replace(information, frame=frame)
    logs = unpublished.density(quarter_label(month.ordinal), FEW_PATHS).logpdf(revised)
    return float(np.average(revised < 0, weights=np.exp(logs - logs.max())))


def recession_odds(information: InformationSet, densities: Densities) -> list[float]:
    """For each quarter, the probability that growth is negative in it and in the one before."""
    mixtures = list(densities.values())
    odds = [has_fallen(information) * float(mixtures[0].cdf(0.0))]
    for before, own in pairwise(mixtures):
        share = float(np.mean((before.draws < 0) & (own.draws < 0)))
        # The chance of one fall is exact, and the noise of the draws must not carry two above it.
        odds.append(min(share, float(before.cdf(0.0)), float(own.cdf(0.0))))
    return odds
