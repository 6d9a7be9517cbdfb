"""Ways to write the same vintages as files. Each takes them by label, and a folder."""

import pandas as pd


def _wide(series):
    table = pd.concat(series, axis=1, sort=True)
    return table.set_axis(table.index.strftime("%Y-%m")).rename_axis("date")


def _long(vintages):
    tables = {label: _wide(series).stack().dropna() for label, series in vintages.items()}
    rows = pd.concat(tables, names=["vintage", "date", "series"]).rename("value")
    return rows.reset_index()


def _changes(vintages):
    """A row for each value that is new or revised, and an empty one for each that is withdrawn."""
    values = _long(vintages).pivot(index=["series", "date"], columns="vintage", values="value")
    before = values.shift(axis=1)
    changed = (values != before) & (values.notna() | before.notna())
    rows = values.stack(future_stack=True)[changed.stack(future_stack=True)]
    return rows.rename("value").reset_index()


def _write(table, path, **options):
    path.parent.mkdir(exist_ok=True)
    table.to_csv(path, **options)
    return path


def _newest(vintages):
    return list(vintages.values())[-1]


def one_file(vintages, folder):
    return [_write(_wide(_newest(vintages)), folder / "economy.csv")]


def file_for_each_series(vintages, folder):
    series = _newest(vintages)
    return [_write(_wide({name: series[name]}), folder / f"{name}.csv") for name in series]


def archive(vintages, folder):
    for label, series in vintages.items():
        _write(_wide(series), folder / "archive" / f"{label}.csv")
    return [folder / "archive"]


def restated_rows(vintages, folder):
    return [_write(_long(vintages), folder / "vintages.csv", index=False)]


def changed_rows(vintages, folder):
    return [_write(_changes(vintages), folder / "changes.csv", index=False)]


def rows_with_ends(vintages, folder):
    """As ALFRED gives them: each row says from when and until when it was in force."""
    rows = _changes(vintages).rename(columns={"vintage": "realtime_start"})
    replaced = pd.to_datetime(rows.groupby(["series", "date"])["realtime_start"].shift(-1))
    ends = (replaced - pd.Timedelta(days=1)).dt.strftime("%Y-%m-%d").fillna("9999-12-31")
    rows = rows.assign(realtime_end=ends).dropna()
    return [_write(rows, folder / "alfred.csv", index=False)]


def _split(vintages):
    target = {label: {"gdp": series["gdp"]} for label, series in vintages.items()}
    indicators = {
        label: {name: values for name, values in series.items() if name != "gdp"}
        for label, series in vintages.items()
    }
    return target, indicators


def target_vintages(vintages, folder):
    """Today's indicators beside the target's vintages."""
    target, indicators = _split(vintages)
    return [*one_file(indicators, folder), *restated_rows(target, folder)]


def undated_target(vintages, folder):
    """Today's target beside the indicators' vintages."""
    target, indicators = _split(vintages)
    return [*archive(indicators, folder), *file_for_each_series(target, folder)]


def archive_among_files(vintages, folder):
    """One indicator's vintages beside today's files of all the other series."""
    one = {label: {"production": series["production"]} for label, series in vintages.items()}
    others = {name: values for name, values in _newest(vintages).items() if name != "production"}
    return [*one_file({"today": others}, folder), *archive(one, folder)]


UNDATED = {"one file": one_file, "file for each series": file_for_each_series}
DATED = {
    "archive": archive,
    "restated rows": restated_rows,
    "changed rows": changed_rows,
    "rows with ends": rows_with_ends,
}
MIXED = {"target vintages": target_vintages, "undated target": undated_target}
MIXED["archive among files"] = archive_among_files
LAYOUTS = UNDATED | DATED | MIXED
