"""The years, the judgement and the make-up of a nowcast, in plain words."""

import numpy as np
import pandas as pd
import xarray as xr

from sdnow.explaining.sentences import chance, plain_name
from sdnow.nowcasting.briefing.categories import OTHERS
from sdnow.nowcasting.briefing.contributions import INTERACTION, JUDGEMENT, TREND
from sdnow.nowcasting.notes import Notes

VISIBLE = 0.005  # points
_FIGURES = {"years": "calendar years", "prob_recession": "the odds of a recession"}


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
    """Forecasts of quarters that are not shown still move the years."""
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
    """At most that many parts by size. The last may be the sum of the rest, and of any that round
    to nothing.
    """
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
