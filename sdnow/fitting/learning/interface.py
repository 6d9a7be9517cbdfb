"""`learn`, which makes a prior from many economies."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from sdnow.data.reading.economies import by_economy
from sdnow.data.reading.sources import paths_of, read_given
from sdnow.data.snapshots.choices import Choices
from sdnow.data.vintages.chosen import Given
from sdnow.errors import InputError, issue_warnings
from sdnow.fitting.learning.editions import learn_prior, notes_on_data
from sdnow.fitting.route import data_for, usual_choices
from sdnow.models.families import FAMILIES
from sdnow.outputs import check_outputs
from sdnow.progress import Progress, silent
from sdnow.specs.files import load_spec, spec_files
from sdnow.specs.prior_file import write_prior
from sdnow.storage import PathLike


def learn(
    economies: Mapping[str, Any] | Sequence[Any],
    out: PathLike,
    model: str | os.PathLike[str] = "default",
    *,
    common: Any = (),
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Learn a prior from several economies, and write it to a file that a spec can name.

    The prior has an edition for each year, learnt from the data that were known by then. A fit
    sees only an edition from before its vintage, so a backtest stays in real time.

    Parameters
    ----------
    economies
        At least three. Each is a file or folder, a DataFrame, or the result of `read`. Give them in
        a list, or by name in a dictionary.
    out
        The file to write, such as ``peers.json``. A spec uses it with ``prior = "peers.json"``.
    model
        The spec that chooses the series and what moves. Its own prior plays no part.
    common
        Data that every economy gets too, as in `read`.
    progress
        Called with a line of text at each step.

    Returns
    -------
    pandas.DataFrame
        One row an edition, by the month of its data: the number of economies, and the centre of
        each raw parameter.

    Examples
    --------
    Three parts of the sample stand in for economies here.

    >>> levels = sdnow.sample().snapshot().published.loc["2020":]
    >>> peers = [levels[["GDPC1", "INDPRO", name]] for name in ("PAYEMS", "CE16OV", "RETAILx")]
    >>> int(sdnow.learn(peers, "peers.json")["economies"].iloc[-1])
    3
    """
    spec = load_spec(model)
    if spec.members or "prior" not in FAMILIES[spec.family].keys:
        raise InputError(
            f"{spec.name} cannot take a learnt prior. Give a spec of the cycle or the joint family."
        )
    check_outputs([out], data=paths_of([economies, common]), inputs=spec_files(model))
    chosen = {}
    for name, data in by_economy(economies).items():
        try:
            own = read_given(Given([data], common), Choices(), usual_choices([spec]))
            chosen[name] = data_for(own, spec)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
    prior, notes = learn_prior(dict(sorted(chosen.items())), spec, None, progress or silent)
    write_prior(out, prior)
    on_data = [note for name, data in chosen.items() for note in notes_on_data(name, data)]
    issue_warnings([*on_data, *notes])
    return pd.DataFrame(
        [{"economies": edition.economies, **edition.centres()} for edition in prior.editions],
        pd.Index([edition.known for edition in prior.editions], name="edition"),
    )
