import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr

import sdnow
from sdnow.cli import main


def package_tables(folder):
    return [
        pd.read_csv(folder / f"forecast_evaluation{suffix}.csv") for suffix in ("_outturns", "")
    ]


def test_every_file_holds_the_same_nowcast(default_fit, tmp_path):
    now = default_fit.nowcast(ahead=1)
    sdnow.export(now, tmp_path)
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "nowcast.nc"), now)
    tidy = pd.read_csv(tmp_path / "nowcast.csv").pivot(
        index="quarter", columns="statistic", values="value"
    )
    for table in (tidy, pd.read_excel(tmp_path / "nowcast.xlsx", engine="openpyxl")):
        np.testing.assert_allclose(table[["q05", "q16", "q50", "q84", "q95"]], now["quantiles"])
        np.testing.assert_allclose(table[["region68_lower", "region68_upper"]], now["region68"])
    assert len(pd.read_csv(tmp_path / "factors.csv")) == now["factors"].size
    assert all(
        (tmp_path / name).read_bytes().startswith(b"\x89PNG")
        for name in ("density.png", "factors.png")
    )


def test_names_stay_text_in_the_terminal_csv_and_excel(awkward, tmp_path, capsys):
    _, fit, names = awkward
    fit.save(tmp_path / "fit.nc")
    assert (
        main(["nowcast", "--fit", str(tmp_path / "fit.nc"), "--upcoming", "--out", str(tmp_path)])
        == 0
    )
    printed = capsys.readouterr().out
    assert all(name in printed.split("Narrowing")[1].split("Data:")[0] for name in names[1:])
    assert set(pd.read_csv(tmp_path / "nowcast.csv")["target"]) == {"'=1+1"}
    assert set(package_tables(tmp_path)[1]["variable"]) == {"'=1+1 growth"}
    cells = [
        cell
        for sheet in openpyxl.load_workbook(tmp_path / "nowcast.xlsx")
        for row in sheet
        for cell in row
    ]
    assert not [cell for cell in cells if cell.data_type == "f"]
    assert set(names) <= {cell.value for cell in cells}


def test_a_folder_keeps_no_factors_of_an_earlier_model(default_fit, fitted, tmp_path):
    sdnow.export(default_fit.nowcast(), tmp_path)
    sdnow.export(fitted("ar2").nowcast(), tmp_path)
    assert not list(tmp_path.glob("factors.*"))


def test_forecast_evaluation_loads_a_nowcast(fitted, tmp_path):
    import forecast_evaluation

    now = fitted("ar2").nowcast(ahead=1)
    sdnow.export(now, tmp_path)
    loaded = forecast_evaluation.DensityForecastData(*package_tables(tmp_path)).density_forecasts
    medians = loaded[(loaded["quantile"] == 0.5) & (loaded["metric"] == "levels")]
    np.testing.assert_allclose(medians["value"], now["median"])
    assert medians["date"].astype(str).tolist() == ["2026-09-30", "2026-12-31"]
    assert medians["forecast_horizon"].tolist() == [0, 1]


def test_an_assumed_quarter_counts_in_the_forecast_horizon(fitted, tmp_path):
    sdnow.export(fitted("ar2").nowcast(assume={("GDPC1", "2026Q3"): "+1%"}), tmp_path)
    outturns, forecasts = package_tables(tmp_path)
    assert (outturns["date"].max(), forecasts["date"].min()) == ("2026-06-30", "2026-12-31")
    assert forecasts["forecast_horizon"].min() == 1


def test_forecast_evaluation_finds_a_backtests_errors(sample, tmp_path):
    import forecast_evaluation

    runs = sdnow.backtest(sample, "ar2", "2025-02", "2025-10")
    sdnow.export(runs, tmp_path)
    outturns, forecasts = package_tables(tmp_path)
    errors = forecast_evaluation.NowcastData(outturns, forecasts[forecasts["quantile"] == 0.5]).df
    errors = errors[errors["metric"] == "levels"].drop_duplicates(["date", "vintage_date_forecast"])
    ours = abs(runs["outcome"] - runs["draws"].median("draw"))
    assert len(errors) == ours.count()
    assert errors["forecast_error"].abs().mean() == pytest.approx(ours.mean().item())
