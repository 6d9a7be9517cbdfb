"""A nowcast or a backtest as files for other programs."""

import io
from pathlib import Path

import pandas as pd
import xarray as xr
from xlsxwriter import Workbook

from sdnow.errors import InputError
from sdnow.evaluation.scoresheet import write_csv
from sdnow.explaining.labels import plain_name, start_of, vintage_of
from sdnow.explaining.releases import listed_releases, listed_revisions
from sdnow.explaining.sentences import (
    forecast_sentences,
    health_sentences,
    judgement_sentences,
    omitted_sentences,
    risk_sentences,
    scenario_sentences,
    year_forecast_sentences,
)
from sdnow.nowcasting.notes import (
    Notes,
)
from sdnow.nowcasting.readouts import table, years_table
from sdnow.nowcasting.record import record_table
from sdnow.outputs import check_outputs
from sdnow.report.factor_plots import factors_figure
from sdnow.report.path_plots import plot_track
from sdnow.report.plots import plot_density, plot_fan, plot_news
from sdnow.report.quantile_tables import quantile_files, write_quantile_tables
from sdnow.report.style import new_figure, save, styled
from sdnow.storage import PathLike, exclusive, write_bytes, write_netcdf


def export(result: xr.Dataset, folder: PathLike, *, baseline: xr.Dataset | None = None) -> None:
    """Write a nowcast as netCDF, CSV, Excel and figures, with the tables of forecast-evaluation.

    Parameters
    ----------
    result : xarray.Dataset
        The result of `Fit.nowcast`. That of `backtest` gets only the tables of forecast-evaluation.
    folder : str or path
    baseline : xarray.Dataset, optional
        A nowcast to draw and table beside a scenario.

    Examples
    --------
    >>> sdnow.export(sdnow.fit(sdnow.sample(), "ar2").nowcast(), "latest")
    """
    variables = set(result.variables) if isinstance(result, xr.Dataset) else set()
    if not variables & {"history", "nowcast_vintage"}:
        raise InputError(
            "There is nothing to export. Give the result of Fit.nowcast or of sdnow.backtest."
        )
    files = nowcast_files(folder) if "history" in result else quantile_files(Path(folder))
    read = [each.encoding for each in (result, baseline) if each is not None]
    check_outputs(
        files,
        data=[path for each in read for path in each.get("data", ())],
        inputs=[path for each in read for path in each.get("inputs", ())],
    )
    with exclusive(folder) as out:
        if "history" in result:
            _write_nowcast(result, baseline, out)
        write_quantile_tables(result, out)


def nowcast_files(folder: PathLike) -> list[Path]:
    """Every file that the export of a nowcast may write or delete."""
    names = ["nowcast.nc", "nowcast.csv", "nowcast.xlsx", "assumptions.csv", "factors.csv"]
    names += ["density.png", "factors.png"]
    return [*(Path(folder, name) for name in names), *quantile_files(Path(folder))]


def _write_nowcast(now: xr.Dataset, baseline: xr.Dataset | None, out: Path) -> None:
    write_netcdf(out / "nowcast.nc", "nowcast", now)
    sheets = {"nowcast": _summary(now)}
    if baseline is not None:
        sheets["baseline"] = _summary(baseline)
    write_csv(out / "nowcast.csv", _tidy(now, sheets))
    sheets |= _briefing_sheets(now, baseline)
    if "record" in now.dims:
        sheets["rounds"] = record_table(now)
    sheets["published"] = now["history"].to_dataframe("growth").rename_axis("quarter").reset_index()
    sheets["data"] = now[["frequency", "transform", "last_observed"]].to_dataframe().reset_index()

    # The files of an earlier run would pass for this one's.
    stale = []
    if Notes.of(now).assumptions:
        sheets["assumptions"] = pd.DataFrame(Notes.of(now).assumptions)
        write_csv(out / "assumptions.csv", sheets["assumptions"])
    else:
        stale += ["assumptions.csv"]
    if "factors" in now:
        write_csv(out / "factors.csv", now["factors"].to_dataframe("value").reset_index())
        for name in ("factors", "loadings"):
            sheets[name] = pd.DataFrame(now[name].to_pandas()).reset_index()
    else:
        stale += ["factors.csv", "factors.png"]
    for name in stale:
        (out / name).unlink(missing_ok=True)
    write_bytes(out / "nowcast.xlsx", _workbook(sheets | {"about": _about(now)}))
    _draw(now, baseline, out)


def _tidy(now: xr.Dataset, summaries: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Reshape the summaries to one row for each case, quarter and statistic."""
    tables = [
        summary.melt(["quarter", "horizon"], var_name="statistic").assign(case=case)
        for case, summary in summaries.items()
    ]
    labels = {key: now.attrs[key] for key in ("model", "target", "as_of")}
    columns = [*labels, "case", "quarter", "horizon", "statistic", "value"]
    tidy = pd.concat(tables).assign(**labels)[columns]
    return tidy.assign(day=now.attrs["day"]) if now.attrs.get("day") else tidy


def _summary(now: xr.Dataset) -> pd.DataFrame:
    return table(now).rename(index=str).reset_index()


def _briefing_sheets(now: xr.Dataset, baseline: xr.Dataset | None) -> dict[str, pd.DataFrame]:
    """Table the years and the contributions, which an earlier release's nowcast lacks."""
    sheets = {}
    for name, each in {"years": now, "baseline years": baseline}.items():
        if each is not None and "year" in each.dims:
            sheets[name] = years_table(each).reset_index()
    for name, key in {
        "contributions": "contributions",
        "categories": "category_contributions",
    }.items():
        if key in now:
            sheets[name] = pd.DataFrame(now[key].T.to_pandas()).reset_index()
    return sheets


def _about(now: xr.Dataset) -> pd.DataFrame:
    keys = ("model", "target", "as_of", "day", "units", "source")
    rows = [(key, str(now.attrs[key])) for key in keys if now.attrs.get(key)]
    rows += [("real_time", "yes" if now.attrs["real_time"] else "no: a pseudo-vintage")]
    rows += [("assumption", sentence) for sentence in scenario_sentences(now)]
    rows += [("judgement", sentence) for sentence in judgement_sentences(now)]
    notes = [*omitted_sentences(now), *risk_sentences(now), *forecast_sentences(now)]
    notes += [*year_forecast_sentences(now), *health_sentences(Notes.of(now).fit)]
    rows += [("note", sentence) for sentence in notes]
    rows += [("warning", sentence) for sentence in Notes.of(now).warnings]
    return pd.DataFrame(rows, columns=["item", "content"])


@styled()
def export_news(news: xr.Dataset, path: Path) -> None:
    """Write the result of `news` or of `track` as a workbook or a figure, by the path's suffix."""
    if path.suffix.lower() == ".xlsx":
        write_bytes(path, _news_workbook(news))
        return
    figure = new_figure(4.6)
    plot = plot_track if "vintage" in news.dims else plot_news
    plot(news, ax=figure.subplots())
    save(figure, path)


def _news_workbook(news: xr.Dataset) -> bytes:
    """Build a workbook of the news, with each series' description beside its code."""

    def described(rows: pd.DataFrame, key: str) -> pd.DataFrame:
        names = [plain_name(news, name) for name in rows[key]]
        rows.insert(list(rows).index(key) + 1, "description", names)
        return rows

    if "vintage" in news.dims:
        path = news["value"].to_series().unstack().assign(day=news["day"].to_numpy())
        parts = news["contribution"].sel(statistic="median").to_series().unstack("vintage")
        sheets = {"news": described(parts.reset_index(), "source"), "path": path.reset_index()}
    else:
        steps = pd.DataFrame(news["contribution"].T.to_pandas())
        ends = pd.DataFrame({side: news[side].to_series() for side in ("old", "new")}).T
        if "year" in news:
            column = f"median of {news['year'].item()}"
            steps[column] = news["year_contribution"].to_numpy()
            ends[column] = [news[f"year_{side}"].item() for side in ends.index]
        steps = described(steps.reset_index(), "source")
        ends = ends.reset_index(names="source").assign(
            description=[start_of(news), vintage_of(news)]
        )
        sheets = {"news": pd.concat([ends[:1], steps, ends[1:]])[list(steps)]}
        for name, rows in (
            ("releases", listed_releases(news)),
            ("revisions", listed_revisions(news)),
        ):
            sheets[name] = described(pd.DataFrame(rows or {"series": []}), "series")
    if "record" in news.dims:
        sheets["rounds"] = record_table(news)
    keys = ("model", "target", "quarter", "since", "since_day", "as_of", "day", "units")
    about = [(key, news.attrs[key]) for key in keys if news.attrs[key]]
    about += [("warning", sentence) for sentence in Notes.of(news).warnings]
    return _workbook(sheets | {"about": pd.DataFrame(about, columns=["item", "content"])})


def _workbook(sheets: dict[str, pd.DataFrame]) -> bytes:
    """Build a workbook cell by cell, since the library's `write` takes some text for a formula."""
    buffer = io.BytesIO()
    with Workbook(buffer, {"in_memory": True}) as book:
        bold, decimals = book.add_format({"bold": True}), book.add_format({"num_format": "0.000"})
        for name, content in sheets.items():
            sheet = book.add_worksheet(name.capitalize())
            for column, (title, cells) in enumerate(content.items()):
                sheet.write_string(0, column, str(title), bold)
                for row, cell in enumerate(cells, 1):
                    if isinstance(cell, str):
                        sheet.write_string(row, column, cell)
                    elif pd.notna(cell):
                        style = decimals if isinstance(cell, float) else None
                        sheet.write_number(row, column, cell, style)
            sheet.freeze_panes(1, 1)
            sheet.autofit()
    return buffer.getvalue()


@styled()
def _draw(now: xr.Dataset, baseline: xr.Dataset | None, out: Path) -> None:
    quarters = now["quarter"].to_numpy()[:4]
    rows = len(quarters) // 2 + 1
    figure = new_figure(3.0 * rows, 8.4)
    panels = figure.subplots(rows, 2, squeeze=False).ravel()
    for quarter, ax in zip(quarters, panels, strict=False):
        plot_density(now, baseline, quarter=quarter, ax=ax)
    plot_fan(now, ax=panels[len(quarters)])
    for ax in panels[len(quarters) + 1 :]:
        ax.remove()
    save(figure, out / "density.png")
    if "factors" in now:
        save(factors_figure(now, 1.8, 8.4), out / "factors.png")
