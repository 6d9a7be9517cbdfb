"""What to tell the user about a fit that should not be trusted."""

from sdnow.nowcasting.member import Member


def complaints(member: Member) -> list[str]:
    spec, found = member.spec, []
    rough = spec.rolling and not spec.scaled
    smoother = "the model mf-lss-scaled, whose likelihood is smooth" if rough else "fewer series or a simpler model"
    for stage, estimate in member.estimates.items():
        subject = f"The {stage} stage of {spec.name}"
        if not estimate.stable:
            found.append(
                f"{subject} has an unstable filter: a small change in the data can move its nowcast a lot. "
                f"Try {smoother}."
            )
        if estimate.converged:
            continue
        stats = estimate.diagnostics
        if "max_rhat" in stats:
            found.append(
                f"{subject} has not converged under NUTS: largest R-hat {stats['max_rhat']:.2f}, smallest effective "
                f"sample size {stats['min_ess']:.0f}, {stats['divergent_share']:.1%} of transitions divergent. "
                f"Try {smoother if rough else 'more warmup and draws in the [estimation] table of a spec'}."
            )
        else:
            cure = smoother if spec.estimation.method == "map" else f"the method map, or {smoother}"
            found.append(f"{subject} has not converged, even after restarts. Try {cure}.")
    return found
