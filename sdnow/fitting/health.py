"""Whether a fit can be trusted, and what to try if not."""

from typing import Any

import numpy as np

from sdnow.fitting.member import Member
from sdnow.inference.posterior import MOST_BROKEN_SHARE

CLOSE_MODES = 3.0  # log points: a mode this far down holds about a twentieth of the mass
LONGER_CHAINS = "more warmup and draws in the [estimation] table of a spec"


def stage_warnings(member: Member) -> list[str]:
    spec, found = member.spec, []
    multimodal = member.layout.rolling and not spec.scaled
    smoother = (
        "the model mf-lss-scaled, whose likelihood is smoother"
        if multimodal
        else "fewer series or a simpler model"
    )
    for stage, estimate in member.estimates.items():
        subject = f"The {stage} stage of {spec.name}"
        if not estimate.stable:
            found.append(
                f"{subject} has an unstable filter: a small change in the data can move its "
                f"nowcast a lot. Try {smoother}."
            )
        if estimate.penalised and not spec.estimation.penalty:
            found.append(
                f"{subject} is penalised: its first search failed, so it was estimated again with "
                "a penalty that holds the filter stable."
            )
        stats = estimate.diagnostics
        if member.is_bayesian and stats.get("second_mode_gap", np.inf) < CLOSE_MODES:
            found.append(
                f"{subject} has a second mode only {stats['second_mode_gap']:.1f} log points "
                "below the one that was sampled, so its uncertainty is understated. Try 'scaled "
                "= true' in a spec."
            )
        if estimate.converged:
            continue
        if "max_rhat" in stats:
            found.append(
                f"{subject} has not converged under NUTS: largest R-hat {stats['max_rhat']:.2f}, "
                f"smallest effective sample size {stats['min_ess']:.0f}, "
                f"{stats['divergent_share']:.1%} of transitions divergent. Try "
                f"{smoother if multimodal else LONGER_CHAINS}."
            )
        elif stats.get("broken_share", 0) >= MOST_BROKEN_SHARE:
            found.append(
                f"{subject} has not converged: the filter breaks down in "
                f"{stats['broken_share']:.0%} of the draws from its Gaussian approximation, and "
                f"they were left out. Try the method nuts, or {smoother}."
            )
        elif estimate.search == "stalled":
            found.append(
                f"{subject} has not converged: the search stalled before it found a mode. Try "
                f"{smoother}."
            )
        else:
            cure = smoother if spec.estimation.method == "map" else f"the method map, or {smoother}"
            found.append(f"{subject} has not converged, even after restarts. Try {cure}.")
    return found


def stage_reports(member: Member) -> list[dict[str, Any]]:
    """The health of each stage, in plain types."""
    return [
        {
            "model": member.spec.name,
            "stage": stage,
            "log_likelihood": float(np.nansum(member.log_likelihood(stage))),
            "converged": estimate.converged,
            "stable": estimate.stable,
            "search": estimate.search,
            "penalised": estimate.penalised,
            **estimate.diagnostics,
        }
        for stage, estimate in member.estimates.items()
    ]
