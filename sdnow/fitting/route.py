"""The one route from data, a spec and a date to a snapshot and a fit. Every verb takes it.

    files, spec --read_for, data_for--> chosen data --date--> snapshot --fit_snapshot--> fit

A fit is only ever estimated on `snapshot_for`. To apply its parameters to other data there is
`snapshot_under`, which takes the same steps but keeps the fit's decisions in place of new guesses.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sdnow.data import Snapshot, Vintages
from sdnow.data.names import quoted
from sdnow.data.reading.sources import read_given
from sdnow.data.snapshots.choices import Choices
from sdnow.data.snapshots.treating import treated_as
from sdnow.data.vintages.chosen import ChosenData, Given
from sdnow.errors import InputError
from sdnow.fitting.estimation import fit_snapshot
from sdnow.fitting.fitted_model import FittedModel
from sdnow.models.spec import Spec
from sdnow.progress import Progress, silent
from sdnow.specs.files import built_in_models

_OTHER_UNITS = 3  # the factor between the sizes of a series' moves that no revision explains


def _choices_of(spec: Spec) -> Choices:
    usual = spec.shared("fred_md_series") or ()
    in_blocks = [name for names in spec.blocks.values() for name in names]
    chosen = [spec.shared(key) for key in ("target", "series", "transforms")]
    return replace(
        Choices.checked(*chosen, **spec.shared("reading") or {}),
        fred_md_series=[*usual, *in_blocks] if usual else (),
        derived=spec.shared("derived") or {},
        descriptions=spec.shared("descriptions") or {},
        kinds=spec.shared("kinds") or {},
    )


def _names_in(spec: Spec, choices: Choices) -> dict[str, list[str]]:
    """The series that a spec mentions without needing them, by its key.

    Those that a built-in one takes from FRED-MD where present may well be absent.
    """
    categories = spec.shared("categories") or {}
    mentioned = {
        **{f"[{key}]": getattr(choices, key) for key in ("transforms", "lags", "kinds")},
        "[descriptions]": choices.descriptions,
        **{f"category '{category}'": names for category, names in categories.items()},
    }
    optional = choices.fred_md_series if spec.name in built_in_models() else ()
    return {
        key: [name for name in names if name not in optional] for key, names in mentioned.items()
    }


def usual_choices(specs: Sequence[Spec], saved: Snapshot | None = None) -> Choices:
    """Give the reading options of the specs, overruled by those that a saved fit kept."""
    usual = Choices()
    for choices in map(_choices_of, specs):
        if usual.over(choices).dialect != choices.over(usual).dialect:
            raise InputError("The models read the files in different ways. Run them one by one.")
        usual = usual.over(choices)
    return saved.record.options.over(usual) if saved else usual


def read_for(data: object, *specs: Spec, saved: Snapshot | None = None, **options: Any) -> Vintages:
    """Read a file or a table. `options` overrule those of a saved fit, and these the specs'."""
    return read_given(Given([data]), Choices.checked(**options), usual_choices(specs, saved))


def data_for(data: Vintages, spec: Spec, saved: Snapshot | None = None) -> ChosenData:
    """The data as `spec` takes them. Options win over it, as do those kept with `saved` data."""
    choices = _choices_of(spec)
    return data._data.under(choices, saved, _names_in(spec, choices))


def source_of(data: Vintages) -> str:
    """Describe where some data came from."""
    return data._data.description


def snapshot_for(
    data: Vintages, spec: Spec, as_of: object = None, saved: Snapshot | None = None
) -> Snapshot:
    """The vintage `as_of`, ready for `spec` to be estimated on it."""
    return data_for(data, spec, saved).snapshot(as_of)


def fit_again(
    fit: FittedModel, data: Vintages | None, as_of: object, progress: Progress = silent
) -> FittedModel:
    """Estimate the spec of `fit` again, with the same options, on these data."""
    if data is None:
        snapshot = snapshot_under(fit, None, as_of)
    else:
        snapshot = snapshot_for(data, fit.spec, as_of, fit.snapshot)
    # The members of a pool may each have a method of their own.
    methods = {member.spec.estimation.method for member in fit.members}
    method = methods.pop() if len(methods) == 1 else None
    return fit_snapshot(snapshot, fit.spec, method=method, seed=fit.seed, progress=progress)


def _check_like(fit: FittedModel, snapshot: Snapshot) -> None:
    own = fit.snapshot
    if snapshot.target != own.target:
        raise InputError(f"The fit's target is '{own.target}', not '{snapshot.target}'. Fit again.")
    for name in fit.series:
        if name in snapshot.empty:
            continue
        if name not in snapshot.record.series:
            raise InputError(
                f"The fit needs the series '{name}', which these data lack. Add it, or fit again."
            )
        frequency, transform = own.frequency[name], own.transform[name]
        if (snapshot.frequency[name], snapshot.transform[name]) != (frequency, transform):
            raise InputError(f"'{name}' was {frequency}, {transform} in the fit. Fit again.")
        if own.treatment(name).adjusted and not snapshot.treatment(name).adjusted:
            raise InputError(
                f"'{name}' was seasonally adjusted in the fit. Leave out --no-adjust, or fit again."
            )


def _in_other_units(fit: FittedModel, snapshot: Snapshot) -> list[str]:
    """The series whose values are far larger or smaller than the fit saw in the same months."""
    frame, found = snapshot.transformed(), []
    for name in fit.series:
        if name in frame:
            before, after = fit.frame[name].align(frame[name], join="inner")
            both = before.notna() & after.notna()
            sizes = np.abs(before[both]).sum(), np.abs(after[both]).sum()
            if max(sizes) > _OTHER_UNITS * min(sizes):
                found.append(name)
    return found


def _named_in_vain(fit: FittedModel, snapshot: Snapshot) -> list[str]:
    """List the series that are now asked for by name, but which the fit screened out."""
    screened = [
        name
        for name, record in fit.snapshot.record.series.items()
        if not record.named and name not in fit.series
    ]
    records = snapshot.record.series
    return [name for name in screened if name in records and records[name].named]


def snapshot_under(fit: FittedModel, data: Vintages | None, as_of: object = None) -> Snapshot:
    """The vintage of `data` that the fit's parameters can be applied to, or else the fit's own."""
    own = fit.snapshot
    if data is None:
        dates = str(own.vintage), own.day, str(own.record.today)
        if as_of is not None and str(as_of) not in dates:
            raise InputError(
                f"The fit holds only the vintage {own.when}. Give data for {as_of} too."
            )
        return own
    snapshot = data_for(data, fit.spec, own).snapshot_as_saved(as_of, fit.series)
    _check_like(fit, snapshot)
    snapshot = treated_as(snapshot, own)
    notes = list(snapshot.data_notes)
    if unused := _named_in_vain(fit, snapshot):
        notes.append(
            f"The fit left these series out, so naming them has no effect: {quoted(unused)}. To "
            "use them, fit again."
        )
    if rescaled := _in_other_units(fit, snapshot):
        notes.append(
            f"These series seem to be in other units than in the fit: {quoted(rescaled)}. Give "
            "them in the same units, or fit again."
        )
    if own.target not in rescaled and (gap := snapshot.growth().gap_from(own.growth())):
        notes.append(
            f"These data may be of another economy than the fit's: the growth of '{own.target}' "
            f"differs from it by {gap:.2g} points in a usual quarter. If so, fit again."
        )
    return replace(snapshot, data_notes=tuple(notes))
