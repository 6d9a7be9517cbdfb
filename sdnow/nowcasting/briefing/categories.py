"""Adding up the effects of series by groups of them."""

from collections.abc import Collection, Mapping, Sequence

import pandas as pd

OTHERS = "other series"


def group_shares(
    sources: Sequence[str], groups: Mapping[str, Sequence[str]], series: Collection[str]
) -> pd.DataFrame:
    """By group and source, the share of the source that goes to the group.

    A series that is in several groups is shared equally among them, so sums stay exact. A source
    that is none of `series` is a group of its own.
    """
    shares = {}
    for source in sources:
        own = [group for group in groups if source in groups[group]]
        if not own:
            own = [OTHERS if source in series else source]
        shares[source] = dict.fromkeys(own, 1 / len(own))
    table = pd.DataFrame(shares).fillna(0.0)
    # The groups come first, then the other series, and then the sources that are no series.
    return table.loc[sorted(table.index, key=lambda name: (name not in groups, name != OTHERS))]
