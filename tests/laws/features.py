"""The features that the laws must hold across, and the cases in which they meet.

A feature is a function that changes a `World`, under `@feature` with its levels. To add one, write
such a function: the cases then cover its pairs with all the others, and every law runs over it.
"""

from itertools import combinations, count, product

import numpy as np
import pandas as pd
from layouts import DATED, LAYOUTS
from world import Indicator

MODELLED = ["production", "jobs", "sales"]
SLIPPED = "2018-11"
FEATURES = {}
LEVELS = {}
# How often a level is drawn once every pair has met, against 1 for the others. These are slow.
RARITY = {"laplace": 0.1, "ml": 0.2, "svi": 0, "nuts": 0, "rolling": 0.2, "cycle": 3}


def feature(*levels):
    """Features are applied in the order in which they stand here."""

    def register(function):
        FEATURES[function.__name__], LEVELS[function.__name__] = function, levels
        return function

    return register


def growth_over(periods):
    return lambda level: 100 * level.pct_change(periods)


def annualised(level):
    return 100 * ((level / level.shift()) ** 4 - 1)


def since_april(level):
    fiscal_years = (level.index.to_period("M") - 3).year
    return 100 * level.groupby(fiscal_years).cumsum().pct_change(12).iloc[3 + 12 :]


@feature(*LAYOUTS)
def layout(world, level):
    world.layout = LAYOUTS[level]
    world.has_vintages = level in DATED or level == "undated target"


@feature("months", "days")
def dating(world, level):
    world.by_day = level == "days"


@feature("newest", "earlier")
def date(world, level):
    world.steps_back = 0 if level == "newest" else int(world.random("date").integers(1, 4))


@feature("level", "growth", "annualised", "yearly")
def target(world, level):
    gdp = world.series["gdp"]
    if level == "growth":
        gdp.form = growth_over(1)
    elif level == "annualised":
        gdp.form, world.options["transforms"]["gdp"] = annualised, "deannualise"
    elif level == "yearly":
        gdp.form, world.options["transforms"]["gdp"] = growth_over(4), "year-on-year"


@feature("none", "weekly")
def weekly(world, level):
    if level == "weekly":
        monthly = world.series["sales"].level
        saturdays = pd.date_range(monthly.index[0], monthly.index[-1], freq="W-SAT")
        noise = world.random("weeks").normal(1, 0.002, len(saturdays))
        smooth = monthly.resample("D").mean().interpolate()[saturdays]
        world.series["sales"] = Indicator(smooth * noise, delay=5)


@feature("none", "indicator", "target")
def seasons(world, level):
    if level != "none":
        own = world.series["sales" if level == "indicator" else "gdp"]
        own.level = own.level * (1 + 0.02 * np.sin(1.3 * own.level.index.month.to_numpy()))


@feature("none", "revised", "rebased")
def revisions(world, level):
    if level != "none":
        world.series["gdp"].error = world.series["production"].error = 0.003
    if level == "rebased":
        world.series["gdp"].rebased = world.series["production"].rebased = True


@feature("guessed", "given", "contribution", "yearly", "year to date", "derived")
def transforms(world, level):
    sales, given = world.series["sales"], world.options["transforms"]
    if level == "given":
        given["jobs"] = "percent-change"
    elif level == "contribution":
        given["sales"] = "contribution"
    elif level == "yearly":
        sales.form, given["sales"] = growth_over(sales.per_year), "year-on-year"
    elif level == "year to date":
        world.series["jobs"].form, given["jobs"] = since_april, "year-to-date-growth"
        world.options["fiscal_year"] = "starts-April"
    elif level == "derived":
        world.series["spending"] = world.series.pop("sales")
        world.series["prices"] = Indicator(world.grown("prices", 0.1, 0.0, 0.1), 15)
        world.spec["derived"] = {"sales": "spending / prices"}
        world.spec["series"] = MODELLED


@feature("none", "kept", "left out")
def slip(world, level):
    """A decimal point slipped in a month that every vintage holds."""
    if level != "none":
        world.series["production"].level[f"{SLIPPED}-30"] /= 10
    if level == "left out":
        world.options["missing"] = [f"production:{SLIPPED}"]


@feature("none", "newest values", "target", "every series")
def missing(world, level):
    spans = {
        "newest values": f"jobs:{world.last_month - 6}..{world.last_month}",
        "target": "gdp:2017-04..2017-06",
        "every series": "*:2012-04..2012-09",
    }
    if level != "none":
        world.options["missing"] = [*world.options.get("missing", ()), spans[level]]


@feature("none", "fresher", "another's GDP")
def common(world, level):
    """A fresher file would change the date of the newest vintage, so it goes with earlier ones."""
    if level != "none":
        world.common["world_orders"] = Indicator(world.grown("world_orders", 0.2, 0.6, 0.6), 10)
    if level == "fresher" and world.steps_back:
        world.common_ahead = 4
    elif level == "another's GDP":
        world.common["GDPC1"] = Indicator(world.quarterly(world.grown("GDPC1", 0.2, 0.1, 0.2)), 28)


@feature("all", "named", "screened")
def screening(world, level):
    if level == "named":
        # This column is known a year ahead, and is not used.
        world.series["workdays"] = Indicator(world.grown("workdays", 0.0, 0.0, 1.0), -300)
        holder = world.spec if "derived" in world.spec else world.options
        holder["series"] = MODELLED
    elif level == "screened":
        # The survey is ahead of the target in one month of three, and useless in the others.
        survey = world.quarterly(world.grown("survey", 0.18, 0.35, 0.05))
        world.series["survey"] = Indicator(survey, 10)
        world.spec.pop("series", None)


@feature("inferred", "months", "days")
def lags(world, level):
    for name, own in world.series.items():
        if level == "days" and name != "workdays":
            world.options["lags"][name] = f"{own.delay}d"
        elif level == "months" and name != "workdays":
            world.options["lags"][name] = 1 + own.delay // 30


@feature("cycle", "joint", "ar", "bridge", "midas", "mixed-frequency", "rolling", "pool")
def model(world, level):
    joint = {"family": "joint", "echo": True, "drift": True, "first_releases": True}
    joint["most_series"] = 3
    world.spec |= {
        "cycle": {"family": "cycle", "first_releases": True, "most_series": 3},
        "joint": joint,
        "ar": {"family": "ar"},
        "bridge": {"family": "bridge", "scaled": True, "moving": ["location", "scale"]},
        "midas": {"family": "midas", "moving": ["location"]},
        "mixed-frequency": {"family": "mixed-frequency", "moving": ["location"]},
        "rolling": {"family": "mixed-frequency", "scaled": True, "moving": ["location", "scale"]},
        "pool": joint,
    }[level]
    world.pool_with = "ar2" if level == "pool" else None


@feature("fixed", "learnt", "learnt, with the world")
def prior(world, level):
    if level != "fixed" and world.spec["family"] in ("cycle", "joint"):
        world.spec["prior"] = True
    if level == "learnt, with the world":
        world.series["world_trade"] = Indicator(world.grown("world_trade", 0.2, 0.6, 0.6), 25)


@feature("none", "block")
def blocks(world, level):
    if level == "block" and world.spec["family"] not in ("ar", "cycle"):
        world.spec["blocks"] = {"supply": ["production", "jobs"]}


@feature("map", "ml", "laplace", "svi", "nuts")
def estimator(world, level):
    world.method = level
    world.spec["estimation"] = {"chains": 2, "warmup": 10, "draws": 100}


@feature("none", "stated", "unstated")
def forecasts(world, level):
    """Each quarter is forecast on the 20th of the month before it, and of each of its own."""
    if level == "none":
        return
    yearly = world.options["transforms"].get("gdp") == "year-on-year"
    truth = growth_over(4 if yearly else 1)(
        world.grown("gdp", 0.18, 0.35, 0.12).pipe(world.quarterly)
    )
    rows, random = [], world.random("forecasts")
    for end, growth in truth["2017":"2020"].items():
        for back in range(4):
            day = (end.to_period("M") - back).start_time.replace(day=20)
            rows.append((f"{day:%Y-%m-%d}", str(end.to_period("Q")), random.normal(growth, 0.1)))
    table = pd.DataFrame(rows, columns=["date", "quarter", "value"])
    values = table.pop("value")
    if yearly:
        table["y/y"] = values if level == "stated" else values / 100
    elif level == "stated":
        table["q/q"] = values
    else:
        table["nowcast"] = 100 * ((1 + values / 100) ** 4 - 1)
    world.forecasts = table


@feature("none", "indicator", "target")
def scenario(world, level):
    world.assumed = {"none": None, "indicator": "production", "target": "gdp"}[level]


@feature("none", "judgement", "judgement and a change")
def desk(world, level):
    """A scenario is then given as a change, and not as a level."""
    world.judgement = 0.0 if level == "none" else -0.4
    world.assumes_a_change = level == "judgement and a change"


@feature("the model's own", "judged")
def last_round(world, level):
    world.last_judgement = 0.3 if level == "judged" else 0.0


def pairs_in(case):
    return set(combinations([(name, case[name]) for name in LEVELS], 2))


def every_pair():
    pairs = set()
    for first, second in combinations(LEVELS, 2):
        for levels in product(LEVELS[first], LEVELS[second]):
            pairs.add(tuple(zip((first, second), levels, strict=True)))
    return pairs


def _drawn(random):
    case = {}
    for name, levels in LEVELS.items():
        weights = np.array([RARITY.get(level, 1) for level in levels])
        case[name] = levels[random.choice(len(levels), p=weights / weights.sum())]
    return case


def _meeting_most(unmet, random):
    """A case around one unmet pair, in which each other feature in turn adds as many as it can."""
    case = dict(min(unmet))
    for name in random.permutation([name for name in LEVELS if name not in case]).tolist():

        def gain(level, name=name):
            own = (name, level)
            met = sum((own, other) in unmet or (other, own) in unmet for other in case.items())
            return met + 0.1 * random.random() * RARITY.get(level, 1)

        case[name] = max(LEVELS[name], key=gain)
    return case


def cases():
    """An endless, seeded stream. Its first cases make every two levels of two features meet."""
    random, unmet = np.random.default_rng(0), every_pair()
    for seed in count():
        case = _meeting_most(unmet, random) if unmet else _drawn(random)
        yield {"seed": seed, "meets_a_new_pair": bool(unmet), **case}
        unmet -= pairs_in(case)
