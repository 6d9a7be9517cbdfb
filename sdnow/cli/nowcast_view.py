"""A nowcast in the terminal."""

import textwrap
from collections.abc import Sequence

import pandas as pd
import xarray as xr

from sdnow.cli.terminal import print_table
from sdnow.explaining.sentences import (
    MEASURES,
    advice_sentences,
    chance,
    health_sentences,
    is_yearly,
    rates,
    risk_sentences,
    vintage_of,
    with_code,
)
from sdnow.nowcasting.mixture import Mixture, annualised

MOST_NAMES = 15


def _rows(now: xr.Dataset, quarter: str, label: str) -> list[list[str]]:
    one = now.sel(quarter=quarter)
    rows: list[list[str]] = []
    for rate, numbers in rates(one).items():
        median, low, high, q05, q95 = (f"{number:z.{1 if rows else 2}f}" for number in numbers)
        fall = "" if rows else chance(one["prob_negative"].item())
        rows.append(["" if rows else label, rate, median, f"{low} to {high}", q05, q95, fall])
    return rows


def print_nowcast(now: xr.Dataset, baseline: xr.Dataset | None, assumed: Sequence[tuple]) -> None:
    print(
        f"{now.attrs['target']} growth in percent, as of {vintage_of(now)} (model: "
        f"{now.attrs['model']})"
    )
    for (name, month), value in assumed:
        print(f"Scenario: {name} is {value:.10g} in {month}")
    print()
    rows = []
    for quarter in now["quarter"].to_numpy():
        if baseline is None:
            rows += _rows(now, quarter, quarter)
        else:
            rows += _rows(baseline, quarter, f"{quarter} baseline") + _rows(
                now, quarter, f"{quarter} scenario"
            )
    print_table(
        ["Quarter", "Rate", "Median", "68% region", "5%", "95%", "P(fall)"], rows, text_columns=2
    )


def print_risk(now: xr.Dataset, tails: xr.Dataset) -> None:
    rows, rate = [], "yearly" if is_yearly(now) else "quarterly"
    for quarter in tails["quarter"].to_numpy():
        one = tails.sel(quarter=quarter)
        for probability in one["probability"].to_numpy():
            bound, shortfall = (
                one[key].sel(probability=probability).item()
                for key in ("quantiles", "expected_shortfall")
            )
            yearly = Mixture.from_dataset(now, quarter).annualised_shortfall(probability)
            rows.append(
                [
                    quarter,
                    f"{100 * probability:g}% quantile",
                    f"{bound:z.2f}",
                    f"{annualised(bound):z.1f}",
                ]
            )
            rows.append(
                [
                    quarter,
                    f"{100 * probability:g}% expected shortfall",
                    f"{shortfall:z.2f}",
                    f"{yearly:z.1f}",
                ]
            )
        for threshold, probability in one["prob_below"].to_series().items():
            rows.append(
                [quarter, f"P({rate} growth below {threshold:g})", f"{probability:.1%}", ""]
            )
    print()
    header = [
        "Quarter",
        "Growth at risk",
        *(["Year on year"] if is_yearly(now) else ["Quarterly", "Annualised"]),
    ]
    print_table(header, [row[: len(header)] for row in rows], text_columns=2)


def print_ranking(ranking: pd.DataFrame, now: xr.Dataset) -> None:
    quarter, measures = now["quarter"].item(0), now["transform"].to_series().map(MEASURES)
    if ranking.empty:
        print(f"\nNo release still to come can move the nowcast of {quarter}.")
        return
    print(f"\nThe next releases, by how much each should narrow the 68% band of {quarter}:")
    rows = [
        [name, month, due, measures[name], f"{expected:z.2f}", f"{narrowing:z.1%}"]
        for name, month, expected, narrowing, due in ranking.to_numpy()
    ]
    print_table(
        ["Series", "Month", "Due", "Measured as", "Expected", "Narrowing"], rows, text_columns=4
    )


def print_context(now: xr.Dataset) -> None:
    """The risks in words, the data that were used, and the health of the fit."""
    print()
    for sentence in [*risk_sentences(now), *advice_sentences(now)]:
        print(sentence)
    print(
        f"Data: {now.attrs['source']}"
        + ("" if now.attrs["real_time"] else " (a pseudo-vintage, not real time)")
    )
    print(f"  to {now['past_quarter'].item(-1)}: {with_code(now)}")
    last = (
        now["unfinished_to"]
        .where(now["unfinished_to"] != "", now["last_observed"])
        .to_series()
        .iloc[1:]
    )
    for month in sorted(set(last) - {""}, reverse=True):
        names = [with_code(now, name) for name in last.index[last == month]]
        more = f" and {len(names) - MOST_NAMES} more" if len(names) > MOST_NAMES else ""
        # Only the commas between names may break the line.
        text = ", ".join(name.replace(" ", "\0") for name in names[:MOST_NAMES]) + more
        lines = textwrap.fill(
            f"to\0{month}: {text}",
            100,
            initial_indent="  ",
            subsequent_indent="    ",
            break_long_words=False,
            break_on_hyphens=False,
        )
        print(lines.replace("\0", " "))
    for sentence in health_sentences(now):
        print(sentence)
