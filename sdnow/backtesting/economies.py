"""The same task for many economies, of which any may fail without stopping the rest."""

import warnings
from collections.abc import Callable, Generator, Mapping
from contextlib import closing
from typing import Any, NamedTuple, TypeVar

from sdnow.backtesting.workers import check_choice, workers
from sdnow.errors import InputError, SdnowWarning, issue_warnings, keeping_warnings
from sdnow.progress import Display

Result = TypeVar("Result")


class _Attempt(NamedTuple):
    name: str
    result: Any
    warnings: list[str]


def _attempt(task: Callable[[Any], Any], name: str, given: Any) -> _Attempt:
    """Warnings travel with the result, since a worker has no terminal to print them on."""
    with warnings.catch_warnings(record=True) as caught, keeping_warnings(apart=True):
        warnings.simplefilter("always", SdnowWarning)
        try:
            result = task(given)
        except (InputError, OSError) as error:
            result = InputError(str(error))
    sentences = dict.fromkeys(str(each.message) for each in caught)
    return _Attempt(name, result, list(sentences))


def _attempts(
    task: Callable[[Any], Any], waiting: Mapping[str, Any], jobs: int
) -> Generator[_Attempt, None, None]:
    if jobs == 1 or len(waiting) < 2:
        # As a worker's task it would hold the lock that a cluster's threads in this process need.
        yield from (_attempt(task, name, given) for name, given in waiting.items())
        return
    with workers(min(jobs, len(waiting))) as pool:
        for name, given in waiting.items():
            pool.submit(_attempt, task, name, given, urgent=False)
        yield from pool.results()


def for_each(
    task: Callable[[Any], Result], economies: Mapping[str, Any], jobs: int, progress: bool
) -> dict[str, Result | InputError]:
    """Run `task` on what is given for each economy, in `jobs` processes.

    An economy that is given as an `InputError` has failed already. Each warning is issued under its
    economy's name, and the results keep the order of `economies`.
    """
    check_choice(jobs, None)
    results = dict(economies)
    waiting = {name: given for name, given in results.items() if not isinstance(given, InputError)}
    notes: dict[str, list[str]] = {name: [] for name in waiting}
    with (
        closing(_attempts(task, waiting, jobs)) as attempts,
        Display("Economies", len(waiting), show=progress) as display,
    ):
        for attempt in attempts:
            results[attempt.name], notes[attempt.name] = attempt.result, attempt.warnings
            display.advance(1)
    issue_warnings(f"{name}: {sentence}" for name, own in notes.items() for sentence in own)
    return results


def warn_of_idle_jobs(jobs: int) -> None:
    """For a nowcast or a page of one economy."""
    if jobs != 1:
        issue_warnings(["The number of jobs has no effect here: they share several economies."])


def failures(results: Mapping[str, Any]) -> dict[str, InputError]:
    return {name: result for name, result in results.items() if isinstance(result, InputError)}


def successes(results: Mapping[str, Result | InputError]) -> dict[str, Result]:
    return {name: result for name, result in results.items() if not isinstance(result, InputError)}


def raise_failures(results: Mapping[str, Any]) -> None:
    """One error for all the economies that failed, once the others have been delivered."""
    if failed := failures(results):
        causes = [f"{name}: {error}" for name, error in failed.items()]
        raise InputError("\n".join([f"{len(failed)} of {len(results)} economies failed.", *causes]))
