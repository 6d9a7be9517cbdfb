"""`Fit`, and the two ways to get one."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sdnow.data import read
from sdnow.errors import InputError, issue_warnings
from sdnow.fitting.estimation import fit_snapshot, snapshot_for
from sdnow.fitting.fit_file import read_fit, write_fit
from sdnow.fitting.fitted_model import FittedModel
from sdnow.inference.nuts import arviz
from sdnow.nowcasting.dataset import nowcast_dataset
from sdnow.progress import Progress, silent
from sdnow.runtime import fixed_numerics
from sdnow.specs.files import load_spec
from sdnow.storage import PathLike


class Fit:
    """A model estimated on one vintage, with those data.

    Get one from `sdnow.fit` or `sdnow.load`.
    """

    def __init__(self, model: FittedModel) -> None:
        self._model = model

    def __repr__(self) -> str:
        model = self._model
        subject = (
            f"{model.spec.name} of {model.snapshot.target} as of {model.snapshot.when}, "
            f"{model.method}"
        )
        return f"<sdnow.Fit {subject}, converged={self.converged}, stable={self.stable}>"

    @property
    def converged(self) -> bool:
        return self._model.converged

    @property
    def stable(self) -> bool:
        return self._model.stable

    @property
    def log_likelihood(self) -> float:
        return self._model.log_likelihood

    @property
    def warnings(self) -> list[str]:
        return self._model.warnings_for(self._model.snapshot)

    def nowcast(
        self,
        data: Any = None,
        *,
        as_of: str | None = None,
        ahead: int = 0,
        assume: Mapping[tuple[str, str], float] | None = None,
    ) -> xr.Dataset:
        """The density of every unpublished quarter that has begun, and of `ahead` more.

        With `data`, the same parameters are applied to its vintage `as_of`. `assume` maps (series,
        "YYYY-MM") to a value in the series' published units, and makes the nowcast conditional on
        it.
        """
        snapshot = self._model.snapshot_of(data, as_of)
        issue_warnings(
            text for text in self._model.warnings_for(snapshot) if text not in self.warnings
        )
        return nowcast_dataset(
            self._model, self._model.assuming(snapshot, assume) if assume else snapshot, ahead
        )

    def summary(self) -> pd.DataFrame:
        """Each parameter, on standardised data, with its standard error and 90% interval; under
        NUTS, R-hat and ESS.
        """
        return self._model.summary()

    def to_arviz(self) -> Any:
        """The posterior in the container of the installed ArviZ: InferenceData before version 1,
        then DataTree.
        """
        if not self._model.arviz_groups:
            raise InputError(
                f"A {self._model.method} fit has no posterior draws. Use the method laplace, svi "
                "or nuts."
            )
        with arviz() as az:
            if az.__version__.startswith("0."):
                return az.InferenceData(**self._model.arviz_groups)
        return xr.DataTree.from_dict(dict(self._model.arviz_groups))

    def numpyro_model(
        self, stage: str | None = None
    ) -> tuple[Any, dict[str, Any], dict[str, np.ndarray]]:
        """The model function of the "factor" or "gdp" stage (default: the first), its keyword
        arguments and the mode.

        The mode suits `numpyro.infer.init_to_value`. For a pool these are its first member's.
        """
        member = self._model.members[0]
        stage = stage or next(iter(member.estimates))
        if stage not in member.estimates:
            raise InputError(
                f"{member.spec.name} has no stage '{stage}'. Choose from: "
                f"{', '.join(member.estimates)}."
            )
        with fixed_numerics():
            problem, estimate = (
                member.problem(stage, member.layout.matrix(self._model.frame)),
                member.estimates[stage],
            )
        arguments = {name: np.asarray(array) for name, array in problem.arrays.items()} | dict(
            problem.model.options
        )
        return (
            problem.model.function,
            arguments | {"penalty": estimate.penalised},
            problem.model.unflatten(estimate.raw),
        )

    def save(self, path: PathLike) -> None:
        """Write a netCDF file with the parameters, the data and, for a Bayesian fit, the ArviZ
        groups.
        """
        write_fit(path, self._model)


def fit(
    data: Any,
    model: str | os.PathLike[str] = "default",
    *,
    as_of: str | None = None,
    method: str | None = None,
    seed: int = 0,
    target: str | None = None,
    series: Sequence[str] | None = None,
    progress: Progress | None = None,
) -> Fit:
    """Estimate `model`, a built-in name or a spec file, on the vintage `as_of` of `data` (default:
    the newest).

    `data` is the result of `read`, or one thing that `read` takes. `method` is "ml", "map",
    "laplace", "svi" or "nuts"; the default is the spec's, which is "map" in every built-in model.
    `progress` is called with a line of text at each step. Anything that the user should know is
    issued as an `SdnowWarning` and kept in `Fit.warnings`.
    """
    spec = load_spec(model)
    snapshot = snapshot_for(read(data, target=target, series=series), spec, as_of)
    result = Fit(
        fit_snapshot(snapshot, spec, method=method, seed=seed, progress=progress or silent)
    )
    issue_warnings(result.warnings)
    return result


def load(path: PathLike) -> Fit:
    """Read a fit that `Fit.save` or `sdnow fit` wrote."""
    result = Fit(read_fit(path))
    issue_warnings(result.warnings)
    return result
