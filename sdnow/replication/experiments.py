"""The paper's three simulation experiments on the monthly factor model.

That model is the first stage of a MIDAS fit. Everything is in the units of the standardised series,
before the links.
"""

import hashlib
import math
from dataclasses import dataclass, replace
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import xarray as xr
from jax import Array

from sdnow.backtesting.workers import workers
from sdnow.core.recursion import FilterOutput, Recursion, run_filter, simulate
from sdnow.core.skewt import from_uniforms
from sdnow.core.state import MOMENTS, LocationScaleShape
from sdnow.fitting.estimation import warm_start, warm_start_for
from sdnow.fitting.fitted_model import FittedModel
from sdnow.fitting.member import Member
from sdnow.inference.estimate import estimate_stage
from sdnow.models.factor_stage import variant
from sdnow.progress import Display, silent
from sdnow.runtime import fixed_numerics
from sdnow.storage import read_netcdf, write_netcdf
from sdnow.version import __version__

LEVELS = (0.01, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99)
BATCH = 10  # bootstrap samples in a task and in a stored file
_KIND = "bootstrap checkpoint"


@dataclass(frozen=True, eq=False)
class MonthlyModel:
    member: Member
    # (month, series), with the target in column 0, where the monthly model does not look.
    matrix: np.ndarray

    @staticmethod
    def of(fit: FittedModel) -> "MonthlyModel":
        (member,) = fit.members
        return MonthlyModel(member, member.layout.matrix(fit.frame))

    @property
    def y(self) -> np.ndarray:
        return self.matrix[:, 1:]

    def recursion(self) -> Recursion:
        point = jax.device_put(self.member.estimates["factor"].point)
        return variant(self.member.data(self.matrix)).recursion(point)

    def filtered(self) -> FilterOutput:
        return jax.jit(run_filter)(self.recursion(), self.y)

    def months(self, first: int, count: int) -> np.ndarray:
        """Label `count` months from the row `first` of the data."""
        start = pd.Period(ordinal=self.member.layout.start + first, freq="M")
        return np.array(pd.period_range(start, periods=count).astype(str), dtype=str)


def _quantiles(model: MonthlyModel, trends: LocationScaleShape, first: int) -> xr.DataArray:
    """Take the quantiles of trends (path, month, series) over the paths.

    A path that explodes is counted, and kept for as long as it is finite.
    """
    paths = np.stack(trends, -1)
    exploded = int((~np.isfinite(paths)).any(axis=(1, 2, 3)).sum())
    quantile = np.nanquantile if exploded else np.quantile
    return xr.DataArray(
        quantile(paths, LEVELS, axis=0),
        {
            "level": list(LEVELS),
            "month": model.months(first, paths.shape[1]),
            "series": list(model.member.layout.series[1:]),
            "factor": list(MOMENTS),
        },
        attrs={"paths": len(paths), "exploded": exploded},
    )


def long_paths(
    model: MonthlyModel, seed: int, paths: int = 1000, months: int = 120
) -> xr.DataArray:
    """Quantiles of the trends when the model generates its own data after the last month."""
    shape = months, model.y.shape[1]
    uniforms = 1 - np.random.default_rng([seed, 1]).random((paths, 3, *shape))
    with fixed_numerics():
        recursion = model.recursion()
        last = jax.tree.map(lambda history: history[-1], model.filtered().updated)
        state = recursion.predict(last)

        def trends(uniforms: Array) -> LocationScaleShape:
            _, output = simulate(
                recursion, state, jnp.zeros(shape), jnp.ones(shape, bool), uniforms
            )
            return output.updated.trend

        return _quantiles(model, jax.jit(jax.vmap(trends))(uniforms), len(model.y))


def disturbed_starts(model: MonthlyModel, seed: int, paths: int = 1000) -> xr.DataArray:
    """Quantiles of the filtered trends when each starts off by an error of its own variation."""
    errors = np.random.default_rng([seed, 2]).standard_normal((paths, 3, model.y.shape[1]))
    with fixed_numerics():
        recursion = model.recursion()
        params = recursion.params
        variation = jnp.stack(model.filtered().updated.trend).std(axis=1)

        def trends(error: Array) -> LocationScaleShape:
            start = LocationScaleShape(*(jnp.stack(params.initial_trend) + variation * error))
            disturbed = replace(recursion, params=params._replace(initial_trend=start))
            output = run_filter(disturbed, jnp.asarray(model.y))
            return output.updated.trend

        return _quantiles(model, jax.jit(jax.vmap(trends))(errors), 0)


def simulated_data(model: MonthlyModel, seed: int, replicates: range) -> np.ndarray:
    """Draw data (replicate, month, series) from the one-step densities, with the real gaps."""
    generators = [np.random.default_rng([seed, 3, each]) for each in replicates]
    uniforms = np.stack([1 - each.random((3, *model.y.shape)) for each in generators], axis=1)
    with fixed_numerics():
        mu, sigma, alpha = model.filtered().predicted
        drawn = mu + sigma * from_uniforms(
            jnp.asarray(uniforms), alpha, model.recursion().params.nu
        )
        return np.where(np.isnan(model.y), np.nan, drawn)


def _bootstrap_batch(model: MonthlyModel, seed: int, batch: int) -> tuple[int, xr.Dataset]:
    member, settings = model.member, model.member.spec.estimation
    start = warm_start_for(warm_start([member]), member, "factor")
    if settings.method != "ml":
        # Only the mode is needed.
        settings = replace(settings, method="map")
    factors, sound = [], []
    with fixed_numerics():
        for y in simulated_data(model, seed, range(batch * BATCH, (batch + 1) * BATCH)):
            matrix = np.column_stack([model.matrix[:, 0], y])
            refitted = estimate_stage(
                member.problem("factor", matrix), settings, seed, start, silent
            )
            factors.append(member.history(matrix, refitted.point).factors[: len(y)])
            sound.append(refitted.converged and refitted.stable)
    variables = {
        "factors": (("sample", "month", "factor"), np.array(factors)),
        "converged": ("sample", sound),
    }
    return batch, xr.Dataset(variables)


def bootstrap(
    model: MonthlyModel,
    seed: int,
    replicates: int,
    folder: Path,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: bool = False,
) -> xr.Dataset:
    """The filtered factors of the model when it is estimated again on each simulated data set.

    Batches in `folder` are not done again.
    """
    settings = f"{model.member.spec.to_json()}{seed} {__version__}"
    fingerprint = hashlib.sha256(model.matrix.tobytes() + settings.encode()).hexdigest()[:16]
    # A later vintage has another bootstrap, which is kept beside this one.
    files = [folder / f"{fingerprint}_{batch}.nc" for batch in range(math.ceil(replicates / BATCH))]
    done, waiting = {}, []
    for batch, file in enumerate(files):
        if file.exists():
            done[batch] = read_netcdf(file, _KIND)[""]
        else:
            waiting.append(batch)
    if waiting:
        with (
            workers(jobs, scheduler) as pool,
            Display("Bootstrap", BATCH * len(waiting), show=progress) as display,
        ):
            for batch in waiting:
                pool.submit(_bootstrap_batch, model, seed, batch)
            for batch, result in pool.results():
                write_netcdf(files[batch], _KIND, result)
                done[batch] = result
                display.advance(BATCH)
    joined = xr.concat([done[batch] for batch in sorted(done)], "sample", combine_attrs="drop")
    labels = {"month": model.months(0, len(model.y)), "factor": list(MOMENTS)}
    return joined.isel(sample=slice(replicates)).assign_coords(labels)
