"""Shapley values: each player's average effect over the orders in which the players could
arrive.
"""

from collections.abc import Callable, Sequence
from functools import cache
from itertools import combinations
from math import comb

import numpy as np

EVALUATIONS = 140  # enough for the exact sum over seven players
FEWEST_ORDERS = 2


def shapley_values(
    players: Sequence[str],
    value: Callable[[frozenset[str]], np.ndarray],
    seed: int,
    evaluations: int = EVALUATIONS,
) -> dict[str, np.ndarray]:
    """Shares that sum to `value(all) - value(none)`: exact for few players, and from sampled orders
    for many.
    """
    players, value = sorted(players), cache(value)
    if 2 ** len(players) <= evaluations:
        return {
            player: _exact(player, [other for other in players if other != player], value)
            for player in players
        }
    rng = np.random.default_rng(seed)
    orders = [
        rng.permutation(len(players))
        for _ in range(max(evaluations // len(players), FEWEST_ORDERS) // 2)
    ]
    # An order and its reverse share out every two-way interaction exactly.
    orders += [order[::-1] for order in orders]
    shares = {player: np.zeros_like(value(frozenset())) for player in players}
    for order in orders:
        arrived: frozenset[str] = frozenset()
        for player in (players[position] for position in order):
            shares[player] += (value(arrived | {player}) - value(arrived)) / len(orders)
            arrived |= {player}
    return shares


def _exact(
    player: str, others: list[str], value: Callable[[frozenset[str]], np.ndarray]
) -> np.ndarray:
    effects = [
        (value(frozenset({*before, player})) - value(frozenset(before))) / comb(len(others), size)
        for size in range(len(others) + 1)
        for before in combinations(others, size)
    ]
    return np.sum(effects, axis=0) / (len(others) + 1)
