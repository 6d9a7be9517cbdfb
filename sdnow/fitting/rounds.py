"""What the desk said in each round that it saved with a fit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd
import xarray as xr

from sdnow.data import Snapshot
from sdnow.data.months import When, parse_when

_TEXTS = ["as_of", "day", "quarter", "judgement_helped", "forecasts", "comment"]
_COLUMNS = [
    *("round", "as_of", "day", "quarter", "median", "median_without_judgement", "judgement"),
    *("outcome", "judgement_helped", "q05", "q95", "prob_negative", "prob_recession"),
    *("year_median", "forecasts", "comment"),
]


@dataclass(frozen=True, eq=False)
class Round:
    """One saved nowcast. Its figures include the judgement, and never a scenario."""

    as_of: str
    day: str | None
    comment: str
    nowcasts: Sequence[dict[str, Any]]  # the figures of each `quarter`
    years: Sequence[dict[str, Any]]  # those of each `year`
    forecasts: Sequence[Mapping[str, Any]]  # other people's, with their weights
    data: str  # the fingerprint of its data
    outcomes: Mapping[str, float]  # of earlier rounds' quarters, where this was the first to see it
    # How it came from the round before, for a page that is drawn again. A file keeps the last.
    news: xr.Dataset | None = None

    @property
    def date(self) -> str:
        return self.day or self.as_of

    @property
    def when(self) -> When:
        return parse_when(self.date, "The round's date")

    @property
    def judgement(self) -> dict[str, float]:
        return {each["quarter"]: each["judgement"] for each in self.nowcasts if each["judgement"]}

    def is_on(self, snapshot: Snapshot) -> bool:
        """Whether it was made on these data. An undated file may have many rounds in a month."""
        return self.date == str(snapshot.when) and self.data == data_of(snapshot)


def data_of(snapshot: Snapshot) -> str:
    """Fingerprint a snapshot's data, without the forecasts, which are views as the judgement is."""
    return replace(snapshot, forecasts=()).fingerprint()


def merged(first: Sequence[Round], second: Sequence[Round]) -> tuple[Round, ...]:
    """The rounds of two files, oldest first. Where both have one, that of the second counts."""
    by_data = {(each.date, each.data): each for each in (*first, *second)}
    if len(by_data) == len(second):
        return tuple(second)
    return tuple(sorted(by_data.values(), key=lambda each: each.as_of))


def before(rounds: Sequence[Round], snapshot: Snapshot) -> list[Round]:
    """The rounds that one on `snapshot` follows. It replaces any on the same data."""
    earlier = [each for each in rounds if each.when.first_day <= snapshot.when.day]
    return [each for each in earlier if not each.is_on(snapshot)]


def outcomes_of(rounds: Sequence[Round], snapshot: Snapshot) -> dict[str, float]:
    """Each published quarter's first release: by the archive, or else as a round first saw it."""
    seen = {quarter: value for each in rounds[::-1] for quarter, value in each.outcomes.items()}
    seen |= snapshot.first_releases.by_quarter(snapshot.units)
    latest = snapshot.actual.growth().by_quarter(snapshot.units)
    return {quarter: seen.get(quarter, value) for quarter, value in latest.items()}


def rounds_table(rounds: Sequence[Round], snapshot: Snapshot) -> pd.DataFrame:
    """One row a round and quarter, with the outcomes that are out in `snapshot`."""
    outcomes, rows = outcomes_of(rounds, snapshot), []
    for number, each in enumerate(rounds, 1):
        years = {str(year["year"]): year["median"] for year in each.years}
        for figures in each.nowcasts:
            quarter = figures["quarter"]
            outcome = outcomes.get(quarter)
            row = figures | {"as_of": each.as_of, "day": each.day, "comment": each.comment}
            row |= {"round": number, "outcome": outcome, "year_median": years.get(quarter[:4])}
            row["forecasts"] = "; ".join(
                f"{source['name']} {source['forecast']:z.2f}"
                for source in each.forecasts
                if source["quarter"] == quarter
            )
            if outcome is not None and figures["judgement"]:
                error = abs(figures["median"] - outcome)
                own_error = abs(figures["median_without_judgement"] - outcome)
                row["judgement_helped"] = "yes" if error < own_error else "no"
            rows.append(row)
    table = pd.DataFrame(rows, columns=_COLUMNS, dtype=object)
    table[_TEXTS] = table[_TEXTS].where(table[_TEXTS].notna(), "")
    kinds = dict.fromkeys(_COLUMNS, float) | dict.fromkeys(_TEXTS, str) | {"round": int}
    return table.astype(kinds)
