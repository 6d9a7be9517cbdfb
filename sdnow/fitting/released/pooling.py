"""One edition of the joint family's prior: the joint mode of the centres and of all the deviations.

Each economy's part of the loss is that of the same NumPyro function which later fits it alone.
"""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import jax
import numpy as np
from jax import Array
from scipy.sparse import diags_array

from sdnow.compiling import compiled
from sdnow.data import Snapshot
from sdnow.data.names import is_world_series
from sdnow.errors import InputError
from sdnow.fitting.member import Member
from sdnow.fitting.panel import lay_out
from sdnow.inference.bfgs import Objective, minimise
from sdnow.inference.problem import Arrays, BoundModel, bind
from sdnow.models.editions import OTHER, UNLEARNT, Edition
from sdnow.models.family import EstimationData, NamedArrays
from sdnow.models.layout import Layout
from sdnow.models.released.hierarchy import (
    MONTHLY,
    QUARTERLY,
    USUAL_VARIANCE,
    Shared,
    factors,
    learnt_kinds,
)
from sdnow.models.spec import Spec

_SHARED_BY_STAGE = {"factor": MONTHLY, "gdp": QUARTERLY}
_MOST_STEPS = 1000
# In log points for each economy. A fit of one economy stops at about the same.
_TOLERANCE = 0.01
_LEAST_GAIN = 0.05
_NUDGE = 1e-3
# A parameter's name, and the kind of series that it is for, or None.
Key = tuple[str, str | None]


class Version(NamedTuple):
    """One version of one economy's data, and its weight in the loss."""

    economy: str
    version: str
    spec: Spec
    layout: Layout
    matrix: np.ndarray
    weight: float


def versions(economy: str, snapshot: Snapshot, spec: Spec) -> Iterator[Version]:
    """Give the economy as it is, without the world's series, and as if no kind were known.

    The prior has to serve all three sorts of user, and together they count as one economy.
    """
    frame = snapshot.transformed()
    own = [name for name in frame if not is_world_series(name) or name == snapshot.target]
    panels = {"own": own} if len(own) == len(frame.columns) else {"own": own, "world": list(frame)}
    weight = 1 / (len(panels) + 1)
    for name, series in panels.items():
        layout, _ = lay_out(snapshot, frame[series], spec, UNLEARNT)
        assert layout.prior is not None
        version = Version(economy, name, spec, layout, layout.matrix(frame), weight)
        yield version
        if name == "own":
            unknown = replace(layout.prior, kinds=(OTHER,) * len(layout.prior.kinds))
            yield version._replace(version="unknown", layout=replace(layout, prior=unknown))


@compiled(static=1)
def _loss_and_gradients(
    model: BoundModel, flat: Array, centre: Arrays, arrays: Arrays
) -> tuple[Array, tuple[Array, Arrays]]:
    def loss(flat: Array, centre: Arrays) -> Array:
        return model.loss(flat, {**arrays, "centre": centre})

    return jax.value_and_grad(loss, argnums=(0, 1))(flat, centre)


class _Term:
    """One example's loss in one stage, as a function of the shared figures and its deviations."""

    def __init__(
        self,
        example: Version,
        modes: Mapping[str, NamedArrays],
        stage: str,
        positions: Mapping[Key, int],
    ) -> None:
        layout = example.layout
        assert layout.prior is not None
        stages = Member(example.spec, layout, {}).family.stages
        data = EstimationData(example.spec, layout, example.matrix, modes, stages)
        self.problem = bind(stages[stage].task(data))
        self.weight = example.weight
        self.key = example.economy, example.version, stage, layout.series
        # Each centre is a shared figure times a multiplier.
        self._positions, self._multipliers = {}, {}
        kinds, multipliers = learnt_kinds(layout.prior), factors(layout.prior)
        for name, shared in _SHARED_BY_STAGE[stage].items():
            if shared.by_kind:
                self._positions[name] = np.array([positions[name, kind] for kind in kinds])
                self._multipliers[name] = multipliers[shared.by_kind]
            else:
                self._positions[name] = np.array(positions[name, None])
                self._multipliers[name] = np.ones(())

    def _centre(self, figures: np.ndarray) -> NamedArrays:
        return {
            name: np.asarray(figures[at] * self._multipliers[name])
            for name, at in self._positions.items()
        }

    def loss(self, figures: np.ndarray, own: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """The weighted loss, and its gradients in the shared figures and in the deviations."""
        model, arrays = self.problem.model, self.problem.arrays
        loss, (by_own, by_centre) = _loss_and_gradients(model, own, self._centre(figures), arrays)
        by_figure = np.zeros(len(figures))
        for name, at in self._positions.items():
            np.add.at(by_figure, at, np.asarray(by_centre[name]) * self._multipliers[name])
        return self.weight * float(loss), self.weight * by_figure, self.weight * np.asarray(by_own)

    def mode(self, figures: np.ndarray, own: np.ndarray) -> NamedArrays:
        arrays = {**self.problem.arrays, "centre": self._centre(figures)}
        return replace(self.problem, arrays=arrays).describe(own).values


class Pooling:
    """Learns edition after edition, and starts each search where the last one ended."""

    def __init__(self) -> None:
        self._figures: dict[Key, float] = {}
        self._deviations: dict[Hashable, np.ndarray] = {}

    def learn(self, blank: Edition, examples: Sequence[Version]) -> tuple[Edition, bool]:
        """Fill in the centres of `blank`, and say whether the searches converged."""
        examples = [_under(blank, example) for example in examples]
        common: dict[str, float] = {}
        by_kind = {kind: dict(usual) for kind, usual in blank.by_kind.items()}
        modes: list[dict[str, NamedArrays]] = [{} for _ in examples]
        converged = True
        for stage, table in _SHARED_BY_STAGE.items():
            keys = _keys(table, list(by_kind))
            positions = {key: at for at, key in enumerate(keys)}
            terms = [_Term(*each, stage, positions) for each in zip(examples, modes, strict=True)]
            figures, settled = self._search(table, keys, terms)
            converged &= settled
            for term, own in zip(terms, modes, strict=True):
                own[stage] = term.mode(figures, self._deviations[term.key])
            for (name, kind), figure in zip(keys, figures, strict=True):
                (common if kind is None else by_kind[kind])[name] = figure
        return replace(blank, common=common, by_kind=by_kind), converged

    def _search(
        self, table: Mapping[str, Shared], keys: Sequence[Key], terms: Sequence[_Term]
    ) -> tuple[np.ndarray, bool]:
        """Find the joint mode, in standard deviations of each figure's and deviation's prior."""
        guess = np.array([table[name].guess for name, _ in keys])
        freedom = np.array([table[name].freedom for name, _ in keys])
        starts = [np.array([self._figures.get(key, 0.0) for key in keys])]
        starts += [self._deviations.get(term.key, term.problem.starts()[0]) for term in terms]
        cuts = np.cumsum([len(start) for start in starts])[:-1]

        def objective(point: np.ndarray) -> tuple[float, np.ndarray]:
            moved, *deviations = np.split(point, cuts)
            total, gradients = moved @ moved / 2, [moved.copy()]
            for term, own in zip(terms, deviations, strict=True):
                loss, by_figure, by_own = term.loss(guess + freedom * moved, own)
                total += loss
                gradients[0] += freedom * by_figure
                gradients.append(by_own)
            gradient = np.concatenate(gradients)
            return (total if np.isfinite(gradient).all() else np.inf), gradient

        start = np.concatenate(starts)
        curvature = _figure_curvature(objective, start, keys)
        own_curvature = np.repeat([term.weight for term in terms], [len(own) for own in starts[1:]])
        covariance = diags_array(1 / np.append(curvature, own_curvature / USUAL_VARIANCE))
        economies = sum(term.weight for term in terms)
        tolerance, least_gain = _TOLERANCE * economies, _LEAST_GAIN * economies
        search = minimise(objective, start, covariance, _MOST_STEPS, tolerance, least_gain)
        moved, *deviations = np.split(search.point.x, cuts)
        self._figures |= dict(zip(keys, moved, strict=True))
        self._deviations |= {term.key: own for term, own in zip(terms, deviations, strict=True)}
        if not np.isfinite(search.point.loss):
            raise InputError(
                "The filter broke down while learning. Check each economy with 'sdnow nowcast'."
            )
        return guess + freedom * moved, search.ending != "unfinished"


def _figure_curvature(objective: Objective, point: np.ndarray, keys: Sequence[Key]) -> np.ndarray:
    """Roughly how the loss bends in each figure. A parameter's figures are all moved at once."""
    names = np.array([name for name, _ in keys])
    _, gradient = objective(point)
    curvature = np.ones(len(keys))
    for name in dict.fromkeys(names):
        moved = np.flatnonzero(names == name)
        nudged = point.copy()
        nudged[moved] += _NUDGE
        _, beside = objective(nudged)
        curvature[moved] = np.abs(beside - gradient)[moved] / _NUDGE
    # The figure's own prior gives a curvature of one.
    return np.maximum(curvature, 1.0)


def _under(edition: Edition, example: Version) -> Version:
    assert example.layout.prior is not None
    prior = replace(example.layout.prior, edition=edition)
    return example._replace(layout=replace(example.layout, prior=prior))


def _keys(table: Mapping[str, Shared], kinds: Sequence[str]) -> list[Key]:
    keys: list[Key] = []
    for name, shared in table.items():
        keys += [(name, kind) for kind in kinds] if shared.by_kind else [(name, None)]
    return keys
