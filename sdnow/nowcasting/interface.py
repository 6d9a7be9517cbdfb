"""`Fit`, and the two ways to get one."""

import os
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from sdnow.data.reading.sources import paths_of
from sdnow.data.snapshots.scenarios import Assumed, with_assumptions
from sdnow.errors import InputError, issue_warnings
from sdnow.fitting.estimation import fit_snapshot
from sdnow.fitting.fit_file import read_fit, write_fit
from sdnow.fitting.fitted_model import FittedModel
from sdnow.fitting.own_draws import with_own_draws
from sdnow.fitting.rounds import rounds_table
from sdnow.fitting.route import read_for, snapshot_for, snapshot_under
from sdnow.inference.nuts import arviz
from sdnow.nowcasting.dataset import nowcast_dataset
from sdnow.nowcasting.display import fit_html, show_nowcasts_in_notebooks
from sdnow.nowcasting.information import InformationSet
from sdnow.nowcasting.notes import Notes
from sdnow.outputs import check_outputs
from sdnow.progress import Progress, silent
from sdnow.specs.files import load_spec, spec_files
from sdnow.storage import PathLike


class Sources(NamedTuple):
    """The files that a fit came from, which no output may replace."""

    data: Sequence[str] = ()
    specs: Sequence[PathLike] = ()
    fit: PathLike | None = None  # which only the fit itself may replace


class Fit:
    """A model estimated on one vintage, with those data.

    Get one from `sdnow.fit` or `sdnow.load`.

    Examples
    --------
    >>> sdnow.fit(sdnow.sample(), "ar2")
    <sdnow.Fit ar2 of GDPC1 as of 2026-08, map, converged=True, stable=True>
    """

    def __init__(self, model: FittedModel, sources: Sources | None = None) -> None:
        self._model, self._sources = model, sources or Sources()

    def __repr__(self) -> str:
        model, snapshot = self._model, self._model.snapshot
        subject = f"{model.spec.name} of {snapshot.target} as of {snapshot.when}, {model.method}"
        return f"<sdnow.Fit {subject}, converged={self.converged}, stable={self.stable}>"

    def _repr_html_(self) -> str:
        return fit_html(self._model)

    @property
    def converged(self) -> bool:
        """Whether the estimation of every stage converged.

        Examples
        --------
        >>> sdnow.fit(sdnow.sample(), "ar2").converged
        True
        """
        return self._model.converged

    @property
    def stable(self) -> bool:
        """Whether small changes in the data give small changes in the nowcast.

        Examples
        --------
        >>> sdnow.fit(sdnow.sample(), "ar2").stable
        True
        """
        return self._model.stable

    @property
    def log_likelihood(self) -> float:
        """The log-likelihood at the mode, in the units of the transformed data.

        A pool gives its weighted mean.

        Examples
        --------
        >>> sdnow.fit(sdnow.sample(), "ar2").log_likelihood < 0
        True
        """
        return self._model.log_likelihood

    @property
    def warnings(self) -> list[str]:
        """What to know about the data and the estimation before trusting a nowcast.

        Examples
        --------
        >>> sdnow.fit(sdnow.sample(), "ar2").warnings
        []
        """
        return self._model.warnings_for(self._model.snapshot)

    def _first_warnings(self) -> list[str]:
        """List the warnings that were issued when the fit was made or loaded."""
        # A saved fit usually meets newer data, of which its notes on forecasts would be untrue.
        outdated = self._model.snapshot.forecast_notes if self._sources.fit else ()
        return [text for text in self.warnings if text not in outdated]

    def _warn_of_news(self, sentences: Sequence[str]) -> None:
        """Issue the warnings that were not issued with the fit."""
        known = self._first_warnings()
        issue_warnings(text for text in sentences if text not in known)

    def nowcast(
        self,
        data: object = None,
        *,
        as_of: str | None = None,
        ahead: int = 0,
        assume: Assumed | None = None,
        judgement: Mapping[str, float] | None = None,
    ) -> xr.Dataset:
        """The density of growth in every unpublished quarter that has begun.

        Parameters
        ----------
        data : optional
            The result of `read`, or one thing that `read` takes. The fit's series, transforms,
            options and parameters are applied to it. The default is the fit's own data.
        as_of : str, optional
            The month or the day of the vintage of `data`, by default the newest.
        ahead : int, default 0
            How many later quarters to add.
        assume : dict, optional
            Maps (series, "YYYY-MM") to a value in the series' published units, or to a change on
            the period before, such as "-2%" or "+0.3pt". The nowcast is conditional on them.
        judgement : dict, optional
            Maps a quarter, such as "2026Q3", to points that are added to its growth in full.

        Returns
        -------
        xarray.Dataset
            By quarter, the `median`, `mean`, `quantiles`, `draws`, `prob_recession`,
            `contributions` and more; by year, `year_median` and the like; and the data that were
            used. Growth is in the attribute `units`.

        Examples
        --------
        >>> now = sdnow.fit(sdnow.sample(), "ar2").nowcast(ahead=1)
        >>> now["quarter"].values.tolist()
        ['2026Q3', '2026Q4']
        """
        result = nowcast_dataset(information_of(self, data, as_of, assume, judgement), ahead)
        self._warn_of_news(Notes.of(result).warnings)
        # These go with the Dataset for `export`, and into no file.
        result.encoding["data"] = [*self._sources.data, *paths_of(data)]
        result.encoding["inputs"] = [*self._sources.specs, self._sources.fit]
        show_nowcasts_in_notebooks()
        return result

    def rounds(self) -> pd.DataFrame:
        """What was said in each round that `news` or `write_report` saved with this fit.

        Returns
        -------
        pandas.DataFrame
            One row a round and quarter, oldest first: `as_of`, `day`, `quarter`, `median`,
            `median_without_judgement`, `judgement`, `outcome`, `comment` and more. The outcome is
            the first release, and is NaN until the fit's data hold it.

        Examples
        --------
        >>> change = sdnow.news(sdnow.sample(), "2026-06", "ar2", save="round.nc")
        >>> sdnow.load("round.nc").rounds()["quarter"].tolist()
        ['2026Q3', '2026Q4']
        """
        return rounds_table(self._model.rounds, self._model.snapshot)

    def summary(self) -> pd.DataFrame:
        """The parameters, on standardised data.

        Returns
        -------
        pandas.DataFrame
            For each, its `estimate`, `std_error` and 90% interval. NUTS adds R-hat and the
            effective sample size.

        Examples
        --------
        >>> list(sdnow.fit(sdnow.sample(), "ar2").summary())
        ['estimate', 'std_error', 'q05', 'q95']
        """
        return self._model.summary()

    def to_arviz(self) -> Any:
        """The posterior of a Bayesian fit, for ArviZ.

        Returns
        -------
        arviz.InferenceData or xarray.DataTree
            The container of the installed ArviZ, which is a DataTree from its version 1.

        Examples
        --------
        >>> fit = sdnow.fit(sdnow.sample(), "ar2", method="laplace")
        >>> "gdp_ar" in fit.to_arviz()["posterior"]
        True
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

    def _stage(self, stage: str | None) -> str:
        member = self._model.members[0]
        stage = stage or next(iter(member.estimates))
        if stage not in member.estimates:
            raise InputError(
                f"{member.spec.name} has no stage '{stage}'. Choose from: "
                f"{', '.join(member.estimates)}."
            )
        return stage

    def numpyro_model(
        self, stage: str | None = None
    ) -> tuple[Any, dict[str, Any], dict[str, np.ndarray]]:
        """One stage as plain NumPyro. For a pool it is a stage of the first member.

        Parameters
        ----------
        stage : {"factor", "gdp"}, optional
            The default is the first that the model has.

        Returns
        -------
        function : callable
            The model function.
        arguments : dict
            Its keyword arguments, with the standardised data.
        mode : dict
            The raw parameters at the mode, for `numpyro.infer.init_to_value`.

        Examples
        --------
        >>> function, arguments, mode = sdnow.fit(sdnow.sample(), "ar2").numpyro_model()
        >>> function is sdnow.ar_model
        True
        """
        member, stage = self._model.members[0], self._stage(stage)
        problem, arguments = member.arguments(stage, member.layout.matrix(self._model.frame))
        estimate = member.estimates[stage]
        return problem.model.function, arguments, problem.model.unflatten(estimate.raw)

    def with_draws(self, draws: Any, stage: str | None = None) -> "Fit":
        """A copy whose posterior is that of your own run on the function from `numpyro_model`.

        Parameters
        ----------
        draws : numpyro.infer.MCMC or dict
            A sampler that has run, which is then diagnosed. Or the draws of each raw site, with a
            leading axis of draws, as an SVI guide's `sample_posterior` gives them.
        stage : {"factor", "gdp"}, optional
            As in `numpyro_model`. The other stage keeps its draws, or if it has none it takes those
            of a Laplace approximation.

        Returns
        -------
        Fit
            Its method is "custom". It nowcasts, saves and goes to ArviZ as any Bayesian fit does.

        Examples
        --------
        >>> import numpy as np
        >>> fit = sdnow.fit(sdnow.sample(), "ar2")
        >>> _, _, mode = fit.numpyro_model()
        >>> draws = {site: np.stack([value] * 100) for site, value in mode.items()}
        >>> now = fit.with_draws(draws).nowcast()
        """
        result = Fit(with_own_draws(self._model, self._stage(stage), draws), self._sources)
        self._warn_of_news(result.warnings)
        return result

    def save(self, path: PathLike) -> None:
        """Write the fit as a netCDF file, for `sdnow.load`.

        Parameters
        ----------
        path : str or path
            The file gets the parameters, the data with every decision about them, and for a
            Bayesian fit the ArviZ groups. The rounds in a file that it replaces are kept.

        Examples
        --------
        >>> sdnow.fit(sdnow.sample(), "ar2").save("fit.nc")
        """
        check_outputs([path], data=self._sources.data, inputs=self._sources.specs)
        write_fit(path, self._model)


def information_of(
    fit: Fit,
    data: object = None,
    as_of: str | None = None,
    assume: Assumed | None = None,
    judgement: Mapping[str, float] | None = None,
) -> InformationSet:
    """Turn the arguments of `Fit.nowcast` into what the nowcast rests on."""
    model = fit._model
    vintages = None if data is None else read_for(data, model.spec, saved=model.snapshot)
    snapshot = snapshot_under(model, vintages, as_of)
    if assume:
        snapshot = with_assumptions(snapshot, assume)
    return InformationSet.of(model, snapshot).judged(judgement)


def fit(
    data: object,
    model: str | os.PathLike[str] = "default",
    *,
    as_of: str | None = None,
    method: str | None = None,
    seed: int = 0,
    target: str | None = None,
    series: Sequence[str] | None = None,
    progress: Progress | None = None,
) -> Fit:
    """Estimate a model on one vintage.

    Parameters
    ----------
    data
        The result of `read`, or one thing that `read` takes.
    model : str or path, default "default"
        A built-in model's name, or a spec file.
    as_of : str, optional
        The month or the day of the vintage, by default the newest.
    method : {"ml", "map", "laplace", "svi", "nuts"}, optional
        The default is the spec's, which is "map" in every built-in model.
    seed : int, default 0
        The seed of the simulations.
    target, series : optional
        As in `read`.
    progress : callable, optional
        It is called with a line of text at each step.

    Returns
    -------
    Fit
        Anything that the user should know is issued as an `SdnowWarning`, and kept in its
        `warnings`.

    Examples
    --------
    >>> sdnow.fit(sdnow.sample(), "ar2").converged
    True
    """
    spec = load_spec(model)
    snapshot = snapshot_for(read_for(data, spec, target=target, series=series), spec, as_of)
    fitted = fit_snapshot(snapshot, spec, method=method, seed=seed, progress=progress or silent)
    result = Fit(fitted, Sources(paths_of(data), [file.absolute() for file in spec_files(model)]))
    issue_warnings(result.warnings)
    return result


def load(path: PathLike) -> Fit:
    """Read a fit that `Fit.save` or `sdnow fit` wrote.

    Parameters
    ----------
    path : str or path
        The file, from this release or any earlier one.

    Returns
    -------
    Fit

    Examples
    --------
    >>> sdnow.fit(sdnow.sample(), "ar2").save("fit.nc")
    >>> sdnow.load("fit.nc").converged
    True
    """
    result = Fit(read_fit(path), Sources(fit=os.path.abspath(path)))
    issue_warnings(result._first_warnings())
    return result
