"""Running tasks in this process or on a Dask cluster, and the same task for many economies."""

import logging
import threading
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from concurrent.futures import CancelledError
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from itertools import count
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from sdnow.errors import InputError, SdnowWarning, issue_warnings, keeping_warnings, warn
from sdnow.progress import Display
from sdnow.runtime import collect_less, fixed_numerics, restoring_environment, tune_process
from sdnow.version import __version__

if TYPE_CHECKING:
    from distributed import Client, Future

_CONNECT_SECONDS = 10
# NumPyro keeps its handlers in one global stack, so a worker with several threads must not fit two
# models at once. An economy's task runs tasks of its own, so the lock may be taken again.
_ONE_AT_A_TIME = threading.RLock()
Result = TypeVar("Result")


def _run(task: Callable[[], Result]) -> Result:
    with _ONE_AT_A_TIME, fixed_numerics():
        return task()


class _ThisProcess:
    """Runs tasks here, one by one, with the methods of a `_Cluster`."""

    def __init__(self) -> None:
        self._waiting: list[Callable[[], Any]] = []

    def submit(self, function: Callable[..., Any], *arguments: Any, urgent: bool = True) -> None:
        self._waiting.insert(len(self._waiting) if urgent else 0, partial(function, *arguments))

    def results(self) -> Iterator[Any]:
        while self._waiting:
            yield _run(self._waiting.pop())

    def ready(self) -> Iterator[Any]:
        return iter(())


def _run_on_own_worker(task: Callable[[], Result]) -> Result:
    tune_process()
    collect_less()
    return _run(task)


def _installed_version() -> str:
    return __version__


class _Cluster:
    def __init__(self, client: "Client", run: Callable[[Callable[[], Any]], Any]) -> None:
        from distributed import as_completed

        self._client = client
        self._run = run
        self._running = as_completed(loop=client.loop)
        self._submitted = count()

    def submit(self, function: Callable[..., Any], *arguments: Any, urgent: bool = True) -> None:
        """Add a task. An urgent one goes first, so that work in hand is finished soonest."""
        task = partial(function, *arguments)
        position = next(self._submitted)
        priority = position if urgent else -position
        self._running.add(self._client.submit(self._run, task, pure=False, priority=priority))

    def results(self) -> Iterator[Any]:
        """Yield each task's result as it comes, with those of tasks submitted meanwhile."""
        return self._results_of(self._running)

    def ready(self) -> Iterator[Any]:
        """Yield the results that have come already."""
        if not self._running.has_ready():
            return iter(())
        return self._results_of(self._running.next_batch(block=False))

    def _results_of(self, futures: Iterable["Future"]) -> Iterator[Any]:
        from distributed import KilledWorker

        try:
            for future in futures:
                yield future.result()
        except KilledWorker:
            raise InputError(
                "One task killed several workers, most likely for lack of memory. Finished work "
                "is kept: run the same command with fewer or larger workers."
            ) from None
        except CancelledError:
            raise InputError(
                "The Dask scheduler went away. Finished work is kept: run the command again."
            ) from None


Workers = _ThisProcess | _Cluster


def _local_client(jobs: int, stack: ExitStack) -> "Client":
    import dask.config
    from distributed import Client, LocalCluster

    # Dask sets variables in this process for its workers to inherit. Those that it takes from its
    # configuration are not needed, and one of them makes every allocation slow.
    stack.enter_context(restoring_environment())
    stack.enter_context(dask.config.set({"distributed.nanny.pre-spawn-environ": {}}))
    # Dask profiles every task for its dashboard, which this cluster does not have.
    stack.enter_context(dask.config.set({"distributed.worker.profile.enabled": False}))
    cluster = LocalCluster(
        n_workers=jobs,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",  # Dask serves its health routes even without a dashboard
        scheduler_kwargs={"dashboard": False},
        memory_limit=0,
        silence_logs=logging.CRITICAL,
    )
    return stack.enter_context(Client(stack.enter_context(cluster), set_as_default=False))


def _remote_client(address: str, stack: ExitStack) -> "Client":
    from distributed import Client

    # A lost scheduler is reported in a sentence, without Dask's own traceback.
    logger = logging.getLogger("distributed.client")
    stack.callback(logger.setLevel, logger.level)
    logger.setLevel(logging.CRITICAL)
    try:
        client = stack.enter_context(
            Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        )
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address}. Start one with `dask scheduler` and give "
            "the address it prints."
        ) from error
    cure = f"Install sdnow {__version__} for the scheduler and every worker."
    try:
        versions = {
            client.run_on_scheduler(_installed_version),
            *client.run(_installed_version).values(),
        }
    except ImportError as error:
        raise InputError(f"The cluster at {address} cannot import sdnow. {cure}") from error
    if versions != {__version__}:
        raise InputError(
            f"The cluster at {address} has sdnow {', '.join(sorted(versions))}. {cure}"
        )
    if not client.nthreads():
        warn(f"Waiting for a worker. Start one with `dask worker {address}`.")
    return client


def check_choice(jobs: int, scheduler: str | None) -> None:
    if not isinstance(jobs, int) or jobs < 1:
        raise InputError(f"The number of jobs is {jobs!r}. Give a whole number from 1.")
    if jobs > 1 and scheduler is not None:
        raise InputError("Both a number of jobs and a scheduler were given. Give one of them.")


def check_cluster(jobs: int, scheduler: str | None) -> None:
    """Refuse an absent cluster once, so that many economies do not each wait for it."""
    check_choice(jobs, scheduler)
    if scheduler is not None:
        with ExitStack() as stack:
            _remote_client(scheduler, stack)


@contextmanager
def workers(jobs: int = 1, scheduler: str | None = None) -> Iterator[Workers]:
    """Start `jobs` processes here, or join the cluster of `scheduler`. One job needs no Dask."""
    if jobs == 1 and scheduler is None:
        yield _ThisProcess()
        return
    with ExitStack() as stack:
        if scheduler is None:
            yield _Cluster(_local_client(jobs, stack), _run_on_own_worker)
        else:
            # These workers are other people's, so their settings stay as they are.
            yield _Cluster(_remote_client(scheduler, stack), _run)


class _Attempt(NamedTuple):
    name: str
    result: Any
    warnings: list[str]


def _attempt(task: Callable[[Any], Any], name: str, given: Any) -> _Attempt:
    """Run one economy's task, and keep its warnings, since a worker has no terminal for them."""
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
    """Warn that several jobs do nothing for a nowcast or a page of one economy."""
    if jobs != 1:
        warn("The number of jobs has no effect here: they share several economies.")


def successes(results: Mapping[str, Result | InputError]) -> dict[str, Result]:
    return {name: result for name, result in results.items() if not isinstance(result, InputError)}


def raise_failures(results: Mapping[str, object]) -> None:
    """Raise one error for all the economies that failed, once the others are delivered."""
    failed = {name: result for name, result in results.items() if isinstance(result, InputError)}
    if failed:
        causes = [f"{name}: {error}" for name, error in failed.items()]
        raise InputError("\n".join([f"{len(failed)} of {len(results)} economies failed.", *causes]))
