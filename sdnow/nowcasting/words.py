"""A nowcast in plain words, for the terminal and the report."""

import json
from typing import Any

import numpy as np
import xarray as xr

UNUSUAL = 0.75  # beyond this share of past months


def annualised(growth: Any) -> Any:
    """Percent on the previous quarter, compounded over four quarters."""
    return 100 * (np.maximum(1 + growth / 100, 0) ** 4 - 1)


def chance(probability: float) -> str:
    """A probability in percent, which never rounds to certainty."""
    return "<1%" if probability < 0.005 else ">99%" if probability > 0.995 else f"{probability:.0%}"


def factor_sentences(nowcast: xr.Dataset) -> list[str]:
    """Where the latest scale and shape factors stand in their own history."""
    phrases = {
        "scale": ("Uncertainty is low", "Uncertainty is about normal", "Uncertainty is high"),
        "shape": (
            "The indicators' risks lean upwards",
            "The balance of risks is about normal",
            "The indicators' risks lean downwards",
        ),
    }
    sentences = []
    for moment, (low, normal, high) in phrases.items():
        if "factors" in nowcast and moment in nowcast["moment"]:
            path = nowcast["factors"].sel(moment=moment).to_numpy()
            share = float(np.mean(path[:-1] < path[-1]))
            verdict = high if share > UNUSUAL else low if share < 1 - UNUSUAL else normal
            side = "higher" if share >= 0.5 else "lower"
            months = chance(max(share, 1 - share))
            sentences.append(f"{verdict}: the {moment} factor is {side} than in {months} of past months.")
    return sentences


def health_sentences(nowcast: xr.Dataset) -> list[str]:
    """The state of the estimation, with the sampler's diagnostics where there are any."""
    return describe_health(json.loads(nowcast.attrs["fit"]))


def describe_health(fit: dict[str, Any]) -> list[str]:
    state = "converged" if fit["converged"] else "NOT CONVERGED"
    filter_state = "stable filter" if fit["stable"] else "UNSTABLE FILTER"
    sentences = [
        f"Fit: {fit['method'].upper()} on vintage {fit['as_of']}, {state}, {filter_state}, "
        f"log-likelihood {fit['log_likelihood']:.1f}."
    ]
    if len(fit["weights"]) > 1:
        sentences.append("Pool: " + ", ".join(f"{name} {weight:.0%}" for name, weight in fit["weights"].items()) + ".")
    sentences += [
        f"{stage['model']}, {stage['stage']} stage: a second mode lies {stage['second_mode_gap']:.1f} log points lower "
        "and is not used."
        for stage in fit["stages"]
        if "second_mode_gap" in stage
    ]
    return sentences + [
        f"{stage['model']}, {stage['stage']} stage: largest R-hat {stage['max_rhat']:.3f}, smallest effective sample "
        f"size {stage['min_ess']:.0f}, {stage['divergences']:.0f} divergences."
        for stage in fit["stages"]
        if "max_rhat" in stage
    ]
