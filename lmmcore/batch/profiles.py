"""Performance profiles: the share of cases that a solver finishes within a factor of the best."""

import io
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from lmmcore.batch.comparison import charged, finished, grouped
from lmmcore.batch.rows import BenchRow
from lmmcore.formats.source import write_atomically

_STYLES = ("-", "--", "-.", ":")


def ratios(rows: Sequence[BenchRow]) -> dict[str, list[float]]:
    """By solver, sorted: its time over the fastest on each case it ran; infinite if unfinished."""
    found: dict[str, list[float]] = {}
    for runs in grouped(
        (row for row in rows if row.status != "skipped"), lambda r: r.case
    ).values():
        times = [max(charged(row), 1e-6) if finished(row) else np.inf for row in runs]
        for row, time in zip(runs, times, strict=True):
            found.setdefault(row.solver, []).append(time / min(times) if time < np.inf else time)
    return {solver: sorted(own) for solver, own in found.items()}


def draw_profile(rows: Sequence[BenchRow], path: Path) -> None:
    figure, picture, by_solver = (
        Figure((8.5, 4.5), layout="constrained"),
        io.BytesIO(),
        ratios(rows),
    )
    axes = figure.subplots()
    end = 1.5 * max((r for own in by_solver.values() for r in own if r < np.inf), default=1)
    for number, (solver, own) in enumerate(by_solver.items()):
        steps = [ratio for ratio in own if ratio < np.inf]
        shares = np.array([*range(len(steps) + 1), len(steps)]) / len(own)
        axes.step([1, *steps, end], shares, _STYLES[number // 5 % 4], where="post", label=solver)
    axes.set(xscale="log", xlim=(1, end), ylim=(0, 1.02))
    axes.set(xlabel="time over that of the fastest", ylabel="share of cases finished")
    axes.grid(alpha=0.25)
    if by_solver:
        figure.legend(loc="outside right upper", frameon=False)
    figure.savefig(picture, format=path.suffix[1:].lower(), dpi=110)
    write_atomically(path, picture.getvalue())
