"""A learnt prior as a JSON file. It holds figures only, and nothing in it is ever run."""

import json
import re
from pathlib import Path

from sdnow.errors import InputError
from sdnow.models.editions import OTHER, Edition, LearntPrior
from sdnow.models.spec import is_number
from sdnow.outputs import read_whole
from sdnow.resources import shipped
from sdnow.storage import FORMAT_VERSION, PathLike, check_stamp, write_bytes
from sdnow.version import __version__

KIND = "prior"
# No learnt figure comes near this, and a far larger one would break the filter.
_LARGEST = 100


def shipped_prior(family: str) -> LearntPrior:
    """Give the prior that `prior = true` means in a spec of that family."""
    return read_prior(shipped("models") / f"{family}-prior.json")


def write_prior(path: PathLike, prior: LearntPrior) -> None:
    """Write one edition to a line, so that two files can be compared."""
    table = prior.to_table()
    header = {
        "kind": KIND,
        "format_version": FORMAT_VERSION,
        "sdnow_version": __version__,
        "checksum": prior.digest,
        "family": prior.family,
        "source": prior.source,
    }
    lines = [f"{json.dumps(key)}: {json.dumps(value)}," for key, value in header.items()]
    editions = ",\n".join(json.dumps(edition) for edition in table["editions"])
    write_bytes(path, "\n".join(["{", *lines, '"editions": [', editions, "]}\n"]).encode())


def read_prior(path: Path) -> LearntPrior:
    if not path.is_file():
        raise InputError(f"There is no prior file {path}. Check the path.")
    damaged = InputError(
        f"{path} is damaged, or is not a prior. Copy it again, or make it with 'sdnow learn'."
    )
    try:
        table = json.loads(read_whole(path))
        check_stamp(path, table, KIND)
        prior = LearntPrior.from_table(table)
        is_whole = prior.digest == table["checksum"] and all(map(_is_sound, prior.editions))
    except InputError:
        raise
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
        raise damaged from None
    dates = [edition.known for edition in prior.editions]
    if not (is_whole and dates and dates == sorted(set(dates))):
        raise damaged
    return prior


def _is_sound(edition: Edition) -> bool:
    figures = [*edition.common.values(), *edition.spreads.values()]
    for kind in edition.by_kind.values():
        figures += [kind["correlation"], kind["slow_correlation"], *kind.values()]
    return (
        bool(re.fullmatch(r"[12]\d{3}-(0[1-9]|1[0-2])", edition.known))
        and OTHER in edition.by_kind
        and all(spread > 0 for spread in edition.spreads.values())
        and all(is_number(figure) and abs(figure) < _LARGEST for figure in figures)
    )
