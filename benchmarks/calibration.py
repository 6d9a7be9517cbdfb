"""Simulation-based calibration (Talts et al. 2018) of NUTS on a small factor model.

Parameters are drawn from the prior and data from the model. If sampling is right, the rank of each
true value among its posterior draws is uniform.
"""

import argparse

import jax
import numpy as np
import pandas as pd
from numpyro.infer import Predictive
from scipy import stats

from sdnow.core.recursion import simulate
from sdnow.core.state import MOMENTS
from sdnow.inference import nuts
from sdnow.inference.curvature import posterior_root
from sdnow.inference.optimise import find_mode
from sdnow.inference.problem import bind
from sdnow.models.factor_stage import factor_model
from sdnow.models.family import ModelCall
from sdnow.models.released.scaled import scaled_recursion
from sdnow.models.spec import Estimation
from sdnow.progress import silent
from sdnow.runtime import fixed_numerics, tune_process

DRAWS = 19  # kept from each run, far enough apart to be independent
BINS = 5
SETTINGS = Estimation(chains=2, warmup=100, draws=100)
# The data are not standardised here, so these priors keep them on the scale that standardising
# would give.
PRIORS = (
    ("scale_initial", (-0.4, 0.3)),
    ("location_loading", (1.0, 0.5)),
    ("location_initial", (0.0, 0.3)),
)


def ranks(replications: int, months: int, series: int, moving: tuple[str, ...]) -> pd.DataFrame:
    """The rank, from 0 to `DRAWS`, of each true raw parameter (columns) in each replication
    (rows).
    """
    empty, options = (
        np.full((months, series), np.nan),
        {"moving": moving, "scaled": True, "priors": PRIORS},
    )
    rng, rows = np.random.default_rng(0), []

    @jax.jit
    def economy(values: dict[str, jax.Array], uniforms: jax.Array) -> jax.Array:
        model = scaled_recursion(values, ())
        return simulate(model, model.start(), empty, np.isnan(empty), uniforms)[0]

    with fixed_numerics():
        truths = jax.device_get(
            Predictive(factor_model, num_samples=replications)(jax.random.key(0), empty, **options)
        )
        for number in range(replications):
            truth = {name: values[number] for name, values in truths.items()}
            problem = bind(
                ModelCall(
                    factor_model,
                    {"y": economy(truth, 1 - rng.random((3, *empty.shape)))},
                    options,
                    lambda: [{}],
                )
            )
            mode = find_mode(problem, None, silent).flat
            raw = nuts.sample(
                problem, mode, posterior_root(problem, mode), SETTINGS, number, silent
            ).raw
            kept = raw.reshape(-1, len(mode))[::10][:DRAWS]
            rows.append((kept < problem.model.flatten(truth)).sum(axis=0))
    return pd.DataFrame(
        rows,
        columns=[name for name, shape in problem.model.sites for _ in range(int(np.prod(shape)))],
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=200)
    tune_process()
    found = ranks(parser.parse_args().replications, months=120, series=2, moving=MOMENTS)
    counts = np.array(
        [np.bincount(column * BINS // (DRAWS + 1), minlength=BINS) for column in found.to_numpy().T]
    )
    table = pd.DataFrame(counts, found.columns).assign(
        p_value=stats.chisquare(counts, axis=1).pvalue
    )
    print(table.round(3).to_string())
    print(
        f"All ranks by fifth: {counts.sum(axis=0)}, p = "
        f"{stats.chisquare(counts.sum(axis=0)).pvalue:.2f}"
    )
    print(f"Parameters rejected at 5%: {(table['p_value'] < 0.05).sum()} of {len(table)}")


if __name__ == "__main__":
    main()
