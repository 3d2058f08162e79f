"""Spread jobs over local processes or a Dask cluster."""

import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from uuid import uuid4

from lmmcore.errors import InputError, LmmError
from lmmcore.lexicographic.run import usable_cores
from lmmcore.runs.jobs import Finished, Job, execute

_CONNECT_SECONDS = 10
_RESUBMITS = 3


def run_jobs(
    jobs: Sequence[Job], parallel: int | None = None, threads: int = 1, scheduler: str | None = None
) -> Iterator[tuple[int, Finished]]:
    """Each job's index and result, as it finishes. Every job uses `threads` cores."""
    if parallel is not None and parallel < 1:
        raise InputError(f"jobs must be at least 1, not {parallel}")
    if scheduler is None:
        return _locally(jobs, parallel or max(1, usable_cores() // threads))
    if threads > 1:
        raise InputError("on a cluster each case takes one worker thread, so threads must be 1")
    return _on_dask(jobs, scheduler)


def _locally(jobs: Sequence[Job], parallel: int) -> Iterator[tuple[int, Finished]]:
    cancelled, pool = threading.Event(), ThreadPoolExecutor(parallel)
    try:
        futures = {pool.submit(execute, job, cancelled): at for at, job in enumerate(jobs)}
        for future in as_completed(futures):
            yield futures[future], future.result()
    finally:
        cancelled.set()
        pool.shutdown(cancel_futures=True)


def _on_dask(jobs: Sequence[Job], address: str) -> Iterator[tuple[int, Finished]]:
    try:
        import distributed
    except ImportError:
        raise InputError('a scheduler needs Dask: pip install "dask[distributed]"') from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from error
    with client:
        index, tries = {}, [0] * len(jobs)
        waiting = distributed.as_completed(loop=client.loop)

        def submit(at: int) -> None:
            future = client.submit(execute, jobs[at], key=f"lmm-{uuid4().hex}")
            index[future.key] = at
            tries[at] += 1
            waiting.add(future)

        for at in range(len(jobs)):
            submit(at)
        for future in waiting:
            at = index.pop(future.key)
            try:
                finished = future.result()
            except Exception as error:  # of the cluster: `execute` reports a job's own failure
                if client.status != "running":
                    raise LmmError(f"lost the Dask scheduler at {address}") from error
                if tries[at] <= _RESUBMITS:
                    submit(at)
                    continue
                finished = Finished(error=f"its workers kept failing: {error}")
            yield at, finished
