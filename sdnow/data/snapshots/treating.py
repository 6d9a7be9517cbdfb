"""One vintage with its series treated as in another, so that the other's fit can be applied."""

from dataclasses import replace

from sdnow.data.snapshots.snapshot import LevelBase, Snapshot
from sdnow.data.transforms.growth import Growth
from sdnow.data.transforms.kinds import CONTRIBUTIONS, transformed
from sdnow.data.transforms.unfinished import unfinished_month
from sdnow.errors import InputError, typed


def _level_base(snapshot: Snapshot, model: Snapshot) -> LevelBase | None:
    """The target's level in `model`, to which a level chained from another first row is tied."""
    has_level = model.transform[model.target] == "percent-change"
    if has_level or not set(model.transform.values()) & set(CONTRIBUTIONS):
        return None
    theirs = model.target_level().dropna()
    own = replace(snapshot, level_base=None).target_level().dropna()
    shared = theirs.index.intersection(own.index)
    if shared.empty:
        raise InputError(
            f"These data share no quarter of '{model.target}' with the fit, so the scale of the "
            "contributions is unknown. Give a longer history, or fit again."
        )
    return LevelBase(int(shared[-1]), float(theirs[shared[-1]]))


def _with_treatments(snapshot: Snapshot, model: Snapshot, names: list[str]) -> Snapshot:
    records, unfinished = dict(snapshot.record.series), dict(snapshot.unfinished)
    published = snapshot.published.copy()
    for name in names:
        treatment = model.treatment(name)
        records[name] = replace(records[name], treatment=treatment)
        unfinished.pop(name, None)
        try:
            transformed(snapshot.series(name), treatment)
        except InputError:
            # A value such as a first negative one cannot take the other's transform. For that
            # fit, the series stays where it was.
            published[name] = model.published[name]
            continue
        if name in snapshot.by_day:
            month = unfinished_month(name, snapshot.by_day[name], treatment.transform)
            if month:
                unfinished[name] = month
    first_releases = snapshot.first_releases
    if snapshot.target in names:
        first_releases = Growth({}, model.units)
    return replace(
        snapshot,
        record=replace(snapshot.record, series=records),
        published=published,
        unfinished=unfinished,
        first_releases=first_releases,
    )


def treated_as(snapshot: Snapshot, model: Snapshot) -> Snapshot:
    """`snapshot`, with each series that `model` has too treated as it is there."""
    target = snapshot.target
    if target != model.target:
        raise InputError(
            f"The target is '{model.target}' in {model.when} and '{target}' in {snapshot.when}. "
            "Name one with --target, or fit again."
        )
    if snapshot.transform[target] != model.transform[target]:
        raise InputError(
            f"The target '{target}' was read as {model.transform[target]} in {model.when} and as "
            f"{snapshot.transform[target]} in {snapshot.when}, so the two cannot be compared. "
            f"Settle it with --transform {typed(f'{target}=KIND')}."
        )
    shared = [name for name in snapshot.record.series if name in model.record.series]
    differing = [name for name in shared if snapshot.treatment(name) != model.treatment(name)]
    if differing:
        snapshot = _with_treatments(snapshot, model, differing)
    base = None if snapshot is model else _level_base(snapshot, model)
    return snapshot if base == snapshot.level_base else replace(snapshot, level_base=base)
