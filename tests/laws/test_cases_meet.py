"""The generator does what the laws rely on."""

from itertools import islice, takewhile

from features import LEVELS, cases, every_pair, pairs_in


def test_every_two_levels_of_two_features_meet_in_the_first_cases():
    first = list(takewhile(lambda case: case["meets_a_new_pair"], cases()))
    assert set().union(*map(pairs_in, first)) == every_pair()
    assert len(first) < 100


def test_the_cases_are_the_same_in_every_run_and_differ_from_each_other():
    once, again = (list(islice(cases(), 200)) for _ in range(2))
    assert once == again
    assert len({tuple(case[name] for name in LEVELS) for case in once}) == 200
