"""What a model family offers. Each module in `families` makes one."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sdnow.core.recursion import Recursion
from sdnow.models.layout import Layout
from sdnow.models.observation import FilterInputs
from sdnow.models.priors import PRIORS, Values
from sdnow.models.spec import Rule, Spec

NamedArrays = dict[str, np.ndarray]
# From the parameters' values, and the series that take the quarterly weights.
MonthlyRecursion = Callable[[Values, tuple[bool, ...]], Recursion]


class EstimationData(NamedTuple):
    """Standardised data (month, series), with the modes of the stages that have been estimated."""

    spec: Spec
    layout: Layout
    matrix: np.ndarray
    modes: Mapping[str, NamedArrays]
    stages: Mapping[str, "Stage"]

    @property
    def factor(self) -> "Stage":
        return self.stages["factor"]


class ModelCall(NamedTuple):
    """A NumPyro function with its arguments, and how to search for its mode."""

    function: Callable[..., FilterInputs]
    arrays: Mapping[str, Any]
    options: Mapping[str, Any]
    # Raw parameters to start from. Those that a start lacks begin at their prior.
    starts: Callable[[], list[Mapping[str, Any]]] = lambda: [{}]
    adam_steps: int = 0
    smooth: bool = False  # it has no kinks
    # About the posterior variance of every raw parameter, if a prior keeps them all alike. The
    # search then need not measure the curvature.
    first_variance: float = 0.0
    joint: bool = False  # its likelihood does not split by series


class Stage(NamedTuple):
    task: Callable[[EstimationData], ModelCall]
    columns: slice  # the part of the matrix that it explains
    rows: Callable[[EstimationData], np.ndarray]
    # Whether its nowcast carries the uncertainty of its parameters under MAP too.
    draws_under_map: bool = False
    # What builds the recursion of a factor stage that is not `factor_model`.
    recursion: MonthlyRecursion | None = None
    dependent: bool = False  # its errors are simulated with their correlations
    shared_shocks: int = 0  # how many its simulation draws beside one for each series
    priors: Mapping[str, tuple[float, float]] = PRIORS  # those that a spec may change


class Simulation(NamedTuple):
    """A request for paths from the row `first` of the data to their end.

    The densities that are wanted are those of the quarters that end in the rows `ends`.
    """

    first: int
    ends: np.ndarray
    draws: Mapping[str, NamedArrays]  # by stage, with one leading axis
    seed: int
    paths: int
    # (month, series): the standard deviation of each provisional cell, and zero elsewhere.
    provisional_sd: np.ndarray


class Paths(NamedTuple):
    """All that a nowcast and its explanations need from a model, on standardised data."""

    # (path, quarter, 5): the target's location, scale, shape and nu, and a draw.
    target: np.ndarray
    # By row, in order, the (path, indicator) values that the target rests on: as published, or else
    # as drawn. A month in which the paths agree may have one row for all of them.
    indicators: Mapping[int, np.ndarray]


@dataclass(frozen=True)
class Family:
    name: str
    keys: Mapping[str, Rule]  # in a spec, beyond those that every family has
    # "factor" for the indicators, "gdp" for the target alone, or both in that order.
    stages: Mapping[str, Stage]
    simulate: Callable[[EstimationData, Simulation], Paths]
    # Whether the indicators are turned into rolling quarterly series.
    rolling: Callable[[Spec], bool] = lambda _: False
    selective: bool = False  # it leaves out the indicators that can tell little
    # Its equations under a learnt prior, if it can take one.
    learnt: "Family | None" = None

    def under(self, layout: Layout) -> "Family":
        """The equations that go with a layout, which depend on whether it has a learnt prior."""
        return self.learnt if self.learnt and layout.prior else self

    @property
    def factor(self) -> Stage | None:
        return self.stages.get("factor")

    @property
    def target_in_factor(self) -> bool:
        return self.factor is not None and not self.factor.columns.start
