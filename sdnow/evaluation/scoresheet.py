"""Scores with one row a nowcast, as in scores.csv, and the periods over which to average them."""

import io
import os
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import chain
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from sdnow.data.files.grid import text_of
from sdnow.data.files.limits import FILE_BYTES
from sdnow.data.names import quoted
from sdnow.data.transforms.growth import QUARTERLY_UNITS, YEARLY_UNITS
from sdnow.errors import InputError, issue_warnings
from sdnow.evaluation.scores import TAIL_WEIGHTS, crps
from sdnow.outputs import read_whole
from sdnow.storage import PathLike, read_netcdf, write_bytes

KEYS = ["model", "quarter", "horizon"]
NOWCAST = ["quarter", "horizon", "day"]  # what tells one model's nowcasts apart
_CENTRAL = ["median", "mean", "crps", "log_score", "pit"]
_TAILS = ["q05", "q95", "prob_negative"]
SCORES = [*_CENTRAL, *_TAILS]
# Each release has added its columns at the end.
COLUMNS = ["model", "vintage", "quarter", "horizon", "outcome", *_CENTRAL]
COLUMNS += ["day", "days_to_release", *_TAILS]
COLUMNS += ["units"]
Runs: TypeAlias = xr.Dataset | pd.DataFrame | PathLike

_FORMULA = r"'*[=+\-@\t\r]"  # a spreadsheet runs a cell that starts like this
_FURTHEST_HORIZON = 1200  # months
CRISES = {"financial-crisis": ("2007Q4", "2009Q2"), "covid": ("2020Q1", "2020Q3")}
NAMED_PERIODS = ("all", "normal", *CRISES)
QUARTER = r"\d{4}Q[1-4]"


def write_csv(path: PathLike, table: pd.DataFrame, *, for_excel: bool = True) -> None:
    """Write atomically, with an apostrophe before any text that a spreadsheet would run.

    Excel needs a byte order mark to read UTF-8. A file for programs gets one only where it is not
    plain ASCII.
    """

    def defuse(cell: object) -> object:
        return f"'{cell}" if isinstance(cell, str) and re.match(_FORMULA, cell) else cell

    text = table.map(defuse).to_csv(index=False, lineterminator="\n")
    write_bytes(path, text.encode("utf-8-sig" if for_excel or not text.isascii() else "utf-8"))


def in_order_of_time(rows: pd.DataFrame, first: Sequence[str]) -> pd.DataFrame:
    """Sort by the columns `first`, and then by day. A month without a day follows all its days."""
    ordered = rows.assign(month_only=rows["day"] == "")
    ordered = ordered.sort_values([*first, "month_only", "day", "quarter"], kind="stable")
    return ordered.drop(columns="month_only")


def _from_draws(rows: pd.DataFrame, draws: np.ndarray) -> pd.DataFrame:
    """Add the scores that a backtest does not store, from its draws."""
    figures = {name: crps(rows["outcome"], draws, weight) for name, weight in TAIL_WEIGHTS.items()}
    if "q05" not in rows:
        # Format 1 has no figures on the tails.
        figures["q05"], figures["q95"] = np.quantile(draws, [0.05, 0.95], axis=1)
        figures["prob_negative"] = np.heaviside(-draws, 0).mean(axis=1)
    return rows.assign(**figures)


def to_rows(runs: xr.Dataset) -> pd.DataFrame:
    """The nowcasts that a backtest attempted. One that failed keeps its row, without scores."""
    for name in [*KEYS, "outcome", *_CENTRAL, "nowcast_vintage"]:
        if name not in runs.variables:
            raise InputError(f"This dataset has no '{name}'. Give the result of sdnow.backtest.")
    dims = [*KEYS, "back"] if "back" in runs.dims else KEYS
    runs = runs.expand_dims([key for key in KEYS if key not in runs.dims])
    wanted = ["nowcast_vintage", "nowcast_day", "days_to_release", "outcome", *SCORES]
    rows = runs[[name for name in wanted if name in runs]].to_dataframe(dims).reset_index()
    rows = rows.assign(vintage=rows["nowcast_vintage"], day=rows.get("nowcast_day", ""))
    attempted = (rows["vintage"] != "").to_numpy()
    rows = rows[attempted].assign(units=runs.attrs.get("units", ""))
    if "draws" in runs:
        draws = runs["draws"].transpose(*dims, "draw").to_numpy().reshape(len(attempted), -1)
        rows = _from_draws(rows, draws[attempted])
    rows = rows.reindex(columns=[*COLUMNS, *TAIL_WEIGHTS]).astype({"days_to_release": "Int64"})
    by_model = rows.groupby("model", sort=False)
    return pd.concat(in_order_of_time(own, ["vintage"]) for _, own in by_model)


def _read_csv(path: Path) -> pd.DataFrame:
    content = io.BytesIO(read_whole(path, FILE_BYTES))
    try:
        rows = pd.read_csv(content, dtype=str, keep_default_na=False, encoding="utf-8-sig")
    except ValueError as error:
        raise InputError(
            f"{path} is not a CSV file in UTF-8. Give a backtest's folder or a scores.csv."
        ) from error
    if "model" in rows:
        rows["model"] = rows["model"].str.replace(f"^'({_FORMULA})", r"\1", regex=True)
    return rows


def _numbers(cells: pd.Series, origin: str) -> pd.Series:
    def number(cell: object) -> float:
        try:
            return np.nan if pd.isna(cell) or cell in ("", "NA") else float(str(cell))
        except ValueError:
            raise InputError(
                f"{origin} has '{cell}' under {cells.name}. Give a number or an empty cell."
            ) from None

    return cells.map(number).astype(float)


def _text(cell: object) -> str:
    return "" if pd.isna(cell) or cell == "NA" else text_of(cell)  # type: ignore[call-overload]


def _faults(rows: pd.DataFrame) -> dict[str, pd.Series]:
    """The rows that have each fault."""
    horizon, chance, pit = rows["horizon"], rows["prob_negative"], rows["pit"]
    is_quarter = rows["quarter"].str.fullmatch(QUARTER, na=False)
    is_horizon = (horizon % 1 == 0) & (horizon.abs() <= _FURTHEST_HORIZON)
    is_day = pd.to_datetime(rows["day"], format="%Y-%m-%d", errors="coerce").notna()
    has_units = rows["units"].isin(["", QUARTERLY_UNITS, YEARLY_UNITS])
    repeated = rows.duplicated(["model", *NOWCAST])
    return {
        "a quarter that is not written like 2020Q2": ~is_quarter,
        "a horizon that is not a whole number of months": ~is_horizon,
        "a day that is not written like 2020-04-17": (rows["day"] != "") & ~is_day,
        f"units other than '{QUARTERLY_UNITS}' and '{YEARLY_UNITS}'": ~has_units,
        "a probability outside 0 to 1": (chance < 0) | (chance > 1),
        "a PIT outside 0 to 1": (pit < 0) | (pit > 1),
        "a negative CRPS": rows["crps"] < 0,
        "an infinite value": np.isinf(rows[["outcome", *SCORES]]).any(axis=1),
        "a second row for the same model, quarter, horizon and day": repeated,
    }


def _checked(given: pd.DataFrame, origin: str) -> pd.DataFrame:
    missing = [key for key in KEYS if key not in given]
    if missing or not any(score in given for score in SCORES):
        lack = f"column '{missing[0]}'" if missing else "scores"
        raise InputError(
            f"{origin} has no {lack}. The columns of a scores file are: {', '.join(COLUMNS)}."
        )
    if given.empty:
        raise InputError(f"{origin} has no rows. Give a file with one row for each nowcast.")
    given = given.reset_index(drop=True)
    rows = given[["model", "quarter"]].astype(str)
    for name in ("day", "units"):
        rows[name] = given[name].map(_text) if name in given else ""
    for name in ["horizon", "days_to_release", "outcome", *SCORES, *TAIL_WEIGHTS]:
        rows[name] = _numbers(given[name], origin) if name in given else np.nan
    for fault, found in _faults(rows).items():
        if found.any():
            raise InputError(
                f"{origin} has {fault} in data row {found.argmax() + 1}. Correct or remove that "
                "row."
            )
    return rows.astype({"horizon": int})


def _load(source: Runs) -> pd.DataFrame:
    if isinstance(source, xr.Dataset):
        return _checked(to_rows(source), "The backtest")
    if isinstance(source, pd.DataFrame):
        return _checked(source, "The table")
    path = Path(source)
    if path.is_dir():
        files = [file for file in (path / "backtest.nc", path / "scores.csv") if file.is_file()]
        if not files:
            raise InputError(
                f"{path} holds no backtest.nc or scores.csv. Run or finish `sdnow backtest --out "
                f"{path}`."
            )
        path = files[0]
    if not path.is_file():
        raise InputError(f"There is no file or folder {path}. Check the path.")
    if path.suffix == ".nc":
        return _checked(to_rows(read_netcdf(path, "backtest")[""]), str(path))
    return _checked(_read_csv(path), str(path))


def _holds_backtest(folder: Path) -> bool:
    return any((folder / name).exists() for name in ("backtest.nc", "scores.csv", "checkpoints"))


def _economy_folders(source: object) -> list[Path]:
    if not isinstance(source, str | os.PathLike) or not Path(source).is_dir():
        return []
    inner = sorted(filter(_holds_backtest, Path(source).iterdir()))
    if not _holds_backtest(Path(source)):
        return inner
    if inner:
        names = quoted(folder.name for folder in inner)
        note = (
            f"{source} holds a backtest of its own, so those in its folders are left out: {names}. "
            "To evaluate those, move them to a folder of their own."
        )
        issue_warnings([note])
    return []


def _by_economy(source: object) -> Mapping[str, Any]:
    if isinstance(source, dict):
        return source
    return {folder.name: folder for folder in _economy_folders(source)}


def economies_in(runs: object, rivals: object) -> dict[str, Any]:
    """Each economy's backtests, if the inputs are of many economies, and else nothing.

    None holds the place of an input that lacks the economy, so that `#2` is always the second.
    """
    found = [_by_economy(source) for source in (runs if isinstance(runs, list | tuple) else [runs])]
    if not any(found):
        return {}
    if not all(found):
        raise InputError(
            "Some backtests are of one economy and some of many. Evaluate them one by one."
        )
    if isinstance(rivals, pd.DataFrame) or rivals:
        raise InputError("A rival forecasts one economy. Evaluate that economy's own backtest.")
    if isinstance(runs, dict):
        return dict(runs)
    return {name: [each.get(name) for each in found] for name in chain.from_iterable(found)}


def load_rows(runs: Runs | Sequence[Runs | None]) -> pd.DataFrame:
    """The rows of all the inputs, with one set of `units`, which is empty if none states them.

    A model that is in several inputs takes each one's position after its name, as in `ar2 #2`.
    """
    sources: Sequence[Runs | None] = runs if isinstance(runs, list | tuple) else [runs]  # type: ignore[list-item]
    sheets = {at: _load(source) for at, source in enumerate(sources, 1) if source is not None}
    if not sheets:
        raise InputError("There is nothing to evaluate. Give a backtest or a scores file.")
    inputs_with = Counter(model for sheet in sheets.values() for model in sheet["model"].unique())
    for position, sheet in sheets.items():
        numbered = {name: f"{name} #{position}" for name, count in inputs_with.items() if count > 1}
        sheet["model"] = sheet["model"].replace(numbered)
    rows = pd.concat(sheets.values(), ignore_index=True)
    stated = set(rows["units"]) - {""}
    if len(stated) > 1:
        raise InputError(
            "Some backtests are of quarterly growth and some of yearly growth. Evaluate them one "
            "by one."
        )
    return rows.assign(units=max(stated, default=""))


def within(quarters: pd.Series, period: str) -> pd.Series:
    """Which of the quarter labels lie in a named period, or in a range such as 2010Q1:2019Q4."""
    if period == "all":
        return pd.Series(True, quarters.index)
    if period == "normal":
        in_crisis = pd.concat([within(quarters, crisis) for crisis in CRISES], axis=1)
        return ~in_crisis.any(axis=1)
    if period in CRISES:
        return quarters.between(*CRISES[period])
    bounds = re.fullmatch(f"(?P<first>{QUARTER}):(?P<last>{QUARTER})", period.upper())
    if not bounds or bounds["first"] > bounds["last"]:
        raise InputError(
            f"'{period}' is not a period. Give one of {', '.join(NAMED_PERIODS)}, or a first and "
            "a last quarter such as 2010Q1:2019Q4."
        )
    return quarters.between(bounds["first"], bounds["last"])


def periods_held(quarters: pd.Series) -> list[str]:
    """The whole sample, and the named periods that hold some of the quarters but not every one."""
    partial = [period for period in NAMED_PERIODS if within(quarters, period).nunique() == 2]
    return ["all", *partial]
