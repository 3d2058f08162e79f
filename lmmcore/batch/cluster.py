"""Jobs on a Dask cluster."""

import threading
from collections.abc import Generator, Mapping, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, cast
from uuid import uuid4

from lmmcore.batch.jobs import Finished, Job, Workers
from lmmcore.errors import InputError, LmmError

if TYPE_CHECKING:
    from distributed import Client
    from distributed.client import VersionsDict

_CONNECT_SECONDS = 10
_RESUBMITS = 3
_MUST_MATCH = ("dask", "distributed")
_IDLE_SECONDS = 2.0  # after which a Dask worker's processes are given up


class _Resident:
    """The processes of one Dask worker."""

    workers = Workers()
    expiry: threading.Timer | None = None


def _execute_on_worker(job: Job) -> Finished:
    """Dask cannot stop a running task, but it marks one that no client wants any more."""
    from distributed import get_worker

    worker = get_worker()
    task = worker.state.tasks[worker.get_current_task()]
    try:
        return _Resident.workers.execute(job, lambda: task.state == "cancelled")
    finally:
        if _Resident.expiry is not None:
            _Resident.expiry.cancel()
        _Resident.expiry = expiry = threading.Timer(_IDLE_SECONDS, _Resident.workers.close_idle)
        expiry.daemon = True
        expiry.start()


def version_differences(ours: Mapping[str, str], others: Mapping[str, Mapping[str, str]]) -> str:
    """A clause to end a message with, or nothing. The versions are by package."""
    found = {
        f"{name} is {ours.get(name)} here but {theirs.get(name)} on {place}": None
        for place, theirs in others.items()
        for name in _MUST_MATCH
        if theirs.get(name) != ours.get(name)
    }
    return f"; {', '.join(list(found)[:4])}. Install the same versions everywhere" if found else ""


def _version_hint(client: "Client") -> str:
    with suppress(Exception):  # asking can fail for the very reason that it would show
        known = cast("VersionsDict", client.get_versions())
        places = {"the scheduler": known["scheduler"]} | known["workers"]
        others = {place: versions["packages"] for place, versions in places.items()}
        return version_differences(known["client"]["packages"], others)
    return ""


def on_dask(jobs: Sequence[Job], address: str) -> Generator[tuple[int, Finished], None, None]:
    try:
        import distributed
    except ImportError:
        raise InputError('a scheduler needs Dask: pip install "dask[distributed]"') from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from error
    except Exception as error:
        raise LmmError(
            f"the Dask scheduler at {address} answers, but not as distributed "
            f"{distributed.__version__} expects ({error!r}). Install the same versions everywhere"
        ) from error
    with client:
        index, tries, hint = {}, [0] * len(jobs), _version_hint(client)
        waiting = distributed.as_completed(loop=client.loop)

        def submit(at: int) -> None:
            future = client.submit(_execute_on_worker, jobs[at], key=f"lmm-{uuid4().hex}")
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
                    raise LmmError(f"lost the Dask scheduler at {address}{hint}") from error
                if tries[at] <= _RESUBMITS:
                    submit(at)
                    continue
                finished = Finished(error=f"its workers kept failing: {error}{hint}")
            yield at, finished
