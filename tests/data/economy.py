"""A small invented economy, and ways to write it out and compare what is read back."""

import numpy as np
import pandas as pd

MONTHS = pd.period_range("1995-01", "2021-08", freq="M")
GERMAN = "Jan Feb Mär Apr Mai Jun Jul Aug Sep Okt Nov Dez".split()  # noqa: SIM905


def economy():
    """Published values by month. GDP sits in each quarter's last month, and output lags by one more
    month.
    """
    random = np.random.default_rng(3)
    size = len(MONTHS)
    frame = pd.DataFrame(
        {
            "gdp": 5000 * np.exp(np.cumsum(random.normal(0.002, 0.003, size))),
            "output": 900 * np.exp(np.cumsum(random.normal(0.002, 0.006, size))),
            "balance": np.cumsum(random.normal(0, 1.5, size)) - 3,
        },
        MONTHS,
    ).round(2)
    frame.loc[MONTHS.month % 3 != 0, "gdp"] = np.nan
    frame.loc["2021-08", "output"] = np.nan
    return frame


CLEAN = economy()
MONTHLY = CLEAN[["output", "balance"]]
GDP = CLEAN["gdp"].dropna()


def number(value, blank=""):
    return blank if np.isnan(value) else f"{value:.2f}"


def rows(date=str, value=number, frame=CLEAN):
    return [
        [date(month), *map(value, values)]
        for month, values in zip(frame.index, frame.to_numpy(), strict=True)
    ]


def table(date=str, value=number, frame=CLEAN):
    return [["date", *frame.columns], *rows(date, value, frame)]


def observations(frame=CLEAN):
    return [(name, month, value) for name in frame for month, value in frame[name].dropna().items()]


def quarter(month):
    return f"{month.year}-Q{month.quarter}"


def write(path, lines, separator=",", encoding="utf-8"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(
        "".join(separator.join(map(str, line)) + "\n" for line in lines), encoding=encoding
    )
    return path


def workbook(path, **sheets):
    from openpyxl import Workbook

    book = Workbook(write_only=True)
    for title, lines in sheets.items():
        sheet = book.create_sheet(title)
        for line in lines:
            sheet.append([None if cell != cell or cell == "" else cell for cell in line])
    book.save(path)
    return path


def assert_clean(data, names=None):
    """The data are the economy's, with nothing to warn of. `names` maps the names read to the clean
    ones.
    """
    snapshot = data.snapshot()
    published = snapshot.published.rename(columns=names or {})
    pd.testing.assert_frame_equal(published, CLEAN, check_like=True, check_freq=False)
    assert published.columns[0] == "gdp"
    assert str(snapshot.vintage) == "2021-09"
    assert snapshot.notes == ()


def serial(month):
    return (month.end_time.normalize() - pd.Timestamp("1899-12-30")).days


def continental(value):
    return "" if np.isnan(value) else f"{value:,.2f}".translate(str.maketrans(",.", ".,"))
