"""One case on disk, with the ways to put a question to it from Python and the command line."""

import contextlib
import io
import json
import tempfile
import warnings
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from features import FEATURES
from layouts import one_file
from world import World

import sdnow
from sdnow.cli import main

POINTS = 1e-3  # of growth, to which the laws hold
STATISTICS = ["median", "spread", "q05"]


def _toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f'"{key}" = {_toml(item)}' for key, item in value.items()) + "}"
    return json.dumps(value)


def write_spec(path, keys):
    path.write_text("".join(f"{key} = {_toml(value)}\n" for key, value in keys.items()))
    return path


class Study:
    """`change` alters the world after its features, and `until` ends its vintages on that day."""

    def __init__(self, case, parent, change=None, until=None):
        self.case, self.folder = case, Path(tempfile.mkdtemp(dir=parent))
        self.world = World(case["seed"])
        for name, apply in FEATURES.items():
            apply(self.world, case[name])
        if change:
            change(self.world)
        days, position = self.world.days, -1 - self.world.steps_back
        self.days = [day for day in days if until is None or day <= until]
        self.day, self.day_before = days[position], days[position - 2]
        self.as_of = self.world.label(self.day) if self.world.steps_back else None
        self.since = self.world.label(self.day_before)

    def variant(self, change=None, until=None, **levels):
        return Study(self.case | levels, self.folder, change, until)

    @cached_property
    def files(self):
        """A weekly series has a file of its own, without vintages."""
        world, files = self.world, []
        monthly = [name for name, own in world.series.items() if own.per_year <= 12]
        vintages = {
            world.label(day): {name: world.published(name, day) for name in monthly}
            for day in self.days
        }
        for name in world.series.keys() - monthly:
            files.append(self.folder / "weekly.csv")
            world.published(name, self.days[-1]).rename(name).to_csv(files[-1], index_label="date")
        return [*world.layout(vintages, self.folder), *files]

    @cached_property
    def options(self):
        """For `read`."""
        world, options = self.world, dict(self.world.options)
        if world.common:
            # The common file has no vintages, so it is the same wherever the economy's own end.
            day = world.days[-1] + pd.DateOffset(months=world.common_ahead)
            series = {name: world.published(name, day) for name in world.common}
            (options["common"],) = one_file({day: series}, self.folder / "common")
        if world.forecasts is not None:
            world.forecasts.to_csv(self.folder / "desk.csv", index=False)
            options["forecasts"] = [self.folder / "desk.csv"]
        return options

    @cached_property
    def spec(self):
        if self.world.pool_with is None:
            return write_spec(self.folder / "own.toml", self.world.spec)
        write_spec(self.folder / "member.toml", self.world.spec)
        pool = {"family": "pool", "members": ["member.toml", self.world.pool_with]}
        return write_spec(self.folder / "own.toml", pool | {"weights": "learnt"})

    def read(self, *sources, **options):
        return sdnow.read(*(sources or self.files), **self.options | options)

    @cached_property
    def data(self):
        return self.read()

    @cached_property
    def snapshot(self):
        return self.data.snapshot(self.as_of)

    def fit_on(self, data, as_of):
        return sdnow.fit(data, self.spec, as_of=as_of, method=self.world.method)

    @cached_property
    def fit(self):
        return self.fit_on(self.data, self.as_of)

    @cached_property
    def fit_before(self):
        return self.fit_on(self.data, self.since)

    @cached_property
    def baseline(self):
        return self.fit.nowcast()

    @cached_property
    def assumed_levels(self):
        """The scenario: one series' next value is a little under its last."""
        name = self.world.assumed
        if name is None:
            return {}
        values = self.snapshot.published[name].dropna()
        month = values.index[-1] + (3 if name == "gdp" else 1)
        return {(name, str(month)): 0.99 * float(values.iloc[-1])}

    @property
    def assume(self):
        if not self.world.assumes_a_change:
            return self.assumed_levels
        return {cell: f"{-value / 99!r}pt" for cell, value in self.assumed_levels.items()}

    @property
    def judgement(self):
        last = self.snapshot.published["gdp"].last_valid_index().asfreq("Q")
        return {str(last + 2): self.world.judgement} if self.world.judgement else {}

    def answer(self, fit, data=None):
        """The nowcast that the laws compare, with the case's views and a quarter ahead."""
        as_of = None if data is None else self.as_of
        return fit.nowcast(data, as_of=as_of, ahead=1, assume=self.assume, judgement=self.judgement)

    @cached_property
    def nowcast(self):
        return self.answer(self.fit)

    def backtest(self, start, end, data=None, **options):
        options = {"method": self.world.method} | options
        return sdnow.backtest(data or self.data, self.spec, start, end, **options)

    @property
    def data_arguments(self):
        """The files and the options, as the command line takes them, without any forecasts."""
        options, arguments = self.options, list(self.files)
        for flag, key in (("--transform", "transforms"), ("--lag", "lags")):
            for name, value in options[key].items():
                arguments += [flag, f"{name}={value}"]
        for name in options.get("series", ()):
            arguments += ["--series", name]
        for span in options.get("missing", ()):
            arguments += ["--missing", span]
        if "fiscal_year" in options:
            arguments += ["--fiscal-year", options["fiscal_year"]]
        return [*arguments, *self.common_arguments]

    @property
    def common_arguments(self):
        return ["--common", self.options["common"]] if self.world.common else []

    @property
    def date_arguments(self):
        return ["--as-of", self.as_of] if self.as_of else []

    @property
    def forecast_arguments(self):
        return [part for path in self.options.get("forecasts", ()) for part in ("--forecast", path)]

    @property
    def answer_arguments(self):
        """What `answer` asks, for `sdnow nowcast`."""
        arguments = ["--ahead", 1, *self.forecast_arguments]
        for (name, month), value in self.assume.items():
            arguments += ["--assume", f"{name}:{month}={value}"]
        for quarter, points in self.judgement.items():
            arguments += ["--judgement", f"{quarter}={points}"]
        return arguments


def command(*arguments):
    """The exit status, the output, and the messages."""
    output, messages = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(output), contextlib.redirect_stderr(messages):
        status = main([str(argument) for argument in arguments])
    return status, output.getvalue(), messages.getvalue()


def printed(*arguments):
    status, output, messages = command(*arguments, "--json")
    assert status == 0, messages
    return json.loads(output)


def said(action):
    """All that an action warns of, or its refusal."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            action()
        except sdnow.InputError as error:
            return str(error)
    return " ".join(str(warning.message) for warning in caught)


def figures(result):
    """By quarter and statistic, from a nowcast's Dataset or its JSON."""
    if not isinstance(result, dict):
        return result[STATISTICS].to_dataframe()[STATISTICS]
    rows = [entry | {"q05": entry["quantiles"]["0.05"]} for entry in result["nowcasts"]]
    return pd.DataFrame(rows).set_index("quarter")[STATISTICS]


def briefing(result):
    """The years' medians and each quarter's contributions, from a Dataset or its JSON."""
    if isinstance(result, dict):
        years = {entry["year"]: entry["median"] for entry in result["years"]}
        parts = {entry["quarter"]: entry["contributions"] for entry in result["nowcasts"]}
    else:
        years = result["year_median"].to_series().to_dict() if "year" in result.dims else {}
        parts = result["contributions"].to_pandas().to_dict("index")
    return years | {(quarter, name): own[name] for quarter, own in parts.items() for name in own}


def assert_same_nowcast(result, expected):
    pd.testing.assert_frame_equal(figures(result), figures(expected), atol=POINTS, rtol=0)
    assert briefing(result) == pytest.approx(briefing(expected), abs=POINTS)


def assert_is_nowcast(statistics, expected, quarter):
    """`statistics` are one side of some news, or one point of a path."""
    own = statistics.sel(statistic=STATISTICS)
    np.testing.assert_allclose(own, figures(expected).loc[quarter], atol=POINTS, rtol=0)


def assert_same_data(snapshot, expected):
    """The two give a model the same values, whatever the order of their columns."""
    assert snapshot.vintage == expected.vintage
    frame, other = (each.provisional().transformed() for each in (snapshot, expected))
    frame, other = frame.dropna(how="all"), other.dropna(how="all")
    pd.testing.assert_frame_equal(frame, other, check_like=True, atol=1e-8, check_freq=False)
    assert snapshot.unfinished.keys() == expected.unfinished.keys()
