"""How long a benchmark runs, and where its rows go."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import highspy

from lmmcore.batch.bench import Entrant, bench
from lmmcore.batch.comparison import finished
from lmmcore.batch.families import Case
from lmmcore.batch.rows import BenchRow
from lmmcore.cli.bench import show_row
from lmmcore.runtime.options import Keywords


@dataclass
class Setting:
    name: str
    instances: int
    time_limit: float
    results: Path
    network: str | None = None  # for the split suite
    scheduler: str | None = None
    rows: dict[str, BenchRow] = field(
        default_factory=dict
    )  # of all suites, for the agreement check

    @property
    def quick(self) -> bool:
        return self.name == "quick"

    def run(
        self,
        cases: Sequence[Case],
        entrants: Sequence[Entrant],
        time_limit: float | None = None,
        threads: int = 1,
    ) -> list[BenchRow]:
        plan = [(case, entrant) for case in cases for entrant in entrants]
        limit, scheduler = time_limit or self.time_limit, self.scheduler if threads == 1 else None
        rows = bench(
            plan, limit, self.results, threads=threads, scheduler=scheduler, on_row=show_row
        )
        self.rows |= {row.key: row for row in rows}
        return rows


def by_default(options: Keywords) -> Keywords:
    """For an entrant whose name is no method."""
    return options | Keywords(method="auto")


def markdown(header: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def highs_status(highs: highspy.Highs) -> dict[str, str]:
    """The fields of a rival's row. Only a run that reached its limit has timed out."""
    status = highs.getModelStatus()
    if status == highspy.HighsModelStatus.kOptimal:
        return {"status": "optimal"}
    if status == highspy.HighsModelStatus.kTimeLimit:
        return {"status": "time_limit"}
    return {"status": "failed", "message": f"HiGHS: {highs.modelStatusToString(status)}"}


def seconds_cell(row: BenchRow) -> str:
    """A run that timed out would have taken longer, and one that failed has no time."""
    if row.seconds is None or not (finished(row) or row.status == "time_limit"):
        return row.status
    return figure(row.seconds) if finished(row) else f"over {figure(row.seconds)}"


def ratio_cell(ours: BenchRow, rival: BenchRow) -> str:
    if not (finished(ours) and ours.seconds and rival.seconds):
        return "-"
    ratio = figure(rival.seconds / ours.seconds)
    return ratio if finished(rival) else f"over {ratio}" if rival.status == "time_limit" else "-"


def figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.2g}" if value < 1 else f"{value:.1f}"
