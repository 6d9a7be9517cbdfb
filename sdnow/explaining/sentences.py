"""A nowcast in plain words, for the terminal and the report."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from sdnow.data.names import quoted
from sdnow.explaining.labels import chance, is_yearly, plain_name, start_name
from sdnow.nowcasting.contributions import INTERACTION, JUDGEMENT, OTHERS, TREND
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
VISIBLE = 0.005  # points
_FIGURES = {"years": "calendar years", "prob_recession": "the odds of a recession"}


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


def year_figures(one: xr.Dataset) -> list[str]:
    """Write one year's median, 5% and 95% quantiles and carry-over."""
    q05, q95 = one["year_quantiles"].sel(probability=[0.05, 0.95]).to_numpy()
    figures = [one["year_median"].item(), q05, q95, one["year_carry_over"].item()]
    return [f"{figure:z.1f}" for figure in figures]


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
    """Compare the band's width with past years', all without other people's forecasts."""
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


def omitted_sentences(nowcast: xr.Dataset) -> list[str]:
    """Why a figure that the data cannot give is left out."""
    by_reason: dict[str, list[str]] = {}
    for key, reason in Notes.of(nowcast).omitted.items():
        figure = "one of the years" if key == "years" and "year" in nowcast.dims else _FIGURES[key]
        by_reason.setdefault(reason, []).append(figure)
    return [
        f"No figure is given for {' or '.join(figures)}, because {reason}."
        for reason, figures in by_reason.items()
    ]


def year_forecast_sentences(nowcast: xr.Dataset) -> list[str]:
    """Name the forecasts of quarters that are not shown, which still move the years."""
    by_source: dict[str, list[str]] = {}
    for each in Notes.of(nowcast).year_forecasts:
        by_source.setdefault(each["name"], []).append(each["quarter"])
    return [
        f"The years also weigh what '{name}' forecasts for {', '.join(quarters)}."
        for name, quarters in by_source.items()
    ]


def is_judged(one: xr.Dataset, *figures: str) -> bool:
    """Whether a judgement moves these figures of one quarter or year, by default its main ones."""
    return "judgement" in one and any(
        abs(one[name] - one[f"{name}_without_judgement"]).item() > 1e-9
        for name in figures or ("median", "prob_recession")
    )


def judgement_sentences(nowcast: xr.Dataset) -> list[str]:
    """Each quarter's judgement, beside the model's own figure."""
    if "judgement" not in nowcast:
        return []
    sentences = []
    for quarter, points in nowcast["judgement"].to_series().items():
        one = nowcast.sel(quarter=quarter)
        if points:
            verb, preposition = ("adds", "to") if points > 0 else ("takes", "off")
            sentences.append(
                f"Judgement {verb} {abs(points):g} points {preposition} {quarter}: its median is "
                f"{one['median'].item():z.2f}%, where the model's own is "
                f"{one['median_without_judgement'].item():z.2f}%."
            )
    return sentences


def outlook_sentence(nowcast: xr.Dataset) -> str:
    """The first year, and the quarter in which a recession is most likely.

    The model knows little of the second year, which is never given without its range.
    """
    sentence = ""
    if "year" in nowcast.dims and nowcast["year"].item(0) <= int(nowcast["quarter"].item(0)[:4]):
        median, year = nowcast["year_median"].item(0), nowcast["year"].item(0)
        sentence = f"Growth over the year is put at {median:z.1f}% in {year}"
    odds = nowcast["prob_recession"].to_series().dropna()
    if odds.any():
        recession = (
            f"he chance of a recession, as a second fall in a row in {odds.idxmax()}, is "
            f"{chance(odds.max())}"
        )
        sentence = f"{sentence}; t{recession}" if sentence else f"T{recession}"
    return f"{sentence}." if sentence else ""


def largest(parts: pd.Series, most: int) -> pd.Series:
    """Keep the `most` largest parts. The last may sum the rest, and any that round to nothing."""
    parts = parts[parts != 0].sort_values(key=np.abs, ascending=False)
    count = min(int((parts.abs() >= VISIBLE).sum()), most - 1)
    if len(parts) <= count + 1:
        return parts
    first, rest = parts.iloc[:count], parts.iloc[count:]
    label = f"{len(rest)} others" if count else f"All {len(rest)} sources"
    return pd.concat([first, pd.Series({label: rest.sum()})])


def made_of(nowcast: xr.Dataset, most: int, dim: str = "source") -> pd.Series:
    """The first quarter's median in words: the trend, `most` other parts, and any judgement."""
    variable = "contributions" if dim == "source" else "category_contributions"
    parts = nowcast[variable].isel(quarter=0).to_series()
    parts = parts[(parts.abs() > 1e-9) | (parts.index == TREND)]
    own = parts.filter([TREND, JUDGEMENT]).rename(str.capitalize)
    others = parts.drop([TREND, JUDGEMENT], errors="ignore").rename(
        lambda name: (
            name.capitalize() if name in (INTERACTION, OTHERS) else plain_name(nowcast, name)
        )
    )
    return pd.concat([own.iloc[:1], largest(others, most), own.iloc[1:]])


def made_of_sentence(nowcast: xr.Dataset) -> str:
    (_, trend), *others = made_of(nowcast, most=3).drop("Judgement", errors="ignore").items()
    judged = nowcast["judgement"].item(0) if "judgement" in nowcast else 0
    parts = ", ".join(f"{name} {points:+z.2f}" for name, points in others)
    return (
        f"{nowcast['quarter'].item(0)} is made of a trend of {trend:z.2f}, and of signals above or "
        f"below normal: {parts or 'none'}.{f' Judgement {judged:+z.2f}.' if judged else ''}"
    )
