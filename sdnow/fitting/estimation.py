"""Fitting a spec to one vintage."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sdnow.data import Snapshot
from sdnow.data.vintages.collection import make_choices
from sdnow.errors import InputError, issue_warnings, unknown
from sdnow.fitting.fitted_model import FittedModel
from sdnow.fitting.member import Member
from sdnow.fitting.panel import lay_out
from sdnow.fitting.warm import warm_start_for
from sdnow.inference.estimate import estimate
from sdnow.models.layout import Layout
from sdnow.models.spec import METHODS, Spec
from sdnow.progress import Progress, silent
from sdnow.runtime import fixed_numerics

# A learnt pool weighs a quarter by this for each quarter of its age: a half-life of about nine
# years.
POOL_MEMORY = 0.98
ROUGH_FOR_NUTS = (
    "whose likelihood has many modes, and takes many minutes. Stop it and try the model "
    "mf-lss-scaled or default, or the method laplace."
)


def snapshot_for(data: Any, spec: Spec, as_of: str | None) -> Snapshot:
    """The vintage `as_of`, with the series and transforms that `spec` asks for. A pool's members
    share its data.
    """

    choices = make_choices(*(spec.shared(key) for key in ("target", "series", "transforms")))
    blocks = (
        block for each in (spec, *spec.members) for block in each.options.get("blocks", {}).values()
    )
    in_blocks = [name for block in blocks for name in block]
    usual = spec.shared("fred_md_series")
    view = data._view(as_of, replace(choices, derived=spec.shared("derived") or {}))
    snapshot = data._snapshot(view, usual and [*usual, *in_blocks])
    if not snapshot.first_releases and any(
        each.options.get("first_releases") for each in (spec, *spec.members)
    ):
        snapshot = replace(snapshot, first_releases=data._first_releases(snapshot))
    return replace(
        snapshot, description={**snapshot.description, **(spec.shared("descriptions") or {})}
    )


def fit_snapshot(
    snapshot: Snapshot,
    spec: Spec,
    *,
    method: str | None = None,
    seed: int = 0,
    warm: Mapping[str, np.ndarray] | None = None,
    progress: Progress = silent,
) -> FittedModel:
    """`warm` is the `warm_start()` of a fit to similar data. Only a warning that cannot wait is
    issued.
    """
    if method is not None and method not in METHODS:
        raise unknown("method", method, METHODS)
    if not isinstance(seed, int | np.integer) or not 0 <= seed < 2**31:
        raise InputError(f"The seed is {seed!r}. Give a whole number from 0 to {2**31 - 1}.")
    frame = snapshot.transformed()
    members, notes = [], []
    with fixed_numerics():
        for each in spec.members or (spec,):
            each = replace(
                each, estimation=replace(each.estimation, method=method or each.estimation.method)
            )
            layout, left_out = lay_out(snapshot, frame, each)
            members.append(_fit_member(each, layout, frame, seed, warm or {}, progress))
            notes += left_out
    weights = (spec.weights or _learn_weights(members, frame)) if spec.members else (1.0,)
    return FittedModel(
        spec, snapshot, tuple(members), weights, int(seed), tuple(dict.fromkeys(notes))
    )


def _fit_member(
    spec: Spec,
    layout: Layout,
    frame: pd.DataFrame,
    seed: int,
    warm: Mapping[str, np.ndarray],
    progress: Progress,
) -> Member:
    member, matrix = Member(spec, layout, {}), layout.matrix(frame)
    for stage, described in member.family.stages.items():

        def report(text: str, stage: str = stage) -> None:
            progress(f"{spec.name}, {stage} stage: {text}")

        report("starting")
        problem, start = member.problem(stage, matrix), warm_start_for(warm, member, stage)
        if problem.multimodal and spec.estimation.method == "nuts":
            issue_warnings([f"NUTS is unlikely to mix on {spec.name}, {ROUGH_FOR_NUTS}"])
        uncertain = described.draws_under_map
        member.estimates[stage] = estimate(
            problem, spec.estimation, seed, start, report, uncertain_map=uncertain
        )
    return member


def _learn_weights(members: Sequence[Member], frame: pd.DataFrame) -> tuple[float, ...]:
    """The weights that maximise the pool's discounted log score on the published quarters, by EM.

    One imagined quarter in favour of each member keeps every weight above zero.
    """
    columns = []
    for member in members:
        stage = list(member.estimates)[-1]
        months = member.stage_months(stage, member.layout.matrix(frame))
        columns.append(pd.Series(member.log_likelihood(stage)[: len(months), 0], months))
    scores = pd.concat(columns, axis=1).dropna().sort_index().to_numpy()
    densities = np.exp(scores - scores.max(axis=1, keepdims=True))
    recency = POOL_MEMORY ** np.arange(len(scores))[::-1]
    weights = np.full(len(members), 1 / len(members))
    for _ in range(200):
        credit = 1 + recency @ (densities * weights / (densities @ weights)[:, None])
        weights = credit / credit.sum()
    return tuple(weights.tolist())
