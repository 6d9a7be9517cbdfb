"""Scores with one row a nowcast: the layout of scores.csv, from our backtests or from anyone
else's.
"""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from sdnow.data.files.grid import text_of
from sdnow.data.transforms.kinds import YEARLY_UNITS
from sdnow.errors import InputError
from sdnow.evaluation.periods import QUARTER
from sdnow.evaluation.scores import TAIL_WEIGHTS, crps
from sdnow.storage import PathLike, read_netcdf, write_bytes

KEYS = ["model", "quarter", "horizon"]
NOWCAST = ["quarter", "horizon", "day"]  # what tells one model's nowcasts apart
_FIRST, _TAILS = ["median", "mean", "crps", "log_score", "pit"], ["q05", "q95", "prob_negative"]
SCORES = [*_FIRST, *_TAILS]
COLUMNS = [
    "model",
    "vintage",
    "quarter",
    "horizon",
    "outcome",
    *_FIRST,
    "day",
    "days_to_release",
    *_TAILS,
]
Runs: TypeAlias = xr.Dataset | pd.DataFrame | PathLike

_FORMULA = r"'*[=+\-@\t\r]"  # a spreadsheet runs a cell that starts like this


def write_csv(path: PathLike, table: pd.DataFrame, *, for_excel: bool = True) -> None:
    """Write atomically, with an apostrophe before any text that a spreadsheet would take for a
    formula.

    Excel needs a byte order mark to read UTF-8. A file for programs gets one only where it is not
    plain ASCII.
    """

    def defuse(cell: object) -> object:
        return f"'{cell}" if isinstance(cell, str) and re.match(_FORMULA, cell) else cell

    text = table.map(defuse).to_csv(index=False, lineterminator="\n")
    write_bytes(path, text.encode("utf-8-sig" if for_excel or not text.isascii() else "utf-8"))


def to_rows(runs: xr.Dataset) -> pd.DataFrame:
    """The nowcasts that a backtest attempted. One that failed keeps its row, without scores."""
    if missing := [
        name
        for name in [*KEYS, "outcome", *_FIRST, "nowcast_vintage"]
        if name not in runs.variables
    ]:
        raise InputError(f"This dataset has no '{missing[0]}'. Give the result of sdnow.backtest.")
    dims = KEYS + ["back"] * ("back" in runs.dims)
    runs = runs.expand_dims([key for key in KEYS if key not in runs.dims])
    names = {
        name: name.removeprefix("nowcast_")
        for name in ("nowcast_vintage", "nowcast_day", "days_to_release")
    }
    rows = (
        runs[[name for name in (*names, "outcome", *SCORES) if name in runs]]
        .to_dataframe(dims)
        .reset_index()
    )
    rows = rows.drop(columns=["vintage", "day"], errors="ignore").rename(columns=names)
    rows = (
        rows.assign(day=rows.get("day", ""))
        .reindex(columns=COLUMNS)
        .astype({"days_to_release": "Int64"})
    )
    attempted = (rows["vintage"] != "").to_numpy()
    rows = rows[attempted]
    if "draws" in runs:
        draws = (
            runs["draws"].transpose(*dims, "draw").to_numpy().reshape(len(attempted), -1)[attempted]
        )
        rows = rows.assign(
            **{name: crps(rows["outcome"], draws, weight) for name, weight in TAIL_WEIGHTS.items()}
        )
        if "q05" not in runs:  # format 1
            low, high = np.quantile(draws, [0.05, 0.95], axis=1)
            rows = rows.assign(
                q05=low, q95=high, prob_negative=np.heaviside(-draws, 0).mean(axis=1)
            )
    return pd.concat(
        own.sort_values(["vintage", "day", "quarter"])
        for _, own in rows.groupby("model", sort=False)
    )


def _read_csv(path: Path) -> pd.DataFrame:
    try:
        rows = pd.read_csv(path, dtype=str, keep_default_na=False, encoding="utf-8-sig")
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


def _checked(rows: pd.DataFrame, origin: str) -> pd.DataFrame:
    missing = [key for key in KEYS if key not in rows]
    if missing or not any(score in rows for score in SCORES):
        lack = f"column '{missing[0]}'" if missing else "scores"
        raise InputError(
            f"{origin} has no {lack}. The columns of a scores file are: {', '.join(COLUMNS)}."
        )
    if rows.empty:
        raise InputError(f"{origin} has no rows. Give a file with one row for each nowcast.")
    rows = rows.reset_index(drop=True)
    numeric = ["horizon", "days_to_release", "outcome", *SCORES, *TAIL_WEIGHTS]
    days = (
        rows["day"].map(lambda cell: "" if pd.isna(cell) else text_of(cell))
        if "day" in rows
        else ""
    )
    rows = pd.DataFrame(
        {"model": rows["model"].astype(str), "quarter": rows["quarter"].astype(str), "day": days}
        | {name: _numbers(rows[name], origin) if name in rows else np.nan for name in numeric}
    ).replace({"day": {"NA": ""}})
    faults = {
        "a quarter that is not written like 2020Q2": ~rows["quarter"].str.fullmatch(
            QUARTER, na=False
        ),
        "a horizon that is not a whole number of months": (rows["horizon"] % 1 != 0)
        | (rows["horizon"].abs() > 1200),
        "a day that is not written like 2020-04-17": (rows["day"] != "")
        & pd.to_datetime(rows["day"], format="%Y-%m-%d", errors="coerce").isna(),
        "a probability outside 0 to 1": (rows["prob_negative"] < 0) | (rows["prob_negative"] > 1),
        "a PIT outside 0 to 1": (rows["pit"] < 0) | (rows["pit"] > 1),
        "a negative CRPS": rows["crps"] < 0,
        "an infinite value": np.isinf(rows[["outcome", *SCORES]]).any(axis=1),
        "a second row for the same model, quarter, horizon and day": rows.duplicated(
            ["model", *NOWCAST]
        ),
    }
    for fault, found in faults.items():
        if found.any():
            raise InputError(
                f"{origin} has {fault} in data row {found.argmax() + 1}. Correct or remove that "
                "row."
            )
    return rows.astype({"horizon": int})


def _of_backtest(runs: xr.Dataset, origin: str) -> pd.DataFrame:
    return _checked(to_rows(runs), origin).assign(yearly=runs.attrs.get("units") == YEARLY_UNITS)


def _load(source: Runs) -> pd.DataFrame:
    """Only a backtest states its units, in the column `yearly`."""
    if isinstance(source, xr.Dataset):
        return _of_backtest(source, "The backtest")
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
        return _of_backtest(read_netcdf(path, "backtest")[""], str(path))
    return _checked(_read_csv(path), str(path))


def load_rows(runs: Runs | Sequence[Runs]) -> pd.DataFrame:
    """The rows of all the inputs. A model that is in several takes the input's position after its
    name: `ar2 #2`.
    """
    sheets = [_load(source) for source in (runs if isinstance(runs, list | tuple) else [runs])]  # type: ignore[list-item]
    if not sheets:
        raise InputError("There is nothing to evaluate. Give a backtest or a scores file.")
    inputs_with = Counter(model for sheet in sheets for model in sheet["model"].unique())
    for position, sheet in enumerate(sheets, 1):
        sheet["model"] = [
            f"{model} #{position}" if inputs_with[model] > 1 else model for model in sheet["model"]
        ]
    stated = {bool(sheet.pop("yearly").any()) for sheet in sheets if "yearly" in sheet}
    if len(stated) > 1:
        raise InputError(
            "Some backtests are of quarterly growth and some of yearly growth. Evaluate them one "
            "by one."
        )
    return pd.concat(sheets, ignore_index=True).assign(yearly=any(stated))
