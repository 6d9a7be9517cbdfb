"""A prior is data too: a vintage sees only what was learnt before it, and a fit keeps it."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from study import assert_same_nowcast, command, figures, printed, write_spec
from world import World

import sdnow
from sdnow.specs.files import load_spec
from sdnow.specs.prior_file import read_prior, shipped_prior

pytestmark = pytest.mark.filterwarnings("ignore::sdnow.SdnowWarning")

LAST = "2014-08"
CUT = "2013-08"


def table(seed, scrambled=False):
    levels = {name: own.level.to_period("M") for name, own in World(seed).series.items()}
    levels = pd.concat(levels, axis=1, sort=True).loc[:LAST]
    if scrambled:
        later = levels.index > CUT
        levels[later] *= np.random.default_rng(seed).uniform(0.97, 1.03, levels[later].shape)
    return levels


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Three economies, their prior, and a spec that uses it."""
    folder = tmp_path_factory.mktemp("peers")
    for seed in range(3):
        table(seed).to_csv(folder / f"peer{seed}.csv", index_label="date")
    printed("learn", *sorted(folder.glob("*.csv")), "--out", folder / "peers.json")
    write_spec(folder / "own.toml", {"prior": "peers.json"})
    return folder


def test_later_data_of_any_economy_change_no_earlier_nowcast(folder, tmp_path):
    economies = {f"peer{seed}": table(seed, scrambled=True) for seed in range(3)}
    sdnow.learn(economies, tmp_path / "peers.json")
    spec = write_spec(tmp_path / "own.toml", {"prior": "peers.json"})

    def nowcast(spec, as_of, scrambled=False):
        return sdnow.fit(table(3, scrambled), spec, as_of=as_of).nowcast()

    expected = nowcast(folder / "own.toml", CUT)
    assert_same_nowcast(nowcast(spec, CUT, scrambled=True), expected)
    # Later on the scrambled peers do reach the nowcast, so the check above can fail.
    later = figures(nowcast(spec, None)) - figures(nowcast(folder / "own.toml", None))
    assert later.abs().max(axis=None) > 0.001


def test_a_saved_fit_needs_no_prior_file_and_an_early_one_says_that_it_has_none(folder, tmp_path):
    (tmp_path / "peers.json").write_bytes((folder / "peers.json").read_bytes())
    spec = write_spec(tmp_path / "own.toml", {"prior": "peers.json"})
    fit = sdnow.fit(table(3), spec, as_of=CUT)
    fit.save(tmp_path / "fit.nc")
    early = sdnow.fit(table(3), spec, as_of="2012-02")
    (tmp_path / "peers.json").unlink()
    assert_same_nowcast(sdnow.load(tmp_path / "fit.nc").nowcast(table(3)), fit.nowcast(table(3)))
    assert any("first guesses" in sentence for sentence in early.warnings)
    without = write_spec(tmp_path / "none.toml", {"prior": False})
    assert_same_nowcast(early.nowcast(), sdnow.fit(table(3), without, as_of="2012-02").nowcast())


def test_a_prior_brings_its_family_and_is_refused_by_another(folder, tmp_path):
    earlier = sdnow.resources.shipped("models") / "joint-prior.json"
    alone = load_spec(write_spec(tmp_path / "old.toml", {"prior": str(earlier)}))
    assert replace(alone, name="learnt") == load_spec("learnt")
    assert load_spec(folder / "own.toml").family == "cycle"
    mixed = write_spec(folder / "mixed.toml", {"family": "joint", "prior": "peers.json"})
    with pytest.raises(sdnow.InputError, match="a prior for the family cycle, not joint"):
        load_spec(mixed)


@pytest.mark.long
def test_learning_names_a_slip_an_idle_key_and_an_economy_that_taught_nothing(tmp_path):
    economies = {f"peer{seed}": table(seed) for seed in range(3)}
    economies["short"] = table(3).iloc[-30:]
    levels = economies["peer0"]
    name = levels.drop(columns=sdnow.read(levels).snapshot().target).count().idxmax()
    levels.loc[levels[name].last_valid_index(), name] *= 10
    (tmp_path / "own.toml").write_text("[priors]\ngdp_beta = [0.3, 0.1]\n")
    with pytest.warns(sdnow.SdnowWarning) as caught:
        sdnow.learn(economies, tmp_path / "peers.json", tmp_path / "own.toml")
    said = [str(each.message) for each in caught]
    assert any(text.startswith("peer0: The value") and f"'{name}'" in text for text in said)
    assert "The [priors] of own have no effect on what is learnt." in said
    assert read_prior(tmp_path / "peers.json").source == "Learnt from peer0, peer1, peer2."


def test_two_economies_are_too_few(folder):
    status, _, messages = command("learn", *folder.glob("peer[01].csv"), "--out", folder / "x.json")
    assert status != 0 and "at least 3 economies" in messages


def with_key(key, value):
    return lambda content: json.dumps(json.loads(content) | {key: value}).encode()


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda content: content[: len(content) // 2], "damaged"),
        (lambda content: content.replace(b"0.1", b"0.2", 1), "damaged"),
        (lambda content: b"[]", "damaged"),
        (lambda content: b"\x80\x04cos\nsystem\n.", "damaged"),
        (with_key("editions", []), "damaged"),
        (with_key("format_version", 99), "Upgrade"),
    ],
)
def test_a_prior_that_is_damaged_or_from_a_later_release_is_refused(damage, message, tmp_path):
    content = (sdnow.resources.shipped("models") / "cycle-prior.json").read_bytes()
    (tmp_path / "prior.json").write_bytes(damage(content))
    with pytest.raises(sdnow.InputError, match=message):
        read_prior(tmp_path / "prior.json")


def test_the_shipped_prior_credits_its_sources_and_has_an_edition_a_year():
    prior = shipped_prior("cycle")
    years = [int(edition.known[:4]) for edition in prior.editions]
    assert "World Bank" in prior.source and set(np.diff(years)) <= {0, 1}
