"""How often each test of `sdnow evaluate` rejects a hypothesis that is true.

    python benchmarks/significance.py [--samples 2000]

The tests of calibration and Diebold-Mariano are made at 5%. The model confidence set is that of
90%, and fails if it drops any of the equal models.
"""

import argparse

import numpy as np
import pandas as pd
from scipy import stats

from sdnow.evaluation import significance
from sdnow.evaluation.accuracy import OUTSIDE_SET
from sdnow.evaluation.summaries import FEWEST_FOR_TESTS

QUARTERS = (8, 12, 20, 40, 80)
STEPS = (1, 2, 3)


def errors(random: np.random.Generator, quarters: int, steps: int, columns: int) -> np.ndarray:
    """Standard normal errors, each the sum of the shocks of `steps` quarters."""
    shocks = random.normal(size=(quarters + steps - 1, columns))
    return sum(shocks[first : first + quarters] for first in range(steps)) / np.sqrt(steps)


def rejections(random: np.random.Generator, quarters: int, steps: int) -> dict[str, bool]:
    """Five equally good models share a part of their error, and are judged by its size."""
    drawn = errors(random, quarters, steps, 6)
    shared, own = drawn[:, :1], drawn[:, 1:]
    losses = np.abs(shared + own)
    rejected = {}
    if quarters // steps >= FEWEST_FOR_TESTS:
        pits = stats.norm.cdf(shared[:, 0])
        for name, test in significance.CALIBRATION_TESTS.items():
            rejected[name] = significance.without_overlap(test, pits, steps).p_value < 0.05
    equal_loss = significance.diebold_mariano(losses[:, 0] - losses[:, 1], steps)
    rejected["diebold_mariano"] = equal_loss.p_value < 0.05
    for models in (2, 5):
        p_values = significance.model_confidence(losses[:, :models], steps)
        rejected[f"set_of_{models}"] = p_values.min() <= OUTSIDE_SET
    return rejected


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=2000)
    samples = parser.parse_args().samples
    random = np.random.default_rng(1)
    rates = {}
    for steps in STEPS:
        for quarters in QUARTERS:
            table = pd.DataFrame([rejections(random, quarters, steps) for _ in range(samples)])
            rates[steps, quarters] = 100 * table.mean()
    table = pd.DataFrame(rates).T.rename_axis(["steps", "quarters"])
    print(table.to_string(float_format="{:.1f}".format, na_rep="-"))


if __name__ == "__main__":
    main()
