"""Series that share a name, names that change, and which series is the target."""

import pandas as pd
import pytest
from economy import CLEAN, GDP, MONTHLY, assert_clean, observations, table, workbook, write

import sdnow
from sdnow import InputError


def test_a_heading_that_is_repeated_on_another_sheet_keeps_both_series(tmp_path):
    path = workbook(
        tmp_path / "a.xlsx",
        Accounts=table(frame=GDP.to_frame()),
        Mills=table(frame=CLEAN[["output"]].set_axis(["index a"], axis=1)),
        Shops=table(frame=CLEAN[["balance"]].set_axis(["index a"], axis=1)),
    )
    assert_clean(sdnow.read(path), {"index a (Mills)": "output", "index a (Shops)": "balance"})
    # A setting holds under whichever name the series is used.
    snapshot = sdnow.read(path, transforms={"index a#1": "second-difference"}).snapshot()
    assert snapshot.transform["index a (Mills)"] == "second-difference"
    with pytest.raises(InputError, match="Two different series are named 'index a'"):
        sdnow.read(path, transforms={"index a": "none"}).snapshot()


def test_a_namesake_goes_by_its_code_before_its_sheet_as_saved_fits_know_it(shared):
    data = sdnow.read(shared / "cases/us_section.xlsx", target="A191RX")
    assert data.inspect()["target"] == "Gross domestic product (A191RX)"


def test_namesakes_in_two_files_are_named_alike_in_any_order(tmp_path):
    mills = write(tmp_path / "mills.csv", table(frame=CLEAN[["output"]].set_axis(["x"], axis=1)))
    shops = write(tmp_path / "shops.csv", table(frame=CLEAN[["balance"]].set_axis(["x"], axis=1)))
    for files in ([mills, shops], [shops, mills]):
        assert_clean(sdnow.read(GDP, *files), {"x (mills)": "output", "x (shops)": "balance"})


def test_an_older_copy_of_a_series_is_the_same_series():
    assert_clean(sdnow.read(CLEAN.loc[:"2019"], CLEAN))


@pytest.mark.parametrize("target", ["gdp (Levels)", "GDP (levels)", "gdp#2"])
def test_a_suggested_target_is_accepted(tmp_path, target):
    changes = 100 * CLEAN.dropna().pct_change().dropna()
    path = workbook(tmp_path / "a.xlsx", Changes=table(frame=changes), Levels=table())
    with pytest.raises(InputError, match=r'"gdp \(Changes\)" or "gdp \(Levels\)"'):
        sdnow.read(path, target="gdp").snapshot()
    snapshot = sdnow.read(path, target=target).snapshot()
    assert snapshot.published[snapshot.target].dropna().tolist() == GDP.tolist()
    assert len(snapshot.published.columns) == 6


@pytest.mark.parametrize("heading", ["code", "Kennung"])
@pytest.mark.parametrize(
    "reworded", [lambda month: month.year > 2015, lambda month: month.month == 6]
)
def test_a_label_that_changes_under_one_code(tmp_path, heading, reworded):
    codes = {"gdp": "N1", "output": "N2", "balance": "N3"}
    lines = [
        [month, f"{name} (revised)" if reworded(month) else name, codes[name], value]
        for name, month, value in observations()
    ]
    path = write(tmp_path / "a.csv", [["date", "label", heading, "value"], *lines])
    for target in ("N1", "gdp", "gdp (revised)"):
        assert_clean(sdnow.read(path, target=target), {code: name for name, code in codes.items()})


def test_series_that_share_a_country_code_stay_apart(tmp_path):
    lines = [[month, name, "AA", value] for name, month, value in observations()]
    lines += [[month, name, "BB", value] for name, month, value in observations(MONTHLY)]
    path = write(tmp_path / "a.csv", [["date", "label", "code", "value"], *lines])
    assert len(sdnow.read(path).snapshot().published.columns) == 5


def target_among(*names):
    quarterly = pd.DataFrame({name: GDP * size for size, name in enumerate(names, 1)})
    return sdnow.read(MONTHLY, quarterly).inspect()["target"]


@pytest.mark.parametrize(
    ("gdp", "other"),
    [
        ("GDP", "vacancies"),
        ("RealGDP", "GDP"),
        ("gdp", "gdp_deflator"),
        ("gdp", "us_real_gdp"),
        ("GDP_DE", "world_gdp"),
        ("Bruttoinlandsprodukt, preisbereinigt", "Konsum"),
        ("PIB en volume", "PIB à prix courants"),
        ("PKB", "Dług do PKB"),
        ("ВВП", "Инвестиции"),
        ("実質GDP", "名目GDP"),
        ("国内生产总值", "就业"),
        ("국내총생산", "소비"),
        ("CLVMNACSCAB1GQDE", "LRHUTTTTDEQ156S"),
    ],
)
def test_the_series_that_is_plainly_gdp_is_the_target(gdp, other):
    assert target_among(other, gdp) == gdp


@pytest.mark.parametrize(
    "names", [("gdp_de", "gdp_fr"), ("Debt to GDP", "output2"), ("GDP per capita", "X1")]
)
def test_no_target_is_guessed_where_there_is_doubt(names):
    assert target_among(*names) is None


@pytest.mark.parametrize("slip", ["OUTPUT", "output.", "ｏｕｔｐｕｔ"])
def test_a_label_that_was_mistyped_once(tmp_path, slip):
    lines = [[month, name, value] for name, month, value in observations()]
    lines[len(GDP) + 5][1] = slip
    assert_clean(sdnow.read(write(tmp_path / "a.csv", [["date", "series", "value"], *lines])))
