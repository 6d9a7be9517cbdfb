"""Fitting a spec to one vintage, from cold or from the mode of a similar fit."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from sdnow.data import Snapshot
from sdnow.data.names import quoted
from sdnow.errors import InputError, unknown
from sdnow.fitting.fitted_model import FittedModel
from sdnow.fitting.member import Member
from sdnow.fitting.panel import lay_out
from sdnow.fitting.panel_prior import edition_for
from sdnow.inference.estimate import estimate_stage
from sdnow.inference.optimise import Start
from sdnow.models.spec import METHODS, Spec
from sdnow.progress import Progress, silent
from sdnow.runtime import fixed_numerics

# A learnt pool weighs a quarter by this for each quarter of its age: a half-life of nine years.
POOL_MEMORY = 0.98


def check_seed(seed: object) -> None:
    if not isinstance(seed, int | np.integer) or not 0 <= seed < 2**31:
        raise InputError(f"The seed is {seed!r}. Give a whole number from 0 to {2**31 - 1}.")


def fit_snapshot(
    snapshot: Snapshot,
    spec: Spec,
    *,
    method: str | None = None,
    seed: int = 0,
    warm: Mapping[str, np.ndarray] | None = None,
    progress: Progress = silent,
) -> FittedModel:
    """Estimate every stage of a spec. `warm` is the `warm_start` of a fit to similar data."""
    if method is not None and method not in METHODS:
        raise unknown("method", method, METHODS)
    check_seed(seed)
    frame = snapshot.transformed()
    members, notes = [], spec.overruled()
    with fixed_numerics():
        for own in spec.members or (spec,):
            if method:
                own = replace(own, estimation=replace(own.estimation, method=method))
            edition, without_edition = edition_for(own, snapshot)
            layout, remarks = lay_out(snapshot, frame, own, edition)
            member = Member(own, layout, {})
            used = _estimate_stages(member, layout.matrix(frame), seed, warm or {}, progress)
            members.append(member)
            notes += without_edition + remarks + _idle_priors(own, used)
        weights: tuple[float, ...] = (1.0,)
        if spec.members:
            weights = spec.weights or _learn_weights(members, frame)
    return FittedModel(
        spec, snapshot, tuple(members), weights, int(seed), tuple(dict.fromkeys(notes))
    )


def _estimate_stages(
    member: Member,
    matrix: np.ndarray,
    seed: int,
    warm: Mapping[str, np.ndarray],
    progress: Progress,
) -> set[str]:
    """Fill in the member's estimates, and return the keys of the priors that they rest on."""
    spec, prior_keys = member.spec, set[str]()
    for name, stage in member.family.stages.items():

        def report(text: str, name: str = name) -> None:
            progress(f"{spec.name}, {name} stage: {text}")

        report("starting")
        problem, start = member.problem(name, matrix), warm_start_for(warm, member, name)
        member.estimates[name] = estimate_stage(
            problem, spec.estimation, seed, start, report, uncertain_map=stage.draws_under_map
        )
        prior_keys |= {prior.key for prior in problem.priors.values()}
    return prior_keys


def _idle_priors(spec: Spec, used: set[str]) -> list[str]:
    if spec.priors and spec.estimation.method == "ml":
        return [f"The priors of {spec.name} have no effect under the method ml."]
    if idle := [name for name in spec.priors if name not in used]:
        return [
            f"These priors have no effect, as {spec.name} estimates nothing by them: "
            f"{quoted(idle)}."
        ]
    return []


def _target_log_densities(member: Member, frame: pd.DataFrame) -> pd.Series:
    """Give the filter's log density of each quarter as it now stands, by month."""
    stage = list(member.estimates)[-1]
    if member.layout.first_releases is not None:
        # It was estimated on other values of the target than its rivals, so it is filtered again.
        estimates = dict(member.estimates)
        member = Member(member.spec, replace(member.layout, first_releases=None), estimates)
        problem = member.problem(stage, member.layout.matrix(frame))
        described = problem.describe(estimates[stage].raw)
        log_likelihood = np.where(described.observed, described.log_likelihood, np.nan)
        estimates[stage] = replace(estimates[stage], log_likelihood=log_likelihood)
    months = member.stage_months(stage, member.layout.matrix(frame))
    return pd.Series(member.log_likelihood(stage)[: len(months), 0], months)


def _learn_weights(members: Sequence[Member], frame: pd.DataFrame) -> tuple[float, ...]:
    """The weights that maximise the pool's discounted log score on the published quarters, by EM.

    One imagined quarter in favour of each member keeps every weight above zero.
    """
    columns = [_target_log_densities(member, frame) for member in members]
    scores = pd.concat(columns, axis=1).dropna().sort_index().to_numpy()
    densities = np.exp(scores - scores.max(axis=1, keepdims=True))
    recency = POOL_MEMORY ** np.arange(len(scores))[::-1]
    weights = np.full(len(members), 1 / len(members))
    for _ in range(200):
        responsibilities = densities * weights / (densities @ weights)[:, None]
        credit = 1 + recency @ responsibilities
        weights = credit / credit.sum()
    return tuple(weights.tolist())


def _structure(member: Member) -> tuple[str, ...]:
    layout = member.layout
    priors = "learnt" if layout.prior else "fixed"
    return priors, *layout.series, *map(str, layout.blocks.values())


def warm_start(members: Sequence[Member]) -> dict[str, np.ndarray]:
    arrays = {}
    for member in members:
        for stage, estimate in member.estimates.items():
            is_sound = estimate.stable and estimate.search != "unfinished"
            if estimate.covariance is None or not is_sound:
                continue
            key = f"{member.spec.name}.{stage}"
            arrays[f"{key}.raw"] = estimate.raw
            # A sparse covariance is quick to measure again.
            if isinstance(estimate.covariance, np.ndarray):
                arrays[f"{key}.covariance"] = estimate.covariance
            arrays[f"{key}.series"] = np.array(_structure(member))
            arrays[f"{key}.penalised"] = np.array([int(estimate.penalised)])
    return arrays


def warm_start_for(warm: Mapping[str, np.ndarray], member: Member, stage: str) -> Start | None:
    """The start for this stage, if the earlier fit had the same series in the same order."""
    key = f"{member.spec.name}.{stage}"
    if f"{key}.raw" not in warm or tuple(warm[f"{key}.series"]) != _structure(member):
        return None
    penalised = bool(warm[f"{key}.penalised"].item())
    return Start(warm[f"{key}.raw"], warm.get(f"{key}.covariance"), penalised)
