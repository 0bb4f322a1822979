"""The jobs of a batch on this machine's cores.

Each worker is a process of its own with one job at a time, even if there is only one worker. So a process that dies
names the file that killed it, and takes no other with it.
"""

import multiprocessing
import signal
from collections.abc import Generator, Sequence
from contextlib import suppress
from multiprocessing.connection import wait
from typing import Any

from rankwise.batch.job import KILLED, Job, Outcome, run_job


def run_locally(jobs: Sequence[Job], workers: int | None) -> Generator[Outcome, None, None]:
    """Yield the outcomes as they finish, from ``workers`` processes; by default, one for each core."""
    from joblib import cpu_count

    context, waiting = multiprocessing.get_context("spawn"), list(reversed(jobs))
    processes: dict[Any, Any] = {}
    running: dict[Any, int] = {}

    def started() -> Any:
        ours, theirs = context.Pipe()
        process = context.Process(target=_serve, args=(theirs,), daemon=True)
        process.start()
        theirs.close()
        processes[ours] = process
        return ours

    def assign(pipe: Any) -> None:
        job = waiting.pop()
        running[pipe] = job.number
        with suppress(OSError):  # a dead process shows when its answer is read
            pipe.send(job)

    def stop(pipe: Any) -> None:
        process = processes.pop(pipe)
        process.kill()
        process.join()
        pipe.close()

    try:
        for _ in range(min(workers or cpu_count(), len(jobs))):
            assign(started())
        while running:
            ready: list[Any] = wait(list(running))
            for pipe in ready:
                number = running.pop(pipe)
                try:
                    outcome = pipe.recv()
                except (EOFError, OSError):
                    outcome = Outcome(number, error=KILLED)
                    stop(pipe)
                if waiting:
                    assign(pipe if pipe in processes else started())
                yield outcome
    finally:
        for pipe in list(processes):
            stop(pipe)


def _serve(pipe: Any) -> None:
    """A worker's whole life. It ends when the command does, which closes the pipe."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    with suppress(EOFError, OSError):
        while True:
            pipe.send(run_job(pipe.recv()))
