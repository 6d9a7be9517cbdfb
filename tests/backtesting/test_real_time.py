"""Deleting or scrambling all that is later than a vintage changes nothing in it."""

import numpy as np
import pytest

import sdnow
from sdnow.specs.files import built_in_models

pytestmark = pytest.mark.filterwarnings("ignore::sdnow.SdnowWarning")
VINTAGE = "2019-09"


def archives(levels, tmp_path):
    """Two folders with the same first vintage.

    One ends there, and in the other nonsense follows.
    """
    rng, deleted, scrambled = np.random.default_rng(0), tmp_path / "deleted", tmp_path / "scrambled"
    for folder in (deleted, scrambled):
        folder.mkdir()
        levels.loc[:"2019-08"].to_csv(folder / f"{VINTAGE}.csv")
    for month, vintage in (("2019-09", "2019-10"), ("2019-12", "2020-01")):
        (levels.loc[:month] * rng.uniform(0.9, 1.1, levels.loc[:month].shape)).to_csv(
            scrambled / f"{vintage}.csv"
        )
    return deleted, scrambled


@pytest.mark.parametrize("model", built_in_models())
def test_later_vintages_change_nothing(us_parts, tmp_path, model):
    levels = us_parts if model == "us" else us_parts[["GDPC1", "INDPRO", "PAYEMS"]]
    deleted, scrambled = (
        sdnow.backtest(folder, model, VINTAGE, VINTAGE) for folder in archives(levels, tmp_path)
    )
    assert deleted["draws"].notnull().all()
    for name in ("draws", "parameters"):
        np.testing.assert_array_equal(scrambled[name], deleted[name])
