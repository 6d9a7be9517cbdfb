"""A nowcast in the terminal."""

import textwrap

import pandas as pd
import xarray as xr

from sdnow.cli.terminal import print_table
from sdnow.explaining.labels import (
    MEASURES,
    chance,
    due_is_guess,
    due_words,
    is_yearly,
    vintage_of,
    with_code,
)
from sdnow.explaining.sentences import (
    forecast_sentences,
    health_sentences,
    is_judged,
    judgement_sentences,
    made_of_sentence,
    omitted_sentences,
    rates,
    risk_sentences,
    scenario_sentences,
    year_figures,
    year_forecast_sentences,
)
from sdnow.nowcasting.mixture import Mixture, annualised
from sdnow.nowcasting.notes import (
    Notes,
)

MOST_NAMES = 15


def _rows(now: xr.Dataset, quarter: str, label: str) -> list[list[str]]:
    """Write a quarter's rows: in its own units, and then less exactly in the others."""
    one, rows = now.sel(quarter=quarter), list[list[str]]()
    for rate, figures in rates(one).items():
        is_first = not rows
        style = "z.2f" if is_first else "z.1f"
        median, low, high, q05, q95 = (format(number, style) for number in figures)
        odds = _odds(one) if is_first else []
        rows.append([label if is_first else "", rate, median, f"{low} to {high}", q05, q95, *odds])
    if is_judged(one):
        median, odds = one["median_without_judgement"].item(), _odds(one, "_without_judgement")
        rows.append(["", f"model's own, {rows[0][1]}", f"{median:z.2f}", "", "", "", *odds])
    return rows


def _odds(one: xr.Dataset, suffix: str = "") -> list[str]:
    """Write the odds of a fall, and of a recession if the data can give that."""
    odds = [one[f"{name}{suffix}"] for name in ("prob_negative", "prob_recession")]
    return [chance(each.item()) for each in odds if each.notnull()]


def _year_rows(now: xr.Dataset, year: int, label: str) -> list[list[str]]:
    one = now.sel(year=year)
    rows = [[label, *year_figures(one)]]
    if is_judged(one, "year_median"):
        rows.append(["  model's own", f"{one['year_median_without_judgement'].item():z.1f}"])
    return rows


def _print_years(now: xr.Dataset, baseline: xr.Dataset | None) -> None:
    if "year" not in now.dims:
        return
    rows = []
    for year in now["year"].to_numpy().tolist():
        if baseline is None:
            rows += _year_rows(now, year, str(year))
            continue
        if year in baseline.coords.get("year", ()):
            rows += _year_rows(baseline, year, f"{year} baseline")
        rows += _year_rows(now, year, f"{year} scenario")
    print()
    print_table(["Year", "Median", "5%", "95%", "Carry-over"], rows)


def print_nowcast(now: xr.Dataset, baseline: xr.Dataset | None) -> None:
    target, model = now.attrs["target"], now.attrs["model"]
    print(f"{target} growth in percent, as of {vintage_of(now)} (model: {model})")
    for sentence in [*scenario_sentences(now), *judgement_sentences(now)]:
        print(sentence)
    print()
    rows = []
    for quarter in now["quarter"].to_numpy():
        if baseline is None:
            rows += _rows(now, quarter, quarter)
        else:
            rows += _rows(baseline, quarter, f"{quarter} baseline")
            rows += _rows(now, quarter, f"{quarter} scenario")
    header = ["Quarter", "Rate", "Median", "68% region", "5%", "95%", "P(fall)"]
    if now["prob_recession"].notnull().any():
        header.append("P(recession)")
    print_table(header, rows, text_columns=2)
    _print_years(now, baseline)


def _risk_rows(now: xr.Dataset, tails: xr.Dataset, quarter: str) -> list[list[str]]:
    """Write a quarter's tail figures, each in the nowcast's units and annualised."""
    one, density = tails.sel(quarter=quarter), Mixture.from_dataset(now, quarter)
    rows = []
    for probability in one["probability"].to_numpy():
        tail, level = one.sel(probability=probability), f"{100 * probability:g}%"
        bound, shortfall = tail["quantiles"].item(), tail["expected_shortfall"].item()
        annual = density.annualised_shortfall(probability)
        rows.append([f"{level} quantile", f"{bound:z.2f}", f"{annualised(bound):z.1f}"])
        rows.append([f"{level} expected shortfall", f"{shortfall:z.2f}", f"{annual:z.1f}"])
    rate = "yearly" if is_yearly(now) else "quarterly"
    for threshold, probability in one["prob_below"].to_series().items():
        rows.append([f"P({rate} growth below {threshold:g})", f"{probability:.1%}", ""])
    return [[quarter, *row] for row in rows]


def print_risk(now: xr.Dataset, tails: xr.Dataset) -> None:
    header = ["Quarter", "Growth at risk"]
    header += ["Year on year"] if is_yearly(now) else ["Quarterly", "Annualised"]
    rows = []
    for quarter in tails["quarter"].to_numpy():
        rows += [row[: len(header)] for row in _risk_rows(now, tails, quarter)]
    print()
    print_table(header, rows, text_columns=2)


def print_ranking(ranking: pd.DataFrame, now: xr.Dataset) -> None:
    quarter, measures = now["quarter"].item(0), now["transform"].to_series().map(MEASURES)
    if ranking.empty:
        print(f"\nNo release still to come can move the nowcast of {quarter}.")
        return
    print(f"\nThe next releases, by how much each should narrow the 68% band of {quarter}:")
    rows = [
        [
            name,
            month,
            due_words(now, name, due),
            measures[name],
            f"{expected:z.2f}",
            f"{narrowing:z.1%}",
        ]
        for name, month, expected, narrowing, due in ranking.to_numpy()
    ]
    header = ["Series", "Month", "Due", "Measured as", "Expected", "Narrowing"]
    print_table(header, rows, text_columns=4)
    if any(due_is_guess(now, name) for name in ranking["series"]):
        print("A guess rests on where a series ends, and can be a month out. --lag gives the date.")


def _listed(label: str, names: list[str]) -> str:
    """Some names after a label, on lines that break only between names."""
    more = f" and {len(names) - MOST_NAMES} more" if len(names) > MOST_NAMES else ""
    first, *others = (text.replace(" ", "\0") for text in [label, *names[:MOST_NAMES]])
    wrapper = textwrap.TextWrapper(100, initial_indent="  ", subsequent_indent="    ")
    wrapper.break_long_words = wrapper.break_on_hyphens = False
    return wrapper.fill(f"{first}: {', '.join(others)}{more}").replace("\0", " ")


def print_context(now: xr.Dataset) -> None:
    """Print the risks in words, the data that were used, and the health of the fit."""
    print()
    if now.sizes["source"] > 2:
        print(made_of_sentence(now))
    for sentence in [*omitted_sentences(now), *risk_sentences(now), *forecast_sentences(now)]:
        print(sentence)
    for sentence in year_forecast_sentences(now):
        print(sentence)
    pseudo = "" if now.attrs["real_time"] else " (a pseudo-vintage, not real time)"
    print(f"Data: {now.attrs['source']}{pseudo}")
    print(f"  to {now['past_quarter'].item(-1)}: {with_code(now)}")
    ends = now["unfinished_to"].where(now["unfinished_to"] != "", now["last_observed"])
    indicators = ends.to_series().iloc[1:]
    for end in sorted(set(indicators) - {""}, reverse=True):
        names = [with_code(now, name) for name in indicators.index[indicators == end]]
        print(_listed(f"to {end}", names))
    for sentence in health_sentences(Notes.of(now).fit):
        print(sentence)
