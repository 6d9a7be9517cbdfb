"""The one result type of a nowcast: an xarray Dataset."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from typing import cast

import numpy as np
import pandas as pd
import xarray as xr

from sdnow.data import Snapshot
from sdnow.data.months import When, month_label, quarter_label
from sdnow.errors import InputError
from sdnow.fitting.member import Factors
from sdnow.models.factor_stage import each_draw
from sdnow.nowcasting.contributions import contributions_dataset
from sdnow.nowcasting.densities import PATHS
from sdnow.nowcasting.doubts import with_doubts
from sdnow.nowcasting.information import ByMember, Densities, InformationSet
from sdnow.nowcasting.mixture import FIELDS, Mixture
from sdnow.nowcasting.notes import NOWCAST_NOTES, AssumedValue, ForecastUsed, Notes
from sdnow.nowcasting.outlook import recession_odds, years_dataset, years_of
from sdnow.nowcasting.quarters import horizon, last_month, open_quarters, quarters_until
from sdnow.nowcasting.record import lapsed_judgement, record_dataset

PROBABILITIES = (0.05, 0.16, 0.5, 0.84, 0.95)
PAST_YEARS = 20
STATISTICS = ("median", "spread", "skew", "q05", "prob_negative")
_ALSO_YEARLY = ("median", "mean", "quantiles", "region68")
_ALSO_UNJUDGED = ("median", "prob_negative", "prob_recession", "year_median", "year_prob_negative")


def _spread_and_skew(quantiles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The width of the central 68% band, and Kelley's skew, which runs from -1 to 1."""
    q05, q16, median, q84, q95 = quantiles
    return q84 - q16, (q95 + q05 - 2 * median) / np.maximum(q95 - q05, 1e-300)


def statistics(mixture: Mixture, quantiles: np.ndarray | None = None) -> np.ndarray:
    """Compute the `STATISTICS`, from the `quantiles` at `PROBABILITIES` if they are at hand."""
    if quantiles is None:
        quantiles = mixture.quantile(PROBABILITIES)
    q05, _, median, _, _ = quantiles
    return np.array([median, *_spread_and_skew(quantiles), q05, mixture.cdf(0.0)])


def _summaries(densities: Densities) -> xr.Dataset:
    mixtures = list(densities.values())
    quantiles = [mixture.quantile(PROBABILITIES) for mixture in mixtures]
    summaries = np.reshape(list(map(statistics, mixtures, quantiles)), (-1, len(STATISTICS)))
    regions = [mixture.region(0.68) for mixture in mixtures]
    variables = {
        **{name: ("quarter", summaries[:, at]) for at, name in enumerate(STATISTICS)},
        "mean": ("quarter", [mixture.mean() for mixture in mixtures]),
        "quantiles": (("quarter", "probability"), np.reshape(quantiles, (-1, len(PROBABILITIES)))),
        "region68": (("quarter", "bound"), np.reshape(regions, (-1, 2))),
    }
    coords = {
        "quarter": np.array(list(densities), str),
        "probability": list(PROBABILITIES),
        "bound": ["lower", "upper"],
    }
    return xr.Dataset(variables, coords)


def mixtures_dataset(densities: Densities) -> xr.Dataset:
    """The draws and the components, from which `Mixture.from_dataset` rebuilds each density."""
    mixtures = list(densities.values())
    result = xr.Dataset(coords={"quarter": np.array(list(densities), str)})
    result["draws"] = ("quarter", "draw"), [mixture.draws for mixture in mixtures]
    for name in FIELDS:
        values = [getattr(mixture, name) for mixture in mixtures]
        result[f"component_{name}"] = ("quarter", "component"), values
    return result


def _simulated(information: InformationSet, quarters: list[int]) -> ByMember:
    """The members' densities for `quarters`, and on to the end of next year where they can be."""

    def until(last: int) -> ByMember:
        span = list(range(quarters[0], last + 1, 3))
        return [each.mixtures() for each in information.paths(span)]

    if not information.snapshot.yearly:
        _, next_year = years_of(information.snapshot)
        # A filter that breaks down only so far ahead costs the years, and not the nowcast.
        with suppress(InputError):
            return until(max(quarters[-1], last_month(f"{next_year}Q4")))
    return until(quarters[-1])


def _density_dataset(information: InformationSet, own: ByMember, quarters: list[int]) -> xr.Dataset:
    snapshot = information.snapshot
    densities = information.densities_from(own, quarters)
    result = _summaries(densities).merge(mixtures_dataset(densities))

    yearly = result if snapshot.yearly else _summaries(information.yearly_from(own, quarters))
    for name in _ALSO_YEARLY:
        # It is NaN for a quarter whose year has a gap.
        result[f"year_on_year_{name}"] = yearly[name].reindex(quarter=result["quarter"])

    result["model_spread"] = result["spread"]
    if information.forecasts:
        model_alone = replace(information, forecasts={}).densities_from(own, quarters)
        alone = [mixture.quantile(PROBABILITIES) for mixture in model_alone.values()]
        result["model_spread"] = "quarter", _spread_and_skew(np.transpose(alone))[0]
    horizons = [horizon(quarter, snapshot.vintage) for quarter in densities]
    return result.assign_coords(horizon=("quarter", horizons))


def _joint_dataset(
    information: InformationSet, own: ByMember, quarters: list[int]
) -> tuple[xr.Dataset, dict[str, str]]:
    """The years and the odds of a recession, and the reason for each that is left out."""
    snapshot, labels = information.snapshot, {"quarter": list(map(quarter_label, quarters))}
    if snapshot.yearly:
        reason = f"'{snapshot.target}' is known only as growth on a year earlier"
        unknown = xr.Dataset({"prob_recession": ("quarter", [np.nan] * len(quarters))}, labels)
        return unknown, {"years": reason, "prob_recession": reason}

    span = [quarters[0] + 3 * at for at in range(len(own[0]))]
    densities = information.densities_from(own, span)
    odds = recession_odds(information, dict(islice(densities.items(), len(quarters))))
    result = xr.Dataset({"prob_recession": ("quarter", odds)}, labels)
    if span[-1] < last_month(f"{years_of(snapshot)[1]}Q4"):
        return result, {"years": "the model's filter breaks down so far ahead"}
    years, reason = years_dataset(information, densities, PROBABILITIES)
    if years.sizes["year"]:
        result = result.merge(years)
    return result, {"years": reason} if reason else {}


def _judgement_dataset(
    information: InformationSet, own: ByMember, quarters: list[int]
) -> xr.Dataset:
    """The desk's points, and the main figures without them."""
    unjudged = replace(information, judgement={})
    joint, _ = _joint_dataset(unjudged, own, quarters)
    figures = joint.merge(_summaries(unjudged.densities_from(own, quarters)))
    result = xr.Dataset(
        {f"{name}_without_judgement": figures[name] for name in _ALSO_UNJUDGED if name in figures}
    )
    points = [information.judgement.get(quarter, 0.0) for quarter in quarters]
    return result.assign(judgement=("quarter", points))


def _data_dataset(snapshot: Snapshot, used: Sequence[str]) -> xr.Dataset:
    """The published target, and how far each series in use reaches. Nothing assumed is here."""
    actual = snapshot.actual
    history = actual.growth().series(actual.units)
    held = [name for name in used if name in actual.record.series]
    last_days = {name: str(When(each.last_day)) for name, each in actual.unfinished.items()}
    texts: dict[str, Mapping[str, str]] = {
        "last_observed": {name: month_label(actual.last_month(name)) for name in held},
        "frequency": actual.frequency,
        "transform": actual.transform,
        "description": actual.description,
        "unfinished_to": last_days,
        "lag_from": {name: each.lag_from for name, each in actual.record.series.items()},
    }
    result = xr.Dataset(coords={"past_quarter": list(history.index), "series": list(used)})
    result["history"] = "past_quarter", history.to_numpy()
    for key, by_name in texts.items():
        result[key] = "series", [by_name.get(name, "") for name in used]
    adjusted = np.isin(used, actual.adjusted)
    result["seasonally_adjusted"] = "series", adjusted.astype("i1")
    return result


def _assumed_growth(snapshot: Snapshot) -> xr.Dataset:
    """The target's growth in the quarters in which a scenario sets or changes it."""
    published = snapshot.actual.growth().by_quarter(snapshot.units)
    growth = snapshot.growth().by_quarter(snapshot.units)
    set_months = [each.month for each in snapshot.assumptions if each.series == snapshot.target]
    quarters = [quarter for quarter in growth if quarter not in published]
    quarters = sorted({*quarters, *map(quarter_label, set_months)} & set(growth))
    if not quarters:
        return xr.Dataset()
    values = [growth[quarter] for quarter in quarters]
    return xr.Dataset({"assumed": ("assumed_quarter", values)}, {"assumed_quarter": quarters})


def _past_dataset(information: InformationSet, quarters: list[int]) -> xr.Dataset:
    """The spread and skew of the model's own nowcasts at the same point of earlier years."""
    years_back = range(4, 4 * PAST_YEARS + 1, 4)
    past = information.replays(quarters, years_back)
    draws = np.empty((len(past), len(quarters), PATHS))
    for row, mixtures in enumerate(past.values()):
        draws[row] = [mixture.draws for mixture in mixtures]
    quantiles = np.empty((len(PROBABILITIES), 0, len(quarters)))
    if past:
        quantiles = np.quantile(draws, PROBABILITIES, axis=-1)
    spread, skew = _spread_and_skew(quantiles)
    dims = "years_before", "quarter"
    variables = {"past_spread": (dims, spread), "past_skew": (dims, skew)}
    return xr.Dataset(variables, {"years_before": np.array(list(past), int) // 4})


def _factor_dataset(factors: Factors, frame: pd.DataFrame, series: list[str]) -> xr.Dataset:
    filtered = factors.filtered(frame)
    variables = {
        "factors": (("month", "moment"), filtered.to_numpy()),
        "loadings": (("series", "moment"), factors.loadings().reindex(series).to_numpy()),
    }
    coords = {"month": filtered.index.astype(str).tolist(), "moment": filtered.columns.tolist()}
    result = xr.Dataset(variables, coords)
    if factors.member.is_bayesian:
        draws = each_draw(factors.member.parameter_draws("factor"))
        paths = [factors.filtered(frame, draw) for draw in draws]
        band = np.quantile(paths, [0.05, 0.95], axis=0)
        result["factor_band90"] = ("bound", "month", "moment"), band
    return result


def _forecasts_used(information: InformationSet, quarters: list[int]) -> list[ForecastUsed]:
    return [
        ForecastUsed(
            name=name,
            quarter=quarter_label(quarter),
            day=str(When(forecast.day)),
            forecast=float(forecast.value),
            weight=forecast.weight,
            record=forecast.record,
        )
        for quarter in quarters
        for name, forecast in information.forecasts.get(quarter, {}).items()
    ]


def _later_in_years(joint: xr.Dataset, quarters: list[int]) -> list[int]:
    """The quarters that count in the years, but are not shown."""
    if "year" not in joint.dims:
        return []
    return list(range(quarters[-1] + 3, last_month(f"{joint['year'].item(-1)}Q4") + 1, 3))


def _forecasts_beyond(information: InformationSet, quarters: list[int]) -> list[str]:
    """A sentence on each source whose only open forecasts are of later quarters."""
    first_quarter: dict[str, int] = {}
    for quarter, sources in information.forecasts.items():
        for name in sources:
            first_quarter.setdefault(name, quarter)
    return [
        f"'{name}' has no forecast of a quarter before {quarter_label(quarter)}, so it has no "
        "effect here, except on a year that holds its quarters. --ahead shows later quarters."
        for name, quarter in first_quarter.items()
        if quarter > quarters[-1]
    ]


def _forecasts_in_scenario(information: InformationSet, quarters: list[int]) -> list[str]:
    """A sentence on each source that damps a scenario, and on each that it overrules."""
    snapshot = information.snapshot
    if not snapshot.assumptions:
        return []
    weighed = {name for sources in information.forecasts.values() for name in sources}
    first_open = open_quarters(snapshot.actual.transformed())[0]
    assumed = [quarter_label(quarter) for quarter in range(first_open, quarters[0], 3)]
    sentences = []
    for source in snapshot.forecasts:
        if overruled := [each for each in assumed if each in set(source.rows["quarter"])]:
            sentences.append(
                f"What '{source.name}' forecasts for {', '.join(overruled)} has no effect on the "
                "scenario, which assumes the outcome."
            )
        if source.name in weighed:
            sentences.append(
                f"'{source.name}' did not know the scenario, so its weight damps the scenario's "
                "effect. For the whole effect, leave the forecast out."
            )
    return sentences


def _stranded_target(snapshot: Snapshot, quarters: list[int]) -> list[str]:
    """A sentence on the target's last value, if a gap before it leaves it without a growth rate."""
    last = snapshot.last_month(snapshot.target)
    if last < quarters[0]:
        return []
    return [
        f"'{snapshot.target}' has a value in {quarter_label(last)}, but its growth is unknown "
        "after the gap before it. So that value is not used, and the nowcast and the years start "
        f"from {quarter_label(quarters[0] - 3)}. Fill the gap in to use it."
    ]


def nowcast_dataset(
    information: InformationSet, ahead: int = 0, until: str | None = None
) -> xr.Dataset:
    """Nowcast the open quarters and `ahead` more, and gather all the figures in one Dataset.

    One `until` a quarter stands beside another, and is neither split nor compared with the past.
    """
    fit, snapshot = information.fit, information.snapshot
    frame = snapshot.transformed()
    quarters = quarters_until(frame, until) if until else information.open_quarters(ahead)
    own = _simulated(information, quarters)
    densities = _density_dataset(information, own, quarters)
    if snapshot.assumptions and (densities["median"] <= -100).any():
        raise InputError(
            "Under this scenario the target would fall by more than 100%, so it lies beyond what "
            "the model can answer. Check the assumed values and their units."
        )
    joint, omitted = _joint_dataset(information, own, quarters)
    parts = [densities, joint, _data_dataset(snapshot, fit.series)]
    if information.judgement:
        parts.append(_judgement_dataset(information, own, quarters))
    if snapshot.assumptions:
        parts.append(_assumed_growth(snapshot))
    if not until:
        parts += [_past_dataset(information, quarters), record_dataset(fit.rounds, snapshot)]
        parts.append(
            contributions_dataset(information, own, quarters, densities["median"].to_numpy())
        )
    if fit.factors:
        parts.append(_factor_dataset(fit.factors, frame, fit.series))
    unused = [*_stranded_target(snapshot, quarters), *_forecasts_beyond(information, quarters)]
    unused += [*_forecasts_in_scenario(information, quarters), *lapsed_judgement(information)]
    notes = Notes(
        warnings=[*information.warnings, *unused],
        fit=fit.health(),
        forecasts=_forecasts_used(information, quarters),
        year_forecasts=_forecasts_used(information, _later_in_years(joint, quarters)),
        assumptions=[cast(AssumedValue, each.described()) for each in snapshot.assumptions],
        omitted=omitted,
        spec_words=spec_words(information),
    )
    notes = with_doubts(notes, information, with_years=True)
    attrs = fit.attrs(snapshot) | notes.attrs(*NOWCAST_NOTES)
    return xr.merge(parts, compat="no_conflicts", join="exact").assign_attrs(attrs)


def spec_words(information: InformationSet) -> dict[str, str]:
    """Return the spec's descriptions of the series, under the data's own names."""
    words = information.snapshot.spelt(information.fit.spec.shared("descriptions") or {})
    return dict(sorted(words.items()))
