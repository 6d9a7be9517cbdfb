"""The laws, for a fit that holds a round."""

import numpy as np
import pytest
from study import POINTS, assert_same_nowcast, printed

import sdnow

pytestmark = pytest.mark.filterwarnings("ignore::sdnow.SdnowWarning")


def test_the_news_runs_from_the_saved_round_to_todays_nowcast(fitted_study):
    study, path = fitted_study, fitted_study.folder / "rounds.nc"
    first = study.baseline["quarter"].item(0)
    then = {first: study.world.last_judgement} if study.world.last_judgement else {}
    sdnow.news(study.data, None, study.fit_before, as_of=study.since, judgement=then, save=path)
    fit = sdnow.load(path)

    # The round is the nowcast of its day, and saving it changed nothing.
    said = study.fit_before.nowcast(ahead=1, judgement=then)
    assert_same_nowcast(fit.nowcast(ahead=1, judgement=then), said)
    medians = fit.rounds().set_index("quarter")["median"]
    np.testing.assert_allclose(medians[:2], said["median"][:2], atol=POINTS)

    arguments = [*study.files, *study.common_arguments, *study.date_arguments]
    arguments += [*study.forecast_arguments, "--fit", path]
    arguments += ["--judgement", f"{first}={study.world.judgement}"]
    news, now = printed("news", *arguments), printed("nowcast", *arguments)
    assert news["rounds"] == now["rounds"] and len(now["rounds"]) == 1
    median = news["statistics"]["median"]
    assert median["old"] == pytest.approx(medians[first], abs=1e-9)
    assert median["new"] == pytest.approx(now["nowcasts"][0]["median"], abs=POINTS)
    change = study.world.judgement - study.world.last_judgement
    assert median["contributions"]["judgement"] == pytest.approx(change, abs=POINTS)
    effects = sum(row["effect"] for row in news["revisions"])
    assert effects == pytest.approx(median["contributions"]["revisions"], abs=1e-9)

    assert (news["year"] is None) == (study.case["target"] == "yearly")
    if year := news["year"]:
        old = said["year_median"].sel(year=year["year"]).item()
        assert year["old"] == pytest.approx(old, abs=POINTS)
        assert year["new"] == pytest.approx(now["years"][0]["median"], abs=POINTS)
    for bridge in filter(None, [*news["statistics"].values(), year]):
        parts = bridge["contributions"]
        assert bridge["old"] + sum(parts.values()) == pytest.approx(bridge["new"], abs=1e-9)
        # The parameters are the same, so no gap may be hidden here.
        assert parts["re-estimation"] == 0
