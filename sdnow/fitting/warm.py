"""Warm starts: one vintage's mode and curvature, as plain arrays, to start the next from."""

from collections.abc import Mapping, Sequence

import numpy as np

from sdnow.fitting.member import Member
from sdnow.inference.optimise import Start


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
