"""The rows, bars and sentences of the committee's page."""

from functools import partial
from typing import Any, NamedTuple

import pandas as pd
import xarray as xr

from sdnow.data.snapshots.suspects import suspicion
from sdnow.explaining.labels import OWN_SOURCES, month_name, period_name, plain_name, rounded
from sdnow.explaining.sentences import VISIBLE, is_judged, judgement_sentences, largest, made_of
from sdnow.nowcasting.doubts import DISTRUST, consequences
from sdnow.nowcasting.notes import Notes, Suspect
from sdnow.report.page.contents import Contents, printed_lines
from sdnow.report.page.record import last_time

# The page must print on one sheet, and the annex has the rest.
MOST_QUARTERS = 5
MOST_BARS = 6
MOST_RELEASES = 4
MOST_SUSPECTS = 2
SPARE_LINES = (7, 14)  # with the releases, and without them


class Bar(NamedTuple):
    """One bar of a contribution. `left` and `width` are in percent of the room for the bars."""

    label: str
    points: float
    left: float
    width: float


def bars(parts: pd.Series) -> list[Bar]:
    low, high = min([0.0, *parts]), max([0.0, *parts])
    scale = 100 / ((high - low) or 1)
    return [
        Bar(str(label), points, (min(points, 0) - low) * scale, abs(points) * scale)
        for label, points in parts.items()
    ]


def make_up(now: xr.Dataset) -> list[Bar]:
    return bars(made_of(now, MOST_BARS - 1 - ("judgement" in now)))


def moves(news: xr.Dataset) -> list[Bar]:
    parts = news["contribution"].sel(statistic="median").to_series()
    parts = parts[parts.abs() > 1e-9].rename(lambda name: OWN_SOURCES.get(name, name))
    # The desk's own part is never among the others.
    own = parts.filter([OWN_SOURCES["judgement"]])
    others = parts.drop(own.index).rename(partial(plain_name, news))
    return bars(pd.concat([largest(others, MOST_BARS - len(own)), own]))


def moves_sentences(news: xr.Dataset) -> str:
    """The series whose revisions mattered most, and how the year moved."""
    effects = news["revision_effect"].to_series().groupby(news["revision_series"].to_numpy()).sum()
    effects = effects[effects.abs() >= VISIBLE].sort_values(key=abs, ascending=False).head(2)
    named = [f"{plain_name(news, name)} ({_signed(own)})" for name, own in effects.items()]
    text = f"The main revisions were to {' and '.join(named)}." if named else ""
    if "year" in news:
        old, new = (_signed(news[f"year_{side}"].item(), "") for side in ("old", "new"))
        text += f" Growth in {news['year'].item()} went from {old}% to {new}%."
    return text


def _signed(points: float, sign: str = "+") -> str:
    return f"{points:{sign}z.2f}".replace("-", "−")


def crowding(contents: Contents, comment: str) -> int:
    """Count the steps that make room for the boxes of text: no releases, and then smaller type."""
    views = f"{scenario_sentence(contents)} {' '.join(judgement_sentences(contents.now))}".strip()
    boxes = [text for text in (*alerts(contents), last_time(contents), views, comment) if text]
    lines = sum(1 + printed_lines(text) for text in boxes)
    return sum(lines > spare for spare in SPARE_LINES)


def main_releases(releases: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """The latest value of each of the series that moved the median most."""
    moving = [release for release in releases if abs(release["effect"] or 0) >= VISIBLE]
    return sorted(moving, key=lambda release: -abs(release["effect"]))[:MOST_RELEASES]


def shown_quarters(now: xr.Dataset) -> list[xr.Dataset]:
    """Pick the quarters that fit. A judgement's rows take the room of the last ones."""
    shown, rows = [], 0
    for position in range(now.sizes["quarter"]):
        one = now.isel(quarter=position)
        rows += 1 + is_judged(one)
        if rows > MOST_QUARTERS:
            break
        shown.append(one)
    return shown


def _suspect_sentence(contents: Contents, suspect: Suspect) -> str:
    """Describe a suspect value as the terminal does, with the page's names and no options."""
    now, period = contents.now, suspect.period
    period = period if "Q" in period else month_name(period)
    name = plain_name(now, suspect.series)
    found = suspicion(rounded(suspect.value), name, period, suspect.reason)
    more = consequences(contents.information.snapshot, suspect, "year" in now.dims)
    return " ".join([found, suspect.effect, *more])


def alerts(contents: Contents) -> list[str]:
    """What must be read with the headline: a failed fit or answer, and each suspect series."""
    now, sentences = contents.now, []
    if contents.faults:
        sentences.append(" ".join([DISTRUST, *contents.faults[:2]]))
    sentences += [note for note in contents.notes if note.startswith(DISTRUST)]
    median = now["median"].item(0)
    by_effect = sorted(
        contents.suspects, key=lambda each: -abs((each.median_without or 0) - median)
    )
    sentences += [_suspect_sentence(contents, each) for each in by_effect[:MOST_SUSPECTS]]
    if others := dict.fromkeys(plain_name(now, each.series) for each in by_effect[MOST_SUSPECTS:]):
        sentences[-1] += f" The notes list more suspect values, in: {', '.join(others)}."
    return sentences


def period_of(contents: Contents, series: str, month: str) -> str:
    is_quarterly = contents.information.snapshot.frequency.get(series) == "quarterly"
    return period_name(month, True) if is_quarterly else f"{month_name(month)[:3]} {month[:4]}"


def scenario_sentence(contents: Contents) -> str:
    now, clauses = contents.now, []
    if contents.baseline is None:
        return ""
    for each in Notes.of(now).assumptions:
        period = period_of(contents, each["series"], each["month"])
        value = each["change"] if "change" in each else f"at {rounded(each['value'])}"
        clauses.append(f"{plain_name(now, each['series'])} {value} in {period}")
    median = contents.baseline["median"].sel(quarter=contents.quarter).item()
    return (
        f"This is a scenario. It assumes: {'; '.join(clauses)}. On the published data alone, "
        f"{contents.quarter} is {median:z.2f}%."
    )
