"""A nowcast in plain words, for the terminal and the report."""

import json
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sdnow.data.vintages.transforms import YEARLY, YEARLY_UNITS
from sdnow.nowcasting.mixture import annualised

UNUSUAL = 0.75  # beyond this share of past months
SCALE_PHRASES = ("Uncertainty is low", "Uncertainty is about normal", "Uncertainty is high")
TRANSFORMS = {"none": "level", "difference": "change", "log-difference": "% change", "percent-change": "% change"}
TRANSFORMS |= {"year-to-date": "% change", "year-to-date-difference": "change"} | dict.fromkeys(YEARLY, "% on the year")
US_TARGETS = {"GDPC1": "US real GDP", "ROUTPUT": "US real GDP"}
US_INDICATORS = {
    "RPI": "Real personal income",
    "INDPRO": "Industrial production",
    "CUMFNS": "Capacity utilisation",
    "CE16OV": "Civilian employment",
    "UNRATE": "Unemployment rate",
    "PAYEMS": "Nonfarm payrolls",
    "DPCERA3M086SBEA": "Real consumption",
    "RETAILx": "Retail sales",
    "UMCSENTx": "Consumer sentiment",
}


def chance(probability: float) -> str:
    """A probability in percent, which never rounds to certainty."""
    return "<1%" if probability < 0.005 else ">99%" if probability > 0.995 else f"{probability:.0%}"


def is_yearly(result: xr.Dataset) -> bool:
    return result.attrs.get("units") == YEARLY_UNITS


def units_of(result: xr.Dataset) -> str:
    return "Percent on the year before" if is_yearly(result) else "Percent on the previous quarter"


def plain_name(result: xr.Dataset, series: object = None) -> str:
    """What a reader calls `series`, or the target. The codes are known only beside US GDP: in Britain RPI is prices."""
    target = result.attrs["target"]
    name = str(target if series is None else series)
    return (US_TARGETS | US_INDICATORS).get(name, name) if target in US_TARGETS else name


def month_name(month: object) -> str:
    """2020-04 as April 2020 and 2020-04-17 as 17 April 2020, in English whatever the locale."""
    date = pd.Timestamp(str(month))
    return f"{date.day} " * (len(str(month)) > len("YYYY-MM")) + f"{date.month_name()} {date.year}"


def vintage_of(result: xr.Dataset) -> str:
    """The day of a result's vintage, or else its month."""
    return result.attrs.get("day") or result.attrs["as_of"]


def start_of(news: xr.Dataset) -> str | None:
    """The same for the earlier vintage of some news. None if the two cannot be told apart by their dates."""
    since = news.attrs.get("since_day") or news.attrs["since"]
    return None if since == vintage_of(news) else since


def start_name(news: xr.Dataset) -> str:
    return month_name(since) if (since := start_of(news)) else "the saved fit"


def period_name(month: str, quarterly: bool) -> str:
    return str(pd.Period(month, "Q")) if quarterly and month else month


def headline(nowcast: xr.Dataset) -> str:
    one = nowcast.isel(quarter=0)
    median, past = one["median"].item(), one["horizon"].item() <= 0
    verb = (("grow", "shrink"), ("have grown", "have shrunk"))[past][median < 0]
    change = f"{plain_name(nowcast)} is expected to {verb} by {abs(median):.2f}%"
    quarter, fall = one["quarter"].item(), chance(one["prob_negative"].item())
    if is_yearly(nowcast):
        return f"{change} in the year to {quarter}. The chance of a fall over that year is {fall}."
    return f"{change} in {quarter} ({abs(annualised(median)):.1f}% annualised). The chance of a fall is {fall}."


def rates(one: xr.Dataset) -> dict[str, list[float]]:
    """One quarter's median, 68% region and 5% and 95% quantiles, in each way that it is quoted, its own units first."""

    def figures(prefix: str) -> list[float]:
        tails = one[f"{prefix}quantiles"].sel(probability=[0.05, 0.95])
        return [one[f"{prefix}median"].item(), *one[f"{prefix}region68"].values.tolist(), *tails.values.tolist()]

    if is_yearly(one):
        return {"year on year": figures("")}
    found = {"quarterly": figures(""), "annualised": [annualised(value) for value in figures("")]}
    return found | ({"year on year": figures("year_on_year_")} if one["year_on_year_median"].notnull() else {})


def news_sentence(news: xr.Dataset) -> str:
    """How the median moved, and the source that did most in that direction."""
    one, since = news.sel(statistic="median"), start_name(news)
    change = (one["new"] - one["old"]).item()
    if abs(change) < 0.005:
        return f"The median is about the same as {'on' if since[0].isdecimal() else 'in'} {since}."
    source = plain_name(news, (np.sign(change) * one["contribution"]).idxmax().item())
    direction = "up" if change > 0 else "down"
    return f"The median is {direction} {abs(change):.2f} points since {since}. The largest cause: {source}."


def factor_sentences(nowcast: xr.Dataset) -> list[str]:
    """Where the latest scale and shape factors stand in their own history."""
    sentences = []
    for moment in ("scale", "shape"):
        if "factors" in nowcast and moment in nowcast["moment"]:
            low, normal, high = SCALE_PHRASES if moment == "scale" else _shape_phrases(nowcast)
            path = nowcast["factors"].sel(moment=moment).to_numpy()
            share = float(np.mean(path[:-1] < path[-1]))
            verdict = high if share > UNUSUAL else low if share < 1 - UNUSUAL else normal
            side = "higher" if share >= 0.5 else "lower"
            months = chance(max(share, 1 - share))
            sentences.append(f"{verdict}: the {moment} factor is {side} than in {months} of past months.")
    return sentences


def _shape_phrases(nowcast: xr.Dataset) -> tuple[str, str, str]:
    """For a low, a normal and a high factor. Where it tilts the indicators in opposite ways, name one of each."""
    normal = "The balance of risks is about normal"
    pull = nowcast["loadings"].sel(moment=["location", "shape"]).prod("moment").to_series()
    if abs(pull.sum()) >= abs(pull).sum() / 2:
        return "The indicators' risks lean upwards", normal, "The indicators' risks lean downwards"
    along, against = (plain_name(nowcast, name) for name in (pull.idxmax(), pull.idxmin()))
    split = "Risks lean to weakness in {} but to strength in {}"
    return split.format(against, along), normal, split.format(along, against)


def health_sentences(nowcast: xr.Dataset) -> list[str]:
    """The state of the estimation, with the sampler's diagnostics where there are any."""
    return describe_health(json.loads(nowcast.attrs["fit"]))


def describe_health(fit: dict[str, Any]) -> list[str]:
    state = "converged" if fit["converged"] else "NOT CONVERGED"
    filter_state = "stable filter" if fit["stable"] else "UNSTABLE FILTER"
    state += " (the search stalled)" * any(stage.get("search") == "stalled" for stage in fit["stages"])
    filter_state += ", penalised for stability" * fit.get("penalised", False)
    sentences = [
        f"Fit: {fit['method'].upper()} on vintage {fit.get('day') or fit['as_of']}, {state}, {filter_state}, "
        f"log-likelihood {fit['log_likelihood']:.1f}."
    ]
    if len(fit["weights"]) > 1:
        sentences.append("Pool: " + ", ".join(f"{name} {weight:.0%}" for name, weight in fit["weights"].items()) + ".")
    sentences += [
        f"{stage['model']}, {stage['stage']} stage: a second mode lies {stage['second_mode_gap']:.1f} log points lower "
        "and is not used."
        for stage in fit["stages"]
        if "second_mode_gap" in stage
    ]
    return sentences + [
        f"{stage['model']}, {stage['stage']} stage: largest R-hat {stage['max_rhat']:.3f}, smallest effective sample "
        f"size {stage['min_ess']:.0f}, {stage['divergences']:.0f} divergences."
        for stage in fit["stages"]
        if "max_rhat" in stage
    ]
