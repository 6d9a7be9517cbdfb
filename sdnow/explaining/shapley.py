"""Shapley values: each player's average effect over the orders in which they could arrive."""

from collections.abc import Callable, Sequence
from functools import cache
from itertools import combinations
from math import comb

import numpy as np

EVALUATIONS = 80  # enough for the exact sum over six players
FEWEST_ORDERS = 2

Value = Callable[[frozenset[str]], np.ndarray]


def shapley_values(
    players: Sequence[str], value: Value, seed: int, evaluations: int = EVALUATIONS
) -> dict[str, np.ndarray]:
    """Shares that sum to `value(all) - value(none)`. For many players, the orders are sampled."""
    players, value = sorted(players), cache(value)
    if 2 ** len(players) <= evaluations:
        return {player: _exact(player, players, value) for player in players}
    random = np.random.default_rng(seed)
    pairs = max(evaluations // len(players), FEWEST_ORDERS) // 2
    orders = [random.permutation(len(players)) for _ in range(pairs)]
    # An order and its reverse share out every two-way interaction exactly.
    orders += [order[::-1] for order in orders]
    shares = {player: np.zeros_like(value(frozenset())) for player in players}
    for order in orders:
        arrived: frozenset[str] = frozenset()
        for position in order:
            player = players[position]
            shares[player] += (value(arrived | {player}) - value(arrived)) / len(orders)
            arrived |= {player}
    return shares


def summing_to(shares: dict[str, np.ndarray], total: np.ndarray) -> dict[str, np.ndarray]:
    """Close a small gap to `total`. Each share takes a part of it in proportion to its size."""
    gap = total - sum(shares.values())
    sizes = {player: np.abs(share) + 1e-300 for player, share in shares.items()}
    whole = sum(sizes.values())
    return {player: share + gap * (sizes[player] / whole) for player, share in shares.items()}


def _exact(player: str, players: list[str], value: Value) -> np.ndarray:
    others = [other for other in players if other != player]
    total = np.zeros_like(value(frozenset()))
    for size in range(len(players)):
        for before in combinations(others, size):
            effect = value(frozenset({*before, player})) - value(frozenset(before))
            total += effect / comb(len(others), size)
    return total / len(players)
