"""The family of the default, whose two stages are in `models.cycle`."""

from functools import partial

from sdnow.models.cycle import monthly, target
from sdnow.models.cycle.prior import FIRST_PRIORS
from sdnow.models.editions import TIED_KINDS
from sdnow.models.factor_stage import INDICATORS, every_month
from sdnow.models.family import Family, Stage
from sdnow.models.quarterly import TARGET, densities_from_indicators, quarter_ends
from sdnow.models.spec import FLAG, NAMES, PRIOR_CHOICE, at_least

KEYS = {"moving": NAMES, "prior": PRIOR_CHOICE, "first_releases": FLAG, "most_series": at_least(1)}
STAGES = {
    "factor": Stage(
        monthly.monthly_call,
        INDICATORS,
        every_month,
        recursion=monthly.cycle_recursion,
        priors=FIRST_PRIORS,
        shared_shocks=1 + len(TIED_KINDS),
    ),
    "gdp": Stage(target.target_call, TARGET, quarter_ends, priors=FIRST_PRIORS),
}
SIMULATE = partial(densities_from_indicators, target.EQUATION)
FAMILY = Family("cycle", KEYS, STAGES, SIMULATE, selective=True)
