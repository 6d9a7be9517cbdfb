import pytest
import xarray as xr

from sdnow.explaining.sentences import factor_sentences


@pytest.mark.parametrize(
    ("shape_loadings", "latest", "verdict"),
    [
        ([1.0, -1.0], 9, "The indicators' risks lean downwards"),
        ([1.0, -1.0], -9, "The indicators' risks lean upwards"),
        ([1.0, 0.8], 9, "Risks lean to weakness in jobs but to strength in layoffs"),
        ([1.0, 0.8], -9, "Risks lean to weakness in layoffs but to strength in jobs"),
        ([1.0, 0.8], 0, "The balance of risks is about normal"),
    ],
)
def test_the_shape_factor_is_called_a_common_risk_only_where_the_indicators_agree(shape_loadings, latest, verdict):
    nowcast = xr.Dataset(
        {
            "factors": (("moment", "month"), [[0, 0, 0], [-1, 1, latest]]),
            "loadings": (("moment", "series"), [[1.0, -1.0], shape_loadings]),
        },
        {"moment": ["location", "shape"], "series": ["jobs", "layoffs"]},
        {"target": "gdp"},
    )
    assert factor_sentences(nowcast)[0].startswith(verdict + ":")
