"""The probability of two falls in a row."""

from itertools import pairwise

import numpy as np

from sdnow.nowcasting.information import Densities


def recession_odds(last_growth: float, densities: Densities) -> list[float]:
    """For each quarter, the probability that growth is negative in it and in the one before.

    `last_growth` is that of the quarter before the first of `densities`.
    """
    mixtures = list(densities.values())
    odds = [float(mixtures[0].cdf(0.0)) if last_growth < 0 else 0.0]
    for before, own in pairwise(mixtures):
        share = float(np.mean((before.draws < 0) & (own.draws < 0)))
        # The chance of one fall is exact, and the noise of the draws must not carry two above it.
        odds.append(min(share, float(before.cdf(0.0)), float(own.cdf(0.0))))
    return odds
