"""Other people's forecasts of the target: for each, the day it was made, the quarter it is for, and
its value.
"""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
import pandas as pd

from sdnow.data.files.formats import grids_in
from sdnow.data.files.grid import Dialect, Grid, NoTableError
from sdnow.data.files.listing import list_files
from sdnow.data.files.sheets import frame_grid
from sdnow.data.tables.forecast_table import forecast_rows
from sdnow.errors import InputError

ForecastFile: TypeAlias = str | os.PathLike[str] | pd.DataFrame
ForecastFiles: TypeAlias = ForecastFile | Sequence[ForecastFile] | Mapping[str, ForecastFile]

_ANNUALISED = re.compile(r"(?<!not )(?<!non-)annuali[sz]ed|annual rate|\bsaar\b")
_QUARTERLY = re.compile(
    r"\b(qoq|q/q)\b|quarter.(on|over).quarter|(previous|preceding) quarter|no[tn].annuali"
)
_YEARLY = re.compile(r"\b(yoy|y/y)\b|year.(on|over).year|year (ago|earlier)")
_FEWEST = 8  # quarters whose outcomes are matched with their own forecasts
_RECENT = 40  # quarters that stand in for them otherwise


@dataclass(frozen=True, eq=False)
class Forecasts:
    name: str
    rows: (
        pd.DataFrame
    )  # in order of `day`, which is a number, with `quarter`, such as 2020Q1, and `value`
    words: str  # what stands above the values, which may give their units

    def until(self, day: int) -> "Forecasts":
        return replace(self, rows=self.rows[self.rows["day"] <= day])

    def standing(self, quarters: pd.Series, days: pd.Series) -> np.ndarray:
        """The latest forecast of each quarter that had been made by its day, or NaN."""
        asked = pd.DataFrame(
            {"quarter": quarters.to_numpy(), "day": days.to_numpy(np.int64)}
        ).sort_values("day")
        types = {"quarter": object, "day": np.int64}
        found = pd.merge_asof(asked.astype(types), self.rows.astype(types), on="day", by="quarter")
        return found["value"].set_axis(asked.index).sort_index().to_numpy(float)

    def in_percent(
        self, outcomes: pd.Series, yearly: bool = False
    ) -> tuple["Forecasts", list[str]]:
        """As growth in percent on the previous quarter, judged by `outcomes`, and a sentence if it
        was converted.

        `yearly` outcomes need forecasts of growth on a year earlier, which are taken as they stand.
        """
        if yearly:
            if not _YEARLY.search(self.words):
                raise InputError(
                    f"The target is growth on a year earlier, and '{self.name}' does not say that "
                    "it is. If so, put 'y/y' in its heading or its file's name."
                )
            return self, []
        if _YEARLY.search(self.words) and not _QUARTERLY.search(self.words):
            raise InputError(
                f"'{self.name}' is described as growth on a year earlier. Give quarterly growth."
            )
        size, values = self._size_against(outcomes), self.rows["value"]
        annualised = bool(_ANNUALISED.search(self.words))
        stated = annualised or _QUARTERLY.search(self.words)
        # A forecast of 0.05% on the quarter is small, but as a fraction it would be far too large.
        fractions = (
            0 < size < (0.023 if stated and not annualised else 0.1)
            and float(values.abs().max()) < 1
        )
        size *= 100 if fractions else 1
        unclear = not stated and 1.7 < size <= 2.3
        if size > 20 or (unclear and self.words.split() != ["forecast"]):
            raise InputError(
                f"The units of '{self.name}' are unclear: its values are {size:.1f} times the "
                "size of quarterly growth. Give growth in percent, with 'annualised' or 'q/q' in "
                "its heading."
            )
        guessed = not stated and size > 2.3
        values = values * (100 if fractions else 1)
        if annualised or guessed:
            if (values <= -100).any():
                raise InputError(
                    f"'{self.name}' holds a fall of {-values.min():g}%. Correct it, or leave it "
                    "empty."
                )
            values = 100 * ((1 + values / 100) ** 0.25 - 1)
        found = " and ".join(
            ["fractions"] * fractions + ["annualised rates"] * (annualised or guessed)
        )
        note = (
            f"'{self.name}' was read as {found}, and converted to percent on the previous quarter."
        )
        note += " If it is quarterly growth already, put 'q/q' in its heading." * guessed
        doubt = (
            f"'{self.name}' was read as quarterly growth, though its values are {size:.1f} times "
            "as large."
        )
        notes = [note] * bool(found) + [doubt] * unclear
        return replace(self, rows=self.rows.assign(value=values), words="q/q"), notes

    def _size_against(self, outcomes: pd.Series) -> float:
        """About 1 in the same units, and about 4 if annualised."""
        own, outcomes = self.rows.groupby("quarter")["value"].last(), outcomes.dropna().sort_index()
        both = pd.concat([own, outcomes], axis=1, join="inner")
        if len(both) >= _FEWEST:
            own, outcomes = both.iloc[:, 0], both.iloc[:, 1]
            if (
                both.rank().corr().to_numpy()[0, 1] > 0.9
            ):  # so close a match shows the units whatever the bias
                own, outcomes = own - own.median(), outcomes - outcomes.median()
        else:
            outcomes = outcomes.iloc[-_RECENT:]
        usual = outcomes.abs().median()
        return float(own.abs().median() / usual) if len(own) and usual > 0 else 1.0


def _grids(source: ForecastFile, dialect: Dialect) -> tuple[str, list[Grid]]:
    if isinstance(source, pd.DataFrame):
        return "forecasts", [frame_grid(source, "The DataFrame of forecasts", "", dialect)]
    file, *others = list_files(source)
    if others:
        raise InputError(f"{source} holds several files. Give each file of forecasts by itself.")
    name = re.sub(r"(\.\w{2,7})?(\.(gz|bz2|xz))?$", "", file.name, flags=re.IGNORECASE)
    return name, grids_in(file.read(), file.name, name, dialect)[0]


def _of_file(source: ForecastFile, dialect: Dialect) -> Forecasts:
    """A workbook's later sheets add only the quarters that those before them lack."""
    name, grids = _grids(source, dialect)
    found: Forecasts | None = None
    refusal = NoTableError(f"{name} has no worksheets. Give a file with forecasts.")
    for grid in grids:
        try:
            rows, words = forecast_rows(grid)
        except NoTableError as error:
            refusal = error
            continue
        if found:
            rows, words = (
                pd.concat([found.rows, rows[~rows["quarter"].isin(found.rows["quarter"])]]),
                found.words,
            )
        found = Forecasts(name, rows.sort_values("day", kind="stable", ignore_index=True), words)
    if found is None:
        raise refusal
    units = [
        match[0]
        for pattern in (_ANNUALISED, _QUARTERLY, _YEARLY)
        if (match := pattern.search(_spaced(name)))
    ]
    return replace(found, words=" ".join([_spaced(found.words), *units]))


def _spaced(text: str) -> str:
    return text.casefold().replace("_", " ")


def read_forecasts(sources: ForecastFiles, dialect: Dialect | None = None) -> list[Forecasts]:
    """Files or DataFrames, as they stand.

    Each takes the name of its file, or its key in a mapping.
    """
    dialect = dialect or Dialect()
    if isinstance(sources, Mapping):
        return [
            replace(_of_file(source, dialect), name=str(name)) for name, source in sources.items()
        ]
    found = [
        _of_file(source, dialect)
        for source in (sources if isinstance(sources, list | tuple) else [sources])
    ]  # type: ignore[list-item]
    names = [each.name for each in found]
    return [
        replace(each, name=f"{each.name} #{position}") if names.count(each.name) > 1 else each
        for position, each in enumerate(found, 1)
    ]
