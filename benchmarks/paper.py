"""Tables 1 and 2 of Ogryczak and Śliwiński, on HiGHS and beside our exact methods."""

from statistics import mean

from benchmarks.setting import Setting, figure, markdown
from lmmcore.batch.bench import Entrant
from lmmcore.batch.comparison import charged, distances, finished, geometric_mean
from lmmcore.batch.families import family
from lmmcore.batch.rows import BenchRow

SERVICES = (5, 10, 20, 30, 45)
DEFAULT, ORDERED_OUTCOMES = Entrant("auto"), Entrant("ordered-outcomes", "highs")
ORDERED_VALUES = Entrant("ordered-values", "highs")
TABLES = {
    "Table 1, capacities 5 to 10": (
        "5,10",
        [
            Entrant("classic", "highs"),
            ORDERED_OUTCOMES,
            ORDERED_VALUES,
            Entrant("levels", "highs"),
            DEFAULT,
        ],
    ),
    "Table 2, capacities 15 to 25": ("15,25", [ORDERED_VALUES, DEFAULT]),
}


def _failures(rows: list[BenchRow]) -> str:
    """A run that neither finished nor reached the limit has no time to be counted at."""
    count = sum(not finished(row) and row.status != "time_limit" for row in rows)
    return f"{count} failed" if count else ""


def _cell(rows: list[BenchRow]) -> str:
    if failures := _failures(rows):
        return failures
    late = sum(not finished(row) for row in rows)
    if late == len(rows):
        return "-"
    return figure(mean(map(charged, rows))) + (f" ({late})" if late else "")


def _line(setting: Setting, entrant: Entrant, nodes: int, capacities: str) -> list[str]:
    cells: list[str] = []
    for services in SERVICES:
        small_only = nodes == 5 or (setting.quick and entrant != DEFAULT)
        if "-" in cells or (small_only and services > 10):
            cells.append("")
        else:
            cases = family(f"paper:{nodes},{2 * nodes},{services},{capacities}", setting.instances)
            cells.append(_cell(setting.run(cases, [entrant])))
    return [entrant.method, f"{nodes}, {2 * nodes}", *cells]


def tables(setting: Setting) -> str:
    parts, sizes = [], (10,) if setting.quick else (5, 10, 15)
    for title, (capacities, entrants) in TABLES.items():
        lines = [_line(setting, who, nodes, capacities) for who in entrants for nodes in sizes]
        parts += [title, markdown(["method", "nodes, links", *map(str, SERVICES)], lines)]
    gaps = list(distances(list(setting.rows.values())).values())
    parts.append(
        "Mean seconds by number of services, with timeouts in brackets and counted at the limit. "
        "After a cell in which all time out (-), larger ones are not run. Ordered values missed "
        f"the exact vector in {sum(gap > 1e-6 for gap in gaps)} of {len(gaps)} finished runs; "
        f"its furthest position is off by {mean(gaps or [0]):.0%} on average."
    )
    return "\n\n".join(parts)


def speedup(setting: Setting) -> str:
    """The default against ordered outcomes at 20 services."""
    cases = [c for n in (10, 15) for c in family(f"paper:{n},{2 * n},20,5,10", setting.instances)]
    ours, theirs = (setting.run(cases, [entrant]) for entrant in (DEFAULT, ORDERED_OUTCOMES))
    if failures := _failures([*ours, *theirs]):
        return f"At 20 services there is no ratio: {failures}."
    fast, slow = geometric_mean(ours), geometric_mean(theirs)
    late = sum(not finished(row) for row in theirs)
    return (
        f"At 20 services the default takes {figure(fast)} s and ordered outcomes on HiGHS "
        f"{figure(slow)} s (geometric means of {len(cases)} cases, {late} counted at the limit): "
        f"{'at least ' if late else ''}{slow / fast:,.0f} times faster."
    )
