import pytest

from sdnow import InputError
from sdnow.models.spec import Spec
from sdnow.specs.files import built_in_models, load_spec


@pytest.mark.parametrize("name", built_in_models())
def test_built_in_specs_load_and_survive_storage(name):
    spec = load_spec(name)
    assert Spec.from_json(spec.to_json(), spec.learnt_priors) == spec


def test_the_designs_models_are_built_in():
    paper = {f"{family}-{moving}" for family in ("mf", "midas") for moving in ("l", "ls", "lss")}
    assert paper | {"ar2", "mf-lss-scaled", "bridge", "default"} <= set(built_in_models())


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('family = "bridge"\nmovng = ["location"]', "Did you mean 'moving'"),
        ('famly = "bridge"', "Did you mean 'family'"),
        ("scaled = true", "Unknown key 'scaled'"),
        ('family = "brige"', "Did you mean 'bridge'"),
        ("family = [1]", "Unknown family"),
        ('family = "ar"\nscaled = true', "Unknown key 'scaled'"),
        ('family = "midas"\nmoving = ["shape"]', "'moving' must be the first"),
        ('family = "midas"\nscaled = "yes"', "true or false"),
        ('family = "midas"\necho = true', "scaled = true"),
        ('family = "midas"\n[priors]\nnuu = [1, 1]', "Did you mean 'nu'"),
        ('family = "midas"\n[priors]\nnu = [1, 0]', "positive spread"),
        ('family = "midas"\n[priors]\nnu = [nan, 1]', "positive spread"),
        ('family = "midas"\n[estimation]\nmethod = "mcmc"', "Unknown method"),
        ('family = "midas"\n[estimation]\ndraws = 2.5', "whole number"),
        ('family = "pool"\nmembers = ["ar2"]', "two or more"),
        ('family = "pool"\nmembers = ["ar2", "bridge"]\nweights = [1]', "one for each"),
        ('family = "pool"\nmembers = ["ar2", "mine.toml"]', "member of itself"),
        ("family = ", "not valid TOML"),
    ],
)
def test_a_bad_spec_names_its_cause(tmp_path, text, cause):
    (tmp_path / "mine.toml").write_text(text)
    with pytest.raises(InputError, match=cause):
        load_spec(tmp_path / "mine.toml")


def test_a_pool_finds_members_beside_it_and_normalises_its_weights(tmp_path):
    (tmp_path / "own.toml").write_text('family = "ar"', encoding="utf-8-sig")
    (tmp_path / "pool.toml").write_text(
        'family = "pool"\nmembers = ["own.toml", "bridge"]\nweights = [1, 3]'
    )
    pool = load_spec(tmp_path / "pool.toml")
    assert ([member.name for member in pool.members], pool.weights) == (
        ["own", "bridge"],
        (0.25, 0.75),
    )
