"""Several factors, blocks, and the choice among many series."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import sdnow
from sdnow.cli import main
from sdnow.data.transforms.indicator_kinds import is_nominal
from sdnow.fitting.panel import lay_out
from sdnow.fitting.route import snapshot_for
from sdnow.specs.files import load_spec

MONTHS = pd.period_range("1992-01", "2025-07", freq="M")
HARD, SOFT = ["output", "orders", "sales"], ["mood", "plans", "outlook"]
BLOCKS = f"[blocks]\nSurveys = {json.dumps(SOFT)}\n"
BLOCKS += '[categories]\nA = ["output", "mood"]\nB = ["mood", "plan"]'


@pytest.fixture(scope="module")
def economy():
    """A cycle moves every series and GDP, and sentiment moves only the surveys."""
    random = np.random.default_rng(0)
    cycle, sentiment = lfilter([0.6], [1, -0.8], random.normal(size=(2, len(MONTHS))))
    loadings = np.array([[1.0, 0.9, 0.8, 0.6, 0.5, 0.6], [0, 0, 0, 0.9, 0.8, -0.7]])
    values = np.column_stack([cycle, sentiment]) @ loadings + random.normal(
        0, 0.4, (len(MONTHS), 6)
    )
    data = pd.DataFrame(values, MONTHS, HARD + SOFT)
    growth = 0.5 + lfilter([1, 2, 3, 2, 1], 18, cycle) + random.normal(0, 0.1, len(MONTHS))
    data["gdp"] = np.where(MONTHS.month % 3 == 0, growth, np.nan)
    return data, np.column_stack([cycle, sentiment])


def read(frame, **options):
    return sdnow.read(frame, target="gdp", transforms=dict.fromkeys(frame, "none"), **options)


def spec(folder, text):
    (folder / "own.toml").write_text(f'family = "joint"\nmoving = ["location"]\n{text}')
    return folder / "own.toml"


def layout(data, path):
    snapshot = snapshot_for(data, own := load_spec(path), None)
    return lay_out(snapshot, snapshot.transformed(), own)[0]


def explained(truth, factors):
    """The share of each true factor's variance that a regression on the estimated ones explains."""
    regressors = np.column_stack([np.ones(len(truth)), factors])
    return 1 - np.linalg.lstsq(regressors, truth)[1] / (len(truth) * truth.var(axis=0))


@pytest.fixture(scope="module")
def with_blocks(economy, tmp_path_factory):
    return sdnow.fit(read(economy[0]), spec(tmp_path_factory.mktemp("blocks"), BLOCKS))


@pytest.mark.long
def test_two_factors_are_recovered_whatever_the_order_and_names_of_the_series(economy, tmp_path):
    data, truth = economy
    fit = sdnow.fit(read(data), spec(tmp_path, "factors = 2"))
    now = fit.nowcast()
    assert (
        fit.converged and fit.stable and now["moment"].values.tolist() == ["location", "location 2"]
    )
    assert (
        explained(truth, now["factors"]).min()
        > 0.8
        > 0.5
        > explained(truth, now["factors"][:, :1]).min()
    )
    other = sdnow.fit(read(data.iloc[:, ::-1]), spec(tmp_path, "factors = 2")).nowcast()
    np.testing.assert_allclose(other["quantiles"], now["quantiles"])
    # Other names sort in another order, and must give each factor the same anchor.
    names = {name: f"{9 - at}{name}" for at, name in enumerate(sorted(HARD + SOFT))}
    one, two = (
        layout(read(each), tmp_path / "own.toml") for each in (data, data.rename(columns=names))
    )
    assert [names[one.series[at]] for at in (1, one.blocks["location 2"][0])] == [
        two.series[at] for at in (1, two.blocks["location 2"][0])
    ]


@pytest.mark.filterwarnings("ignore:In the spec's category")
def test_a_block_is_a_factor_on_which_only_its_series_load(with_blocks, economy, tmp_path):
    now = with_blocks.nowcast()
    loadings = now["loadings"].sel(moment="Surveys").to_series()
    assert (loadings[HARD] == 0).all()
    assert (loadings[SOFT] / loadings["mood"]).tolist() == pytest.approx([1, 1, -1], abs=0.3)
    assert explained(economy[1], now["factors"]).min() > 0.8
    with_blocks.save(tmp_path / "fit.nc")
    assert sdnow.load(tmp_path / "fit.nc").nowcast().identical(now)


@pytest.mark.long
def test_news_adds_up_by_block_and_by_category(with_blocks, economy):
    def medians(by):
        news = sdnow.news(read(economy[0], lags={"gdp": 1}), "2025-07", with_blocks, by=by)
        return news["contribution"].sel(statistic="median").to_series()

    parts, rest = medians("series"), {"revisions": 0, "re-estimation": 0}
    expected = {"Surveys": parts[SOFT].sum(), "other series": parts[HARD].sum()}
    assert medians("block").to_dict() == pytest.approx(expected | rest)
    with pytest.warns(sdnow.SdnowWarning, match="category 'B'.*'plan'.*Did you mean 'plans'"):
        found = medians("category")
    assert [found["A"], found["B"]] == pytest.approx(
        [parts["output"] + parts["mood"] / 2, parts["mood"] / 2]
    )
    assert found.sum() == pytest.approx(parts.sum())


@pytest.mark.long
def test_the_report_shows_each_factor(with_blocks, tmp_path):
    sdnow.write_report(None, tmp_path / "page.html", with_blocks)
    assert "Factor: Surveys" in (tmp_path / "page.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('[blocks]\nSoft = ["mod"]', "block 'Soft': Unknown series 'mod'. Did you mean 'mood'"),
        ("[blocks]\nSoft = []", "block 'Soft' is empty"),
        ('[blocks]\nSoft = ["gdp"]', "block 'Soft' holds no usable indicator"),
        ('[blocks]\nSoft = "mood"', "'blocks' must be a table of lists"),
        ('[blocks]\nscale = ["mood"]', "cannot be called 'scale'"),
        ('[blocks]\nrevisions = ["mood"]', "cannot be called 'revisions'"),
        ("factors = 7", "more factors than series: 7 for 6"),
        ('factors = 6\n[blocks]\nSoft = ["mood"]', "more factors than series: 7 for 6"),
        ("factors = 0", "whole number of 1 or more"),
        ("factors = 2", "has no block"),
    ],
)
def test_a_mistake_in_the_structure_is_named(economy, tmp_path, text, cause):
    with pytest.raises(sdnow.InputError, match=cause):
        sdnow.news(
            read(economy[0]),
            "2025-07",
            spec(tmp_path, text),
            by="block" if "[" in text or "no" in cause else "series",
        )


def test_screening_keeps_what_tells_most_and_what_was_asked_for(economy, tmp_path):
    noise = pd.DataFrame(
        np.random.default_rng(1).normal(size=(len(MONTHS), 20)), MONTHS
    ).add_prefix("noise")
    data = (
        economy[0][["gdp", *HARD]]
        .join(noise)
        .assign(income=economy[0]["gdp"] + noise["noise0"] / 10)
    )
    found = layout(read(data), spec(tmp_path, "most_series = 3"))
    assert set(found.series) == {"gdp", *HARD}
    assert found.left_out == dict.fromkeys(
        noise, "not among the 3 that tell most about the target"
    ) | {"income": "quarterly, and out no sooner than the target"}
    assert not layout(read(data, series=["income", *noise]), tmp_path / "own.toml").left_out
    in_block = layout(read(data), spec(tmp_path, 'most_series = 3\n[blocks]\nOwn = ["noise7"]'))
    assert "noise7" in in_block.series and len(in_block.series) == 4


def test_the_commands_say_what_was_left_out_and_it_changes_nothing(
    sample, default_fit, tmp_path, capsys
):
    levels = sample.snapshot().published
    levels.assign(GDI=levels["GDPC1"] * 1.01).to_csv(tmp_path / "wide.csv")
    kinds = [f"--transform={name}={kind}" for name, kind in sample.snapshot().transform.items()]
    assert (
        main(
            [
                "fit",
                str(tmp_path / "wide.csv"),
                "--target=GDPC1",
                *kinds,
                f"--out={tmp_path / 'fit.nc'}",
            ]
        )
        == 0
    )
    assert (
        "Left out as quarterly, and out no sooner than the target: 'GDI'."
        in capsys.readouterr().out
    )
    assert main(["nowcast", "--fit", str(tmp_path / "fit.nc"), "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert list(result["fit"]["left_out"]) == ["GDI"]
    assert result["nowcasts"][0]["median"] == pytest.approx(
        default_fit.nowcast()["median"].item(), abs=1e-6
    )


def test_duplicated_and_nearly_collinear_series_give_a_stable_fit(sample, default_fit):
    levels, usual = (
        sample.snapshot().published.drop(columns=["RPI", "CE16OV"]),
        default_fit.nowcast(),
    )
    wobble = np.exp(np.random.default_rng(0).normal(0, 1e-6, len(levels)))
    data = levels.assign(twin=levels["INDPRO"], near=levels["PAYEMS"] * wobble)
    data.loc["2026-07", "twin"] = np.nan
    kinds = {name: sample.snapshot().transform.get(name, "log-difference") for name in data}
    fit = sdnow.fit(sdnow.read(data, transforms=kinds))
    now = fit.nowcast()
    assert fit.converged and fit.stable and np.isfinite(now["draws"]).all()
    np.testing.assert_allclose(now["quantiles"], usual["quantiles"], atol=0.2)


@pytest.mark.long
def test_the_leading_index_does_not_take_the_factors_place_in_a_wide_panel(tmp_path):
    """Nothing leads here, but a hundred free weights can fit the cycle in sample."""
    random = np.random.default_rng(0)
    cycle = lfilter([1], [1, -0.7], random.normal(size=len(MONTHS)))
    values = np.outer(cycle, random.uniform(0.2, 0.8, 100)) + random.standard_t(
        6, (len(MONTHS), 100)
    )
    data = pd.DataFrame(values, MONTHS).add_prefix("series ")
    growth = 0.5 + lfilter([1, 2, 3, 2, 1], 20, cycle) + random.normal(0, 0.3, len(MONTHS))
    (spec := tmp_path / "all.toml").write_text('family = "joint"\nmoving = ["location"]')
    fit = sdnow.fit(read(data.assign(gdp=np.where(MONTHS.month % 3 == 0, growth, np.nan))), spec)
    point = fit._model.members[0].estimates["factor"].point
    assert (
        fit.converged
        and point["location_factor_gain"] > 0.4
        and np.abs(point["leading_weight"]).sum() < 0.1
    )


@pytest.mark.parametrize("family", ["cycle", "joint"])
def test_a_series_named_beside_a_star_is_kept_and_the_rest_are_screened(economy, tmp_path, family):
    data, path = economy[0], tmp_path / "own.toml"
    path.write_text(f'family = "{family}"\nmost_series = 2')

    def used(*series):
        snapshot = snapshot_for(read(data, series=series), own := load_spec(path), None)
        return set(lay_out(snapshot, snapshot.transformed(), own)[0].series[1:])

    weakest = min(set(SOFT) - used("*"))
    kept = used(weakest.upper(), "*")
    assert weakest in kept and len(kept) == 2
    with pytest.raises(sdnow.InputError, match="Unknown series 'moody'"):
        used("moody", "*")


@pytest.mark.long
def test_a_series_that_a_saved_fit_lacks_or_that_newer_data_lack_is_named(economy, tmp_path):
    data = economy[0][["gdp", "output", "orders", "mood"]].rename(columns={"mood": "cpi"})
    fit = sdnow.fit(read(data[:-1]))
    with pytest.warns(sdnow.SdnowWarning, match="naming them has no effect: 'cpi'"):
        fit.nowcast(read(data, series=["cpi", "*"]))
    with pytest.warns(sdnow.SdnowWarning, match="this one is without them: 'orders'"):
        sdnow.news(read(data.drop(columns="orders")), None, fit, save=tmp_path / "fit.nc")


def test_real_activity_is_kept_though_its_name_mentions_prices_or_credit(economy):
    real = ["Credit card spending", "Value added, previous year prices", "Orders deflated by CPI"]
    nominal = ["Credit card loans", "Wages deflated by CPI", "Producer prices"]
    data = economy[0].set_axis([*real, *nominal, "gdp"], axis=1)
    snapshot = snapshot_for(read(data), own := load_spec("default"), None)
    assert set(lay_out(snapshot, snapshot.transformed(), own)[0].left_out) == set(nominal)


def test_codes_of_prices_and_money_are_told_from_those_of_activity():
    nominal = ["BOGMBASE", "EXUSUKx", "DSERRG3M086SBEA", "CES0600000008", "Brent", "EURUSD"]
    real = ["DPCERA3M086SBEA", "CES0600000007", "RPI"]
    assert [name for name in nominal + real if is_nominal(name, "")] == nominal
