"""Compare benchmark rows: do the answers agree, and who is faster?"""

from collections.abc import Callable, Iterable, Sequence
from itertools import permutations

import numpy as np

from lmmcore.batch.rows import BenchRow
from lmmcore.ir.program import Floats
from lmmcore.report.text import table
from lmmcore.tolerances import PROMISE
from lmmcore.wording import printable

SHIFT = 1.0  # seconds; keeps the fastest runs from dominating a mean
_TOLERANCE = 2 * PROMISE  # each of two answers may be off by it
_VERDICTS = ("optimal", "infeasible", "unbounded")


def grouped(rows: Iterable[BenchRow], key: Callable[[BenchRow], str]) -> dict[str, list[BenchRow]]:
    groups: dict[str, list[BenchRow]] = {}
    for row in rows:
        groups.setdefault(key(row), []).append(row)
    return groups


def finished(row: BenchRow) -> bool:
    """It ran to its end. An exact method that ends `approximate` gave up."""
    on_grid = row.status == "approximate" and row.method == "ordered-values"
    return row.status in _VERDICTS or on_grid


def charged(row: BenchRow) -> float:
    return row.seconds if finished(row) and row.seconds is not None else row.time_limit


def geometric_mean(rows: Sequence[BenchRow], shift: float = 0.0) -> float:
    """A run that did not finish counts at its time limit."""
    return float(np.exp(np.mean(np.log([max(charged(row) + shift, 1e-9) for row in rows]))) - shift)


def _gains(row: BenchRow, reference: BenchRow) -> Floats:
    """How much better the row is at each position, relative to the reference."""
    ours, theirs = np.array(row.sorted_outcomes), np.array(reference.sorted_outcomes)
    size = np.maximum(abs(theirs), 1e-3 * abs(theirs).max(initial=0) or 1e-3)
    return (ours - theirs) / size * (-1 if row.minimize else 1)


def _contradicts(row: BenchRow, claimant: BenchRow) -> str:
    if claimant.status in _VERDICTS[1:]:
        differs = row.status in _VERDICTS and row.status != claimant.status
        if differs or (claimant.status == "infeasible" and row.sorted_outcomes):
            return f"ends {row.status}, where {claimant.solver} ends {claimant.status}"
    elif row.sorted_outcomes and claimant.proven:
        gains = _gains(row, claimant)[: claimant.proven]
        apart = np.flatnonzero(abs(gains) > _TOLERANCE)
        if len(apart) and gains[at := apart[0]] > 0:
            ours, theirs = row.sorted_outcomes[at], claimant.sorted_outcomes[at]
            return (
                f"has {ours:.9g} at position {at + 1}, where {claimant.solver} "
                f"claims to have proved {theirs:.9g}"
            )
    return ""


def disagreements(rows: Sequence[BenchRow]) -> list[str]:
    """Wherever one run beats what another called proved."""
    return [
        f"{case}: {row.solver} {fault}"
        for case, runs in grouped(rows, lambda row: row.case).items()
        for row, claimant in permutations(runs, 2)
        if (fault := _contradicts(row, claimant))
    ]


def distances(rows: Sequence[BenchRow]) -> dict[str, float]:
    """For each approximate row, by key: its largest relative difference from the exact vector."""
    exact = {row.case: row for row in rows if row.status == "optimal"}
    return {
        row.key: float(abs(_gains(row, exact[row.case])).max(initial=0))
        for row in rows
        if row.status == "approximate" and row.case in exact
    }


def time_cell(rows: Sequence[BenchRow]) -> str:
    if not rows:
        return "-"
    failed = sum(not finished(row) and row.status != "time_limit" for row in rows)
    late = sum(row.status == "time_limit" for row in rows)
    counts = [
        f"{count} {what}" for count, what in ((late, "timed out"), (failed, "failed")) if count
    ]
    return f"{geometric_mean(rows, SHIFT):.3g}" + (f" ({', '.join(counts)})" if counts else "")


def summary_text(rows: Sequence[BenchRow]) -> str:
    ran = [row for row in rows if row.status != "skipped"]
    solvers = grouped(ran, lambda row: row.solver)
    lines = []
    for group, members in grouped(ran, lambda row: row.group).items():
        far = distances(members)
        for solver, own in grouped(members, lambda row: row.solver).items():
            peak = max(row.peak_bytes or 0 for row in own) // 2**20
            gaps = [far[row.key] for row in own if row.key in far]
            gap = f"{np.mean(gaps):.1%} mean, {max(gaps):.1%} most" if gaps else ""
            lines.append([group, solver, len(own), time_cell(own), peak, gap])
    if len({row.group for row in ran}) > 1:
        lines += [["all", name, len(own), time_cell(own), "", ""] for name, own in solvers.items()]
    parts = [
        table(["cases", "solver", "runs", "seconds", "peak MiB", "distance from exact"], lines),
        f"Times are geometric means shifted by {SHIFT:g} s; unfinished runs count at the limit.",
    ]
    troubles = (row for row in rows if not finished(row) and row.status != "time_limit")
    for why, own in grouped(troubles, lambda r: f"{r.solver} {r.status}: {r.message}").items():
        parts.append(printable(f"{why} ({len(own)} runs, first {own[0].case})"))
    faults = [printable(f"DISAGREEMENT {fault}") for fault in disagreements(rows)]
    return "\n".join([*parts, *(faults or ["No run contradicts what another proved."])])
