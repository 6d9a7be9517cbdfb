import numpy as np
import pandas as pd
import pytest
from economy import CLEAN, GDP, MONTHLY

import sdnow

OUTPUT = CLEAN["output"]
GROWTH = 100 * GDP.pct_change().dropna()


@pytest.mark.parametrize(
    ("code", "expected"),
    {
        1: OUTPUT,
        2: OUTPUT.diff(),
        3: OUTPUT.diff().diff(),
        4: np.log(OUTPUT),
        5: 100 * np.log(OUTPUT).diff(),
        6: 100 * np.log(OUTPUT).diff().diff(),
        7: 100 * (OUTPUT / OUTPUT.shift() - 1).diff(),
    }.items(),
)
def test_fred_md_codes(code, expected):
    pd.testing.assert_series_equal(
        sdnow.read(CLEAN, transforms={"output": code}).snapshot().transformed()["output"], expected
    )


@pytest.mark.parametrize(
    ("name", "values", "warned"),
    [
        ("gdp", GDP, False),
        ("gdp", GDP / 1e6, False),
        ("log gdp", np.log(GDP), False),
        ("gdp", GROWTH, False),
        ("gdp growth, annualised", 100 * ((1 + GROWTH / 100) ** 4 - 1), False),
        ("gdp", GROWTH / 100, True),
        ("gdp", GROWTH + 100, True),
    ],
)
def test_the_target_is_quarterly_growth_however_it_is_published(name, values, warned):
    snapshot = sdnow.read(MONTHLY, values.rename(name)).snapshot()
    np.testing.assert_allclose(snapshot.transformed()[name].dropna(), GROWTH)
    assert bool(snapshot.notes) == warned


def test_growth_that_never_falls_is_not_a_level():
    assert sdnow.read((GROWTH + 0.9).abs()).snapshot().transform == {"gdp": "none"}


@pytest.mark.parametrize("scale", [1e-4, 1, 1e6])
def test_inference_agrees_with_fred_md_without_names_or_units(scale):
    published = sdnow.sample().snapshot().published
    frame = published[["GDPC1", "RPI", "INDPRO", "PAYEMS", "RETAILx", "UNRATE"]] * scale
    frame["growth"] = 100 * np.log(published["INDPRO"]).diff()
    inferred = sdnow.read(frame.set_axis(list("abcdefg"), axis=1)).snapshot().transform
    assert list(inferred.values()) == [
        "percent-change",
        *["log-difference"] * 4,
        "difference",
        "none",
    ]
