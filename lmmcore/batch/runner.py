"""Spread jobs over local processes or a Dask cluster."""

import threading
from collections.abc import Generator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed

from lmmcore.batch.cluster import on_dask
from lmmcore.batch.jobs import Finished, Job, Workers
from lmmcore.errors import InputError
from lmmcore.runtime.supervisor import usable_cores

Runs = Generator[tuple[int, Finished], None, None]


def run_jobs(
    jobs: Sequence[Job], parallel: int | None = None, threads: int = 1, scheduler: str | None = None
) -> Runs:
    """Each job's index and result, as it finishes. Every job uses `threads` cores."""
    if parallel is not None and parallel < 1:
        raise InputError(f"jobs must be at least 1, not {parallel}")
    if scheduler is None:
        return _locally(jobs, parallel or max(1, usable_cores() // threads))
    if threads > 1:
        raise InputError("on a cluster each case takes one worker thread, so threads must be 1")
    return on_dask(jobs, scheduler)


def _locally(jobs: Sequence[Job], parallel: int) -> Runs:
    cancelled, pool, workers = threading.Event(), ThreadPoolExecutor(parallel), Workers()
    try:
        futures = {
            pool.submit(workers.execute, job, cancelled.is_set): at for at, job in enumerate(jobs)
        }
        for future in as_completed(futures):
            yield futures[future], future.result()
    finally:
        cancelled.set()
        pool.shutdown(cancel_futures=True)
        workers.close_idle()
