"""Run each method on each backend and case, in a process of its own."""

import hashlib
import platform
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from importlib.metadata import version
from pathlib import Path

import numpy as np

from lmmcore.api import route
from lmmcore.backend import registry
from lmmcore.batch.families import Case
from lmmcore.batch.jobs import Job, timeout_for
from lmmcore.batch.rows import BenchRow, RowFile
from lmmcore.batch.runner import run_jobs
from lmmcore.formats.network_json import dumps
from lmmcore.ir.documents import Document
from lmmcore.ir.problem import Problem
from lmmcore.modelling.solving import solve_problem
from lmmcore.network.model import Network
from lmmcore.runtime.options import Keywords, Options
from lmmcore.runtime.summary import Summary


def solve_case(case: Case, options: Keywords) -> Document:
    if isinstance(case.problem, Network):
        return row_fields(route(case.problem, split=case.split, **options))
    return row_fields(solve_problem(case.problem, Options.of(options)))


def row_fields(result: Summary) -> Document:
    versions = {"lmmcore": version("lmmcore"), "python": platform.python_version()}
    if result.backend:
        versions[result.backend] = registry.load(result.backend).version()
    kept = ("status", "message", "seconds", "proven", "bound", "sorted_outcomes")
    return {name: getattr(result, name) for name in kept} | {"versions": versions}


@dataclass(frozen=True)
class Entrant:
    """A method on a backend. Another `solve` lets an outside tool take part."""

    method: str
    backend: str | None = None
    solve: Callable[[Case, Keywords], Document] = solve_case


def _timed(entrant: Entrant, case: Case, options: Keywords) -> Document:
    """A solve that compiles beside itself is slower, which is not what is to be measured."""
    if isinstance(case.problem, Network) and not case.split and options.get("threads") != 1:
        from lmmcore.routing.single_path.loading import load_all

        load_all()
    return entrant.solve(case, options)


def entrants(methods: Sequence[str], backends: Sequence[str]) -> list[Entrant]:
    """Every pair, except that the search needs no backend and runs once."""
    for method in methods:
        Options(method=method)
    names: list[str | None] = [*backends] or [registry.named(None)]
    pairs = [(method, None if method == "search" else name) for method in methods for name in names]
    return [Entrant(*pair) for pair in dict.fromkeys(pairs)]


def _digest(case: Case) -> str:
    problem = case.problem
    if isinstance(problem, Network):
        return hashlib.sha256(f"{case.split}{dumps(problem)}".encode()).hexdigest()
    columns, rows, outcomes = problem.program.columns, problem.program.rows, problem.outcomes
    arrays = [*vars(columns).values(), rows.lower, rows.upper, outcomes.constants, outcomes.owner]
    arrays += [
        part for m in (rows.matrix, outcomes.matrix) for part in (m.indptr, m.indices, m.data)
    ]
    return hashlib.sha256(
        b"".join(np.asarray(array, float).tobytes() for array in arrays)
    ).hexdigest()


def bench(
    plan: Sequence[tuple[Case, Entrant]],
    time_limit: float,
    results: Path | None = None,
    *,
    grid: str | None = None,
    threads: int = 1,
    seed: int = 0,
    jobs: int = 1,
    scheduler: str | None = None,
    on_row: Callable[[BenchRow, int, int], object] = lambda *_: None,
) -> list[BenchRow]:
    """Rows already in `results` are not run again. `on_row` also gets the count done and in all."""
    store, blanks, work = RowFile(results), [], {}
    for case, entrant in plan:
        options = Keywords(
            method=entrant.method,
            backend=entrant.backend,
            grid=grid if entrant.method == "ordered-values" else None,
            time_limit=time_limit,
            threads=threads,
            seed=seed,
        )
        settings = f"{case.name} {_digest(case)} {options | Keywords(time_limit=float(time_limit))}"
        blank = BenchRow(
            key=hashlib.sha256(settings.encode(errors="replace")).hexdigest()[:24],
            group=case.group,
            case=case.name,
            method=entrant.method,
            backend=entrant.backend,
            time_limit=time_limit,
            status="failed",
            minimize=isinstance(case.problem, Problem) and case.problem.costs,
        )
        blanks.append(blank)
        if blank.key not in store.rows:
            job = Job(_timed, (entrant, case, options), timeout_for(time_limit), alone=True)
            work[blank.key] = blank, job
    pending = list(work.values())
    finishing = run_jobs([job for _, job in pending], jobs, threads, scheduler)
    for done, (at, finished) in enumerate(finishing, len(blanks) - len(pending) + 1):
        failure = {"status": "skipped" if finished.refused else "failed", "message": finished.error}
        row = replace(pending[at][0], peak_bytes=finished.peak_bytes, **finished.value or failure)
        store.add(row)
        on_row(row, done, len(blanks))
    return [store.rows[blank.key] for blank in blanks]
