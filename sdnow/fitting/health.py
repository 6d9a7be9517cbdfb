"""Whether a fit can be trusted, and what to try if not."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from sdnow.fitting.member import Member
from sdnow.inference.estimate import Estimate
from sdnow.inference.posterior import MOST_BROKEN_SHARE

CLOSE_MODES = 3.0  # log points: a mode this far down holds about a twentieth of the mass
LONGER_CHAINS = "more warmup and draws in the [estimation] table of a spec"
SIMPLER = "fewer series or a simpler model"


def _not_converged(member: Member, estimate: Estimate) -> str:
    """Why not, and the cure."""
    stats = estimate.diagnostics
    if "max_rhat" in stats:
        return (
            f"has not converged under NUTS: largest R-hat {stats['max_rhat']:.2f} after "
            f"{stats.get('chain_moves', 0):.0f} moves of a lagging chain, smallest "
            f"effective sample size {stats['min_ess']:.0f}, {stats['divergent_share']:.1%} of "
            f"transitions divergent. Try {LONGER_CHAINS}."
        )
    if stats.get("broken_share", 0) >= MOST_BROKEN_SHARE:
        return (
            f"has not converged: the filter breaks down in {stats['broken_share']:.0%} of the "
            "draws from its Gaussian approximation, and they were left out. Try the method nuts, "
            f"or {SIMPLER}."
        )
    cure = f"the method map, or {SIMPLER}" if member.spec.estimation.method == "ml" else SIMPLER
    if estimate.search == "stalled":
        return f"has not converged: the search stalled before it found a mode. Try {cure}."
    return f"has not converged, even after restarts. Try {cure}."


def _faults(member: Member, estimate: Estimate) -> Iterator[str]:
    """Each continues a sentence whose subject is the stage."""
    if not estimate.stable:
        yield (
            "has an unstable filter: a small change in the data can move its nowcast a lot. Try "
            f"{SIMPLER}."
        )
    if estimate.penalised and not member.spec.estimation.penalty:
        yield (
            "is penalised: its first search failed, so it was estimated again with a penalty that "
            "holds the filter stable."
        )
    gap = estimate.diagnostics.get("second_mode_gap", np.inf)
    if member.is_bayesian and gap < CLOSE_MODES:
        yield (
            f"has a second mode only {gap:.1f} log points below the one that was sampled, so its "
            "uncertainty is understated. Try 'scaled = true' in a spec."
        )
    if estimate.diagnostics.get("close_chain_moves"):
        yield (
            f"had a chain moved off a peak only {estimate.diagnostics['least_moved_gap']:.1f} log "
            "points below the highest, so R-hat overstates how well the chains agree and its "
            "uncertainty may be understated. Try another seed, and compare."
        )
    if not estimate.converged:
        yield _not_converged(member, estimate)


def stage_warnings(member: Member) -> list[str]:
    found = []
    for stage, estimate in member.estimates.items():
        for fault in _faults(member, estimate):
            found.append(f"The {stage} stage of {member.spec.name} {fault}")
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
