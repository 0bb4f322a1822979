"""The jobs of a batch on a Dask cluster."""

import logging
import time
from collections import Counter
from collections.abc import Generator, Iterator, Sequence
from contextlib import suppress
from itertools import islice
from typing import Any

from rankwise.batch.job import KILLED, Job, Outcome, run_job
from rankwise.errors import InputError, RankwiseError
from rankwise.io.source import read_bytes

CONNECT_SECONDS = 10.0
# A cluster that has no worker for this long is given up; a rerun goes on from there.
PATIENCE_SECONDS = 120.0
_POLL_SECONDS = 1.0


def run_on_cluster(jobs: Sequence[Job], address: str, version: str) -> Generator[Outcome, None, None]:
    """Run on the cluster whose scheduler is at ``address``. Files travel with their jobs: no shared disk is needed."""
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask; install it with: pip install 'rankwise[cluster]'") from None
    # Dask logs a traceback for each lost connection, which is handled here.
    logger = logging.getLogger("distributed")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        try:
            client = distributed.Client(address, timeout=CONNECT_SECONDS)
        except (OSError, ValueError, TypeError):
            raise InputError(f"No Dask scheduler answers at {address}; check the address and that it runs.") from None
        with client:
            yield from _feed(client, _Workers(client, version), jobs)
    except RankwiseError:
        raise
    except Exception as error:  # which one depends on Dask's version, and on when the connection broke
        cause = f"{type(error).__name__}: {' '.join(str(error).split()):.120}"
        raise RankwiseError(f"Lost the cluster at {address} ({cause}); run the same command again to go on.") from None
    finally:
        logger.setLevel(level)


class _Workers:
    """The cluster's workers. Each is asked for its version of rankwise when it first appears."""

    def __init__(self, client: Any, ours: str) -> None:
        def version() -> str | None:  # nested, so that it travels whole and needs no rankwise to be unpacked
            try:
                return str(__import__("rankwise").__version__)
            except ImportError:
                return None

        self._client, self._version, self._staffed_at = client, version, time.monotonic()
        self._ours, self._checked = ours, set[str]()
        _check_versions({"the scheduler": client.run_on_scheduler(version)}, ours)  # it unpacks each job too

    def threads(self) -> dict[str, int]:
        """How many jobs each worker can run at once, by its address."""
        threads: dict[str, int] = self._client.nthreads()
        if new := sorted(set(threads) - self._checked):
            versions = self._client.run(self._version, workers=new, on_error="ignore")
            _check_versions({f"the worker {address}": version for address, version in versions.items()}, self._ours)
            self._checked.update(versions)
        if threads:
            self._staffed_at = time.monotonic()
        elif time.monotonic() - self._staffed_at > PATIENCE_SECONDS:
            raise RankwiseError("The cluster has no worker; start one, and run the same command again to go on.")
        return {address: count for address, count in threads.items() if address in self._checked}


def _check_versions(versions: dict[str, str | None], ours: str) -> None:
    if wrong := [(place, version) for place, version in versions.items() if version != ours]:
        place, version = wrong[0]
        found = "no rankwise" if version is None else f"rankwise {version}"
        more = f" ({len(wrong) - 1} more differ too)" * (len(wrong) > 1)
        raise InputError(
            f"There is {found} on {place}{more}, and this is {ours}; "
            f"install it there with: pip install 'rankwise[cluster]=={ours}', and restart that process."
        )


def _feed(client: Any, workers: _Workers, jobs: Sequence[Job]) -> Iterator[Outcome]:
    """A worker may die of a job, of another beside it, or of neither. So its jobs run again, last and each alone."""
    suspects = set()
    for outcome in _run(client, workers, jobs, alone=False):
        if outcome.error == KILLED:
            suspects.add(outcome.number)
        else:
            yield outcome
    yield from _run(client, workers, [job for job in jobs if job.number in suspects], alone=True)


def _run(client: Any, workers: _Workers, jobs: Sequence[Job], *, alone: bool) -> Iterator[Outcome]:
    """Each job is tied to one free thread's worker, and is over if that goes.

    Left to itself, Dask would give a fatal job to three more workers. A local cluster closes a worker for good if it
    keeps dying, and no other job would then be run.
    """
    from distributed import KilledWorker, wait

    waiting, threads = list(reversed(jobs)), workers.threads()
    running: dict[Any, tuple[int, str]] = {}
    while waiting or running:
        free = Counter(dict.fromkeys(threads, 1) if alone else threads) - Counter(at for _, at in running.values())
        for address in islice(free.elements(), len(waiting)):
            job = waiting.pop()
            try:
                job = job._replace(source=read_bytes(job.source))
            except InputError as error:
                yield Outcome(job.number, error=str(error))
            else:
                running[client.submit(run_job, job, pure=False, workers=[address])] = job.number, address
        if running:
            with suppress(TimeoutError):
                wait(list(running), timeout=_POLL_SECONDS, return_when="FIRST_COMPLETED")
        elif not threads:
            time.sleep(_POLL_SECONDS)
        threads = workers.threads()
        for future, (number, address) in list(running.items()):
            outcome = Outcome(number, error=KILLED)
            if address in threads:
                if not future.done():
                    continue
                try:
                    with suppress(KilledWorker):
                        outcome = future.result(timeout=CONNECT_SECONDS)
                except TimeoutError:  # the worker died before it handed the outcome over
                    continue
            del running[future]
            future.release()
            yield outcome
