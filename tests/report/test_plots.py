import matplotlib
import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

import sdnow
from sdnow.report.style import styled


@pytest.fixture
def ax():
    return Figure().subplots()


def test_the_curve_is_the_density_and_covers_nearly_all_of_it(default_fit, ax):
    now = default_fit.nowcast()
    x, y = sdnow.plot_density(now, ax=ax).lines[0].get_data()
    np.testing.assert_allclose(y, sdnow.density(now, x)["pdf"][0])
    assert 0.97 < np.trapezoid(y, x) < 1


def test_the_fan_ends_at_the_nowcasts_quantiles(default_fit, ax):
    now = default_fit.nowcast(ahead=1)
    outline = sdnow.plot_fan(now, past=4, ax=ax).collections[0].get_paths()[0].vertices
    np.testing.assert_allclose(
        np.unique(outline[outline[:, 0] == 5, 1]), now["quantiles"][1, [0, -1]]
    )
    np.testing.assert_allclose(ax.lines[1].get_ydata(), now["history"][-4:])


def test_wild_quarters_run_off_the_fan_with_their_values(fitted, ax):
    now = fitted("ar2").nowcast()
    low, high = sdnow.plot_fan(now, past=28, ax=ax).get_ylim()
    assert np.ptp(now["quantiles"].values) > (high - low) / 3
    assert f"{now['history'].max().item():.1f}" in [text.get_text() for text in ax.texts]


def test_the_waterfall_runs_from_old_to_new_and_names_stay_text_under_the_callers_settings(
    awkward, ax
):
    data, fit, names = awkward
    news = sdnow.news(data, "2026-07", fit)
    bars = sdnow.plot_news(news, "spread", ax=ax).patches
    assert bars[0].get_x() == pytest.approx(news["old"].sel(statistic="spread").item())
    assert bars[-1].get_x() + bars[-1].get_width() == pytest.approx(
        news["new"].sel(statistic="spread").item()
    )
    for drawn in (ax, sdnow.plot_loadings(fit.nowcast(), ax=Figure().subplots())):
        drawn.figure.draw_without_rendering()  # would fail on the broken formula among the names
        assert set(names[1:]) <= {label.get_text() for label in drawn.get_yticklabels()}


def test_a_wrong_choice_is_named(fitted, default_fit, ax):
    with pytest.raises(sdnow.InputError, match="model with factors"):
        sdnow.plot_factor(fitted("ar2").nowcast(), ax=ax)
    with pytest.raises(sdnow.InputError, match="2026Q3"):
        sdnow.plot_density(default_fit.nowcast(), quarter="2020Q1", ax=ax)
    with pytest.raises(sdnow.InputError, match=r"sdnow\.news"):
        sdnow.plot_news(default_fit.nowcast(), ax=ax)


@pytest.mark.parametrize("day", ["", "2026-03-20"])
def test_the_path_tells_a_saved_fit_from_a_newer_file_of_the_same_month(ax, day):
    path = xr.Dataset(
        {
            "quantiles": (("vintage", "probability"), np.tile([-1, 0, 0.5, 1, 2], (3, 1))),
            "contribution": (("vintage", "statistic", "source"), np.full((3, 1, 1), 0.1)),
        },
        {"vintage": ["2026-02", "2026-03", "2026-03"], "day": ("vintage", ["", "", day])}
        | {"probability": [0.05, 0.16, 0.5, 0.84, 0.95], "statistic": ["median"], "source": ["x"]},
        {"target": "gdp", "quarter": "2026Q1"},
    )
    labels = [
        each.get_text() for each in sdnow.plot_track(path, ax=ax).child_axes[1].get_xticklabels()
    ]
    assert labels[:2] == [day or "March 2026", "Saved fit"]


def test_april_2020_is_shown_and_named_without_flattening_other_recessions(default_fit, ax):
    now = default_fit.nowcast()
    factor = now["factors"].sel(moment="location").to_series()
    sdnow.plot_factor(now, ax=ax)
    values = [0, factor["2008-01":"2009-12"].min(), factor["2020-04"]]
    zero, crisis, april = (ax.transScale + ax.transLimits).transform(
        [(2010, value) for value in values]
    )[:, 1]
    assert 0 < april < crisis - 0.1 and zero - crisis > 0.2
    assert ax.texts[0].get_text().startswith("April 2020: -")
    calm = now.assign(factors=now["factors"].clip(-1, 1))
    assert sdnow.plot_factor(calm, ax=Figure().subplots()).get_yscale() == "linear"


def test_the_house_style_undoes_its_own_settings_and_no_others():
    with matplotlib.rc_context({"savefig.dpi": 55, "interactive": False}):
        with styled():
            # A notebook's backend does this when the first figure is made.
            matplotlib.interactive(True)
        assert matplotlib.is_interactive()
        assert matplotlib.rcParams["savefig.dpi"] == 55
