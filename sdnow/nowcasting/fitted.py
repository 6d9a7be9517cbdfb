"""The fitted model."""

import json
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sdnow.data import Snapshot, read
from sdnow.errors import InputError, SdnowWarning
from sdnow.inference.nuts import arviz
from sdnow.inference.runtime import float64
from sdnow.models.spec import Spec
from sdnow.nowcasting import dataset, fit_file, health, summary, warm
from sdnow.nowcasting.arviz_groups import arviz_groups
from sdnow.nowcasting.calendar import open_quarters, quarter_label, quarters_until
from sdnow.nowcasting.member import Member, each_draw
from sdnow.nowcasting.mixture import Mixture
from sdnow.nowcasting.paths import PATHS
from sdnow.storage import PathLike, read_netcdf, write_netcdf


def issue_warnings(sentences: Iterable[str]) -> None:
    for sentence in sentences:
        warnings.warn(sentence, SdnowWarning, stacklevel=3)


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A model estimated on one vintage, with those data. Get one from `sdnow.fit` or `sdnow.load`.

    Public: `nowcast`, `summary`, `to_arviz`, `numpyro_model`, `save`, `converged`, `stable`, `log_likelihood` and
    `warnings`. The other attributes serve the rest of the package and may change.
    """

    spec: Spec
    snapshot: Snapshot
    members: tuple[Member, ...]
    weights: tuple[float, ...]
    seed: int
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        return (
            f"<sdnow.Fit {self.spec.name} of {self.snapshot.target} as of {self.snapshot.vintage}, {self.method}, "
            f"converged={self.converged}, stable={self.stable}>"
        )

    @property
    def converged(self) -> bool:
        return all(estimate.converged for member in self.members for estimate in member.estimates.values())

    @property
    def stable(self) -> bool:
        return all(estimate.stable for member in self.members for estimate in member.estimates.values())

    @property
    def log_likelihood(self) -> float:
        """At the mode, in the units of the transformed data, summed over stages. A pool gives its weighted mean."""
        totals = [sum(np.nansum(member.log_likelihood(stage)) for stage in member.estimates) for member in self.members]
        return float(np.dot(totals, self.weights))

    @property
    def warnings(self) -> list[str]:
        return self.warnings_for(self.snapshot)

    def nowcast(
        self,
        data: Any = None,
        *,
        as_of: str | None = None,
        ahead: int = 0,
        assume: Mapping[tuple[str, str], float] | None = None,
    ) -> xr.Dataset:
        """The density of every unpublished quarter that has begun, and of `ahead` more.

        With `data`, the same parameters are applied to its vintage `as_of`. `assume` maps (series, "YYYY-MM") to a
        value in the series' published units, and makes the nowcast conditional on it.
        """
        snapshot = self.snapshot_of(data, as_of)
        if snapshot is not self.snapshot:
            issue_warnings(text for text in self.warnings_for(snapshot) if text not in self.warnings)
        return self.dataset(self.assuming(snapshot, assume) if assume else snapshot, ahead)

    def summary(self) -> pd.DataFrame:
        """Each parameter, on standardised data, with its standard error and 90% interval; under NUTS, R-hat and ESS."""
        with float64():
            tables = [
                summary.stage_summary(member, stage, self.frame, self.seed).add_prefix(self._prefix(member), axis=0)
                for member in self.members
                for stage in member.estimates
            ]
        return pd.concat(tables).rename_axis("parameter")

    def to_arviz(self) -> Any:
        """The posterior in the container of the installed ArviZ: InferenceData before version 1, then DataTree."""
        if not self._arviz_groups:
            raise InputError(f"A {self.method} fit has no posterior draws. Use the method laplace, svi or nuts.")
        with arviz() as az:
            if az.__version__.startswith("0."):
                return az.InferenceData(**self._arviz_groups)
        return xr.DataTree.from_dict(dict(self._arviz_groups))

    def numpyro_model(self, stage: str | None = None) -> tuple[Any, dict[str, Any], dict[str, np.ndarray]]:
        """The model function of the "factor" or "gdp" stage (default: the first), its keyword arguments and the mode.

        The mode suits `numpyro.infer.init_to_value`. For a pool these are its first member's.
        """
        member = self.members[0]
        stage = stage or member.spec.stages[0]
        if stage not in member.estimates:
            raise InputError(f"{member.spec.name} has no stage '{stage}'. Choose from: {', '.join(member.estimates)}.")
        with float64():
            problem, estimate = member.problem(stage, member.layout.matrix(self.frame)), member.estimates[stage]
        arguments = {name: np.asarray(array) for name, array in problem.arrays.items()} | dict(problem.form.options)
        return problem.form.model, arguments | {"penalty": estimate.penalised}, problem.form.unflatten(estimate.raw)

    def save(self, path: PathLike) -> None:
        """Write a netCDF file with the parameters, the data and, for a Bayesian fit, the ArviZ groups."""
        parameters = self.parameters()
        root = xr.Dataset(
            {"mode": ("parameter", parameters.to_numpy()), "weight": ("member", list(self.weights))},
            {"parameter": parameters.index.tolist(), "member": [member.spec.name for member in self.members]},
            self._attrs(self.snapshot) | {"notes": json.dumps(self.notes)},
        )
        groups = {"data": fit_file.snapshot_group(self.snapshot)} | self._arviz_groups
        for number, member in enumerate(self.members):
            groups |= fit_file.member_groups(f"member{number}", member)
        write_netcdf(path, "fit", root, groups)

    @cached_property
    def frame(self) -> pd.DataFrame:
        return self.snapshot.transformed()

    @property
    def method(self) -> str:
        return ", ".join(dict.fromkeys(member.spec.estimation.method for member in self.members))

    @property
    def series(self) -> list[str]:
        """The target, then the indicators in use, in the order of the data."""
        used = {name for member in self.members for name in member.layout.series}
        return [name for name in self.frame.columns if name in used]

    @property
    def factor_member(self) -> Member | None:
        """The member whose factors are shown: the first that has any."""
        return next((member for member in self.members if "factor" in member.estimates), None)

    def snapshot_of(self, data: Any, as_of: str | None) -> Snapshot:
        """The vintage of `data` that these parameters can be applied to; with no data, the fit's own."""
        if data is None:
            if as_of not in (None, str(self.snapshot.vintage)):
                raise InputError(f"The fit holds only the vintage {self.snapshot.vintage}. Give data for {as_of} too.")
            return self.snapshot
        own = self.snapshot
        names = list(own.published.columns[1:]) if self.spec.family == "ar" else self.series[1:]
        transforms = {name: own.transform[name] for name in (own.target, *names)}
        snapshot = read(data).snapshot(as_of, target=own.target, series=names or None, transforms=transforms)
        for name in self.series:
            if name not in snapshot.transform:
                raise InputError(f"The fit needs the series '{name}', which these data lack. Add it, or fit again.")
            if (snapshot.frequency[name], snapshot.transform[name]) != (own.frequency[name], own.transform[name]):
                raise InputError(f"'{name}' was {own.frequency[name]}, {own.transform[name]} in the fit. Fit again.")
        if snapshot.target != own.target:
            raise InputError(f"The fit's target is '{own.target}', not '{snapshot.target}'. Fit again.")
        return snapshot

    def assuming(self, snapshot: Snapshot, values: Mapping[tuple[str, str], float]) -> Snapshot:
        assumed = snapshot.assuming(values)
        used = {name.casefold() for name in self.series}
        ignored = dict.fromkeys(name for name, _ in values if name.casefold() not in used)
        issue_warnings(
            f"The assumption on '{name}' has no effect: {self.spec.name} does not use it." for name in ignored
        )
        return assumed

    def warnings_for(self, snapshot: Snapshot) -> list[str]:
        sentences = [*snapshot.notes, *self.notes]
        sentences += [text for member in self.members for text in health.complaints(member)]
        if snapshot.vintage < self.snapshot.vintage:
            sentences.append(f"This is not real time: the parameters are from the later {self.snapshot.vintage}.")
        return sentences

    def warm_start(self) -> dict[str, np.ndarray]:
        return warm.warm_start(self.members)

    def mixtures(self, frame: pd.DataFrame, quarters: list[int], paths: int = PATHS) -> list[Mixture]:
        with float64():
            by_member = [member.mixtures(frame, quarters, self.seed, paths) for member in self.members]
        return [Mixture.pool(mixtures, self.weights) for mixtures in zip(*by_member, strict=True)]

    def densities(
        self, snapshot: Snapshot | None = None, ahead: int = 0, until: str | None = None
    ) -> dict[str, Mixture]:
        frame = self.frame if snapshot is None else snapshot.transformed()
        quarters = quarters_until(frame, until) if until else open_quarters(frame, ahead)
        return dict(zip(map(quarter_label, quarters), self.mixtures(frame, quarters), strict=True))

    def dataset(self, snapshot: Snapshot, ahead: int = 0, until: str | None = None) -> xr.Dataset:
        frame = snapshot.transformed()
        result = dataset.density_dataset(self.densities(snapshot, ahead, until), snapshot.vintage)
        result = result.merge(dataset.data_dataset(snapshot, frame, self.series))
        if (member := self.factor_member) is not None:
            factors = self.factors(snapshot)
            result = result.assign_coords(month=factors.index.astype(str).tolist(), moment=list(member.spec.moving))
            result["factors"] = ("month", "moment"), factors.to_numpy()
            result["loadings"] = ("series", "moment"), self.loadings().reindex(self.series).to_numpy()
            if member.is_bayesian:
                paths = [_factors(member, frame, draw) for draw in each_draw(member.parameter_draws("factor"))]
                result["factor_band90"] = ("bound", "month", "moment"), np.quantile(paths, [0.05, 0.95], axis=0)
        return result.assign_attrs(self._attrs(snapshot))

    def factors(self, snapshot: Snapshot | None = None) -> pd.DataFrame:
        """The filtered common factors that move, by month, at the mode."""
        frame, member = self.frame if snapshot is None else snapshot.transformed(), self.factor_member
        if member is None:
            return pd.DataFrame(index=frame.index)
        factors = _factors(member, frame, member.estimates["factor"].point)
        months = pd.period_range(end=frame.index[-1], periods=len(factors), name="month")
        return pd.DataFrame(factors, months, list(member.spec.moving))

    def loadings(self) -> pd.DataFrame:
        """Each standardised series' loading on the factors that move."""
        member = self.factor_member
        if member is None:
            return pd.DataFrame()
        point, series = member.estimates["factor"].point, member.layout.series[member.stage_series("factor")]
        loadings = pd.DataFrame({moment: point[f"{moment}_loading"] for moment in member.spec.moving}, list(series))
        return loadings * member.factor_signs

    def parameters(self) -> pd.Series:
        """The parameters at the mode, on standardised data."""
        return pd.Series(
            {
                self._prefix(member) + label: float(value)
                for member in self.members
                for estimate in member.estimates.values()
                for label, value in summary.flattened(member, estimate.point).items()
            }
        )

    def health(self) -> dict[str, Any]:
        """The state of the estimation, as the JSON output gives it."""
        return {
            "method": self.method,
            "log_likelihood": self.log_likelihood,
            "converged": self.converged,
            "stable": self.stable,
            "penalised": any(each.penalised for member in self.members for each in member.estimates.values()),
            "as_of": str(self.snapshot.vintage),
            "weights": {member.spec.name: weight for member, weight in zip(self.members, self.weights, strict=True)},
            "stages": [report for member in self.members for report in health.stage_reports(member)],
        }

    def _prefix(self, member: Member) -> str:
        return f"{member.spec.name}." if self.spec.members else ""

    @cached_property
    def _arviz_groups(self) -> dict[str, xr.Dataset]:
        with float64():
            return arviz_groups(self.members, self.frame, self.seed)

    def _attrs(self, snapshot: Snapshot) -> dict[str, Any]:
        return {
            "model": self.spec.name,
            "target": snapshot.target,
            "as_of": str(snapshot.vintage),
            "units": dataset.UNITS,
            "source": snapshot.source,
            "real_time": int(snapshot.real_time),
            "spec": self.spec.to_json(),
            "seed": self.seed,
            "fingerprint": snapshot.fingerprint(),
            "fit": json.dumps(self.health()),
            "warnings": json.dumps(self.warnings_for(snapshot)),
        }


def _factors(member: Member, frame: pd.DataFrame, values: Mapping[str, np.ndarray]) -> np.ndarray:
    matrix = member.layout.matrix(frame)
    with float64():
        return member.history(matrix, values).factors[: len(matrix), : len(member.spec.moving)] * member.factor_signs


def load(path: PathLike) -> Fit:
    """Read a fit that `Fit.save` or `sdnow fit` wrote."""
    groups = read_netcdf(path, "fit")
    try:
        root = groups[""]
        result = Fit(
            Spec.from_json(root.attrs["spec"]),
            fit_file.read_snapshot(groups["data"]),
            tuple(fit_file.read_member(f"member{number}", groups) for number in range(root.sizes["member"])),
            tuple(root["weight"].to_numpy().tolist()),
            int(root.attrs["seed"]),
            tuple(json.loads(root.attrs["notes"])),
        )
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path} is incomplete or damaged. Copy it again, or fit again.") from error
    issue_warnings(result.warnings)
    return result
