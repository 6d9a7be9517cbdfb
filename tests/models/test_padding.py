"""Data are padded with missing values so that compiled code can be shared. That must never change a
result.
"""

import jax
import numpy as np
import pytest

from sdnow.core.recursion import run_filter
from sdnow.inference.problem import bind
from sdnow.models.layout import PADDING
from sdnow.nowcasting.information import InformationSet

pytestmark = pytest.mark.filterwarnings("ignore::sdnow.SdnowWarning")


@pytest.mark.parametrize("model", ["bridge", "default", "midas-lss", "mf-l", "ar2"])
def test_the_length_of_the_padding_changes_nothing(fitted, model, monkeypatch, x64):
    fit = fitted(model)

    def results():
        member = fit._model.members[0]
        for stage, estimate in member.estimates.items():
            problem = member.problem(stage, member.layout.matrix(fit._model.frame))
            yield problem.loss_and_gradient(estimate.raw)[0], problem.describe(estimate.raw).growth
        # Without the past years of a whole nowcast, each of which would be compiled for its own
        # length.
        yield InformationSet.of(fit._model, fit._model.snapshot).density("2026Q3").draws

    padded = list(results())
    monkeypatch.setitem(PADDING, "months", 1)
    monkeypatch.setitem(PADDING, "quarters", 1)
    for with_padding, without in zip(padded, results(), strict=True):
        np.testing.assert_allclose(with_padding, without, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("model", ["bridge", "midas-lss", "ar2"])
def test_with_every_month_known_the_nowcast_is_the_filters_prediction(fitted, sample, model, x64):
    fit, levels = fitted(model), sample.snapshot().published.loc[:"2026-06"].copy()
    member = fit._model.members[0]
    # A nowcast filters the data as they are, and only the estimator rounds them.
    data = member.data(member.layout.matrix(fit._model.frame))
    problem = bind(member.family.stages["gdp"].task(data))
    last = np.flatnonzero(np.isfinite(problem.arrays["y"]))[-1]
    raw = member.estimates["gdp"].raw_draws
    first_draw = member.estimates["gdp"].raw if raw is None else raw[0, 0]
    predicted = jax.jit(
        lambda: run_filter(*problem.model.run(first_draw, problem.arrays)[2]).predicted
    )()

    levels.loc["2026-06", "GDPC1"] = np.nan
    first_path = fit.nowcast(levels).sel(quarter="2026Q2", component=0)
    centre, spread = member.layout.centre[0], member.layout.spread[0]
    assert first_path["component_location"] == pytest.approx(
        centre + spread * predicted.location[last, 0].item()
    )
    assert first_path["component_scale"] == pytest.approx(spread * predicted.scale[last, 0].item())
    assert first_path["component_shape"] == pytest.approx(predicted.shape[last, 0].item())
