"""Vintages, each with the fit that `sdnow nowcast` would use on it."""

import os
from dataclasses import replace

from sdnow.data import Snapshot
from sdnow.data.vintages.chosen import ChosenData
from sdnow.errors import InputError
from sdnow.fitting import own_draws
from sdnow.fitting.estimation import check_seed, fit_snapshot
from sdnow.fitting.fit_file import rounds_to_continue
from sdnow.fitting.fitted_model import FittedModel
from sdnow.fitting.rounds import Round
from sdnow.fitting.route import data_for, fit_again, read_for, snapshot_for, snapshot_under
from sdnow.nowcasting.information import InformationSet
from sdnow.nowcasting.interface import Fit
from sdnow.progress import Progress, silent
from sdnow.specs.files import load_spec
from sdnow.storage import PathLike

Model = str | os.PathLike[str] | Fit


def _saved_fit(fit: Fit, method: str | None, seed: int) -> FittedModel:
    """Take a fit's model with this seed. A seed of 0 is the default, and leaves it its own."""
    if method not in (None, fit._model.method):
        raise InputError(
            f"A fit has its own method, {fit._model.method}. Leave out the method, or fit again."
        )
    check_seed(seed)
    return replace(fit._model, seed=seed) if seed else fit._model


class FittedVintages:
    """The vintages of some data, each with a saved `Fit`'s parameters or else a fit of its own."""

    def __init__(
        self, data: object, model: Model, method: str | None, seed: int, progress: Progress | None
    ) -> None:
        self.saved: FittedModel | None = None
        if isinstance(model, Fit):
            self.saved = _saved_fit(model, method, seed)
            self.spec = self.saved.spec
        elif data is None:
            raise InputError(
                "There are no data. Give the result of sdnow.read, or a Fit as the model."
            )
        else:
            self.spec = load_spec(model)
        saved = self.saved.snapshot if self.saved else None
        self.data = None if data is None else read_for(data, self.spec, saved=saved)
        self.method, self.seed, self.progress = method, seed, progress or silent

    @property
    def chosen(self) -> ChosenData | None:
        """The data as the spec takes them."""
        if self.data is None:
            return None
        return data_for(self.data, self.spec, self.saved.snapshot if self.saved else None)

    def snapshot(self, as_of: object) -> Snapshot:
        if self.saved:
            return snapshot_under(self.saved, self.data, as_of)
        assert self.data is not None
        return snapshot_for(self.data, self.spec, as_of)

    def fit_for(self, snapshot: Snapshot) -> FittedModel:
        """Return the saved fit, or else estimate one on the snapshot."""
        return self.saved or fit_snapshot(
            snapshot, self.spec, method=self.method, seed=self.seed, progress=self.progress
        )

    def fitted(self, snapshot: Snapshot) -> InformationSet:
        """Pair one of this object's own snapshots with its fit."""
        return InformationSet.of(self.fit_for(snapshot), snapshot)

    def for_round(self, as_of: object, path: PathLike) -> InformationSet:
        """The vintage with a fit of its own, which has the rounds that are to go to `path`."""
        if self.saved is None:
            fit = self.fit_for(self.snapshot(as_of))
        elif own_draws.METHOD in self.saved.method:
            raise InputError(
                "This fit holds draws from a run of your own, which sdnow cannot repeat on other "
                "data. Leave out --save, or fit again."
            )
        else:
            fit = fit_again(self.saved, self.data, as_of, self.progress)
        rounds = rounds_to_continue(self.saved, path, fit.snapshot)
        return InformationSet.of(replace(fit, rounds=rounds), fit.snapshot)

    def last_round(self, new: Snapshot) -> Round | None:
        """The round at which the news up to `new` starts, unless a date is given for that."""
        return self.saved.round_before(new) if self.saved else None

    def earlier(self, since: object, new: Snapshot) -> Snapshot:
        """The vintage `since`, or without it the data stored in the fit."""
        if since is None:
            return self._stored_before(new)
        old = self.snapshot(since)
        if (old.when, old.record.today) >= (new.when, new.record.today):
            raise InputError(
                f"The vintage {old.when} is not before {new.when}. Give an earlier date for "
                "--since."
            )
        return old

    def _stored_before(self, new: Snapshot) -> Snapshot:
        if self.saved is None:
            raise InputError(
                "There is nothing to compare with. Give an earlier vintage as --since, or a "
                "saved --fit."
            )
        old = self.saved.snapshot
        if self.saved.is_later_than(new):
            raise InputError(
                f"The fit's vintage, {old.when}, is not before {new.when}. Give newer data, or "
                "--since."
            )
        if self.saved.rounds:
            return old
        # What a source had forecast by then is no news, even if the fit was made without it.
        stored = [source.name for source in old.forecasts]
        given = self.data._data.contents.forecasts if self.data else ()
        unseen = [source for source in given if source.name not in stored]
        return old.with_forecasts([*old.forecasts, *unseen]) if unseen else old
