"""From the arguments to one economy's data."""

from __future__ import annotations

import argparse
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from sdnow.data import Vintages
from sdnow.data.reading.sources import read_given, sample
from sdnow.data.snapshots.choices import Choices
from sdnow.data.vintages.chosen import Given
from sdnow.errors import issue_warnings
from sdnow.outputs import check_outputs

if TYPE_CHECKING:
    from sdnow.nowcasting.interface import Fit

_ANSWERS = ("sheet", "date_order", "decimal", "missing", "encoding", "fiscal_year")


def data_options_given(args: argparse.Namespace) -> list[str]:
    """The options that say how to read DATA, of those that were given."""
    names = ["target", "series", "transform", "lag", "no_adjust", *_ANSWERS]
    return ["--" + name.replace("_", "-") for name in names if getattr(args, name)]


def check_run(args: argparse.Namespace, *outputs: str | Path | None) -> None:
    """Refuse an output that would replace something that the arguments name, before any work."""
    if not any(outputs):
        return
    given = vars(args)
    inputs = [*(given.get("forecast") or ()), given.get("comment")]
    if models := given.get("model"):
        from sdnow.specs.files import spec_files  # It imports JAX, which is slow.

        for model in models if isinstance(models, list) else [models]:
            inputs += spec_files(model)
    # A fit may be saved again under its own name, and nothing else may take that name.
    others = [output for output in outputs if output is not given.get("save")]
    check_outputs(others, inputs=[given.get("fit")])
    check_outputs(outputs, data=[*args.data, *(args.common or ())], inputs=inputs)


def _usual_choices(args: argparse.Namespace, fit: Fit | None) -> Choices | None:
    """How the saved fit or the specs would have the files read."""
    models = getattr(args, "model", None) or []
    if fit:
        from sdnow.nowcasting.for_commands import choices_of

        return choices_of(fit)
    if not models:
        return None
    from sdnow.fitting.route import usual_choices  # It imports JAX, which is slow.
    from sdnow.specs.files import load_spec

    return usual_choices(list(map(load_spec, models if isinstance(models, list) else [models])))


def read_data(args: argparse.Namespace, fit: Fit | None = None) -> Vintages:
    """Read one economy's data, and issue the warnings of its download."""
    issue_warnings(args.notes)
    answers = {name: getattr(args, name) for name in _ANSWERS}
    by_series = dict(args.transform or ()), dict(args.lag or ())
    options = Choices.checked(args.target, args.series, *by_series, not args.no_adjust, **answers)
    given = Given(args.data or [sample()], args.common, getattr(args, "forecast", None) or ())
    return read_given(given, replace(options, for_many=args.for_many), _usual_choices(args, fit))
