import numpy as np
import pytest
import xarray as xr

import sdnow
from sdnow.explaining.labels import plain_name
from sdnow.explaining.sentences import prior_words, risk_sentences


def nowcast(spread=1.0, skews=(0.0,), past_skew=0.0, years=10):
    """Densities with a median of 0.5 and a 90% band of 2, beside past ones whose spread was about
    1.
    """
    wobble = np.linspace(-0.03, 0.03, years)[:, None] * np.ones(len(skews))
    past = "years_before", "quarter"
    variables = {
        "median": ("quarter", [0.5] * len(skews)),
        "spread": ("quarter", [spread] * len(skews)),
        "skew": ("quarter", list(skews)),
        "quantiles": (
            ("quarter", "probability"),
            [[skew - 0.5, 0.5, skew + 1.5] for skew in skews],
        ),
        "past_spread": (past, 1 + wobble),
        "past_skew": (past, past_skew + wobble),
    }
    return xr.Dataset(variables, {"quarter": ["2026Q3", "2026Q4"][: len(skews)]})


@pytest.mark.parametrize(
    ("spread", "verdict"),
    [(1.5, "high"), (1.05, "about normal"), (0.95, "about normal"), (0.6, "low")],
)
def test_uncertainty_is_judged_by_past_years(spread, verdict):
    assert risk_sentences(nowcast(spread)) == [
        f"Uncertainty is {verdict}: the 68% band is {spread:.2f} points wide, against a usual "
        "1.00 over 10 years."
    ]


@pytest.mark.parametrize(
    ("skew", "past_skew"), [(0.0, 0.0), (-0.04, 0.0), (0.0, -0.3), (-0.2, -0.2), (-0.1, -0.3)]
)
def test_nothing_is_said_of_a_tilt_that_is_slight_or_usual(skew, past_skew):
    assert "tilt" not in " ".join(risk_sentences(nowcast(skews=[skew], past_skew=past_skew)))


@pytest.mark.parametrize(
    ("skews", "start", "end"),
    [
        (
            [-0.2, -0.4],
            "Risks to 2026Q3 are tilted down",
            "1.20 points below the median and 0.80 above.",
        ),
        (
            [0.0, 0.3],
            "Risks to 2026Q4 are tilted up",
            "0.70 points below the median and 1.30 above.",
        ),
    ],
)
def test_the_first_tilted_quarter_is_named(skews, start, end):
    _, sentence = risk_sentences(nowcast(skews=skews))
    assert sentence.startswith(start) and sentence.endswith(end)


def test_a_much_wider_band_is_not_about_normal_though_many_years_were_wider():
    now = nowcast(1.3)
    now["past_spread"][:4] = 2.0
    assert risk_sentences(now)[0].startswith("Uncertainty is above normal")


def test_a_short_history_gives_no_verdict():
    assert risk_sentences(nowcast(3.0, [-0.5], years=3)) == []


def test_a_symmetric_model_never_speaks_of_a_tilt(fitted):
    (sentence,) = risk_sentences(fitted("ar2").nowcast(ahead=4))
    assert sentence.startswith("Uncertainty is about normal")


@pytest.mark.parametrize(
    ("skew", "past_skew"), [((0.90 - 0.81) / (0.90 + 0.81), 0.0), (-0.09, 0.0), (0.22, 0.2)]
)
def test_a_tilt_that_beats_past_years_by_a_trifle_is_no_news(skew, past_skew):
    assert len(risk_sentences(nowcast(skews=[skew], past_skew=past_skew))) == 1


def test_a_tilt_is_counted_against_all_past_years_or_some():
    now = nowcast(skews=[0.3])
    assert "more than in all of those years" in risk_sentences(now)[1]
    now["past_skew"][0] = 0.4
    assert "more than in 9 of those years" in risk_sentences(now)[1]


@pytest.mark.filterwarnings("ignore:This is (not real time|a pseudo-vintage)")
def test_a_specs_words_always_win(sample, tmp_path):
    """Over a name that is a plain word or a known code, and however little they look like a
    title.
    """
    words = {
        "GDPC1": "GDP",
        "output": "Real output",
        "PAYEMS": "3-month jobs; private",
        "RPI": "Index of income",
    }
    lines = "\n".join(f'{name.replace("RPI", "rpi")} = "{text}"' for name, text in words.items())
    (tmp_path / "own.toml").write_text(f'family = "ar"\n[descriptions]\n{lines}')
    data = sdnow.read(sample.snapshot().published.rename(columns={"INDPRO": "output"}))
    fit = sdnow.fit(data, tmp_path / "own.toml")
    for result in (fit.nowcast(), sdnow.news(data, "2026-07", fit)):
        assert {name: plain_name(result, name) for name in words} == words
        assert plain_name(result, "UNRATE") == "Unemployment rate"


@pytest.mark.parametrize(
    ("about", "name"),
    [
        ("Unit labor cost", "Unit labor cost"),
        ("United Kingdom GDP", "United Kingdom GDP"),
        ("Unit: euro", "X1"),
    ],
)
def test_a_description_is_told_from_a_note_on_units(about, name):
    result = xr.Dataset({"description": ("series", [about])}, {"series": ["X1"]}, {"target": "gdp"})
    assert plain_name(result, "X1") == name


@pytest.mark.parametrize(
    ("code", "about", "name"),
    [
        ("BIP", "Quartale", "BIP"),
        ("GDP", "National accounts", "GDP"),
        (
            "GDP",
            "Real gross domestic product; national accounts of 2020",
            "Real gross domestic product",
        ),
    ],
)
def test_gdp_is_not_called_after_its_sheet(code, about, name):
    result = xr.Dataset({"description": ("series", [about])}, {"series": [code]}, {"target": code})
    assert plain_name(result) == name


def test_series_with_the_same_words_are_told_apart_by_their_codes():
    about = ["Foreign trade", "Foreign trade", "Production"]
    labels = {"series": ["X1", "X2", "X3"]}
    result = xr.Dataset({"description": ("series", about)}, labels, {"target": "gdp"})
    names = [plain_name(result, code) for code in labels["series"]]
    assert names == ["Foreign trade (X1)", "Foreign trade (X2)", "Production"]

    attrs = {"target": "gdp", "spec_words": '{"X1": "Retail sales"}'}
    news = xr.Dataset(coords={"source": ["X1", "retail_sales"]}, attrs=attrs)
    assert plain_name(news, "X1") == "Retail sales (X1)"
    assert plain_name(news, "retail_sales") == "Retail sales (retail_sales)"


def test_maximum_likelihood_under_a_learnt_prior_names_the_edition():
    assert prior_words({"method": "ml", "prior_editions": []}) == "no priors"
    assert prior_words({"method": "ml", "prior_editions": ["2024-02"]}).endswith("of 2024-02")
