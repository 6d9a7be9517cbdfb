"""Series that a spec derives, and contributions to the target's growth."""

import numpy as np
import pandas as pd
import pytest
from economy import CLEAN
from hypothesis import given, settings
from hypothesis import strategies as st

import sdnow
from sdnow import InputError
from sdnow.data.transforms.derived import parse
from sdnow.fitting.route import snapshot_for
from sdnow.specs.files import load_spec

VALUES = {"a": np.array([1.5, -2.25]), "b2": np.array([7.0, 0.3]), "c.x": np.array([-0.7, 11.0])}
TERMS = st.recursive(
    st.sampled_from(["a", "b2", "c.x", "2", "0.5", ".25", "3.", "1e-2"]),
    lambda inner: st.one_of(
        st.tuples(inner, st.sampled_from(["+", "-", " * ", "/", " - "]), inner).map("".join),
        inner.map("({})".format),
        inner.map("-{}".format),
    ),
    max_leaves=8,
)


@pytest.fixture
def snapshot(tmp_path):
    def make(text, data=CLEAN, as_of=None, **options):
        (tmp_path / "own.toml").write_text(f'family = "joint"\n{text}')
        return snapshot_for(sdnow.read(data, **options), load_spec(tmp_path / "own.toml"), as_of)

    return make


@settings(max_examples=200, derandomize=True, deadline=None, database=None)
@given(TERMS.map("a + {}".format))
def test_arithmetic_is_pythons(text):
    def python(at):
        return eval(
            text.replace("c.x", "c"),
            {name.removesuffix(".x"): float(own[at]) for name, own in VALUES.items()},
        )

    try:
        expected = [python(0), python(1)]
    except ZeroDivisionError:
        with pytest.raises(InputError, match="divides by zero"):
            parse("key", text).evaluate(VALUES.get, 0)
    else:
        np.testing.assert_allclose(parse("key", text).evaluate(VALUES.get, 0), expected)


@pytest.mark.parametrize(
    "text",
    [
        "",
        "2 + 3",
        "a +",
        "(a",
        "a)",
        "a b",
        "a ** 2",
        "a // 2",
        "a % 2",
        "log(a)",
        "a[0]",
        "a if a else b",
        "()",
    ],
)
def test_anything_else_is_refused_by_its_key(text):
    with pytest.raises(InputError, match="The derived series 'key'"):
        parse("key", text)


def test_an_expression_is_never_run(snapshot, tmp_path):
    with pytest.raises(InputError, match="'x' cannot be read"):
        snapshot(f"[derived]\nx = \"open('{(tmp_path / 'ran').as_posix()}', 'w')\"")
    assert not (tmp_path / "ran").exists()
    with pytest.raises(InputError, match=r"'x': Unknown series 'output\.__class__'"):
        snapshot('[derived]\nx = "output.__class__"')


def test_derived_series_build_on_each_other_in_any_order_and_keep_gaps(snapshot):
    data = CLEAN.rename(columns={"balance": "trade balance"})
    found = snapshot(
        '[derived]\ntotal = "share * 100 - 1"\nshare = "\'Trade Balance\' / OUTPUT"', data
    )
    expected = CLEAN["balance"] / CLEAN["output"] * 100 - 1
    np.testing.assert_allclose(found.published["total"], expected)
    assert found.terms == ("share",) and found.inputs(["total"]) == ["trade balance", "output"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('x = "outpt / 2"', "derived series 'x': Unknown series 'outpt'. Did you mean 'output'"),
        ('x = "y + output"\ny = "2 * x"', "depends on itself: (x -> y -> x|y -> x -> y)"),
        ('x = "x + 1"', "'x' depends on itself"),
        (
            f'x = "1 / (output - {CLEAN.loc["2003-05", "output"]})"',
            "'x' divides by zero in 2003-05",
        ),
        ('x = "output * 1e308"', "'x' overflows in 1995-01"),
        ('x = "output / gdp"', "'x' needs series of one frequency"),
        ('output = "2 * balance"', "'output' has the name of"),
        ("x = 5", "'x' must be text"),
    ],
)
def test_a_mistake_names_the_key(snapshot, text, cause):
    with pytest.raises(InputError, match=cause):
        snapshot(f"[derived]\n{text}")


def test_a_later_division_by_zero_does_not_spoil_an_earlier_vintage(snapshot):
    data = CLEAN.assign(balance=CLEAN["balance"].mask(CLEAN.index == "2020-01", 0.0))
    found = snapshot('[derived]\nx = "output / balance"', data, "2019-12")
    assert str(found.published["x"].last_valid_index()) == "2019-10"


def test_options_name_derived_series_like_any_other(snapshot):
    text = 'first_releases = true\n[derived]\nx = "2 * output"\ny = "3 * balance"'
    found = snapshot(text, series=["x"], transforms={"x": "difference"})
    assert found.terms == ("output",) and "y" not in found.published
    np.testing.assert_allclose(
        found.transformed()["x"], 2 * CLEAN["output"].diff().dropna().reindex(found.published.index)
    )
    with pytest.raises(InputError, match=r"'x' is derived.*'output'"):
        snapshot(text, lags={"x": 3})


def test_a_derived_series_can_be_asked_for_in_a_backtest(tmp_path):
    (tmp_path / "own.toml").write_text('family = "ar"\n[derived]\nx = "2 * output"')
    data = sdnow.read(CLEAN, series=["x"], transforms={"x": "difference"})
    with pytest.warns(sdnow.SdnowWarning, match="pseudo-vintage"):
        assert (
            sdnow.backtest(data, tmp_path / "own.toml", "2020-02", "2020-03", every="vintage")[
                "crps"
            ].count()
            == 2
        )


@pytest.mark.parametrize("as_growth", [False, True])
def test_the_contributions_of_all_parts_sum_to_growth(snapshot, as_growth):
    """GDP is the quarter's spending plus its change in stocks. Summing by quarter gives weights of
    1, 2, 3, 2, 1.
    """
    random = np.random.default_rng(0)
    spending = pd.Series(1000 + np.cumsum(random.normal(2, 3, len(CLEAN))), CLEAN.index)
    stocks = pd.Series(500 + np.cumsum(random.normal(1, 2, len(CLEAN))), CLEAN.index)
    gdp = (spending + stocks.diff()).rolling(3).sum()[CLEAN.index.month % 3 == 0].dropna()
    growth = 100 * gdp.pct_change()
    data = pd.DataFrame(
        {"gdp": growth if as_growth else gdp, "spending": spending, "stocks": stocks}
    )
    kinds = f'gdp = "{"none" if as_growth else "percent-change"}"\n'
    kinds += 'spending = "contribution"\nstocks = "stock-contribution"'
    parts = (
        snapshot(f"[transforms]\n{kinds}", data).transformed()[["spending", "stocks"]].sum(axis=1)
    )
    summed = parts.rolling(3).sum().rolling(3).sum()[growth.index[2:]]
    # Growth alone gives the level only up to a constant.
    np.testing.assert_allclose(
        summed / (gdp.iloc[0] if as_growth else 1), growth.iloc[2:], atol=0.02
    )
