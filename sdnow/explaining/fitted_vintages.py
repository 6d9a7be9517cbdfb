"""Vintages, each with the fit that explains it."""

import os
from dataclasses import replace
from typing import Any

from sdnow.data import Snapshot, Vintages, read
from sdnow.errors import InputError
from sdnow.fitting.estimation import fit_snapshot, snapshot_for
from sdnow.fitting.fitted_model import FittedModel
from sdnow.models.spec import Spec
from sdnow.nowcasting.interface import Fit
from sdnow.progress import Progress, silent
from sdnow.specs.files import load_spec

Model = str | os.PathLike[str] | Fit
Vintage = tuple[FittedModel, Snapshot]


def snapshot_like(data: Vintages, spec: Spec, as_of: str | None, like: Snapshot | None) -> Snapshot:
    """With each series treated as in `like`, since vintages in different units can share neither a
    fit nor news.
    """
    if like is None:
        return snapshot_for(data, spec, as_of)
    own = snapshot_for(
        data,
        replace(spec, transforms={**(spec.shared("transforms") or {}), **like.transform}),
        as_of,
    )
    adjusted = (
        name for name in own.transform if name in (like if name in like.transform else own).adjusted
    )
    return replace(own, adjusted=tuple(adjusted))


class FittedVintages:
    """Each vintage with the fit that `sdnow nowcast` would use on it: a fresh one, unless `model`
    is a fit.
    """

    def __init__(
        self, data: Any, model: Model, method: str | None, seed: int, progress: Progress | None
    ) -> None:
        if data is None and not isinstance(model, Fit):
            raise InputError(
                "There are no data. Give the result of sdnow.read, or a Fit as the model."
            )
        self.data: Any = None if data is None else read(data)
        self.model = model._model if isinstance(model, Fit) else load_spec(model)
        self.method, self.seed, self.progress = method, seed, progress or silent

    @property
    def spec(self) -> Spec:
        return self.model.spec if isinstance(self.model, FittedModel) else self.model

    def snapshot(self, as_of: object, like: Snapshot | None = None) -> Snapshot:
        date = None if as_of is None else str(as_of)
        if isinstance(self.model, FittedModel):
            return self.model.snapshot_of(self.data, date)
        return snapshot_like(self.data, self.model, date, like)

    def earlier(self, since: object, new: Snapshot) -> Snapshot:
        """The vintage `since`, or without it the data stored in the fit."""
        if since is not None:
            old = self.snapshot(since, new)
            if old.when >= new.when:
                raise InputError(
                    f"The vintage {old.when} is not before {new.when}. Give an earlier date for "
                    "--since."
                )
            return old
        if not isinstance(self.model, FittedModel):
            raise InputError(
                "There is nothing to compare with. Give an earlier vintage as --since, or a "
                "saved --fit."
            )
        old = self.model.snapshot
        # A file without a date seems as old as its data, which may be older than the day of the
        # fit.
        if self.model.is_later_than(new) and (
            new.day or new.published.index[-1] < old.published.index[-1]
        ):
            raise InputError(
                f"The fit's vintage, {old.when}, is not before {new.when}. Give newer data, or "
                "--since."
            )
        return old

    def fitted(self, snapshot: Snapshot, *, afresh: bool = False) -> Vintage:
        """`afresh` estimates a saved fit's model again, in the same way."""
        model, method, seed = self.model, self.method, self.seed
        if isinstance(model, FittedModel):
            if not afresh:
                return model, snapshot
            methods = {member.spec.estimation.method for member in model.members}
            method, seed = methods.pop() if len(methods) == 1 else None, model.seed
            model = model.spec
        return fit_snapshot(
            snapshot, model, method=method, seed=seed, progress=self.progress
        ), snapshot
