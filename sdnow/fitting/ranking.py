"""The indicators of a fit in order of merit, with the weight of each and why it is in or out."""

from typing import Any, NamedTuple

import numpy as np

from sdnow.data import Vintages
from sdnow.data.vintages.inspection import summarise
from sdnow.errors import InputError
from sdnow.fitting.estimation import fit_snapshot
from sdnow.fitting.fitted_model import FittedModel
from sdnow.fitting.member import Member
from sdnow.fitting.panel import ranked
from sdnow.fitting.route import data_for
from sdnow.fitting.screening import Verdict
from sdnow.models.cycle.prior import loadings
from sdnow.models.cycle.target import quarterly_factors
from sdnow.models.editions import CYCLE
from sdnow.models.quarterly import past_quarters
from sdnow.runtime import fixed_numerics
from sdnow.specs.files import load_spec


class Standing(NamedTuple):
    """What a model makes of an indicator. Only the default's family ranks and weighs them.

    Attributes:
        rank: Its place among the indicators, from 1.
        weight: Its share of the signal. The shares sum to one.
        used: Whether the model takes it.
        reason: Why.
    """

    rank: int | None
    weight: float | None
    used: bool | None
    reason: str | None


def _weights(fit: FittedModel, member: Member) -> dict[str, float]:
    """Give each series' share of the signal, by how much its part has moved in past quarters."""
    point = member.estimates["gdp"].point
    with fixed_numerics():
        y, known = past_quarters(member.data(member.layout.matrix(fit.frame)))
        cycle = np.asarray(quarterly_factors(known).location)
    cycle = cycle * point.get("gdp_location_effect", 0.0)
    # What GDP takes from the cycle is shared out by the squared loadings.
    assert member.layout.prior is not None
    squares = loadings(member.layout.prior) ** 2
    in_cycle = squares / squares.sum()
    parts = known.indicators * point["gdp_beta"] + known.levels * point["gdp_slow_beta"]
    parts = (parts + np.outer(cycle, in_cycle))[~np.isnan(y)]
    sizes = np.abs(parts - np.median(parts, axis=0)).mean(axis=0)
    return dict(zip(member.layout.series[1:], (sizes / sizes.sum()).tolist(), strict=True))


def standings(fit: FittedModel) -> dict[str, Standing]:
    """Give every indicator that was offered to the fit: those in use by weight, then the rest."""
    offered, member = fit.snapshot.modelled[1:], fit.members[0]
    if fit.spec.family != CYCLE:
        reasons = dict.fromkeys(fit.series, "it was offered") | fit.health()["left_out"]
        unusable = f"{fit.spec.name} cannot use it"
        return {
            name: Standing(None, None, name in fit.series, reasons.get(name, unusable))
            for name in offered
        }
    weights, verdicts = _weights(fit, member), ranked(fit.snapshot, fit.frame, fit.spec)
    verdicts |= {
        name: Verdict(False, "no usable values") for name in offered if name not in verdicts
    }
    order = sorted(verdicts, key=lambda name: -weights.get(name, 0.0))
    return {
        name: Standing(rank, weights.get(name, 0.0), *verdicts[name])
        for rank, name in enumerate(order, 1)
    }


def inspect_for(data: Vintages, model: str, as_of: str | None) -> dict[str, Any]:
    """Summarise the data as `Vintages.inspect` does, with what a model makes of each series."""
    spec = load_spec(model)
    chosen = data_for(data, spec)
    summary, found = summarise(chosen, as_of), {}
    try:
        found = standings(fit_snapshot(chosen.snapshot(as_of), spec, method="map"))
        found[summary["target"]] = Standing(None, None, True, "it is the target")
    except InputError as error:
        # The rest of the summary is what helps to find out why the model cannot be fitted.
        summary["warnings"].append(f"The indicators are not ranked. {error}")
    in_a_formula = Standing(None, None, False, "only in a formula")
    for series in summary["series"]:
        unranked = in_a_formula if found else Standing(None, None, None, None)
        series |= found.get(series["name"], unranked)._asdict()
    return summary
