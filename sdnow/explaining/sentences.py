"""A nowcast in plain words, for the terminal and the report."""

import json
import re
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sdnow.data.transforms.kinds import YEARLY, YEARLY_UNITS
from sdnow.data.vintages.selection import quoted
from sdnow.nowcasting.mixture import annualised

UNUSUAL = 0.75  # beyond this share of past years
FEWEST_YEARS = 4
MARGIN = (
    1.1  # by which a width must differ from the usual one, being more than the noise of the draws
)
LEAST_TILT = 0.1  # where one side of the 90% band is over a fifth longer than the other
TILT_MARGIN = (
    0.03  # by which a skew must pass the usual one, being more than the noise of the draws
)
# A header holds units and frequencies too, which do not say what a series is.
_NO_TITLE = re.compile(
    r"(?i)\W|\d|\S{0,4}$|(index|[mb]illion|thousand|percent"
    r"|(not )?seasonally|monthly|quarter|weekly|daily|value)"
    r"|units?\b(?! labou?r)"
)
_GROWTH = (
    "log-difference",
    "symmetric-change",
    "percent-change",
    "deannualise",
    "times-100",
    "minus-100",
    "from-log",
    "year-to-date",
)
# What a release's figures are. Those of a contribution are put back in the series' own units.
MEASURES = {
    "none": "level",
    "log": "log",
    **dict.fromkeys(("difference", "year-to-date-difference", "contribution"), "change"),
    **dict.fromkeys(("second-difference", "stock-contribution"), "change in change"),
    **dict.fromkeys(("second-log-difference", "percent-change-difference"), "change in % change"),
    **dict.fromkeys((*_GROWTH, *YEARLY), "% change"),
}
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
    "ICSA": "Jobless claims",
    "NFCI": "Financial conditions",
}


def chance(probability: float) -> str:
    """A probability in percent, which never rounds to certainty."""
    return "<1%" if probability < 0.005 else ">99%" if probability > 0.995 else f"{probability:.0%}"


def is_yearly(result: xr.Dataset) -> bool:
    return result.attrs.get("units") == YEARLY_UNITS


def units_of(result: xr.Dataset) -> str:
    return "Percent on the year before" if is_yearly(result) else "Percent on the previous quarter"


def plain_name(result: xr.Dataset, series: object = None) -> str:
    """What a reader calls `series`, or the target. A spec's words are taken as they are, and a
    header's are sifted.

    The codes are known only beside US GDP: in Britain RPI is prices.
    """
    target = result.attrs["target"]
    name = str(target if series is None else series)
    if words := json.loads(result.attrs.get("spec_words", "{}")).get(name):
        return words
    if target in US_TARGETS and name in US_TARGETS | US_INDICATORS:
        return (US_TARGETS | US_INDICATORS)[name]
    if "description" in result:
        about = result["description"].to_series().get(name, "")
    else:
        about = json.loads(result.attrs.get("descriptions", "{}")).get(name, "")
    titles = [
        part
        for part in about.split("; ")
        if len(part) > len(name) / 2 and not _NO_TITLE.match(part)
    ]
    is_code = " " not in name and name.isascii() and not (name.isalpha() and name[1:].islower())
    return max(titles, key=len) if titles and is_code else name


def with_code(result: xr.Dataset, series: object = None) -> str:
    name, code = (
        plain_name(result, series),
        str(result.attrs["target"] if series is None else series),
    )
    return code if name == code else f"{name if len(name) <= 40 else name[:39] + '…'} ({code})"


def measured_as(news: xr.Dataset, release: dict[str, Any]) -> str:
    if release["transform"] in YEARLY:
        return "% on the year"
    return (
        "% change" if release["series"] == news.attrs["target"] else MEASURES[release["transform"]]
    )


def month_name(month: object) -> str:
    """2020-04 as April 2020 and 2020-04-17 as 17 April 2020, in English whatever the locale."""
    date = pd.Timestamp(str(month))
    return f"{date.day} " * (len(str(month)) > len("YYYY-MM")) + f"{date.month_name()} {date.year}"


def vintage_of(result: xr.Dataset) -> str:
    """The day of a result's vintage, or else its month."""
    return result.attrs.get("day") or result.attrs["as_of"]


def start_of(news: xr.Dataset) -> str | None:
    """The same for the earlier vintage of some news. None if the two cannot be told apart by their
    dates.
    """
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
    return (
        f"{change} in {quarter} ({abs(annualised(median)):.1f}% annualised). The chance of a fall "
        f"is {fall}."
    )


def rates(one: xr.Dataset) -> dict[str, list[float]]:
    """One quarter's median, 68% region and 5% and 95% quantiles, in each way that it is quoted, its
    own units first.
    """

    def figures(prefix: str) -> list[float]:
        tails = one[f"{prefix}quantiles"].sel(probability=[0.05, 0.95])
        return [
            one[f"{prefix}median"].item(),
            *one[f"{prefix}region68"].values.tolist(),
            *tails.values.tolist(),
        ]

    if is_yearly(one):
        return {"year on year": figures("")}
    found = {"quarterly": figures(""), "annualised": [annualised(value) for value in figures("")]}
    return found | (
        {"year on year": figures("year_on_year_")} if one["year_on_year_median"].notnull() else {}
    )


def news_sentence(news: xr.Dataset) -> str:
    """How the median moved, and the source that did most in that direction."""
    one, since = news.sel(statistic="median"), start_name(news)
    change = (one["new"] - one["old"]).item()
    if abs(change) < 0.005:
        return f"The median is about the same as {'on' if since[0].isdecimal() else 'in'} {since}."
    source = plain_name(news, (np.sign(change) * one["contribution"]).idxmax().item())
    direction = "up" if change > 0 else "down"
    return (
        f"The median is {direction} {abs(change):.2f} points since {since}. The largest cause: "
        f"{source}."
    )


def risk_sentences(nowcast: xr.Dataset) -> list[str]:
    """The density beside those at the same point of past years: its width, and the first quarter
    with a tilt.
    """
    years = nowcast.sizes.get("years_before", 0)
    if years < FEWEST_YEARS:
        return []
    first, past = nowcast.isel(quarter=0), f"over {years} years"
    spread, usual = first["spread"].item(), first["past_spread"].median().item()
    wider, narrower = (spread > first["past_spread"]).mean(), (spread < first["past_spread"]).mean()
    high, low = (
        wider >= UNUSUAL and spread > MARGIN * usual,
        narrower >= UNUSUAL and MARGIN * spread < usual,
    )
    verdict = "high" if high else "low" if low else "about normal"
    sentences = [
        f"Uncertainty is {verdict}: the 68% band is {spread:.2f} points wide, against a usual "
        f"{usual:.2f} {past}."
    ]
    for one in (nowcast.isel(quarter=position) for position in range(nowcast.sizes["quarter"])):
        skew, (lowest, *_, highest) = (
            one["skew"].item(),
            abs(one["quantiles"] - one["median"]).to_numpy(),
        )
        excess = np.sign(skew) * (skew - one["past_skew"])
        beyond = int((excess > 0).sum())
        if abs(skew) >= LEAST_TILT and beyond >= UNUSUAL * years and excess.median() >= TILT_MARGIN:
            count = "all" if beyond == years else beyond
            sentences.append(
                f"Risks to {one['quarter'].item()} are tilted {'down' if skew < 0 else 'up'}, "
                f"more than in {count} of those years: the 90% band reaches {lowest:.2f} points "
                f"below the median and {highest:.2f} above."
            )
            break
    return sentences


def advice_sentences(nowcast: xr.Dataset) -> list[str]:
    return [
        f"'{each['name']}' has a weight of {each['weight']:.0%} in {each['quarter']}: it gave "
        f"{each['forecast']:z.2f} on {each['day']}, and has a record of {each['record']} quarters."
        for each in json.loads(nowcast.attrs.get("forecasts", "[]"))
    ]


def left_out_sentences(fit: dict[str, Any]) -> list[str]:
    by_reason: dict[str, list[str]] = {}
    for name, reason in fit.get("left_out", {}).items():
        by_reason.setdefault(reason, []).append(name)
    return [f"Left out as {reason}: {quoted(names, 5)}." for reason, names in by_reason.items()]


def health_sentences(nowcast: xr.Dataset) -> list[str]:
    """The state of the estimation, with the sampler's diagnostics where there are any."""
    return describe_health(json.loads(nowcast.attrs["fit"]))


def describe_health(fit: dict[str, Any]) -> list[str]:
    state = "converged" if fit["converged"] else "NOT CONVERGED"
    filter_state = "stable filter" if fit["stable"] else "UNSTABLE FILTER"
    state += " (the search stalled)" * any(
        stage.get("search") == "stalled" for stage in fit["stages"]
    )
    filter_state += ", penalised for stability" * fit.get("penalised", False)
    sentences = [
        f"Fit: {fit['method'].upper()} on vintage {fit.get('day') or fit['as_of']}, {state}, "
        f"{filter_state}, log-likelihood {fit['log_likelihood']:.1f}."
    ]
    sentences = [*left_out_sentences(fit), *sentences]
    if len(fit["weights"]) > 1:
        sentences.append(
            "Pool: "
            + ", ".join(f"{name} {weight:.0%}" for name, weight in fit["weights"].items())
            + "."
        )
    sentences += [
        f"{stage['model']}, {stage['stage']} stage: a second mode lies "
        f"{stage['second_mode_gap']:.1f} log points lower and is not used."
        for stage in fit["stages"]
        if "second_mode_gap" in stage
    ]
    return sentences + [
        f"{stage['model']}, {stage['stage']} stage: largest R-hat {stage['max_rhat']:.3f}, "
        f"smallest effective sample size {stage['min_ess']:.0f}, {stage['divergences']:.0f} "
        "divergences."
        for stage in fit["stages"]
        if "max_rhat" in stage
    ]
