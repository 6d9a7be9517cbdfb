"""One edition of the default's prior: the centres and spreads that many economies make likeliest.

Each round fits every economy alone, with the function that will later fit a user's, and takes its
likelihood as Gaussian around that mode. The centres then follow by generalised least squares, and
the spreads by the fixed point of MacKay (1992). Every edition starts from the first guesses.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sdnow.errors import InputError
from sdnow.fitting.member import Member
from sdnow.inference.bfgs import minimise
from sdnow.inference.curvature import outer_product
from sdnow.inference.problem import Problem, bind
from sdnow.models.cycle import numbers, prior
from sdnow.models.cycle.numbers import Guess
from sdnow.models.editions import OTHER, Edition, PanelPrior
from sdnow.models.family import NamedArrays
from sdnow.models.layout import Layout
from sdnow.models.spec import Spec

TABLES = {"factor": numbers.MONTHLY, "gdp": numbers.QUARTERLY}
MOST_ROUNDS = 20
# An edition is settled when a further round promises fewer log points than this for each economy.
_SETTLED = 0.05
_TOLERANCE = 0.02  # log points, in the fit of one economy
_MOST_STEPS = 300
_INNER_STEPS = 20
_SHORTEST_STRIDE = 0.25
# A parameter's name, with a kind of series or else None for all kinds together.
Key = tuple[str, str | None]


class Example(NamedTuple):
    """One economy's data, as they stood when the edition was learnt."""

    economy: str
    spec: Spec
    layout: Layout
    matrix: np.ndarray

    def under(self, edition: Edition) -> "Example":
        assert self.layout.prior is not None
        panel = replace(self.layout.prior, edition=edition)
        return self._replace(layout=replace(self.layout, prior=panel))


class _Evidence(NamedTuple):
    """One economy's likelihood of its raw parameters, as a Gaussian around their mode."""

    names: np.ndarray  # of the parameter to which each entry belongs
    mode: np.ndarray
    slope: np.ndarray
    curvature: np.ndarray
    design: np.ndarray  # (entry, key): from the learnt figures to this economy's centres
    spread: np.ndarray
    is_learnt: np.ndarray  # whether the entry's spread is


def _problem(example: Example, stage: str, modes: Mapping[str, NamedArrays]) -> Problem:
    member = Member(example.spec, example.layout, {})
    data = member.data(example.matrix)._replace(modes=modes)
    return bind(member.family.stages[stage].task(data))


def _design(guess: Guess, name: str, panel: PanelPrior, keys: Sequence[Key]) -> np.ndarray:
    """Give the rows of one parameter. A kind's centre is the overall one plus a difference."""
    kinds = panel.kinds if guess.by_series else (None,)
    counts = [[key in ((name, None), (name, kind)) for key in keys] for kind in kinds]
    return np.array(counts) * np.reshape(prior.multipliers(guess, panel), (-1, 1))


def _evidence(
    example: Example,
    problem: Problem,
    table: Mapping[str, Guess],
    keys: Sequence[Key],
    before: _Evidence | None,
) -> tuple[_Evidence, np.ndarray]:
    """Fit one economy, from where it ended `before`. Give its deviations too."""
    panel, model = example.layout.prior, problem.model
    assert panel is not None
    names = [site.removesuffix("_raw") for site, _ in model.sites]
    centre, spread = np.column_stack([problem.arrays["prior"][name] for name in names])
    start, covariance = np.zeros(len(centre)), prior.USUAL_VARIANCE * np.eye(len(centre))
    if before:
        covariance = np.linalg.inv(
            np.outer(spread, spread) * before.curvature + np.eye(len(centre))
        )
        pull = before.slope + before.curvature @ (before.mode - centre)
        start = covariance @ (spread * pull)
    found = minimise(
        problem.loss_and_gradient, start, covariance, _MOST_STEPS, _TOLERANCE, _TOLERANCE
    ).point
    if not np.isfinite(found.loss):
        raise InputError(
            f"The filter broke down on {example.economy}. Check it with 'sdnow nowcast'."
        )
    curvature = outer_product(problem, found.x) - np.eye(len(centre))
    fixed = {f"{name}_raw": prior.fixed_spreads(name, example.layout.accounting) for name in names}
    evidence = _Evidence(
        names=np.repeat(names, [np.prod(shape, dtype=int) for _, shape in model.sites]),
        mode=centre + spread * found.x,
        slope=(found.x - found.gradient) / spread,
        curvature=curvature / np.outer(spread, spread),
        design=np.vstack([_design(table[name], name, panel, keys) for name in names]),
        spread=spread,
        is_learnt=np.isnan(model.flatten(fixed)),
    )
    return evidence, found.x


def _pooled(
    evidence: Sequence[_Evidence],
    table: Mapping[str, Guess],
    keys: Sequence[Key],
    spreads: Mapping[str, float],
) -> tuple[np.ndarray, np.ndarray, dict[str, float]]:
    """Give the figures, their precision and the spreads that are likeliest on this evidence."""
    guess = np.array([0.0 if kind else table[name].centre for name, kind in keys])
    width = np.array(
        [table[name].width * (numbers.KIND_WIDTH if kind else 1) for name, kind in keys]
    )
    new = dict(spreads)
    for _ in range(_INNER_STEPS):
        precision, pull, terms = np.diag(width**-2.0), guess / width**2, []
        for each in evidence:
            growth = np.array([new[name] / spreads[name] for name in each.names])
            spread = each.spread * np.where(each.is_learnt, growth, 1.0)
            curvature = np.outer(spread, spread) * each.curvature
            left = np.linalg.inv(curvature + np.eye(len(spread)))
            # The deviations, were the centres zero, and how far each follows its own data.
            deviation = left @ (spread * (each.slope + each.curvature @ each.mode))
            trust, design = np.eye(len(spread)) - left, each.design / spread[:, None]
            precision += design.T @ trust @ design
            pull += design.T @ deviation
            terms.append((deviation, trust, design))
        figures = np.linalg.solve(precision, pull)

        squares, counts = defaultdict[str, float](float), defaultdict[str, float](float)
        for each, (deviation, trust, design) in zip(evidence, terms, strict=True):
            own = deviation - trust @ design @ figures
            for at in np.flatnonzero(each.is_learnt):
                squares[each.names[at]] += own[at] ** 2
                counts[each.names[at]] += trust[at, at]
        for name, spread_now in new.items():
            imagined = numbers.IMAGINED_ECONOMIES
            first = numbers.FIRST_SPREAD * table[name].width
            total = spread_now**2 * squares[name] + imagined * first**2
            # Economies cannot differ by more than was thought possible for their centre.
            new[name] = min(float(np.sqrt(total / (counts[name] + imagined))), table[name].width)
    return figures, precision, new


def _with(
    edition: Edition, keys: Sequence[Key], figures: np.ndarray, spreads: Mapping[str, float]
) -> Edition:
    learnt = dict(zip(keys, figures.tolist(), strict=True))
    common, by_kind = dict(edition.common), {k: dict(own) for k, own in edition.by_kind.items()}
    for (name, kind), figure in learnt.items():
        if kind:
            by_kind[kind][name] = learnt[name, None] + figure
        else:
            common[name] = figure
    return replace(edition, common=common, by_kind=by_kind, spreads={**edition.spreads, **spreads})


def learn_stage(
    edition: Edition,
    stage: str,
    examples: Sequence[Example],
    modes: Sequence[dict[str, NamedArrays]],
) -> tuple[Edition, bool]:
    """Add one stage's figures to the edition and its modes to `modes`, and say if they settled."""
    table, kinds = TABLES[stage], [kind for kind in edition.by_kind if kind != OTHER]
    keys: list[Key] = [(name, None) for name in table]
    keys += [(name, kind) for name, guess in table.items() if guess.by_series for kind in kinds]
    figures = np.array([0.0 if kind else table[name].centre for name, kind in keys])
    spreads = {name: guess.width * prior.UNLEARNT_SPREAD for name, guess in table.items()}
    before: Sequence[_Evidence | None] = [None] * len(examples)
    stride, last_step = 1.0, np.zeros(len(keys))
    for _ in range(MOST_ROUNDS):
        under = [example.under(_with(edition, keys, figures, spreads)) for example in examples]
        problems = [_problem(each, stage, own) for each, own in zip(under, modes, strict=True)]
        fits = [
            _evidence(each, problem, table, keys, last)
            for each, problem, last in zip(under, problems, before, strict=True)
        ]
        before = evidence = [each for each, _ in fits]
        pooled, precision, spreads = _pooled(evidence, table, keys, spreads)
        step = pooled - figures
        # A step that turns back shows that the Gaussians reach too far, so the next are shorter.
        if step @ precision @ last_step < 0:
            stride = max(stride / 2, _SHORTEST_STRIDE)
        figures, last_step = figures + stride * step, step
        if settled := step @ precision @ step / 2 < _SETTLED * len(examples):
            break
    for problem, (_, deviations), own in zip(problems, fits, modes, strict=True):
        own[stage] = problem.describe(deviations).values
    return _with(edition, keys, figures, spreads), bool(settled)


def learn_edition(blank: Edition, examples: Sequence[Example]) -> tuple[Edition, bool]:
    """Give `blank` with its centres and spreads filled in, and whether they settled."""
    modes: list[dict[str, NamedArrays]] = [{} for _ in examples]
    monthly, first = learn_stage(blank, "factor", examples, modes)
    whole, second = learn_stage(monthly, "gdp", examples, modes)
    return whole, first and second
