"""A nowcast or a backtest as files for other programs."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from xlsxwriter import Workbook

from sdnow.errors import InputError
from sdnow.evaluation.scoresheet import write_csv
from sdnow.explaining.sentences import advice_sentences, health_sentences, risk_sentences
from sdnow.report.plots import factors_figure, plot_density, plot_fan
from sdnow.report.quantile_tables import write_quantile_tables
from sdnow.report.style import new_figure, save, styled
from sdnow.storage import PathLike, exclusive, write_bytes, write_netcdf


def export(result: xr.Dataset, folder: PathLike, *, baseline: xr.Dataset | None = None) -> None:
    """Write a nowcast to `folder` as netCDF, CSV, Excel and figures, with the tables that
    forecast-evaluation reads.

    A scenario's `baseline` is drawn and tabled beside it. A backtest gets only
    forecast-evaluation's tables.
    """
    if not isinstance(result, xr.Dataset) or not {"history", "nowcast_vintage"} & set(
        result.variables
    ):
        raise InputError(
            "There is nothing to export. Give the result of Fit.nowcast or of sdnow.backtest."
        )
    with exclusive(folder) as out:
        if "history" in result:
            _write_nowcast(result, baseline, out)
        write_quantile_tables(result, out)


def _write_nowcast(now: xr.Dataset, baseline: xr.Dataset | None, out: Path) -> None:
    write_netcdf(out / "nowcast.nc", "nowcast", now)
    summaries = {"nowcast": _summary(now)} | (
        {} if baseline is None else {"baseline": _summary(baseline)}
    )
    tidy = pd.concat(
        table.melt(["quarter", "horizon"], var_name="statistic").assign(case=case)
        for case, table in summaries.items()
    ).assign(
        **{key: now.attrs[key] for key in ("model", "target", "as_of")},
        day=now.attrs.get("day", ""),
    )
    columns = ["model", "target", "as_of", "case", "quarter", "horizon", "statistic", "value"]
    write_csv(out / "nowcast.csv", tidy[columns + ["day"] * bool(now.attrs.get("day"))])
    sheets = summaries | {
        "published": now["history"].to_dataframe("growth").rename_axis("quarter").reset_index(),
        "data": now[["frequency", "transform", "last_observed"]].to_dataframe().reset_index(),
    }
    if "factors" in now:
        write_csv(out / "factors.csv", now["factors"].to_dataframe("value").reset_index())
        sheets |= {
            name: pd.DataFrame(now[name].to_pandas()).reset_index()
            for name in ("factors", "loadings")
        }
    else:  # those of an earlier run would pass for this model's
        for name in ("factors.csv", "factors.png"):
            (out / name).unlink(missing_ok=True)
    write_bytes(out / "nowcast.xlsx", _workbook(sheets | {"about": _about(now)}))
    _draw(now, baseline, out)


def _summary(now: xr.Dataset) -> pd.DataFrame:
    table = now[["horizon", "median", "mean", "prob_negative", "spread", "skew"]].to_dataframe()
    regions = pd.DataFrame(now["region68"].to_pandas()).add_prefix("region68_")
    quantiles = pd.DataFrame(now["quantiles"].to_pandas()).rename(
        columns=lambda share: f"q{100 * share:02.0f}"
    )
    parts = [table.pop("horizon"), table, regions, quantiles]
    if "year_on_year_median" in now:  # which a nowcast stored by 1.0.0 lacks
        yearly = pd.DataFrame(now["year_on_year_quantiles"].to_pandas()).set_axis(
            quantiles.columns, axis=1
        )
        parts += [
            *(now[f"year_on_year_{key}"].to_series() for key in ("median", "mean")),
            yearly.add_prefix("year_on_year_"),
        ]
    return pd.concat(parts, axis=1).reset_index()


def _about(now: xr.Dataset) -> pd.DataFrame:
    rows = [
        (key, str(now.attrs[key]))
        for key in ("model", "target", "as_of", "day", "units", "source")
        if now.attrs.get(key)
    ]
    rows += [("real_time", "yes" if now.attrs["real_time"] else "no: a pseudo-vintage")]
    rows += [
        ("note", sentence)
        for sentence in [*risk_sentences(now), *advice_sentences(now), *health_sentences(now)]
    ]
    rows += [("warning", sentence) for sentence in json.loads(now.attrs["warnings"])]
    return pd.DataFrame(rows, columns=["item", "content"])


def _workbook(sheets: dict[str, pd.DataFrame]) -> bytes:
    """Cell by cell, because the library's general `write` takes some text for a formula or a
    link.
    """
    buffer = io.BytesIO()
    with Workbook(buffer, {"in_memory": True}) as book:
        bold, decimals = book.add_format({"bold": True}), book.add_format({"num_format": "0.000"})
        for name, table in sheets.items():
            sheet = book.add_worksheet(name.capitalize())
            for column, (title, cells) in enumerate(table.items()):
                sheet.write_string(0, column, str(title), bold)
                for row, cell in enumerate(cells, 1):
                    if isinstance(cell, str):
                        sheet.write_string(row, column, cell)
                    elif not np.isnan(cell):
                        sheet.write_number(
                            row, column, cell, decimals if isinstance(cell, float) else None
                        )
            sheet.freeze_panes(1, 1)
            sheet.autofit()
    return buffer.getvalue()


@styled()
def _draw(now: xr.Dataset, baseline: xr.Dataset | None, out: Path) -> None:
    quarters = now["quarter"].to_numpy()[:4]
    figure = new_figure(3.0 * (len(quarters) // 2 + 1), 8.4)
    panels = figure.subplots(len(quarters) // 2 + 1, 2, squeeze=False).ravel()
    for quarter, ax in zip(quarters, panels, strict=False):
        plot_density(now, baseline, quarter=quarter, ax=ax)
    plot_fan(now, ax=panels[len(quarters)])
    for ax in panels[len(quarters) + 1 :]:
        ax.remove()
    save(figure, out / "density.png")
    if "factors" in now:
        save(factors_figure(now, 1.8, 8.4), out / "factors.png")
