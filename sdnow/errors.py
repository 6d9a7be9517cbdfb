"""The one error and the one warning that sdnow raises on purpose."""

import os
import re
import shlex
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from difflib import get_close_matches

_MOST_LISTED = 20
_kept: ContextVar[dict[str, None] | None] = ContextVar("kept", default=None)


class InputError(ValueError):
    """The error for something that the user can put right.

    The message names the cause and the cure. The command line prints it and exits with status 2.

    Examples
    --------
    >>> try:
    ...     sdnow.read("no such file.csv")
    ... except sdnow.InputError as error:
    ...     print("no such file.csv" in str(error))
    True
    """


class SdnowWarning(UserWarning):
    """The warning that a result was produced, but should not be trusted unread.

    Examples
    --------
    To stop a script at any such warning:

    >>> import warnings
    >>> with warnings.catch_warnings(action="error", category=sdnow.SdnowWarning):
    ...     fit = sdnow.fit(sdnow.sample(), "ar2")
    """


def unknown(kind: str, name: str, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with the nearest match and the choices."""
    choices = {choice.casefold(): choice for choice in known}
    nearest = get_close_matches(name.casefold(), choices, n=1)
    hint = f" Did you mean '{choices[nearest[0]]}'?" if nearest else ""
    listed = ", ".join(list(choices.values())[:_MOST_LISTED])
    if len(choices) > _MOST_LISTED:
        listed += ", ..."
    return InputError(f"Unknown {kind} '{name}'.{hint} The choices are: {listed}.")


@contextmanager
def refusing_damage(message: str) -> Iterator[None]:
    """Turn whatever another library's parser raises on a damaged file into one `InputError`.

    Such parsers list no errors of their own, and raise nearly every kind. One that is written in
    Rust may panic, which is no `Exception`.
    """
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:
        raise InputError(message) from error


def typed(argument: str) -> str:
    """An argument as it must be typed.

    Double quotes suit every shell, unless a POSIX one would expand the text.
    """
    if re.fullmatch(r"[\w=.:/+-]+", argument):
        return argument
    if os.name != "nt" and re.search(r'[$`"\\!]', argument):
        return shlex.quote(argument)
    return '"' + argument.replace('"', '\\"') + '"'


def issue_warnings(sentences: Iterable[str]) -> None:
    """Warn of each sentence. All warnings come this way, so the JSON and the page get them too."""
    for sentence in sentences:
        keep_warning(sentence)
        warnings.warn(sentence, SdnowWarning, stacklevel=3)


def warn(sentence: str) -> None:
    issue_warnings([sentence])


def keep_warning(sentence: str) -> None:
    if (kept := _kept.get()) is not None:
        kept[sentence] = None


@contextmanager
def keeping_warnings(*, apart: bool = False) -> Iterator[None]:
    """Keep the warnings of one run. A run inside another shares them, unless it stands `apart`."""
    outer = None if apart else _kept.get()
    token = _kept.set({} if outer is None else outer)
    try:
        yield
    finally:
        _kept.reset(token)


def all_warnings(own: Iterable[str] = ()) -> list[str]:
    """A result's `own` warnings, and then the others of this run so far, each once."""
    return list(dict.fromkeys([*own, *(_kept.get() or ())]))
