"""All that a page says of one economy, before it is laid out."""

import codecs
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sdnow.data import Snapshot
from sdnow.data.snapshots.scenarios import Assumed, with_assumptions
from sdnow.data.vintages.calendar import next_due
from sdnow.errors import InputError, all_warnings, issue_warnings, warn
from sdnow.explaining.fitted_vintages import FittedVintages, Model
from sdnow.explaining.labels import due_words
from sdnow.explaining.releases import rank_releases
from sdnow.fitting.fitted_model import FittedModel, stage_warnings
from sdnow.fitting.rounds import Round, before
from sdnow.nowcasting.dataset import nowcast_dataset
from sdnow.nowcasting.information import InformationSet, checked_judgement
from sdnow.nowcasting.notes import Notes, Suspect
from sdnow.nowcasting.outlook import risk_history
from sdnow.nowcasting.quarters import last_month
from sdnow.nowcasting.record import FEWEST_QUARTERS, with_round
from sdnow.outputs import read_whole
from sdnow.progress import Progress
from sdnow.report.page.comparison import Comparison, comparison
from sdnow.storage import PathLike

# What the first page has room for, beside a full set of figures.
LINE_CHARACTERS = 105
MOST_LINES = 9


@dataclass(frozen=True)
class Request:
    """The arguments of `write_report` that decide one economy's figures."""

    model: Model = "default"
    as_of: str | None = None
    since: str | None = None
    ahead: int = 0
    backtest: xr.Dataset | PathLike | None = None
    method: str | None = None
    seed: int = 0
    assume: Assumed | None = None
    judgement: Mapping[str, float] | None = None
    save: PathLike | None = None
    comment: str = ""


@dataclass(frozen=True)
class Contents:
    information: InformationSet  # with any scenario and judgement
    now: xr.Dataset
    baseline: xr.Dataset | None  # without the scenario
    compared: Comparison  # on the published data
    fit: FittedModel  # with this round as its last, unless this is a scenario
    last_time: Round | None
    runs: xr.Dataset | None  # the backtest
    faults: list[str]  # of the fit
    suspects: list[Suspect]
    notes: list[str]  # every other warning

    @property
    def quarter(self) -> str:
        return self.now["quarter"].item(0)


def contents_of(
    data: object, request: Request, progress: Progress | None = None, *, with_path: bool = True
) -> Contents:
    """Fit, nowcast and compare, and issue the warnings."""
    vintages = FittedVintages(data, request.model, request.method, request.seed, progress)
    new = vintages.for_round(request.as_of, request.save) if request.save else None
    snapshot = new.snapshot if new else vintages.snapshot(request.as_of)
    # A wrong backtest, date, scenario or judgement is refused before any long wait.
    runs, caveats = None, list[str]()
    if request.backtest is not None:
        from sdnow.report.page.track_record import load_track_record  # It is slow to import.

        runs, caveats = load_track_record(request.backtest, vintages, snapshot)
    if request.since:
        vintages.earlier(request.since, snapshot)
    scenario = with_assumptions(snapshot, request.assume or {})
    if request.judgement is not None:
        checked_judgement(scenario, request.judgement)

    new = new or vintages.fitted(snapshot)
    information = InformationSet.of(new.fit, scenario) if request.assume else new
    information = information.judged(request.judgement)
    # A negative number is passed on, to be refused.
    lacking = FEWEST_QUARTERS - len(information.open_quarters(min(request.ahead, 0)))
    now = nowcast_dataset(information, max(request.ahead, lacking))
    actual = new.judged(request.judgement) if request.assume else information
    compared = comparison(
        vintages, actual, now["quarter"].item(0), request.since, bool(request.save), with_path
    )
    baseline, fit = None, new.fit
    if request.assume:
        baseline = nowcast_dataset(actual, until=now["quarter"].item(-1))
        if request.save:
            caveats.append("A scenario is never a round, so the fit is saved without a new one.")
    else:
        fit = with_round(information, now, compared.news, request.comment)
    *_, last_time = None, *before(new.fit.rounds, snapshot)

    warnings = [*Notes.of(now).warnings, *compared.warnings, *caveats]
    issue_warnings(dict.fromkeys(warnings))
    warnings = all_warnings(warnings)
    faults = []
    if not (new.fit.converged and new.fit.stable):
        faults = [fault for member in new.fit.members for fault in stage_warnings(member)]
    suspects = Notes.of(now).suspect
    notes = [text for text in warnings if text not in (*faults, *map(str, suspects))]
    return Contents(
        information, now, baseline, compared, fit, last_time, runs, faults, suspects, notes
    )


def annex_of(contents: Contents, progress: Progress) -> dict[str, Any]:
    """What only the annex shows, under the names that its template reads."""
    progress("growth at risk")
    information, months = contents.information, _months_of(contents.quarter)
    ranking = rank_releases(information, contents.quarter)
    return {
        "at_risk": risk_history(information),
        "awaited": _awaited(information.snapshot, contents.now, ranking),
        "months": months,
    }


def _months_of(quarter: str) -> pd.PeriodIndex:
    return pd.period_range(end=pd.Period(ordinal=last_month(quarter), freq="M"), periods=3)


def _mark(snapshot: Snapshot, name: str, month: pd.Period) -> str:
    """Whether a series' month is in, partly in, or awaited."""
    if name in snapshot.published and not np.isnan(snapshot.published[name].get(month, np.nan)):
        return "●"
    unfinished = snapshot.unfinished.get(name)
    return "◐" if unfinished and unfinished.month == month.ordinal else "○"


def _awaited(scenario: Snapshot, now: xr.Dataset, ranking: pd.DataFrame) -> list[dict[str, Any]]:
    """Each series with the first quarter's months that it has, the most telling release first."""
    snapshot, months = scenario.actual, _months_of(now["quarter"].item(0))
    # A release that the scenario assumes has nothing left to tell.
    narrowing = {
        name: share
        for name, share in zip(ranking["series"], ranking["narrowing"], strict=True)
        if scenario.last_month(name) == snapshot.last_month(name)
    }
    rows = []
    for name in now["series"].to_numpy().tolist():
        one = now.sel(series=name)
        rows.append(
            {
                "series": name,
                "last": one["unfinished_to"].item() or one["last_observed"].item(),
                "quarterly": snapshot.frequency.get(name) == "quarterly",
                "marks": [_mark(snapshot, name, month) for month in months],
                "due": due_words(now, name, next_due(snapshot, name))
                if name in snapshot.lag
                else "",
                "narrowing": narrowing.get(name),
            }
        )
    return sorted(rows, key=lambda row: -narrowing.get(row["series"], -np.inf))


def printed_lines(text: str) -> int:
    return sum(1 + len(line) // LINE_CHARACTERS for line in text.splitlines())


def _read(path: Path) -> str:
    content = read_whole(path)
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16", errors="replace")
    if b"\0" in content or content.startswith((b"%PDF", b"{\\rtf")):
        raise InputError(f"The comment {path} is not plain text. Save it as text, in UTF-8.")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        issue_warnings([f"The comment {path} is not in UTF-8, and was read as Windows-1252."])
        return content.decode("cp1252", errors="replace")


def comment_text(comment: str | os.PathLike[str] | None) -> str:
    """Return the desk's comment, from a string or from the file at a path. It is never cut."""
    text = _read(Path(comment)) if isinstance(comment, os.PathLike) else comment or ""
    if printed_lines(text.strip()) > MOST_LINES:
        warn(
            f"The comment takes more than {MOST_LINES} lines, so the first page may not print "
            "on one sheet."
        )
    # A string from a terminal may hold bytes that are no characters, which no file can store.
    text = text.encode(errors="replace").decode().replace("\0", "")
    return "\n".join(text.strip().splitlines())
