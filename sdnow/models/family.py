"""What a model family offers. Each module in `families` makes one."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sdnow.core.state import Params
from sdnow.models.layout import Layout
from sdnow.models.observation import FilterInputs
from sdnow.models.rules import Rule
from sdnow.models.spec import Spec

NamedArrays = dict[str, np.ndarray]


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
    starts: Callable[[], list[Mapping[str, Any]]] = lambda: [
        {}
    ]  # raw parameters; the others begin at their prior
    adam_steps: int = 0
    multimodal: bool = False  # the likelihood has many small local maxima
    smooth: bool = False  # it has no kinks


class Stage(NamedTuple):
    task: Callable[[EstimationData], ModelCall]
    columns: slice  # the part of the matrix that it explains
    rows: Callable[[EstimationData], np.ndarray]
    draws_under_map: bool = (
        False  # its nowcast carries the uncertainty of its parameters under MAP too
    )
    params: Callable[..., Params] | None = (
        None  # of a factor stage whose function is not `factor_model`
    )
    dependent: bool = False  # its errors are simulated with their correlations


class Simulation(NamedTuple):
    """A request for the densities of the quarters that end in the rows `ends` of a sample."""

    ends: np.ndarray
    draws: Mapping[str, NamedArrays]  # by stage, with one leading axis
    seed: int
    paths: int
    provisional_sd: (
        np.ndarray
    )  # (month, series): the standard deviation of each provisional cell, and zero elsewhere


@dataclass(frozen=True)
class Family:
    name: str
    keys: Mapping[str, Rule]  # in a spec, beyond those that every family has
    stages: Mapping[
        str, Stage
    ]  # "factor" for the indicators, "gdp" for the target alone, or both in that order
    # (path, quarter, 5): the standardised target's location, scale, shape and nu, and a draw
    simulate: Callable[[EstimationData, Simulation], Any]
    rolling: Callable[[Spec], bool] = lambda _: (
        False
    )  # are the indicators turned into rolling quarterly series?
    selective: bool = False  # it leaves out the indicators that can tell little

    @property
    def factor(self) -> Stage | None:
        return self.stages.get("factor")

    @property
    def target_in_factor(self) -> bool:
        return self.factor is not None and not self.factor.columns.start
