"""A nowcast in plain words, for the terminal and the report."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from sdnow.data.names import quoted
from sdnow.data.transforms.growth import YEARLY_UNITS
from sdnow.data.transforms.kinds import YEARLY
from sdnow.nowcasting.mixture import annualised
from sdnow.nowcasting.notes import (
    Notes,
)

if TYPE_CHECKING:  # It imports JAX, which a figure does not need.
    from sdnow.fitting.fitted_model import Health

UNUSUAL = 0.75  # beyond this share of past years
FEWEST_YEARS = 4
# A width and a skew must differ from the usual ones by more than the noise of the draws.
MARGIN = 1.1
TILT_MARGIN = 0.03
LEAST_TILT = 0.1  # where one side of the 90% band is over a fifth longer than the other
_LONGEST_NAME = 40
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
    **dict.fromkeys(_GROWTH, "% change"),
    **dict.fromkeys(YEARLY, "% on the year"),
}
_INITIALS = {"gdp", "gnp", "gva", "pib", "bip", "cpi", "ppi", "pmi", "ip", "us", "uk", "eu", "vat"}
OWN_SOURCES = {name: name.capitalize() for name in ("revisions", "re-estimation", "judgement")}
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
    "W875RX1": "Real income less transfers",
    "CMRMTSPLx": "Real business sales",
    "AMDMNOx": "Durable goods orders",
    "ANDENOx": "Capital goods orders",
    "AMDMUOx": "Unfilled durable orders",
    "BUSINVx": "Business inventories",
    "IPFINAL": "Output of final products",
    "IPCONGD": "Output of consumer goods",
    "IPBUSEQ": "Output of equipment",
    "IPMAT": "Output of materials",
    "IPMANSICS": "Manufacturing output",
    "USGOOD": "Goods-producing payrolls",
    "USCONS": "Construction payrolls",
    "MANEMP": "Manufacturing payrolls",
    "SRVPRD": "Service payrolls",
    "USGOVT": "Government payrolls",
    "AWHMAN": "Manufacturing hours",
    "HOUST": "Housing starts",
    "PERMIT": "Building permits",
    "CLAIMSx": "Initial jobless claims",
    "ICSA": "Jobless claims",
    "NFCI": "Financial conditions",
}


def chance(probability: float) -> str:
    """A probability in percent, which never rounds to certainty."""
    if probability < 0.005:
        return "<1%"
    return ">99%" if probability > 0.995 else f"{probability:.0%}"


def is_yearly(result: xr.Dataset) -> bool:
    return result.attrs.get("units") == YEARLY_UNITS


def units_of(result: xr.Dataset) -> str:
    return "Percent on the year before" if is_yearly(result) else "Percent on the previous quarter"


def _tidied(name: str) -> str:
    """retail_sales as Retail sales, and gdp as GDP. A code or a formula stays as it is."""
    if name in OWN_SOURCES or not re.fullmatch(r"[^\W\d_]{2,}([_ ][^\W_]+)*", name):
        return name
    if name.isupper():
        return name
    words = [word.upper() if word in _INITIALS else word for word in re.split("[_ ]", name)]
    text = " ".join(words)
    return text[0].upper() + text[1:] if words[0].islower() else text


def _descriptions(result: xr.Dataset) -> dict[str, str]:
    """What the headers say of each series of a nowcast, or each source of some news."""
    if "description" in result:
        return result["description"].to_series().to_dict()
    sources = result["source"].to_numpy().ravel().tolist() if "source" in result.coords else []
    return dict.fromkeys(sources, "") | Notes.of(result).descriptions


def _sifted(name: str, about: str) -> str:
    """A code gives way to the title in its header, if there is one."""
    titles = [
        part
        for part in about.split("; ")
        if len(part) > len(name) / 2 and not _NO_TITLE.match(part)
    ]
    is_code = " " not in name and name.isascii() and not (name.isalpha() and name[1:].islower())
    return max(titles, key=len) if titles and is_code else _tidied(name)


def _words(result: xr.Dataset, series: str) -> tuple[str, bool]:
    """The words for a series, and whether another series in the result has the same.

    A spec's words are taken as they are, and a header's are sifted. The US codes are known only
    beside US GDP: in Britain RPI is prices.
    """
    given = Notes.of(result).spec_words
    known = US_TARGETS | US_INDICATORS if result.attrs["target"] in US_TARGETS else {}

    def words(name: str, about: str) -> str:
        return given.get(name) or known.get(name) or _sifted(name, about)

    every = {name: words(name, about) for name, about in _descriptions(result).items()}
    if series not in every:
        return words(series, ""), False
    return every[series], list(every.values()).count(every[series]) > 1


def plain_name(result: xr.Dataset, series: object = None) -> str:
    """What a reader calls `series`, or the target. Namesakes are told apart by their codes."""
    code = str(result.attrs["target"] if series is None else series)
    words, is_shared = _words(result, code)
    return f"{words} ({code})" if is_shared and words != code else words


def with_code(result: xr.Dataset, series: object = None) -> str:
    code = str(result.attrs["target"] if series is None else series)
    name, _ = _words(result, code)
    if name in (code, _tidied(code)):
        return code
    if len(name) > _LONGEST_NAME:
        name = name[: _LONGEST_NAME - 1] + "…"
    return f"{name} ({code})"


def measured_as(news: xr.Dataset, release: dict[str, Any]) -> str:
    is_target = release["series"] == news.attrs["target"]
    if is_target and release["transform"] not in YEARLY:
        return "% change"
    return MEASURES[release["transform"]]


def month_name(month: object) -> str:
    """2020-04 as April 2020 and 2020-04-17 as 17 April 2020, in English whatever the locale."""
    date = pd.Timestamp(str(month))
    name = f"{date.month_name()} {date.year}"
    return f"{date.day} {name}" if len(str(month)) > len("YYYY-MM") else name


def vintage_of(result: xr.Dataset) -> str:
    """The day of a result's vintage, or else its month."""
    return result.attrs.get("day") or result.attrs["as_of"]


def start_of(news: xr.Dataset) -> str | None:
    """The same for the earlier vintage of some news, or None if the two have the same date."""
    since = news.attrs.get("since_day") or news.attrs["since"]
    return None if since == vintage_of(news) else since


def start_name(news: xr.Dataset) -> str:
    saved = "the last round" if "judgement" in news["source"] else "the saved fit"
    return month_name(since) if (since := start_of(news)) else saved


def period_name(month: str, quarterly: bool) -> str:
    return str(pd.Period(month, "Q")) if quarterly and month else month


def due_is_guess(nowcast: xr.Dataset, series: str) -> bool:
    """Whether a series' calendar rests only on where its values end."""
    return nowcast["lag_from"].sel(series=series).item() == "inferred"


def due_words(nowcast: xr.Dataset, series: str, due: object) -> str:
    return f"{due} (a guess)" if due_is_guess(nowcast, series) else str(due)


def headline(nowcast: xr.Dataset) -> str:
    one = nowcast.isel(quarter=0)
    median = one["median"].item()
    if one["horizon"].item() <= 0:
        verb = "have shrunk" if median < 0 else "have grown"
    else:
        verb = "shrink" if median < 0 else "grow"
    change = f"{plain_name(nowcast)} is expected to {verb} by {abs(median):.2f}%"
    quarter, fall = one["quarter"].item(), chance(one["prob_negative"].item())
    if is_yearly(nowcast):
        return f"{change} in the year to {quarter}. The chance of a fall over that year is {fall}."
    return (
        f"{change} in {quarter} ({abs(annualised(median)):.1f}% annualised). The chance of a fall "
        f"is {fall}."
    )


class Figures(NamedTuple):
    """What is quoted of a density."""

    median: float
    low: float  # of the 68% region
    high: float
    q05: float
    q95: float


def rates(one: xr.Dataset) -> dict[str, Figures]:
    """One quarter's figures in each way that growth is quoted, with its own units first."""

    def figures(prefix: str) -> Figures:
        region = one[f"{prefix}region68"].values.tolist()
        tails = one[f"{prefix}quantiles"].sel(probability=[0.05, 0.95]).values.tolist()
        return Figures(one[f"{prefix}median"].item(), *region, *tails)

    own = figures("")
    if is_yearly(one):
        return {"year on year": own}
    found = {"quarterly": own, "annualised": Figures(*map(annualised, own))}
    if one["year_on_year_median"].notnull():
        found["year on year"] = figures("year_on_year_")
    return found


def nothing_is_new(news: xr.Dataset) -> bool:
    return not news.sizes.get("release") and bool((abs(news["contribution"]) < 1e-9).all())


def news_sentence(news: xr.Dataset) -> str:
    """How the median moved, and the source that did most in that direction."""
    one, since = news.sel(statistic="median"), start_name(news)
    change = (one["new"] - one["old"]).item()
    if nothing_is_new(news):
        return f"Nothing is new since {since}."
    if abs(change) < 0.005:
        return f"The median is about the same as {'on' if since[0].isdecimal() else 'in'} {since}."
    source = plain_name(news, (np.sign(change) * one["contribution"]).idxmax().item())
    direction = "up" if change > 0 else "down"
    return (
        f"The median is {direction} {abs(change):.2f} points since {since}. The largest cause: "
        f"{source}."
    )


def _uncertainty_sentence(one: xr.Dataset) -> str:
    """Past years are replayed without other people's forecasts, so today is judged without too."""
    past, shown = one["past_spread"], one["spread"].item()
    spread, usual = one.get("model_spread", one["spread"]).item(), past.median().item()
    verdict = "about normal"
    if spread > MARGIN * usual:
        verdict = "high" if (spread > past).mean() >= UNUSUAL else "above normal"
    elif MARGIN * spread < usual:
        verdict = "low" if (spread < past).mean() >= UNUSUAL else "below normal"
    band = "the 68% band" if shown == spread else "the model's own 68% band"
    sentence = (
        f"Uncertainty is {verdict}: {band} is {spread:.2f} points wide, against a usual "
        f"{usual:.2f} over {len(past)} years."
    )
    return sentence if shown == spread else f"{sentence} With the forecasts it is {shown:.2f}."


def _tilt_sentence(one: xr.Dataset) -> str | None:
    skew, years = one["skew"].item(), one.sizes["years_before"]
    excess = np.sign(skew) * (skew - one["past_skew"])
    beyond = int((excess > 0).sum())
    if abs(skew) < LEAST_TILT or beyond < UNUSUAL * years or excess.median() < TILT_MARGIN:
        return None
    below, *_, above = abs(one["quantiles"] - one["median"]).to_numpy()
    count = "all" if beyond == years else beyond
    return (
        f"Risks to {one['quarter'].item()} are tilted {'down' if skew < 0 else 'up'}, more than in "
        f"{count} of those years: the 90% band reaches {below:.2f} points below the median and "
        f"{above:.2f} above."
    )


def risk_sentences(nowcast: xr.Dataset) -> list[str]:
    """The density beside those at the same point of past years: its width, and any first tilt."""
    if nowcast.sizes.get("years_before", 0) < FEWEST_YEARS:
        return []
    sentences = [_uncertainty_sentence(nowcast.isel(quarter=0))]
    for position in range(nowcast.sizes["quarter"]):
        if tilt := _tilt_sentence(nowcast.isel(quarter=position)):
            return [*sentences, tilt]
    return sentences


def scenario_sentences(nowcast: xr.Dataset) -> list[str]:
    sentences = []
    for each in Notes.of(nowcast).assumptions:
        sentence = f"Scenario: {each['series']} is {each['value']:.10g} in {each['month']}"
        if "change" in each:
            sentence += f" ({each['change']} on the period before)"
        sentences.append(sentence)
    return sentences


def forecast_sentences(nowcast: xr.Dataset) -> list[str]:
    return [
        f"'{each['name']}' has a weight of {each['weight']:.0%} in {each['quarter']}: it gave "
        f"{each['forecast']:z.2f} on {each['day']}, and has a record of {each['record']} quarters."
        for each in Notes.of(nowcast).forecasts
    ]


def left_out_sentences(fit: Health) -> list[str]:
    by_reason: dict[str, list[str]] = {}
    for name, reason in fit.get("left_out", {}).items():
        by_reason.setdefault(reason, []).append(name)
    return [f"Left out as {reason}: {quoted(names, 5)}." for reason, names in by_reason.items()]


def prior_words(fit: Health) -> str:
    """Which prior a fit took. One from an earlier release had no learnt prior."""
    editions = " and ".join(fit.get("prior_editions", ()))
    if fit["method"] == "ml":
        # The parameters that no economy estimates for itself still come from the edition.
        return f"only the constants of the learnt prior of {editions}" if editions else "no priors"
    return f"the learnt prior of {editions}" if editions else "fixed priors"


def _fit_sentence(fit: Health) -> str:
    state = "converged" if fit["converged"] else "NOT CONVERGED"
    if any(stage.get("search") == "stalled" for stage in fit["stages"]):
        state += " (the search stalled)"
    filter_state = "stable filter" if fit["stable"] else "UNSTABLE FILTER"
    if fit.get("penalised"):
        filter_state += ", penalised for stability"
    return (
        f"Fit: {fit['method'].upper()} on vintage {fit.get('day') or fit['as_of']}, {state}, "
        f"{filter_state}, log-likelihood {fit['log_likelihood']:.1f}, with {prior_words(fit)}."
    )


def health_sentences(fit: Health | None) -> list[str]:
    """Describe an estimation, with the sampler's diagnostics where there are any."""
    if fit is None:
        return []
    sentences = [*left_out_sentences(fit), _fit_sentence(fit)]
    if len(fit["weights"]) > 1:
        shares = ", ".join(f"{name} {weight:.0%}" for name, weight in fit["weights"].items())
        sentences.append(f"Pool: {shares}.")
    for stage in fit["stages"]:
        subject = f"{stage['model']}, {stage['stage']} stage"
        if "second_mode_gap" in stage:
            sentences.append(
                f"{subject}: a second mode lies {stage['second_mode_gap']:.1f} log points lower "
                "and is not used."
            )
        if "max_rhat" in stage:
            sentences.append(
                f"{subject}: largest R-hat {stage['max_rhat']:.3f} after "
                f"{stage.get('chain_moves', 0):.0f} moves of a lagging chain, "
                "smallest effective sample size "
                f"{stage['min_ess']:.0f}, {stage['divergences']:.0f} divergences."
            )
    return sentences
