"""What a page says of the earlier rounds."""

from typing import Any

import pandas as pd

from sdnow.explaining.labels import month_name
from sdnow.fitting.rounds import rounds_table
from sdnow.report.page.contents import Contents
from sdnow.report.text_tables import Table

MOST_ROUNDS = 26
MOST_QUARTERS = 4  # beside one another
MOST_OUTCOMES = 12


def last_time(contents: Contents) -> str:
    """The last round's headline, with its outcome if that is out, and its figure for today's."""
    last, snapshot = contents.last_time, contents.information.snapshot
    if last is None:
        return ""
    table = rounds_table(contents.fit.rounds, snapshot)
    rows = table[table["round"] == contents.fit.rounds.index(last) + 1].set_index("quarter")
    quarter, first = rows.index[0], rows.iloc[0]
    date = f", {'on' if last.day else 'in'} {month_name(last.date)},"
    date = date if last.when != snapshot.when else ""
    text = f"Last time{date} we said {first['median']:z.2f}% for {quarter}"
    if contents.quarter in rows.index[1:]:
        text += f" and {rows['median'][contents.quarter]:z.2f}% for {contents.quarter}"
    if pd.isna(first["outcome"]):
        return f"{text}."
    text += f". {quarter} came out at {first['outcome']:z.2f}%."
    if first["judgement"]:
        verdict = "helped" if first["judgement_helped"] == "yes" else "did not help"
        own = first["median_without_judgement"]
        text += f" The model’s own figure was {own:z.2f}%, so the judgement {verdict}."
    return text


def _figure(row: Any) -> str:
    own = f" ({row.median_without_judgement:z.2f})" if row.judgement else ""
    return f"{row.median:z.2f}{own}"


def _rounds(table: pd.DataFrame, quarters: list[str], outcomes: dict[str, float]) -> Table:
    rows = []
    for number, own in list(table[table["quarter"].isin(quarters)].groupby("round"))[-MOST_ROUNDS:]:
        first, said = own.iloc[0], {row.quarter: _figure(row) for row in own.itertuples()}
        words = [
            first["day"] or f"{first['as_of']} (no. {number})",
            first["comment"],
            first["forecasts"],
        ]
        rows.append([*words, *(said.get(quarter, "") for quarter in quarters)])
    if quarters[0] in outcomes:
        rows.append(["Outcome", "", "", f"{outcomes[quarters[0]]:z.2f}", *[""] * len(quarters[1:])])
    others = "Others’ forecasts" if any(row[2] for row in rows) else ""
    note = "The median in percent. In brackets is the model’s own, where there was a judgement."
    return Table("", ["Round", "Comment", others, *quarters], rows, 3, note)


def _outcomes(published: pd.DataFrame) -> Table:
    rows = []
    for quarter, own in published.groupby("quarter"):
        *_, last = own.itertuples()
        helped = own["judgement_helped"][own["judgement"] != 0] == "yes"
        verdict = f"in {helped.sum()} of {len(helped)} rounds" if len(helped) else "none was made"
        rows.append([str(quarter), _figure(last), f"{last.outcome:z.2f}", verdict])
    header = ["Quarter", "Last round", "Outcome", "Judgement helped"]
    note = (
        "The outcome is the first release. A judgement helped if it took the median nearer to it."
    )
    return Table("", header, rows[-MOST_OUTCOMES:], 1, note)


def tables(contents: Contents) -> list[Table]:
    """The rounds on the last published quarter and the open ones, and how the others came out."""
    if contents.last_time is None:
        return []
    table = rounds_table(contents.fit.rounds, contents.information.snapshot)
    published = table.dropna(subset="outcome")
    outcomes = dict(zip(published["quarter"], published["outcome"], strict=True))
    quarters = [*sorted(outcomes)[-1:], *sorted(set(table["quarter"]) - set(outcomes))]
    found = [_rounds(table, quarters[:MOST_QUARTERS], outcomes), _outcomes(published)]
    return [each for each in found if each.rows]
